"""Halving h until an estimate of the error is below a tolerance."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Generic, TypeVar

import numpy as np
from scipy import ndimage

from piim.base.arrays import Array
from piim.base.errors import ProblemError, Unresolved, mendable, place
from piim.core import oblong
from piim.core.data import Data
from piim.core.grid import Grid
from piim.core.jumps import Jumps
from piim.fields.field import scattered
from piim.inputs.cells import footprint, grid_for, memory
from piim.solving.single import solve_on
from piim.solving.solution import Solution

Result = TypeVar("Result")

FIRST = {2: 16, 3: 8}  # cells along the longest side of the first grid that `tol` tries
LARGEST = 2**25  # nodes in the finest: 4096² and 256³ fit
MAX_DOUBTED = 2**20  # nodes up to which a doubt about Γ is met with a finer grid


def require_one(n: Any, tol: Any) -> None:
    if (n is None) == (tol is None):
        raise ProblemError("n, tol: give exactly one of them, such as n=128 or tol=1e-10")
    if tol is not None and not (isinstance(tol, Real) and 0 < float(tol) < 1):
        raise ProblemError(f"tol: needs a number between 0 and 1, such as 1e-10, not {tol!r}")


@dataclass(frozen=True)
class Level(Generic[Result]):
    """One grid of a refinement, with its result and the doubts about that."""

    grid: Grid
    result: Result
    doubts: list[str]
    patient: bool  # whether a doubt is still worth a finer grid
    last: bool  # whether a finer grid would be too large

    def meets(self, estimate: float, tol: float) -> bool:
        return estimate <= tol and not (mendable(self.doubts) and self.patient)

    def missed(self, estimate: float, tol: float, reason: str) -> list[str]:
        """The doubts, and one more that says why the refinement ends here."""
        error = f"The estimated error is {estimate:.2g} on {self.grid} cells"
        return [*self.doubts, f"tol: {tol:.2g} was not reached. {error}: {reason}"]


def levels(
    data: Data, solve: Callable[[Grid], tuple[Result, list[str]]]
) -> Iterator[Level[Result]]:
    """solve(grid) on ever finer grids. A coarse one on which it is `Unresolved` is left out."""
    sides = np.ptp(data.box, axis=1)
    counts = (sides / sides.max() * FIRST[len(sides)]).round().clip(oblong.FEWEST)
    grid = grid_for(data, counts.astype(int))
    while True:
        finer = doubled(grid)
        nodes = math.prod(finer.shape)
        patches = nodes // max(finer.cells)  # as on a surface across the box
        last = nodes > LARGEST or 2 * footprint(data, finer, patches) > memory()
        patient = math.prod(grid.shape) < MAX_DOUBTED and not last
        try:
            yield Level(grid, *solve(grid), patient, last)
        except Unresolved:
            if not patient:
                raise
        grid = finer


def doubled(grid: Grid) -> Grid:
    return replace(grid, cells=tuple(2 * n for n in grid.cells))


def shared_nodes(fine: Array) -> Array:
    """The values at the nodes that a grid shares with the one twice as coarse."""
    return fine[(slice(None, None, 2),) * fine.ndim]


def remaining_error(earlier: Array, change: Array) -> float:
    """The largest error on the last of three grids, from the sizes of the changes between them.

    If errors fall by a factor ρ from grid to grid, it is change/(ρ − 1). The ρ last seen is not
    relied on: a third of it is, and 8 at the most.
    """
    with np.errstate(all="ignore"):
        return float(np.max(change / np.fmin(np.maximum(earlier / change / 3, 0.5), 8)))


def solve_to(data: Data, tol: float, workers: int | None) -> tuple[Solution, list[str]]:
    """The first solution whose estimated error is below `tol`, or else the last; and its doubts."""
    values, slow = np.zeros(0), 0
    change: Any = None
    for level in levels(data, lambda grid: solve_on(data, grid, workers)):
        solution, grid = level.result, level.grid
        coarse, values, size = values, solution._with_solids(0), solution._size() or 1
        if shared_nodes(values).shape != coarse.shape:  # the grid before gave no solution
            change = None
            continue
        earlier, change = change, abs(shared_nodes(values) - coarse) / size
        if earlier is None:
            continue
        least, most = _round_off(data, grid)
        solution.error_estimate = estimate = max(
            # Node by node, since a singularity can hide under a larger, smooth error elsewhere.
            remaining_error(_nearby(earlier, change.shape), change),
            _mismatch(solution._jumps) / size / 2,  # errors at Γ come and go from grid to grid
            min(2 * float(change.max()), most),  # and what may be round-off does not fall at all
            least,
        )
        if level.meets(estimate, tol):
            return solution, level.doubts

        gain = max(earlier.max() / (change.max() or least), 1)
        slow = slow + 1 if gain < 20 else 0
        hopeless = estimate > tol * gain ** math.log(LARGEST / values.size, 2**grid.dimension)
        if estimate > tol and (estimate == least or (slow and change.max() < most)):
            reason = "round-off keeps the error from falling further"
        elif slow >= 2 and not level.patient and (level.last or hopeless):
            worst = grid.points(2 * np.array(np.unravel_index([change.argmax()], change.shape)))
            reason = (
                f"the error falls only at order {math.log2(gain):.1f}, because u has a "
                f"singularity, or a feature too fine for the grid, near {place(worst[:, 0])}"
            )
        elif level.last:
            reason = "a finer grid would pass the size limit of tol; choose a larger n yourself"
        else:
            continue
        break
    return solution, level.missed(estimate, tol, reason)


def _round_off(data: Data, grid: Grid) -> tuple[float, float]:
    """The least and the most that round-off leaves in u, relative to max |u|."""
    least = 1e-14 + 4 * grid.round_off / float(np.ptp(data.box, axis=1).min())
    if not data.coupled:
        return least, 30 * least
    beta = np.abs([own.coefficient(*scattered(data.box)) + np.zeros(32) for own in data.regions])
    contrast = np.nanmax(beta) / np.nanmin(beta)
    return least, 30 * least + 1e-13 * max(grid.cells) + 1e-15 * contrast


def _nearby(coarse: Array, shape: tuple[int, ...]) -> Array:
    """At each node of a grid twice as fine, of this shape, the largest coarse value around it."""
    return ndimage.maximum_filter(coarse, 3)[np.ix_(*(np.arange(n) // 2 for n in shape))]


def _mismatch(jumps: Jumps) -> float:
    """The most that neighbouring patches disagree, a cell from Γ: the error in D, roughly."""
    patches = jumps.patches
    if len(patches) < 3:
        return 0.0
    points = np.hstack([patches.base + k * patches.grid.h * patches.normal for k in (-1, 1)])
    nearby = np.tile(patches.nearest(patches.base, 3).T, 2)
    return float(np.ptp([jumps.at(points, each) for each in nearby], axis=0).max())
