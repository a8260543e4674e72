"""u and its gradient at any point, from a window of 8 nodes per axis.

Nodes across Γ are first turned, with D, into values of the point's own side. The window then holds
a smooth function, so Lagrange interpolation keeps its order up to Γ. At a wall it shifts inward.
"""

from functools import reduce

import numpy as np

from piim.base.arrays import Array
from piim.base.work import blocks
from piim.core.grid import Grid
from piim.core.jumps import Jumps, passage
from piim.fields.polynomials import lagrange

WIDTH = 8


def windows(grid: Grid, position: Array, width: int) -> list[Array]:
    """For each axis, index[k, n] of the nodes around position[:, n], which is counted in cells."""
    result = []
    for t, n, periodic in zip(position, grid.cells, grid.periodic, strict=True):
        size = width if periodic else min(width, n + 1)
        first = np.floor(t + 1 - size / 2).astype(int)
        result.append(
            np.arange(size)[:, None] + (first if periodic else first.clip(0, n + 1 - size))
        )
    return result


def outer(index: list[Array]) -> tuple[Array, ...]:
    """The windows' indices, shaped to broadcast to [k₁, …, k_d, n]."""
    axes = set(range(len(index)))
    return tuple(np.expand_dims(i, tuple(axes - {axis})) for axis, i in enumerate(index))


def interpolate(
    jumps: Jumps, plus: Array, u: Array, points: Array, side: Array, gradient: bool
) -> Array:
    """One row of values, or one for each component of the gradient, on the given sides."""
    grid = jumps.patches.grid
    derivatives = list(range(grid.dimension)) if gradient else [None]
    result = np.empty((len(derivatives), points.shape[1]))
    for some in blocks(points.shape[1], 2**20 // WIDTH**grid.dimension):
        position = grid.position(points[:, some])
        index = windows(grid, position, WIDTH)
        nodes = grid.flat(outer(index))
        values = u.take(nodes)
        near = np.flatnonzero(
            (plus.take(nodes) != side[some]).reshape(-1, len(side[some])).any(axis=0)
        )
        if near.size:
            values[..., near] += _crossing(
                jumps, plus, nodes[..., near], points[:, some][:, near], side[some][near]
            )
        weights = [lagrange(t - i[0], len(i), 0, 1) for t, i in zip(position, index, strict=True)]
        for row, derivative in zip(result, derivatives, strict=True):
            factors = [
                w[1] / grid.spacing[axis] if axis == derivative else w[0]
                for axis, w in enumerate(weights)
            ]
            row[some] = reduce(lambda v, w: np.einsum("k...n,kn->...n", v, w), factors, values)
    return result


def _crossing(jumps: Jumps, plus: Array, nodes: Array, points: Array, side: Array) -> Array:
    """What the values at nodes[..., n] gain on their way to the side of point n."""
    patches, grid = jumps.patches, jumps.patches.grid
    distinct, slot = np.unique(nodes.ravel(), return_inverse=True)
    places = grid.points(np.array(np.unravel_index(distinct, grid.shape)))
    patch = patches.nearest(places)
    home, side = (np.broadcast_to(a, nodes.shape).ravel() for a in (patches.nearest(points), side))
    own, other = passage(patches, home, side, patch[slot], plus.take(nodes).ravel())
    gain = own * jumps.at(places, patch)[slot]
    extra = np.flatnonzero(other)
    gain[extra] += other[extra] * jumps.at(places[:, slot[extra]], home[extra])
    return gain.reshape(nodes.shape)
