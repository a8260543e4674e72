"""One solve of L u = b, where b holds the sources, the walls and the jumps across Γ."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from piim.base.arrays import Array
from piim.core import oblong, poisson, source, walls
from piim.core.band import Band
from piim.core.data import Data
from piim.core.jumps import Jumps, expand_jumps
from piim.core.patches import Patches

Inverse = Callable[[Band, Jumps, Array, int], Jumps]


class Result(NamedTuple):
    u: Array
    jumps: Jumps
    rough: list[source.Roughness]


def fast_solve(
    band: Band, jumps: Jumps, b: Array, order: int, invert: Any = poisson.solve
) -> Jumps:
    """Replace b by u, and return the jumps that u has: here, the given ones.

    An `Inverse` that iterates on unknown jumps may stop once it has reached the `order`.
    """
    band.correct(jumps, b)
    invert(jumps.patches.grid, b)
    return jumps


def solve(data: Data, patches: Patches, band: Band, inverse: Inverse = fast_solve) -> Result:
    """u at the nodes, given `Patches.find(data, grid)` and `Band.of_laplacian(patches)`.

    To save memory, one array holds the right-hand side and then, in place, the solution.
    """
    grid, region = patches.grid, patches.region
    b = np.zeros(grid.shape)
    rough = source.fill(data, grid, region, b)  # −R f/β, with f from each node's own region
    walls.fill(data, grid, region, b)  # values and derivatives on the walls
    jumps = expand_jumps(data, patches).truncated(b)  # D = u₊ − u₋ about each patch
    if oblong.needs_correction(grid):  # a first solution, of order 4, gives the defect
        u = b.copy()
        b += oblong.defect(inverse(band, jumps, u, 4), u)
    jumps = inverse(band, jumps, b, 6)  # D's share of b, and the transforms
    return Result(b, jumps, rough)
