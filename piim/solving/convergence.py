"""Errors on a sequence of grids, to see the order."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from piim.base.arrays import Array
from piim.base.errors import ProblemError, warn
from piim.base.tables import Tabular
from piim.core.grid import Grid
from piim.inputs.cells import grid_for
from piim.inputs.problem import Problem, data_of
from piim.solving.norms import Errors, measure
from piim.solving.single import solve_on
from piim.solving.solution import Solution
from piim.solving.tolerance import doubled, shared_nodes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def differences(coarse: Solution, fine: Solution) -> Errors:
    """The paper's measure where u is unknown: the difference from the grid twice as fine."""
    return measure(coarse._with_solids(0), shared_nodes(fine._with_solids(0)))


@dataclass(frozen=True, eq=False, repr=False)
class Convergence(Tabular):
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

        return draw_convergence(self.ns, self.max, self.relative_l2, self._measure, ax)

    def _rows(self) -> list[list[str]]:
        orders = ["", *(f"{order:.1f}" if np.isfinite(order) else "" for order in self.orders)]
        columns = zip(self.ns, self.relative_l2, self.max, orders, strict=True)
        head = ["n", f"relative l2 {self._measure}", f"max {self._measure}", "order"]
        rows = [[str(n), f"{l2:.2e}", f"{top:.2e}", order] for n, l2, top, order in columns]
        return [head, *rows]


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
        grids.append(grid_for(data, doubled(grids[-1]).cells if nested else n))
    counts = np.array([grid.cells[0] for grid in grids])
    if not np.diff(counts).all():
        raise ProblemError(f"ns: neighbours need different counts along x, not {counts.tolist()}")
    references = [
        None if data.background.exact else grid_for(data, doubled(grid).cells) for grid in grids
    ]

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
    return Convergence(counts, l2, top, "error" if data.background.exact else "difference")
