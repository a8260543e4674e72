"""A function on Γ that is known at the patches, as a polynomial along Γ about each of them.

Each polynomial takes the patch's own value, and fits those of its neighbours by weighted least
squares in the tangent coordinates. Neighbours lie on the same sheet of the same face, so a thin
layer does no harm.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial import KDTree

from piim.base.arrays import Array
from piim.base.work import blocks, each, threads
from piim.core.cauchy import DEGREE
from piim.core.patches import Patches
from piim.fields.polynomials import along_rays, exponents, monomials

NEIGHBOURS = {
    2: 11,
    3: 70,
}  # degree 7 needs 8 rows of patches each way, and a few more for stability
UNIT = 3  # cells: in this length the monomials are well conditioned
GAIN = 4  # the most by which a fit may amplify a ripple in the values, within reach of the band
WID, POW = 4, 2


@dataclass(frozen=True)
class Fits:
    neighbours: Array  # (patches, k), the patch itself first
    distance: Array  # (patches, k), in cells; infinite for a neighbour that is left out
    matrices: Array  # (patches, monomials − 1, k): from differences of values to coefficients
    ripples: Array

    @staticmethod
    def build(patches: Patches, face: Array) -> Fits:
        grid = patches.grid
        distance, neighbours = _neighbours(patches, face)
        degrees = exponents(grid.dimension - 1, DEGREE).sum(axis=1)[1:]
        matrices = np.empty((len(patches), len(degrees), neighbours.shape[1]))
        ripples = np.empty(neighbours.shape)

        def fit(some: slice) -> None:
            home = np.arange(some.start, some.stop)[:, None]
            offset = patches.offset(patches.base[:, neighbours[some]], home)
            t = patches.frame[:-1, :, some].transpose(2, 0, 1) @ offset.swapaxes(0, 1) / UNIT
            weights = (1 + distance[some] ** 2 / WID) ** -POW
            terms = monomials(t.swapaxes(0, 1), DEGREE)[1:].swapaxes(0, 1)
            near = slice(1, 1 + 3 ** (grid.dimension - 1))
            probes = terms[..., near] * 0.5 ** degrees[:, None] * (weights[:, None, near] > 0)
            inverse = _least_squares(terms * weights[:, None], probes, degrees) * weights[:, None]
            matrices[some] = inverse / UNIT ** degrees[:, None]
            misfit = weights**2 - np.einsum(
                "nb,nbk->nk", np.einsum("nbk,nk->nb", terms, weights**2), inverse
            )
            ripples[some] = misfit / misfit.sum(axis=1, keepdims=True)

        each("fits", fit, blocks(len(patches), 2**14 // neighbours.shape[1]))
        return Fits(neighbours, distance, matrices, ripples)

    def ripple(self, values: Array) -> Array:
        """Each value, less what a polynomial through its neighbourhood has there."""
        return np.einsum("nk,nk->n", self.ripples, values[:, None] - values[self.neighbours])

    def __call__(self, values: Array, some: slice) -> Array:
        """c[n, monomial, i]: the polynomials about some patches, from values[patch, i]."""
        own = values[some, None]
        return np.hstack([own, self.matrices[some] @ (values[self.neighbours[some]] - own)])

    def weights(self, moments: Array) -> Array:
        """The weight of each patch's value in Σ moments[n, monomial] × coefficient."""
        shares = np.einsum("nb,nbk->nk", moments[:, 1:], self.matrices)
        shares[:, 0] += moments[:, 0] - shares.sum(axis=1)
        return np.bincount(self.neighbours.ravel(), shares.ravel())


@cache
def to_series(dimension: int) -> Array:
    """[degree, ray, monomial]: from a polynomial along Γ to its series over the `rays`."""
    forward = [matrix for matrix, _ in along_rays(dimension - 1, DEGREE)]
    return block_diag(*forward).reshape(DEGREE + 1, len(forward[0]), -1)


def _neighbours(patches: Patches, face: Array) -> tuple[Array, Array]:
    """The distances and the nearest patches, with a turn of the normal counting as distance."""
    grid, count = patches.grid, min(NEIGHBOURS[patches.grid.dimension], len(patches))
    cells = grid.wrapped(patches.base) / grid.spacing
    periods = np.array(grid.cells) * grid.periodic
    np.mod(cells, periods, out=cells, where=grid.periodic)
    places = np.column_stack([cells, 2 * patches.normal.T, 1e3 * face])
    boxsize = np.append(periods, np.zeros(grid.dimension + 1)) if periods.any() else None
    tree = KDTree(places, boxsize=boxsize, balanced_tree=False)
    distance, near = tree.query(places, range(1, count + 1), workers=threads())
    turn = sum(n[near] * n[:, None] for n in patches.normal)
    distance[(turn < 0.3) | (distance > 30)] = np.inf
    return distance, near


def _least_squares(design: Array, probes: Array, degrees: Array) -> Array:
    """Left inverses of design[n].T, each for the highest degree that amplifies by under `GAIN`.

    Where the neighbours are few or lie to one side, as at a wall or a sharp bend, a fit of full
    degree would turn a ripple into a large jump nearby. The rows come by degree, so one Cholesky
    factor holds the fits of all degrees.
    """
    gram = design @ design.mT
    np.einsum("nii->ni", gram)[:] += 1e-13
    orthonormal = np.linalg.inv(np.linalg.cholesky(gram))
    gain = ((orthonormal @ probes) ** 2).cumsum(axis=1).max(axis=2)
    last = np.searchsorted(degrees, degrees, side="right") - 1  # of each row's degree
    orthonormal *= gain[:, last, None] <= GAIN**2
    return orthonormal.mT @ (orthonormal @ design)
