"""The two local least-squares fits that two materials need, as linear maps built once.

Both fit harmonic polynomials in space, on top of a particular solution for the source. Nothing is
fitted along Γ, where a sharp bend makes even a smooth solution's data change fast.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from piim.base.arrays import Array
from piim.base.work import blocks, each
from piim.calculus.interpolation import outer, windows
from piim.core import cauchy
from piim.core.cauchy import DEGREE
from piim.core.patches import Patches
from piim.fields.polynomials import differentiation, exponents, monomials

NEIGHBOURS = {
    2: 12,
    3: 110,
}  # degree 7 needs 8 rows of patches each way, and a few more for stability
WINDOW = 5  # nodes per axis: the fewest on which no harmonic polynomial of degree 7 vanishes
BLOCK = 64
GAIN = 35  # how much a fit may magnify a ripple in q; with more, GMRES slows where Γ meets a wall


@cache
def harmonics(dimension: int) -> Array:
    """A basis of the harmonic polynomials, in columns: (k + 1)² of degree up to k in 3-D."""
    basis = np.hstack(cauchy.on_plane(dimension)[:2])
    degrees = exponents(dimension, DEGREE).sum(axis=1)[abs(basis).argmax(axis=0)]
    return (basis / abs(basis).max(axis=0))[:, degrees.argsort(kind="stable")]


def slopes(points: Array, directions: Array) -> Array:
    """The derivative of each monomial at points[:, ...], along directions[:, ...]."""
    terms = monomials(points, DEGREE)
    matrices = differentiation(len(points), DEGREE)
    return np.einsum("ik...,i...->k...", np.tensordot(matrices.mT, terms, 1), directions)


@dataclass(frozen=True)
class JumpFit:
    """D's polynomials from q = ∂D/∂n at the patches: each fits q and the jump at its neighbours."""

    neighbours: Array
    matrices: Array  # for each patch, from its neighbours' q to the weights of the harmonics
    basis: Array
    known: Array  # the polynomials for q = 0

    @staticmethod
    def build(patches: Patches, jump: Array, particular: Array) -> JumpFit:
        grid = patches.grid
        basis, count = harmonics(grid.dimension), min(NEIGHBOURS[grid.dimension], len(patches))
        # Distances count cells, and the turn of the normal too, which keeps facing sheets apart.
        places = np.hstack([grid.wrapped(patches.base) / grid.h, 2.5 * (1 + patches.normal.T)])
        stretch = np.append(grid.h / grid.spacing, np.ones(grid.dimension))
        periods = np.append(grid.periods / grid.h, np.zeros(grid.dimension)) * stretch
        places *= stretch
        places[:, periods > 0] %= periods[periods > 0]
        distance, neighbours = KDTree(places, boxsize=periods).query(places, range(1, count + 1))
        matrices, known = np.empty((len(patches), basis.shape[1], count)), particular.copy()

        def fit(some: slice) -> None:
            home, near = np.arange(len(patches))[some, None], neighbours[some]
            local = patches.local(patches.base[:, near], home)
            normal = np.einsum("jin,ink->jnk", patches.frame[:, :, some], patches.normal[:, near])
            rows = np.concatenate(
                [monomials(local, DEGREE), slopes(local, normal)], axis=2
            ).transpose(1, 2, 0)
            # Rows count by the inverse of their truncation error. Those of the jump count far more,
            # or on a curved Γ the fit would trade the jump away to follow a ripple in q.
            closeness = (4 + distance[some] ** 2) ** -4
            weights = np.hstack([50 * closeness, closeness])[:, None]
            inverse = _bounded_fit(rows @ basis, weights, grid.dimension)
            misfit = np.hstack([jump[near] - jump[home], 0 * near]) - np.einsum(
                "nrk,kn->nr", rows, particular[:, some]
            )
            known[:, some] += basis @ np.einsum("nbr,nr->bn", inverse, misfit)
            matrices[some] = inverse[:, :, count:] * grid.h

        each("fits", fit, blocks(len(patches), BLOCK))
        known[0] += jump
        return JumpFit(neighbours, matrices, basis, known)

    def __call__(self, q: Array) -> Array:
        """The part of the polynomials that q adds to `known`."""
        return self.basis @ np.einsum("nbk,nk->bn", self.matrices, q[self.neighbours])


def _bounded_fit(design: Array, weights: Array, dimension: int) -> Array:
    """Weighted least-squares fits, each of the highest degree whose gain stays under `GAIN`.

    Where the neighbours lie to one side, as at a wall or the tip of a bend, a fit of full degree
    would magnify a ripple in q into a large D nearby, and GMRES would crawl. The columns come by
    degree, so one QR factorisation holds the fits of all degrees.
    """
    count, rows, columns = design.shape
    ridge = np.broadcast_to(1e-17 * np.eye(columns), (count, columns, columns))  # for too few rows
    q, r = np.linalg.qr(np.concatenate([design * weights.mT, ridge], axis=1))
    left, right = np.linalg.inv(r), q[:, :rows].mT * weights
    around = np.array(list(product((-1.5, 0, 1.5), repeat=dimension))).T
    probes = monomials(around, DEGREE).T @ harmonics(dimension) @ left
    chosen = np.ones(count)
    for degree in range(1, DEGREE + 1):
        size = 2 * degree + 1 if dimension == 2 else (degree + 1) ** 2
        gain = np.linalg.norm(probes[:, :, :size] @ right[:, :size, rows // 2 :], axis=2).max(
            axis=1
        )
        chosen[gain <= GAIN] = size
    return (left * (np.arange(columns) < chosen[:, None, None])) @ right


@dataclass(frozen=True)
class SlopeFit:
    """The mean of ∂u₊/∂n and ∂u₋/∂n at the patches, from the nodes around each.

    There the smooth function (u₊ + u₋)/2 is u − D/2 on the plus side and u + D/2 on the other.
    """

    nodes: Array  # flat indices, a column for each patch
    weights: Array  # of u at those nodes
    moments: Array  # the weights of D's coefficients
    known: Array  # the sources' part

    @staticmethod
    def build(patches: Patches, plus: Array, particular: Array) -> SlopeFit:
        grid, spacing = patches.grid, patches.grid.spacing[:, None]
        position = grid.position(patches.base)
        axes = windows(grid, position, WINDOW)
        index = np.array(np.broadcast_arrays(*outer(axes))).reshape(
            grid.dimension, -1, len(patches)
        )
        nodes = grid.flat(index)
        centre = index.mean(axis=1)
        cells = index[:, :, 0] - centre[:, :1]
        basis, closeness = harmonics(grid.dimension), (1 + (cells**2).sum(axis=0)) ** -3
        design = monomials(cells * spacing / grid.h, DEGREE).T @ basis
        inverse = basis @ np.linalg.pinv(design * closeness[:, None]) * closeness
        weights = (
            inverse.T @ slopes((position - centre) * spacing / grid.h, patches.normal) / grid.h
        )
        moments, known = np.empty(particular.shape), np.empty(len(patches))

        def fit(some: slice) -> None:
            offset = (index[:, :, some] - position[:, None, some]) * spacing[:, None] / grid.h
            terms = monomials(np.einsum("jin,iwn->jwn", patches.frame[:, :, some], offset), DEGREE)
            moments[:, some] = np.einsum(
                "kwn,wn->kn", terms, weights[:, some] * (0.5 - plus.take(nodes[:, some]))
            )
            known[some] = -np.einsum("kwn,wn,kn->n", terms, weights[:, some], particular[:, some])

        each("fits", fit, blocks(len(patches), BLOCK))
        return SlopeFit(nodes, weights, moments, known)

    def __call__(self, u: Array, polynomials: Array) -> Array:
        """The part that u and D add to `known`."""
        values = u.take(self.nodes)
        values -= values[0]  # a large constant would come back as round-off
        return (self.weights * values).sum(axis=0) + (self.moments * polynomials).sum(axis=0)
