"""The measurements in the paper's tables, on grids of 2^J cells.

error_l2 = ‖u_h − u‖₂/‖u‖₂                      error_max = ‖u_h − u‖∞
difference_l2 = ‖u_h − u_{h/2}‖₂/‖u_{h/2}‖₂     difference_max = ‖u_h − u_{h/2}‖∞
"""

from collections.abc import Callable, Iterable
from functools import cache, partial

import numpy as np

from piim.inputs.problem import Problem
from piim.paper.catalogue import example
from piim.paper.scheme import solve
from piim.paper.setting import Setting, solve_scheme
from piim.paper.weights import C
from piim.solving.convergence import differences
from piim.solving.solution import Solution

Solver = Callable[[int], Solution]  # of the number of cells

TABLES = {1: [1], 2: [2], 3: [3], 4: [4], 5: [5, 6], 6: [7, 8], 7: [9, 10], 8: [11, 12]}

# Where the tables depart from the closest point and the printed data, and the note that says so.
VERTICAL = (3, 10)
NOTES = {
    3: "Example 3 uses the vertical projection as its base point, not the closest point.",
    10: "Example 10 uses the vertical projection as its base point, not the closest point, and "
    "g = −sin x in place of the printed g = sin x.",
}


def printed_levels(k: int) -> list[int]:
    return list(range(3, 9 if k <= 4 else 8))


def as_tabulated(k: int) -> Problem:
    """Example k with the data that its table belongs to."""
    return example(k).with_parameters(sign_of_g=-1) if k == 10 else example(k)


def tabulated_solver(k: int, M: int = 6) -> Solver:
    """The paper's scheme as the tables use it for Example k. It remembers its solutions."""
    rule = "vertical" if k in VERTICAL else "closest"
    return cache(partial(solve, as_tabulated(k), M=M, base_point=rule))


def measure(solver: Solver, levels: Iterable[int]) -> dict[int, dict[str, float]]:
    """The quantities above at each level, the errors only if u is known."""
    rows: dict[int, dict[str, float]] = {}
    solver = cache(solver)
    for J in levels:
        solution = solver(2**J)
        norms = {"error": solution.errors()} if Setting.of(solution).exact else {}
        norms["difference"] = differences(solution, solver(2 ** (J + 1)))
        rows[J] = {}
        for name, norm in norms.items():
            rows[J] |= {f"{name}_l2": norm.relative_l2, f"{name}_max": norm.max}
    return rows


def condition(n: int) -> float:
    """κ = ‖A‖₁ ‖A⁻¹‖₁ of the nine-point matrix on n × n cells, for n ≥ 4.

    A⁻¹ is symmetric and of one sign, so its norm is the largest entry of A⁻¹ applied to ones.
    """
    square = Problem([(0, n), (0, n)])
    response = solve_scheme(square, n, lambda *_: np.full((n - 1, n - 1), 1 / 6))
    return float(abs(C).sum() * abs(response.u).max())
