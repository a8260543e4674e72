"""The polynomials G and H, in which a solution of −∇²u = f expands about a base point:

    u = Σ_{Λ¹(M+1)} u^(m,n) G_{m,n} + Σ_{Λ(M−1)} f^(m,n) H_{m,n} + O(h^(M+2))

Both are signed sums of the monomials xᵃyᵇ/(a! b!), and take a table of those. So whatever linear
thing was done to the monomials (a sum over a stencil, a normal derivative) is done to G and H.
"""

from collections.abc import Mapping
from typing import Any

Index = tuple[int, int]


def indices(K: int) -> list[Index]:
    """Λ_K: the orders (m, n) of all derivatives up to the K-th."""
    return [(m, total - m) for total in range(K + 1) for m in range(total + 1)]


def free_indices(K: int) -> list[Index]:
    """Λ¹_K: those that the equation leaves free. The printed set omits (1, K − 1) by a slip."""
    return [(m, n) for m, n in indices(K) if m <= 1]


def monomials(x: Any, y: Any, K: int) -> dict[Index, Any]:
    """xᵃyᵇ/(a! b!) for (a, b) in Λ_K, of numbers, arrays, series or symbols."""
    table = {(0, 0): 0 * x + 1}
    for a, b in indices(K)[1:]:
        table[a, b] = table[a - 1, b] * x / a if a else table[a, b - 1] * y / b
    return table


def G(m: int, n: int, monomial: Mapping[Index, Any]) -> Any:
    """G_{m,n}, for m = 0 or 1: harmonic, and homogeneous of degree m + n."""
    return sum((-1) ** l * monomial[m + 2 * l, n - 2 * l] for l in range(n // 2 + 1))


def H(m: int, n: int, monomial: Mapping[Index, Any]) -> Any:
    """H_{m,n}, with −∇²H = xᵐyⁿ/(m! n!). The printed sum starts at 1 − ⌊m/2⌋ by a slip."""
    return sum((-1) ** l * monomial[m + 2 * l, n - 2 * l + 2] for l in range(1, n // 2 + 2))
