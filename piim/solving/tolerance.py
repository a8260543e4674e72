"""Halving h until an estimate of the error is below a tolerance."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from numbers import Real
from typing import Any, TypeVar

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


def refined(
    data: Data, solve: Callable[[Grid], Result]
) -> Iterator[tuple[Result, Grid, bool, bool]]:
    """solve(grid) on ever finer grids, from the first that it succeeds on.

    With it come the grid, whether a doubt is still worth a finer one, and whether it is the last.
    """
    sides = np.ptp(data.box, axis=1)
    counts = (sides / sides.max() * FIRST[len(sides)]).round().clip(oblong.FEWEST)
    grid = grid_for(data, counts.astype(int))
    while True:
        finer = doubled(grid)
        nodes = math.prod(finer.shape)
        patches = nodes // max(finer.cells)  # as on a surface across the box
        full = nodes > LARGEST or 2 * footprint(data, finer, patches) > memory()
        patient = math.prod(grid.shape) < MAX_DOUBTED and not full
        try:
            yield solve(grid), grid, patient, full
        except Unresolved:
            if not patient:
                raise
        grid = finer


def doubled(grid: Grid) -> Grid:
    return replace(grid, cells=tuple(2 * n for n in grid.cells))


def shared_nodes(fine: Array) -> Array:
    """The values at the nodes that a grid shares with the one twice as coarse."""
    return fine[(slice(None, None, 2),) * fine.ndim]


def solve_to(data: Data, tol: float, workers: int | None) -> tuple[Solution, list[str]]:
    values, slow = np.zeros(0), 0
    change: Any = None
    for (solution, doubts), grid, patient, full in refined(
        data, lambda g: solve_on(data, g, workers)
    ):
        coarse, values, size = values, solution._with_solids(0), solution._size() or 1
        if shared_nodes(values).shape != coarse.shape:  # the grid before gave no solution
            change = None
            continue
        earlier, change = change, abs(shared_nodes(values) - coarse) / size
        if earlier is None:
            continue
        least, most = _round_off(data, grid)
        estimate = max(
            _estimate(earlier, change),
            float(
                _mismatch(solution._jumps) / size / 2
            ),  # errors at Γ come and go from grid to grid
            min(2 * float(change.max()), most),  # and what may be round-off does not fall at all
            least,
        )
        solution.error_estimate = estimate
        if estimate <= tol and not (mendable(doubts) and patient):
            return solution, doubts

        gain = max(earlier.max() / (change.max() or least), 1)
        slow = slow + 1 if gain < 20 else 0
        hopeless = estimate > tol * gain ** math.log(LARGEST / values.size, 2**grid.dimension)
        if estimate > tol and (estimate == least or (slow and change.max() < most)):
            reason = "round-off keeps the error from falling further"
        elif slow >= 2 and not patient and (full or hopeless):
            worst = grid.points(2 * np.array(np.unravel_index([change.argmax()], change.shape)))
            reason = (
                f"the error falls only at order {math.log2(gain):.1f}, because u has a "
                f"singularity, or a feature too fine for the grid, near {place(worst[:, 0])}"
            )
        elif full:
            reason = "a finer grid would pass the size limit of tol; choose a larger n yourself"
        else:
            continue
        missed = (
            f"tol: {tol:.2g} was not reached. The estimated error is {estimate:.2g} on {grid} cells"
        )
        break
    return solution, [*doubts, f"{missed}: {reason}"]


def _round_off(data: Data, grid: Grid) -> tuple[float, float]:
    """The least and the most that round-off leaves in u, relative to max |u|."""
    least = 1e-14 + 4 * grid.round_off / float(np.ptp(data.box, axis=1).min())
    if not data.coupled:
        return least, 30 * least
    beta = np.abs([own.coefficient(*scattered(data.box)) + np.zeros(32) for own in data.regions])
    contrast = np.nanmax(beta) / np.nanmin(beta)
    return least, 30 * least + 1e-13 * max(grid.cells) + 1e-15 * contrast


def _estimate(earlier: Array, change: Array) -> float:
    """The error of the last of three grids, from the two changes between them.

    If errors fall by a factor ρ from grid to grid, it is change/(ρ − 1). The ρ last seen is not
    relied on: a third of it is, and 8 at the most. It is taken node by node, because a
    singularity, where ρ is small, can hide under a smooth error that is larger elsewhere.
    """
    nearby = ndimage.maximum_filter(earlier, 3)[np.ix_(*(np.arange(n) // 2 for n in change.shape))]
    with np.errstate(all="ignore"):
        return float(np.max(change / np.fmin(np.maximum(nearby / change / 3, 0.5), 8)))


def _mismatch(jumps: Jumps) -> float:
    """The most that neighbouring patches disagree, a cell from Γ: the error in D, roughly."""
    patches = jumps.patches
    if len(patches) < 3:
        return 0.0
    points = np.hstack([patches.base + k * patches.grid.h * patches.normal for k in (-1, 1)])
    nearby = np.tile(patches.nearest(patches.base, 3).T, 2)
    return float(np.ptp([jumps.at(points, each) for each in nearby], axis=0).max())
