"""U = (u₊ + u₋)/2 and its gradient at the patches, from a window of nodes around each.

U is smooth across Γ: at a node on side τ (0 for minus, 1 for plus) it is u + (½ − τ) D. Less a
particular solution for the sources it is harmonic, so a small window determines its polynomial.
"""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np

from piim.base.arrays import Array
from piim.base.work import blocks, each
from piim.calculus.interpolation import windows
from piim.core import cauchy
from piim.core.cauchy import DEGREE
from piim.core.data import Data
from piim.core.jumps import side_correction, source_terms
from piim.core.patches import Patches
from piim.coupling.evaluation import Evaluation
from piim.fields.lagrange import outer
from piim.fields.polynomials import differentiation, monomials

WINDOW = 5  # nodes per axis: the fewest on which no harmonic polynomial of degree 7 vanishes


class Traces:
    """Results have the shape (1 + d, patches): U, then the components of ∇U."""

    def __init__(self, patches: Patches) -> None:
        grid, self.patches = patches.grid, patches
        position = grid.position(patches.base)
        axes = windows(grid, position, WINDOW)
        cell = grid.spacing[:, None] / grid.h
        steps = np.indices([len(each) for each in axes]).reshape(grid.dimension, -1)
        middle = steps.mean(axis=1, keepdims=True)
        self._steps = (steps - middle) * cell  # from the window's centre to its nodes
        self._base = (position - [each[0] for each in axes] - middle) * cell  # and to the patch

        basis = _harmonics(grid.dimension)
        closeness = (1 + ((steps - middle) ** 2).sum(axis=0)) ** -3
        design = monomials(self._steps, DEGREE).T @ basis
        self._fit = np.linalg.pinv(design * closeness[:, None]) * closeness
        forms = np.array([basis, *differentiation(grid.dimension, DEGREE) @ basis / grid.h])
        self._at_base = forms.mT @ monomials(self._base, DEGREE)
        self._continue(grid.flat(outer(axes)).reshape(-1, len(patches)))

    def __call__(self, u: Array, polynomials: Array) -> Array:
        """The traces from u and D's polynomials, if there are no sources."""
        values = (u.take(self._nodes) + self._to_mean(polynomials))[self._slots]
        level = values[0].copy()  # a large constant would come back as round-off
        values -= level
        traces = np.einsum("ibn,bn->in", self._at_base, self._fit @ values)
        traces[0] += level
        return traces

    def of_sources(self, data: Data) -> Array:
        """What the traces gain from the sources."""
        patches = self.patches
        if all(region.source.zero for region in data.regions):
            return np.zeros((len(self._at_base), len(patches)))
        both = sum(source_terms(data, patches, side) for side in (patches.inner, patches.outer))
        return -np.einsum(
            "ikn,kn->in", self._particular, np.nan_to_num(both / 2, posinf=0, neginf=0)
        )

    @cached_property
    def _particular(self) -> Array:
        """[trace, monomial, patch]: a particular solution's traces by the fit. Truly they are 0."""
        patches, solutions = self.patches, cauchy.on_plane(self.patches.grid.dimension)[2]
        result = np.empty((len(patches), len(self._at_base), solutions.shape[1]))

        def fill(some: slice) -> None:
            offset = self._steps - self._base[:, some].T[:, :, None]
            local = patches.frame[:, :, some].transpose(2, 0, 1) @ offset
            terms = monomials(local.swapaxes(0, 1), DEGREE).transpose(1, 2, 0)
            result[some] = (
                self._at_base[..., some].transpose(2, 0, 1) @ self._fit @ terms @ solutions
            )

        each("traces", fill, blocks(len(patches), 2**13 // self._steps.shape[1]))
        return result.transpose(1, 2, 0)

    def _continue(self, nodes: Array) -> None:
        """Set up U at nodes[:, n], for the sheet of Γ that patch n lies on.

        Windows share a node's value, and its D comes from the nearest patch. A node that is nearer
        to another sheet gets a value of its own for this one.
        """
        patches, grid = self.patches, self.patches.grid
        used = np.zeros(patches.region.size, bool)
        used[nodes] = True
        distinct = np.flatnonzero(used)
        slots = distinct.searchsorted(nodes)
        points = grid.points(np.array(np.unravel_index(distinct, grid.shape)))
        away = patches.nearest(points)

        pair = _, home = np.nonzero(patches.apart(np.arange(len(patches)), away[slots]))
        slot = slots[pair]
        ahead = patches.local(patches.base[:, home], away[slot])[-1] > 0
        key = 2 * (slot + len(distinct) * patches.inner[home]) + ahead
        order = np.linalg.norm(patches.offset(points[:, slot], home), axis=0).argsort()
        _, first, which = np.unique(key[order], return_index=True, return_inverse=True)
        slots[pair[0][order], home[order]] = len(distinct) + which
        node = np.append(np.arange(len(distinct)), slot[order[first]])
        home = np.append(away, home[order[first]])

        actual = patches.region.take(distinct[node])
        row, patch, sign = side_correction(patches, home, patches.inner[home], away[node], actual)
        sign += (patch == home[row]) / 2  # from the minus side's u to the mean
        local = patches.local(points[:, node[row]], patch)
        entries = row, np.arange(len(row)), sign
        self._to_mean = Evaluation(patches, local, patch, entries, len(node))
        self._nodes, self._slots = distinct[node], slots


@cache
def _harmonics(dimension: int) -> Array:
    """A basis of the harmonic polynomials, in columns."""
    basis = np.hstack(cauchy.on_plane(dimension)[:2])
    return basis / abs(basis).max(axis=0)
