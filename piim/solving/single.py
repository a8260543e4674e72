"""One solve on one grid: sides → patches → jumps → right-hand side → fast solve → Solution."""

import math
from typing import Any

import numpy as np

from piim.base.errors import ProblemError
from piim.base.work import working
from piim.calculus.integrals import mean_of_solution
from piim.checks import consistency, hidden, resolution
from piim.core import oblong, poisson, source, stencil, walls
from piim.core.band import Band
from piim.core.data import Data
from piim.core.grid import Grid
from piim.core.jumps import expand_jumps
from piim.core.patches import Patches, heights
from piim.coupling import iteration
from piim.inputs.problem import Problem
from piim.solving.solution import Solution


def data_of(problem: Any) -> Data:
    if not isinstance(problem, Problem):
        raise ProblemError(
            f"problem: needs a piim.Problem, as from piim.load, not {type(problem).__name__}"
        )
    return problem._data


def solve_on(data: Data, grid: Grid, workers: int | None) -> tuple[Solution, list[str]]:
    """The solution, and the reasons, if any, not to trust it to full order."""
    data = data.on_grid(float(grid.spacing.min()))
    with working(workers, math.prod(grid.shape)):
        u = heights(data, grid)  # one array holds ψ, then the right-hand side, then the solution
        plus = u >= 0
        doubts = consistency.periodic(data, grid, plus) + hidden.doubts(data, grid, plus, u)
        patches = Patches.find(data, grid, plus)
        band = Band.build(patches, plus, stencil.laplacian(grid.spacing), grid.unknown)
        doubts += source.fill(data, grid, plus, u)
        walls.fill(data, grid, plus, u)
        doubts += (
            resolution.shape(data, patches, band.links)
            + consistency.rim(data, patches)
            + oblong.doubts(grid)
        )
        if grid.floating:
            consistency.balance(data, grid)

        if data.beta[0] == data.beta[1] or not len(patches):
            jumps = expand_jumps(data, patches)
            doubts += resolution.tame(jumps, u)
            band.correct(jumps, u)
            poisson.solve(grid, u)
            count = 1
            if oblong.needs_correction(grid):
                change = oblong.defect(grid, plus, jumps, u)
                poisson.solve(grid, change)
                u += change
                count = 2
            doubts = doubts or resolution.steps(data, jumps, band.links, u)
        else:
            jumps, count = iteration.solve(data, patches, plus, band, u)
            doubts += resolution.fitted(jumps, u)

        if grid.floating:
            u -= mean_of_solution(data, plus, jumps, u)
    if not np.isfinite(u.sum()):
        raise ProblemError("problem: u is too large for floating point; choose other units")
    return Solution(data, grid, u, plus, count, jumps), doubts
