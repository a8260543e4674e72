"""One solve on one grid: the method of `core`, with its checks before and after."""

import math

import numpy as np

from piim.base.errors import ProblemError
from piim.base.work import working
from piim.calculus.means import remove_means
from piim.calculus.parts import Parts
from piim.checks import consistency, hidden, resolution
from piim.core import oblong, scheme
from piim.core.band import Band
from piim.core.data import Data
from piim.core.grid import Grid
from piim.core.patches import Patches
from piim.coupling.iteration import FluxCondition
from piim.geometry.levelset import level_set
from piim.solving.solution import Solution


def solve_on(data: Data, grid: Grid, workers: int | None) -> tuple[Solution, list[str]]:
    """The solution, and the reasons, if any, not to trust it to full order."""
    data = data.on_grid(float(grid.spacing.min()))
    with working(workers, math.prod(grid.shape)):
        doubts = [doubt for body in data.bodies for doubt in hidden.doubts(level_set(body), grid)]
        patches = Patches.find(data, grid)
        doubts += consistency.periodic(data, grid)
        band = Band.of_laplacian(patches)
        doubts += resolution.shape(data, patches, band.links) + resolution.cells(grid)
        parts = Parts.find(data, patches) if grid.floating or data.solid.any() else None
        if parts and parts.floating.max() >= 0:
            consistency.balance(data, patches, parts)

        if data.coupled and len(patches):
            condition = FluxCondition(data, patches, band)
            u, jumps, rough = scheme.solve(data, patches, band, condition.inverse)
            count = condition.count
            doubts += resolution.fitted(jumps, u)
        else:
            u, jumps, rough = scheme.solve(data, patches, band)
            count = 1 + oblong.needs_correction(grid)
        doubts += resolution.sources(data, rough) + consistency.junctions(data, patches)
        doubts += resolution.divergence(data, jumps)
        doubts = doubts or resolution.steps(
            resolution.largest_step(data, jumps, band.links), grid, u
        )
        if parts and parts.floating.max() >= 0:
            remove_means(data, parts, jumps, u)
    if not np.isfinite(u.sum()):
        raise ProblemError("problem: u is too large for floating point; choose other units")
    return Solution(data, jumps, u, count), doubts
