"""The transmission coefficients T of Theorem 2.3, by the recursion in the paper's appendix:

    u₋^(m′,n′) = u₊^(m′,n′) + Σ T⁺ f₊^(m,n) + Σ T⁻ f₋^(m,n) + Σ T^g₁ g₁^(m,n) + Σ T^g g^(m,n)

Along Γ = (r(t), s(t)), the tᵖ term of [u] = g₁ and the tᵖ⁻¹ term of [∇u·n] = g are two equations
for U^(0,p) and U^(1,p−1), the jumps of the two free derivatives of order p. Every quantity is
linear in the data, so it is held as an array of coefficients, with one row for each of `terms`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from piim.base.arrays import Array
from piim.fields.taylor import Taylor, coefficients
from piim.paper.polynomials import G, H, Index, free_indices, indices, monomials

Term = tuple[str, int, int]


def degrees(M: int) -> dict[str, int]:
    """The highest derivative of each datum that the scheme of order M uses."""
    return {"f+": M - 1, "f-": M - 1, "g1": M + 1, "g": M}


def terms(M: int) -> list[Term]:
    """The derivatives of the data at a base point, as (datum, m, n)."""
    return [(name, m, n) for name, K in degrees(M).items() for m, n in indices(K)]


def along_curve(r: Taylor, s: Taylor, K: int) -> tuple[dict[Index, Array], ...]:
    """The series in t, to degree K, of three things for each monomial on the curve.

    They are its value, its gradient times (s′, −r′), and its value times the speed.
    """
    value = monomials(r, s, K)
    dr, ds = r.derivative(), s.derivative()
    flux = {(a, b): value.get((a - 1, b), 0) * ds - value.get((a, b - 1), 0) * dr for a, b in value}
    speed: Any = (dr * dr + ds * ds) ** 0.5
    weighted = {index: series * speed for index, series in value.items()}
    return tuple(
        {index: coefficients(series, K, r.c.shape[1:]) for index, series in table.items()}
        for table in (value, flux, weighted)
    )


def transmission(r: Taylor, s: Taylor, M: int) -> dict[Index, Array]:
    """T[m′, n′][term, point], for curves with r(0) = s(0) = 0 and (s′, −r′) pointing into Ω⁺."""
    value, flux, weighted = along_curve(r, s, M + 1)
    g = {index: G(*index, value) for index in free_indices(M + 1)}
    g_tilde = {index: G(*index, flux) for index in free_indices(M + 1)}
    F_p = _known_side(value, "g1", value, M)
    G_p = _known_side(flux, "g", weighted, M)

    U = {(0, 0): F_p[0]}
    for p in range(1, M + 2):
        of_value = F_p[p] - sum(U[index] * g[index][p] for index in U)
        of_flux = G_p[p - 1] - sum(U[index] * g_tilde[index][p - 1] for index in U)
        a, b = g[0, p][p], g[1, p - 1][p]
        c, d = g_tilde[0, p][p - 1], g_tilde[1, p - 1][p - 1]
        determinant = a * d - b * c  # p (r′² + s′²)ᵖ/(p!)², which is never zero
        U[0, p] = (d * of_value - b * of_flux) / determinant
        U[1, p - 1] = (a * of_flux - c * of_value) / determinant
    return {index: -jump for index, jump in U.items()}


def _known_side(
    table: Mapping[Index, Array], datum: str, own: Mapping[Index, Array], M: int
) -> Array:
    """F_p or G_p as [p, term, point]: the condition's own datum, less the jump of the H terms."""
    side = np.zeros((M + 2, len(terms(M)), *table[0, 0].shape[1:]))
    for row, (name, m, n) in enumerate(terms(M)):
        if name == datum:
            side[:, row] = own[m, n]
        elif name in ("f+", "f-"):
            side[:, row] = H(m, n, table) * (1 if name == "f-" else -1)
    return side
