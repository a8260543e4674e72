"""The weights of the right-hand side, at regular points (Theorem 2.2) and irregular ones (2.4):

    Σ C_{k,l} u(xᵢ + kh, yⱼ + lh) = Σ f^(m,n) C_{f,m,n}
    Σ C_{k,l} u(xᵢ + kh, yⱼ + lh) = Σ f₊^(m,n) J⁺ + Σ f₋^(m,n) J⁻ + Σ g₁^(m,n) J^g₁ + Σ g^(m,n) J^g

The derivatives are those at the stencil's centre in the first, and at its base point in the second.
"""

from collections.abc import Mapping

import numpy as np

from piim.base.arrays import Array
from piim.paper.polynomials import G, H, Index, indices, monomials
from piim.paper.transmission import terms

OFFSETS = np.array([[k, l] for k in (-1, 0, 1) for l in (-1, 0, 1)]).T
C = np.array([1, 4, 1, 4, -20, 4, 1, 4, 1])


def regular_weights(h: float, M: int) -> dict[Index, float]:
    """C_{f,m,n}. For M = 3 and 4 these are the weights of the fourth-order form."""
    k, l = OFFSETS
    summed = {index: C @ values for index, values in monomials(k * h, l * h, M + 1).items()}
    return {index: float(H(*index, summed)) for index in indices(M - 1)}


def irregular_weights(
    offset: Array, plus: Array, T: Mapping[Index, Array], h: float, M: int
) -> Array:
    """J[term, point], with J⁺, J⁻, J^g₁ and J^g one below the other, as in `terms`.

    offset[:, point] is (v₀, w₀), the centre less the base point, and plus[node, point] says which
    of the nine `OFFSETS` belong to d⁺.
    """
    return split_weights(C[:, None], offset[:, None] + h * OFFSETS[:, :, None], plus, T, M)


def split_weights(
    stencil: Array, nodes: Array, plus: Array, T: Mapping[Index, Array], M: int
) -> Array:
    """The same for any weights stencil[node, point], at nodes[:, node, point] from the base."""
    at_nodes = monomials(nodes[0], nodes[1], M + 1)
    summed = {
        name: {index: (stencil * side * values).sum(axis=0) for index, values in at_nodes.items()}
        for name, side in (("f+", plus), ("f-", ~plus))
    }
    J: Array = np.sum([G(*index, summed["f-"]) * T[index] for index in T], axis=0)  # Σ I⁻ T
    for row, (name, m, n) in enumerate(terms(M)):
        if name in summed:
            J[row] += H(m, n, summed[name])  # J^{±,0}
    return J
