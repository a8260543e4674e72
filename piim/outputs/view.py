"""What a picture of a solution is drawn from."""

from typing import NamedTuple

from piim.base.arrays import Array


class View(NamedTuple):
    """The box, or in 3-D a slice of it. Arrays are by pixel, with [i, j] along the two axes."""

    title: str
    axes: str  # their names
    extent: tuple[float, float, float, float]  # left, right, bottom and top
    u: Array  # NaN in solid bodies
    surfaces: list[tuple[Array, Array, Array]]  # for each in view: x, y, and a ψ that is zero on it
    field: Array | None  # −∇u in the plane, (2, …), on coarser pixels
