"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from piim.base.arrays import Array
from piim.base.errors import ProblemError, place
from piim.calculus.integrals import mean_of_field
from piim.calculus.interpolation import interpolate
from piim.core.data import Data
from piim.core.grid import Grid, tiles
from piim.core.jumps import Jumps, expand_jumps
from piim.core.patches import Patches
from piim.fields.field import sided

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Side = Literal["plus", "minus"] | None

OVERHANG = 3  # cells past Γ, up to which a side's solution can be asked for


@dataclass(frozen=True)
class Errors:
    """The paper's two norms of an error, over the interior nodes."""

    relative_l2: float
    max: float

    def __repr__(self) -> str:
        return f"Errors(relative_l2={self.relative_l2:.2e}, max={self.max:.2e})"


def measure(values: Array, reference: Array) -> Errors:
    inner = (slice(1, -1),) * values.ndim
    error, size = abs(values[inner] - reference[inner]), abs(reference[inner])
    unit = max(error.max(), size.max()) or 1.0  # so that no square overflows or vanishes
    with np.errstate(divide="ignore"):
        relative = np.linalg.norm(error / unit) / np.linalg.norm(size / unit) if error.any() else 0
    return Errors(float(relative), float(error.max()))


class Solution:
    """u on a grid, and through it at any point of the box.

    Attributes:
        axes: the node coordinates along each axis.
        u: the values, walls included; `u[i, j]` belongs to `(axes[0][i], axes[1][j])`.
        plus: whether each node is on the plus side, ψ ≥ 0.
        error_estimate: the estimated max error over max |u|, if `tol` was given.
        iterations: the number of fast solves that this grid took.
    """

    def __init__(
        self,
        data: Data,
        grid: Grid,
        u: Array,
        plus: Array,
        iterations: int,
        jumps: Jumps | None = None,
    ) -> None:
        self.axes = tuple(axis.copy() for axis in grid.axes)
        self.u = u
        self.plus = plus
        self.error_estimate: float | None = None
        self.iterations = iterations
        self._data = data
        self._grid = grid
        if jumps is not None:
            self._jumps = jumps

    @cached_property
    def _jumps(self) -> Jumps:
        """For a scheme that did without them, they are found when first needed."""
        return expand_jumps(self._data, Patches.find(self._data, self._grid, self.plus))

    def __call__(self, *coordinates: Any, side: Side = None) -> Any:
        """u at points, which broadcast. On Γ, `side` chooses between the two limits."""
        return self._interpolate(coordinates, side, gradient=False)[0]

    def gradient(self, *coordinates: Any, side: Side = None) -> Array:
        """∇u at points, with the component as the first axis."""
        return self._interpolate(coordinates, side, gradient=True)

    def errors(self) -> Errors:
        """The error against the problem's `exact`. With no value wall, its mean is taken out."""
        data, grid = self._data, self._grid
        if data.exact is None:
            raise ProblemError("exact: the problem has none; `piim.convergence` works without it")
        exact = np.zeros(grid.shape)
        for tile in tiles(tuple(slice(1, n) for n in grid.cells)):
            exact[tile] = sided(data.exact, grid.mesh(tile), self.plus[tile])
        if grid.floating:
            exact -= mean_of_field(data, grid, data.exact)
        return measure(self.u, exact)

    def plot(self, ax: Axes | None = None) -> Any:
        """Draw u with Matplotlib, with the jump sharp and Γ on top. In 3-D, draw slices."""
        from piim.outputs.plotting import draw_solution

        return draw_solution(self, self._data, ax)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a `.npz`, `.csv` or `.vti` file."""
        from piim.outputs.export import save

        save(self, path)

    def __repr__(self) -> str:
        facts = [f"{self._grid} cells", f"u from {self.u.min():.6g} to {self.u.max():.6g}"]
        if self.error_estimate is not None:
            facts.append(f"estimated error {self.error_estimate:.1e}")
        if self.iterations > 1:
            facts.append(f"{self.iterations} fast solves")
        return f"<Solution: {', '.join(facts)}>"

    def _interpolate(self, coordinates: tuple[Any, ...], side: Side, gradient: bool) -> Array:
        points, shape = self._points(coordinates)
        if side not in (None, "plus", "minus"):
            raise ProblemError(f"side: needs 'plus', 'minus' or None, not {side!r}")
        plus = np.broadcast_to(self._data.plus(*points), points.shape[1:])
        if side is not None:
            patches, strays = self._jumps.patches, points[:, plus != (side == "plus")]
            far = np.ones(strays.shape[1], bool)
            if len(patches):
                far = (
                    np.linalg.norm(patches.offset(strays, patches.nearest(strays)), axis=0)
                    > OVERHANG
                )
            if far.any():
                raise ProblemError(
                    f"side: {place(strays[:, far.argmax()])} is neither on the {side} side nor "
                    f"within {OVERHANG} cells of Γ"
                )
            plus = np.full(plus.shape, side == "plus")
        values = interpolate(self._jumps, self.plus, self.u, points, plus, gradient)
        return values.reshape(len(values), *shape)

    def _points(self, coordinates: tuple[Any, ...]) -> tuple[Array, tuple[int, ...]]:
        """The points as columns, checked, and the shape that they came in."""
        grid = self._grid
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
