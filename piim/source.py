"""The sources' share of the right-hand side, −R f/β, with f from each node's own side.

R takes differences over three nodes each way, so near Γ and the walls it reads f where f need not
be defined. An analytic formula continues itself there; any other field counts as NaN. A node that
a NaN reaches, or a pole, gets R of f's Taylor polynomial about that node instead.
"""

from functools import cache

import numpy as np

from piim import stencil
from piim.data import Data
from piim.errors import place
from piim.field import Field
from piim.grid import Block, Grid, ranges, tiles
from piim.polynomials import expand, monomials
from piim.taylor import Array
from piim.work import blocks, each

DEGREE = 6  # of the last terms in R
HALO = 3


def fill(data: Data, grid: Grid, plus: Array, b: Array) -> list[str]:
    """Set b at the unknown nodes. Return the doubts, if f is singular where its series is needed."""
    doubts: list[str] = []

    def fill_tile(tile: Block) -> None:
        for field, beta, side in zip(data.source, data.beta, (False, True), strict=True):
            own = plus[tile] == side
            if own.all():
                np.multiply(
                    _smooth(field, grid, plus, side, tile, True, doubts), -1 / beta, out=b[tile]
                )
            elif own.any():
                block = _hull(own, tile)
                own = plus[block] == side
                np.copyto(
                    b[block],
                    _smooth(field, grid, plus, side, block, own, doubts) / -beta,
                    where=own,
                )

    each("sources", fill_tile, tiles(grid.unknown))
    return sorted(doubts)[:1]


def _hull(own: Array, tile: Block) -> Block:
    """The smallest block that holds a tile's own nodes."""
    axes = set(range(own.ndim))
    spans = [np.flatnonzero(own.any(axis=tuple(axes - {axis}))) for axis in axes]
    return tuple(
        slice(p.start + s[0], p.start + s[-1] + 1) for p, s in zip(tile, spans, strict=True)
    )


def _smooth(
    field: Field,
    grid: Grid,
    plus: Array,
    side: bool,
    block: Block,
    own: Array | bool,
    doubts: list[str],
) -> Array:
    """R f on a block. It is right at the `own` nodes."""
    mesh = grid.mesh(block, HALO)
    if field.analytic:
        f = field(*mesh)
    else:
        index = ranges(block, HALO)
        usable = plus[np.ix_(*grid.fold(index))] == side
        for i, n in zip(np.ix_(*index), grid.cells, strict=True):
            usable &= (i >= 0) & (i <= n)
        f = np.where(
            usable, field(*(x.clip(*ends) for x, ends in zip(mesh, grid.box, strict=True))), np.nan
        )
    if np.ndim(f) == 0 and np.isfinite(f):
        return np.asarray(f)
    f = np.broadcast_to(f, np.broadcast(*mesh).shape)
    smooth = stencil.apply(stencil.smoother(grid.dimension), f)
    f = f[(slice(HALO, -HALO),) * grid.dimension]

    # R is an average, so it cannot exceed f by much unless it read something wild.
    bound = 1.5 * abs(f).max(where=own, initial=0)
    if not abs(smooth).max(where=own, initial=0) <= bound < np.inf:
        field.require_finite(f, grid.mesh(block), own)
        wild = np.array(np.nonzero(own & ~(abs(smooth) <= bound)))
        points = grid.points(wild + np.array([[part.start] for part in block]))
        for some in blocks(wild.shape[1], 1024):
            taylor = expand(field, points[:, some], np.diag(grid.spacing)[:, :, None], DEGREE)
            with np.errstate(all="ignore"):
                value = _moments(grid.dimension) @ taylor
            nodes, sound = tuple(wild[:, some]), np.isfinite(value)
            smooth[nodes] = np.where(sound, value, f[nodes])
            doubts += [
                f"{field.name}: has no derivatives at {place(point)}, so the order may drop"
                for point in points[:, some][:, ~sound].T[:1]
            ]
    return smooth


@cache
def _moments(dimension: int) -> Array:
    """R of each monomial, at the origin."""
    offsets, weights = stencil.weights(stencil.smoother(dimension))
    return monomials(offsets, DEGREE) @ weights
