"""Other base points, which the replication report tries and `solve` does not offer."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from piim.base.arrays import Array
from piim.core.grid import Grid
from piim.paper.geometry import closest
from piim.paper.setting import Setting


def nearest_crossing(
    data: Setting, grid: Grid, plus: Array, centres: Array, cells: int | None = None
) -> Array:
    """The nearest crossing of Γ with a line of the grid, or of another with this many cells."""
    if cells:
        grid = replace(grid, cells=(cells, cells))
        plus = data.plus(*grid.mesh())
    known = data.crossings(grid, plus)
    leaning = centres - 1e-9 * grid.h * np.array([[1], [1 / 3]])  # to settle ties
    return known[:, KDTree(known.T).query(leaning.T)[1]]


def radial(data: Setting, grid: Grid, plus: Array, centres: Array) -> Array:
    """The point of Γ on the ray from the origin, if within three cells, or else the closest."""
    reach = 3 * grid.h / np.maximum(np.hypot(*centres), 3 * grid.h)
    inner, outer = centres * (1 - reach), centres * (1 + reach)
    falling = data.plus(*inner)
    cut = falling != data.plus(*outer)
    start, end = np.where(falling, outer, inner)[:, cut], np.where(falling, inner, outer)[:, cut]
    base = closest(data, grid, plus, centres)
    base[:, cut] = start + data.roots(start, end) * (end - start)
    return base
