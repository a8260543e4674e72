"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from piim.base.arrays import Array
from piim.base.errors import ProblemError, place
from piim.calculus.integrals import by_region
from piim.calculus.interpolation import interpolate
from piim.calculus.means import means
from piim.calculus.parts import Parts
from piim.core.data import Data
from piim.core.grid import tiles
from piim.core.jumps import Jumps
from piim.fields.field import sided
from piim.outputs import export
from piim.solving.views import view

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Side = Literal["plus", "minus"] | None

CONTINUATION = 3  # cells past Γ, up to which a side's solution can be asked for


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
        region: for each node, 0 in the background or k in the k-th body.
        plus: whether each node is on the plus side, ψ ≥ 0.
        error_estimate: the estimated max error over max |u|, if `tol` was given.
        iterations: the number of fast solves that this grid took.
    """

    def __init__(self, data: Data, jumps: Jumps, u: Array, iterations: int) -> None:
        self._data, self._grid, self._jumps = data, jumps.patches.grid, jumps
        self.axes = tuple(axis.copy() for axis in self._grid.axes)
        self.u = u
        self.region = jumps.patches.region
        self.plus = self.region == 0
        self.error_estimate: float | None = None
        self.iterations = iterations

    def __call__(self, *coordinates: Any, side: Side = None) -> Any:
        """u at points, which broadcast. On Γ, `side` chooses between the two limits."""
        return self._interpolate(coordinates, side, gradient=False)[0]

    def gradient(self, *coordinates: Any, side: Side = None) -> Array:
        """∇u at points, with the component as the first axis."""
        return self._interpolate(coordinates, side, gradient=True)

    def errors(self) -> Errors:
        """The error against the problem's `exact`. With no value wall, its mean is taken out."""
        data, grid = self._data, self._grid
        fields = [region.exact for region in data.regions if region.exact]
        if not fields:
            raise ProblemError("exact: the problem has none; `piim.convergence` works without it")
        exact = np.zeros(grid.shape)
        for tile in tiles(tuple(slice(1, n) for n in grid.cells)):
            exact[tile] = sided(fields, grid.mesh(tile), self._jumps.patches.region[tile])
        if grid.floating or data.solid.any():
            parts = Parts.find(data, self._jumps.patches)
            exact -= means(data, self._jumps.patches, parts, partial(by_region, fields))[
                parts.label
            ]
        return measure(self.u, exact)

    def plot(self, ax: Axes | None = None) -> Any:
        """Draw u with Matplotlib, with the jump sharp and Γ on top. In 3-D, draw slices."""
        from piim.outputs.plotting import draw_solution

        return draw_solution(partial(view, self._data, self._jumps, self.u), self.u.ndim, ax)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a `.npz`, `.csv` or `.vti` file."""
        export.save(path, self.axes, {"u": self.u, "plus": self.plus})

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
        region = self._data.region_at(*points)
        if side is not None:
            patches, strays = self._jumps.patches, points[:, (region == 0) != (side == "plus")]
            far = np.ones(strays.shape[1], bool)
            if len(patches):
                far = (
                    np.linalg.norm(patches.offset(strays, patches.nearest(strays)), axis=0)
                    > CONTINUATION
                )
            if far.any():
                raise ProblemError(
                    f"side: {place(strays[:, far.argmax()])} is neither on the {side} side nor "
                    f"within {CONTINUATION} cells of Γ"
                )
            region = np.full(region.shape, int(side == "minus"))
        values = interpolate(self._jumps, self.u, points, region, gradient)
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
