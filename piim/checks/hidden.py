"""The search for parts of Γ that separate no nodes, and that the solver therefore cannot see.

Such a part shows as a node where |ψ| has a dip along an axis, deep enough that it might reach zero.
The search closes in on the bottom of each dip, and watches for a change of sign.
"""

import math
from functools import partial
from itertools import product

import numpy as np

from piim.base.arrays import Array
from piim.base.errors import REFINE, place
from piim.base.work import each
from piim.core.data import Data
from piim.core.grid import Grid
from piim.fields.field import Field

MOST = 1024  # dips that are searched, the lowest first


def doubts(data: Data, grid: Grid, plus: Array, psi: Array) -> list[str]:
    """What there is to say of hidden parts. `psi`, which holds ψ at the nodes, is overwritten."""
    if data.level is None:
        return []
    size = np.abs(psi, out=psi)
    around = np.array(list(product((-1, 0, 1), repeat=grid.dimension))).T[:, :, None]
    index = np.hstack(each("dips", partial(_dips, size, plus), range(grid.dimension)))
    index = index[:, (plus[grid.fold(index[:, None] + around)] == plus[*index]).all(axis=0)]
    index = index[:, size[*index].argsort()[:MOST]]
    if index.size:
        scale = size[grid.fold(index[:, None] + around)].max(axis=0) * np.where(plus[*index], 1, -1)
        points, depth = _descend(data.level, grid, grid.points(index), scale, around)
        if depth.min() < -1e3 * grid.round_off / grid.h:
            return [
                f"interface: a part of Γ near {place(points[:, depth.argmin()])} hides between "
                f"the nodes, so the solution ignores it. {REFINE}"
            ]
        touches = (depth < 1e-5) & ((points > grid.low) & (points < grid.high)).all(axis=0)
        if touches.any():
            return [
                f"interface: ψ touches zero at {place(points[:, touches.argmax()])} without "
                "changing sign, so the solution has no Γ there. Use a ψ that passes through zero"
            ]
    if plus.all() == plus.any() and size.min() > grid.round_off / grid.h * size.max():
        side = "plus" if plus.flat[0] else "minus"
        return [
            f"interface: ψ has one sign at every node, so the whole box was solved as the {side} "
            "side, with no Γ. Check ψ and the domain, or raise n if Γ is smaller than a cell"
        ]
    return []


def _dips(size: Array, plus: Array, axis: int) -> Array:
    """The nodes where |ψ| is lowest along an axis, and below twice its second difference."""
    count, step = size.shape[axis], math.prod(size.shape[axis + 1 :])
    layers = size.reshape(-1, count, step)
    rising = np.zeros((len(layers), count + 1, step), bool)  # on the way to each node
    rising[:, -1] = True
    np.greater(layers[:, 1:], layers[:, :-1], out=rising[:, 1:-1])
    lowest = np.flatnonzero(rising[:, 1:] > rising[:, :-1])
    layer = lowest // step % count
    three = lowest + step * ((layer == 0) * 1 - (layer == count - 1) + [[-1], [0], [1]])
    (before, here, after), sides = size.take(three), plus.take(three)
    deep = size.take(lowest) < 2 * (before - 2 * here + after)
    return np.array(np.unravel_index(lowest[deep & (sides == sides[1]).all(axis=0)], size.shape))


def _descend(
    level: Field, grid: Grid, points: Array, scale: Array, around: Array
) -> tuple[Array, Array]:
    """The lowest ψ/scale within most of a cell of each point, and where, by a pattern search."""
    cell = grid.spacing[:, None]
    low, high = ((points + k * cell).clip(grid.low, grid.high)[:, None] for k in (-0.7, 0.7))
    for step in 0.7 ** np.arange(2, 40):
        trials = (points[:, None] + step * around * cell[:, None]).clip(low, high)
        values = level.at(trials) / scale
        points = trials[:, values.argmin(axis=0), np.arange(len(scale))]
    return points, values.min(axis=0)
