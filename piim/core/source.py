"""The sources' share of the right-hand side, −R f/β, with f from each node's own side.

R takes differences over three nodes each way, so near Γ and the walls it reads f where f need not
be defined. An analytic formula continues itself there; any other field counts as NaN. A node that
a NaN reaches, or a pole, gets R of f's Taylor polynomial about that node instead.
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from piim.base.arrays import Array
from piim.base.errors import place
from piim.base.work import blocks, each
from piim.core import stencil
from piim.core.data import Data
from piim.core.grid import HALO, Block, Grid, ranges, tiles
from piim.fields.field import Derived, Field
from piim.fields.polynomials import expand, monomials

DEGREE = 6  # of the last terms in R


def fill(data: Data, grid: Grid, plus: Array, b: Array) -> list[str]:
    """Set b at the unknown nodes. Return the doubts, if f is not smooth within a side."""
    doubts = []
    for field, beta, side in zip(data.source, data.beta, (False, True), strict=True):
        source = _Source(field, beta, grid, plus, side, [])
        size = max(each("sources", partial(source.fill, b), tiles(grid.unknown)))
        roughness, point = max(source.rough, default=(0, ""))
        if roughness > 2 * size:
            doubts.append(
                f"{field.name}: jumps, or is not smooth, near {point}, so the order drops. Let the "
                "interface pass through a jump, and give the source a plus and a minus formula"
            )
    return doubts[:1]


@dataclass(frozen=True)
class _Source:
    field: Field
    beta: float
    grid: Grid
    plus: Array
    side: bool
    rough: list[tuple[float, str]]  # the largest sixth differences of f that were seen, and where

    def fill(self, b: Array, tile: Block) -> float:
        """Set b at this side's nodes of a tile, and return max |f| over them."""
        own = self.plus[tile] == self.side
        if not own.any():
            return 0
        block = tile if (whole := own.all()) else _hull(own, tile)
        own = True if whole else self.plus[block] == self.side
        smooth = f = self._values(block)
        if np.ndim(f):
            smooth = stencil.apply(stencil.smoother(self.grid.dimension), f)
            f = f[(slice(HALO, -HALO),) * f.ndim]
        size = np.max(abs(f), where=own if np.ndim(f) else True, initial=0)
        # R is an average, so it cannot exceed f by much unless it read something wild.
        if np.ndim(f) and not abs(smooth).max(where=own, initial=0) <= 1.5 * size < np.inf:
            self.field.require_finite(f, self.grid.mesh(block), own)
            wild = np.nonzero(own & ~(abs(smooth) <= 1.5 * size))
            smooth[wild] = self._by_series(self._points(block, wild))
        np.multiply(smooth, -1 / self.beta, out=b[block], where=own)
        return float(size)

    def _values(self, block: Block) -> Array:
        """f on a block and its halo, or as one number if it is constant."""
        grid, mesh = self.grid, self.grid.mesh(block, HALO)
        if self.field.analytic:
            f = self.field(*mesh)
            constant = np.ndim(f) == 0 and np.isfinite(f)
            return f if constant else np.broadcast_to(f, np.broadcast(*mesh).shape)
        index = ranges(block, HALO)
        usable = self.plus[np.ix_(*grid.fold(index))] == self.side
        for i, n in zip(np.ix_(*index), grid.cells, strict=True):
            usable &= (i >= 0) & (i <= n)
        inside = (x.clip(*ends) for x, ends in zip(mesh, grid.box, strict=True))
        f = np.where(usable, self.field(*inside), np.nan)
        if isinstance(self.field, Derived):  # it may be all round-off, as for a harmonic u
            return f
        # A field with branches or samples may jump where Γ is not.
        for unit in np.eye(grid.dimension, dtype=int):
            sixth = np.nan_to_num(abs(stencil.apply({tuple(HALO * unit): 1.0}, f)))
            worst = np.unravel_index([sixth.argmax()], sixth.shape)
            self.rough.append((sixth.max(), place(self._points(block, worst)[:, 0])))
        return f

    def _points(self, block: Block, index: tuple[Array, ...]) -> Array:
        return self.grid.points(np.array([i + p.start for i, p in zip(index, block, strict=True)]))

    def _by_series(self, points: Array) -> Array:
        """R f from Taylor polynomials. Where f has none, its value is the best there is."""
        values, frame = np.empty(points.shape[1]), np.diag(self.grid.spacing)[:, :, None]
        for some in blocks(len(values), 1024):
            taylor = expand(self.field, points[:, some], frame, DEGREE)
            singular = ~np.isfinite(taylor).all(axis=0)
            taylor[1:, singular] = 0
            self.rough.extend((np.inf, place(p)) for p in points[:, some].T[singular][:1])
            values[some] = _moments(len(points)) @ taylor
        return values


def _hull(own: Array, tile: Block) -> Block:
    """The smallest block that holds a tile's own nodes."""
    axes = set(range(own.ndim))
    spans = [np.flatnonzero(own.any(axis=tuple(axes - {axis}))) for axis in axes]
    return tuple(
        slice(p.start + s[0], p.start + s[-1] + 1) for p, s in zip(tile, spans, strict=True)
    )


@cache
def _moments(dimension: int) -> Array:
    """R of each monomial, at the origin."""
    offsets, weights = stencil.weights(stencil.smoother(dimension))
    return monomials(offsets, DEGREE) @ weights
