"""The net flux of each island: a connected piece of the stiffer material that no value wall holds.

The level of u in an island costs almost nothing to shift. Left to the flux condition, it would take
up the scheme's errors times the ratio of the coefficients. The divergence theorem on the island
fixes it without them. With S the stiff side and W the weak one, and q = [∂u/∂n],

    β_W ∫ q = ∫ flux − (1 − β_W/β_S) (∫ f over the island + ∫ β ∂u/∂n over its share of the walls).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from piim.base.arrays import Array
from piim.calculus.integrals import source_terms
from piim.calculus.interpolation import outer, windows
from piim.calculus.quadrature import surface_rule
from piim.core import walls
from piim.core.data import Data
from piim.core.grid import Grid
from piim.core.patches import Patches
from piim.coupling.fits import slopes

CONTRAST = 10  # up to this ratio the flux condition does well enough alone


@dataclass(frozen=True)
class Islands:
    borders: csr_array  # 1 where a patch (column) borders an island (row)
    moments: Array  # the weights of D's coefficients in the mean of q over the island's surface
    target: Array  # what that mean has to be

    @staticmethod
    def find(data: Data, patches: Patches, plus: Array) -> Islands | None:
        grid, weak, stiff = patches.grid, min(data.beta), data.beta[0] > data.beta[1]
        if max(data.beta) <= CONTRAST * weak:
            return None
        labels, count = _label(data, grid, plus == stiff)
        if not count:
            return None
        around = windows(grid, grid.position(patches.base), 3)
        island = labels.take(grid.flat(outer(around))).reshape(-1, len(patches)).max(axis=0)

        target, area = np.zeros(count + 1), np.zeros(count + 1)
        on, weights, normals = surface_rule(data, grid, 1)
        batches = [(on, -weights * data.bodies[0].flux.at(on))]
        for points, terms, _, side in source_terms(data, grid):
            batches += [
                (points[:, side != stiff], terms[side != stiff] * (1 - weak / max(data.beta)))
            ]
        for points, terms in batches:
            node = tuple(np.rint(grid.position(points)).astype(int))
            label, outside = labels[node], plus[node] != stiff
            label[outside] = island[patches.nearest(points[:, outside])]
            target -= _sums(label, terms, count + 1) / weak

        patch = patches.nearest(on)
        normal = np.einsum("jin,in->jn", patches.frame[:, :, patch], normals)
        entries = weights / grid.h, (np.arange(len(patch)), patch)
        spread = coo_array(entries, shape=(len(patch), len(patches)))
        moments = slopes(patches.local(on, patch), normal) @ spread
        area += np.bincount(island[patch], weights, count + 1)

        members = np.flatnonzero(area[1:]) + 1
        area[area == 0] = np.inf
        borders = csr_array(
            (np.ones(len(island)), (island, np.arange(len(island)))), shape=(count + 1, len(island))
        )
        return Islands(borders[members], moments / area[island], (target / area)[members])

    def impose(self, residual: Array, polynomials: Array, whole: bool) -> Array:
        """Put each island's condition in the place of the mean of the residual along its island."""
        condition = self.borders @ (self.moments * polynomials).sum(axis=0) - whole * self.target
        return (
            residual
            + (condition - self.borders @ residual / self.borders.sum(axis=1)) @ self.borders
        )


def _sums(label: Array, terms: Array, count: int) -> Array:
    """The sum of the terms of each label. Pairwise, since the sums may cancel to 1/ratio."""
    order = label.argsort(kind="stable")
    present, starts = np.unique(label[order], return_index=True)
    return np.bincount(present, np.add.reduceat(terms[order], starts), count)


def _label(data: Data, grid: Grid, stiff: Array) -> tuple[Array, int]:
    """Number the islands' nodes from 1 up, with 0 for all others, and count the islands."""
    labels, count = ndimage.label(stiff, np.ones((3,) * grid.dimension))
    links = [np.zeros((2, 1), int)]
    for axis in np.flatnonzero(grid.periodic).tolist():
        links.append(np.moveaxis(labels, axis, 0)[[0, -1]].reshape(2, -1))
    for axis, end, _ in walls.of_kind(data, "value"):
        links.append(np.outer([1, 0], labels[walls.layer(grid.whole, axis, end)]))
    pairs = np.hstack(links)
    graph = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(count + 1, count + 1))
    groups, group = connected_components(graph, directed=False)
    return ((group - group[0]) % groups)[labels], groups - 1
