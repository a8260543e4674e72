"""u and its gradient at any point, from a window of 8 nodes per axis.

Nodes across Γ are first turned, with D, into values of the point's own side. The window then holds
a smooth function, so Lagrange interpolation keeps its order up to Γ. At a wall it shifts inward.
"""

import numpy as np

from piim.base.arrays import Array
from piim.base.work import blocks
from piim.core.grid import Grid
from piim.core.jumps import Jumps, side_correction
from piim.fields.lagrange import interpolant, window
from piim.fields.lagrange import outer as outer

WIDTH = 8


def windows(grid: Grid, position: Array, width: int) -> list[Array]:
    """For each axis, index[k, n] of the nodes around position[:, n], which is counted in cells."""
    sizes = np.where(grid.periodic, np.inf, np.add(grid.cells, 1))
    return [window(t, width, size) for t, size in zip(position, sizes, strict=True)]


def interpolate(jumps: Jumps, u: Array, points: Array, side: Array, gradient: bool) -> Array:
    """One row of values, or one for each component of the gradient, in the regions `side`."""
    grid, region = jumps.patches.grid, jumps.patches.region
    result = np.empty((grid.dimension if gradient else 1, points.shape[1]))
    for some in blocks(points.shape[1], 2**20 // WIDTH**grid.dimension):
        position = grid.position(points[:, some])
        index = windows(grid, position, WIDTH)
        nodes = grid.flat(outer(index))
        values = u.take(nodes)
        near = np.flatnonzero(
            (region.take(nodes) != side[some]).reshape(-1, len(side[some])).any(axis=0)
        )
        if near.size:
            values[..., near] += _across_surfaces(
                jumps, nodes[..., near], points[:, some][:, near], side[some][near]
            )
        t = position - [i[0] for i in index]
        c = interpolant(np.moveaxis(values, -1, 0), t, [0] * len(t), int(gradient))
        result[:, some] = (c[*np.eye(len(t), dtype=int)].T / grid.spacing).T if gradient else c.flat
    return result


def _across_surfaces(jumps: Jumps, nodes: Array, points: Array, side: Array) -> Array:
    """What the values at nodes[..., n] gain on their way to the side of point n."""
    patches, grid = jumps.patches, jumps.patches.grid
    distinct, slot = np.unique(nodes.ravel(), return_inverse=True)
    places = grid.points(np.array(np.unravel_index(distinct, grid.shape)))
    patch = patches.nearest(places)
    home, side = (np.broadcast_to(a, nodes.shape).ravel() for a in (patches.nearest(points), side))
    actual = patches.region.take(nodes).ravel()
    pair, sheet, sign = side_correction(patches, home, side, patch[slot], actual)
    d = (
        jumps.at(places, patch)[slot],
        jumps.at(places[:, slot[pair[len(slot) :]]], sheet[len(slot) :]),
    )
    return np.bincount(pair, sign * np.concatenate(d)).reshape(nodes.shape)
