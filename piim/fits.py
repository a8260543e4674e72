"""The two local least-squares fits that two materials need, as linear maps built once.

Both fit harmonic polynomials in space, on top of a particular solution for the source. Nothing is
fitted along Γ, where a sharp bend makes even a smooth solution's data change fast.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from piim import cauchy
from piim.cauchy import DEGREE
from piim.interface import Patches
from piim.interpolation import outer, windows
from piim.polynomials import differentiation, monomials
from piim.taylor import Array
from piim.work import blocks, each

NEIGHBOURS = {2: 12, 3: 72}  # enough for 8 rows of patches each way, which degree 7 needs
WINDOW = 5  # nodes per axis: the fewest on which no harmonic polynomial of degree 7 vanishes
BLOCK = 64
import os
RHO, RIDGE, TURN, WRHO = eval(os.environ.get("FIT", "1.5, 1e-9, 2.5, 1.0"))


@cache
def harmonics(dimension: int) -> Array:
    """A basis of the harmonic polynomials, in columns."""
    basis = np.hstack(cauchy.on_plane(dimension)[:2])
    return basis / abs(basis).max(axis=0)


def slopes(points: Array, directions: Array) -> Array:
    """The derivative of each monomial at points[:, ...], along directions[:, ...]."""
    terms = monomials(points, DEGREE)
    matrices = differentiation(len(points), DEGREE)
    return sum(np.tensordot(d.T, terms, 1) * n for d, n in zip(matrices, directions, strict=True))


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
        places = np.hstack([patches.wrapped(patches.base) / grid.h, TURN * (1 + patches.normal.T)])
        stretch = np.append(grid.h / grid.spacing, np.ones(grid.dimension))
        periods = np.append(patches.periods / grid.h, np.zeros(grid.dimension)) * stretch
        places *= stretch
        places[:, periods > 0] %= periods[periods > 0]
        distance, neighbours = KDTree(places, boxsize=periods).query(places, range(1, count + 1))
        matrices, known = np.empty((len(patches), basis.shape[1], count)), particular.copy()

        def fit(some: slice) -> None:
            home, near = np.arange(len(patches))[some, None], neighbours[some]
            local = patches.local(patches.base[:, near], home)
            normal = np.einsum("jin,ink->jnk", patches.frame[:, :, some], patches.normal[:, near])
            rows = np.concatenate([monomials(local, DEGREE), slopes(local, normal)], axis=2).transpose(1, 2, 0)
            # Each row is weighted by the inverse of its truncation error.
            weights = np.tile((1 + (distance[some] / RHO) ** 2) ** -4, 2)[:, None]
            inverse = _least_squares(rows @ basis * weights.mT) * weights
            misfit = np.hstack([jump[near] - jump[home], 0 * near]) - np.einsum("nrk,kn->nr", rows, particular[:, some])
            known[:, some] += basis @ np.einsum("nbr,nr->bn", inverse, misfit)
            matrices[some] = inverse[:, :, count:] * grid.h

        each("fits", fit, blocks(len(patches), BLOCK))
        known[0] += jump
        return JumpFit(neighbours, matrices, basis, known)

    def __call__(self, q: Array) -> Array:
        """The part of the polynomials that q adds to `known`."""
        return self.basis @ np.einsum("nbk,nk->bn", self.matrices, q[self.neighbours])


def _least_squares(matrices: Array) -> Array:
    """Pseudo-inverses. A slight ridge settles what a patch with few neighbours leaves open."""
    count, rows, columns = matrices.shape
    ridge = np.broadcast_to(RIDGE * np.eye(columns), (count, columns, columns))
    q, r = np.linalg.qr(np.concatenate([matrices, ridge], axis=1))
    return np.linalg.solve(r, q[:, :rows].mT)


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
        position = (patches.base - grid.low) / spacing
        axes = windows(grid, position, WINDOW)
        index = np.array(np.broadcast_arrays(*outer(axes))).reshape(grid.dimension, -1, len(patches))
        nodes = np.ravel_multi_index(grid.fold(index), grid.shape)
        centre = index.mean(axis=1)
        cells = index[:, :, 0] - centre[:, :1]
        basis, closeness = harmonics(grid.dimension), (1 + (cells**2).sum(axis=0) / WRHO**2) ** -3
        design = monomials(cells * spacing / grid.h, DEGREE).T @ basis
        inverse = basis @ _least_squares((design * closeness[:, None])[None])[0] * closeness
        weights = inverse.T @ slopes((position - centre) * spacing / grid.h, patches.normal) / grid.h
        moments, known = np.empty(particular.shape), np.empty(len(patches))

        def fit(some: slice) -> None:
            offset = (index[:, :, some] - position[:, None, some]) * spacing[:, None] / grid.h
            terms = monomials(np.einsum("jin,iwn->jwn", patches.frame[:, :, some], offset), DEGREE)
            moments[:, some] = np.einsum("kwn,wn->kn", terms, weights[:, some] * (0.5 - plus.take(nodes[:, some])))
            known[some] = -np.einsum("kwn,wn,kn->n", terms, weights[:, some], particular[:, some])

        each("fits", fit, blocks(len(patches), BLOCK))
        return SlopeFit(nodes, weights, moments, known)

    def __call__(self, u: Array, polynomials: Array) -> Array:
        """The part that u and D add to `known`."""
        values = u.take(self.nodes)
        values -= values[0]  # a large constant would come back as round-off
        return (self.weights * values).sum(axis=0) + (self.moments * polynomials).sum(axis=0)
