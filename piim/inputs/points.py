"""The coordinates at which a solution is asked for."""

from typing import Any

import numpy as np

from piim.base.arrays import Array
from piim.base.errors import ProblemError, place
from piim.core.grid import Grid


def points_in(grid: Grid, coordinates: tuple[Any, ...]) -> tuple[Array, tuple[int, ...]]:
    """The points as columns (d, n), moved into the box by periods, and the shape they came in."""
    if len(coordinates) != grid.dimension:
        raise ProblemError(
            f"coordinates: needs {grid.dimension} arguments, one for each axis, "
            f"not {len(coordinates)}; a side is given as side='plus'"
        )
    try:
        stack = np.array(np.broadcast_arrays(*coordinates)).astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise ProblemError(f"coordinates: needs real numbers that broadcast: {error}") from None
    points = stack.reshape(grid.dimension, -1)
    slack = 1e-9 * grid.h + 4 * grid.round_off
    inside = (points >= grid.low - slack) & (points <= grid.high + slack)
    inside |= grid.periodic[:, None] & np.isfinite(points)
    if not inside.all():
        raise ProblemError(
            f"coordinates: {place(points[:, inside.all(axis=0).argmin()])} is outside the box"
        )
    around = grid.low + (points - grid.low) % (grid.high - grid.low)
    beyond = grid.periodic[:, None] & ((points < grid.low) | (points > grid.high))
    return np.where(beyond, around, points).clip(grid.low, grid.high), stack.shape[1:]
