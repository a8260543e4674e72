"""Solving on a given grid, or on nested grids that halve h: to a tolerance, or to see the order."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import ndimage

from piim.base.arrays import Array
from piim.base.errors import ProblemError, place, warn
from piim.core import oblong
from piim.core.data import Data
from piim.core.grid import Grid, memory
from piim.inputs.problem import Problem
from piim.solving.single import data_of, solve_on
from piim.solving.solution import Errors, Solution, measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIRST = {2: 16, 3: 8}  # cells along the longest side of the first grid that `tol` tries
LARGEST = 2**25  # nodes in the finest: 4096² and 256³ fit
WARY = 2**20  # nodes up to which a doubt about Γ is met with a finer grid


def solve(
    problem: Problem,
    n: int | Sequence[int] | None = None,
    *,
    tol: float | None = None,
    workers: int | None = None,
) -> Solution:
    """Solve a problem on a given grid, or to a given accuracy.

    Args:
        n: the cells along x, with the other axes' counts chosen for cells near square; or one
            count for each axis.
        tol: refine instead, until the estimated max error is below `tol` times max |u|.
        workers: the most threads to use. The default is one for each core.

    Raises ProblemError for bad input, and gives an AccuracyWarning for a result that is not to be
    trusted to full order.
    """
    data = data_of(problem)
    if (n is None) == (tol is None):
        raise ProblemError("n, tol: give exactly one of them, such as n=128 or tol=1e-10")
    if tol is None:
        solution, doubts = solve_on(data, Grid.build(data, n), workers)
    elif isinstance(tol, Real) and 0 < tol < 1:
        solution, doubts = _solve_to(data, float(tol), workers)
    else:
        raise ProblemError(f"tol: needs a number between 0 and 1, such as 1e-10, not {tol!r}")
    warn(doubts)
    return solution


def _doubled(grid: Grid) -> Grid:
    return replace(grid, cells=tuple(2 * n for n in grid.cells))


def _shared(fine: Array) -> Array:
    """The values at the nodes that a grid shares with the one twice as coarse."""
    return fine[(slice(None, None, 2),) * fine.ndim]


def _solve_to(data: Data, tol: float, workers: int | None) -> tuple[Solution, list[str]]:
    sides = np.ptp(data.box, axis=1)
    counts = (sides / sides.max() * FIRST[len(sides)]).round().clip(oblong.FEWEST)
    grid = Grid.build(data, counts.astype(int))
    solution, change, slow = solve_on(data, grid, workers)[0], None, 0
    while True:
        grid, coarse, earlier = _doubled(grid), solution.u, change
        solution, doubts = solve_on(data, grid, workers)
        size = abs(solution.u).max() or 1
        change = abs(_shared(solution.u) - coarse) / size
        if earlier is None:
            continue
        least, most = _round_off(data, grid)
        estimate = max(
            _estimate(earlier, change),
            float(solution._jumps.seam() / size / 2),  # errors at Γ come and go from grid to grid
            min(2 * float(change.max()), most),  # and what may be round-off does not fall at all
            least,
        )
        solution.error_estimate = estimate
        nodes, finer = math.prod(grid.shape), _doubled(grid)
        full = math.prod(finer.shape) > LARGEST or 2 * finer.footprint(data) > memory()
        patient = nodes < WARY and not full
        if estimate <= tol and not (doubts and patient):
            return solution, doubts

        gain = max(earlier.max() / (change.max() or least), 1)
        slow = slow + 1 if gain < 20 else 0
        hopeless = estimate > tol * gain ** math.log(LARGEST / nodes, 2**grid.dimension)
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
        return solution, [*doubts, f"{missed}: {reason}"]


def _round_off(data: Data, grid: Grid) -> tuple[float, float]:
    """The least and the most that round-off leaves in u, relative to max |u|."""
    least = 1e-14 + 4 * grid.round_off / float(np.ptp(data.box, axis=1).min())
    if data.beta[0] == data.beta[1]:
        return least, 30 * least
    return least, 30 * least + 1e-13 * max(grid.cells) + 1e-15 * max(data.beta) / min(data.beta)


def _estimate(earlier: Array, change: Array) -> float:
    """The error of the last of three grids, from the two changes between them.

    If errors fall by a factor ρ from grid to grid, it is change/(ρ − 1). The ρ last seen is not
    relied on: a third of it is, and 8 at the most. It is taken node by node, because a
    singularity, where ρ is small, can hide under a smooth error that is larger elsewhere.
    """
    nearby = ndimage.maximum_filter(earlier, 3)[np.ix_(*(np.arange(n) // 2 for n in change.shape))]
    with np.errstate(all="ignore"):
        return float(np.max(change / np.fmin(np.maximum(nearby / change / 3, 0.5), 8)))


def differences(coarse: Solution, fine: Solution) -> Errors:
    """The paper's measure where u is unknown: the difference from the grid twice as fine."""
    return measure(coarse.u, _shared(fine.u))


@dataclass(frozen=True, eq=False)
class Convergence:
    """Errors on a sequence of grids. `ns` counts cells along x."""

    ns: Array
    relative_l2: Array
    max: Array
    _measure: str

    @property
    def orders(self) -> Array:
        """The order between each grid and the next, in the max norm."""
        with np.errstate(all="ignore"):
            return -np.diff(np.log(self.max)) / np.diff(np.log(self.ns))

    def plot(self, ax: Axes | None = None) -> Any:
        """Draw the errors against n with Matplotlib."""
        from piim.outputs.plotting import draw_convergence

        return draw_convergence(self, ax)

    def _rows(self) -> list[list[str]]:
        orders = ["", *(f"{order:.1f}" if np.isfinite(order) else "" for order in self.orders)]
        columns = zip(self.ns, self.relative_l2, self.max, orders, strict=True)
        head = ["n", f"relative l2 {self._measure}", f"max {self._measure}", "order"]
        return [
            head,
            *([str(n), f"{l2:.2e}", f"{top:.2e}", order] for n, l2, top, order in columns),
        ]

    def __repr__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)

    def _repr_html_(self) -> str:
        rows = (
            "".join(f"<{tag}>{cell}</{tag}>" for cell in row)
            for row, tag in zip(self._rows(), ["th"] + ["td"] * len(self.ns), strict=True)
        )
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def convergence(problem: Problem, ns: Iterable[int | Sequence[int]]) -> Convergence:
    """The errors on several grids or, without `exact`, the differences from grids twice as fine.

    An n that is twice the one before doubles the count of every axis, so that those grids nest.
    """
    data = data_of(problem)
    if isinstance(ns, str) or not isinstance(ns, Iterable) or not (ns := list(ns)):
        raise ProblemError(f"ns: needs a list of cell counts, such as [32, 64, 128], not {ns!r}")
    grids: list[Grid] = []
    for n in ns:
        nested = grids and np.ndim(n) == 0 and n == 2 * grids[-1].cells[0]
        grids.append(Grid.build(data, _doubled(grids[-1]).cells if nested else n))
    counts = np.array([grid.cells[0] for grid in grids])
    if not np.diff(counts).all():
        raise ProblemError(f"ns: neighbours need different counts along x, not {counts.tolist()}")
    references = [None if data.exact else Grid.build(data, _doubled(grid).cells) for grid in grids]

    @lru_cache(maxsize=1)  # one grid's reference is often the next grid
    def solved(grid: Grid) -> Solution:
        solution, doubts = solve_on(data, grid, None)
        warn(f"{doubt} (on {grid} cells)" for doubt in doubts)
        return solution

    errors = [
        differences(solved(grid), solved(finer)) if finer else solved(grid).errors()
        for grid, finer in zip(grids, references, strict=True)
    ]
    l2, top = np.array([(each.relative_l2, each.max) for each in errors]).T
    return Convergence(counts, l2, top, "error" if data.exact else "difference")
