"""The argument `n`: the grid that it stands for, if that fits the machine."""

import math
import os
from collections.abc import Sequence
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from piim.base.errors import ProblemError
from piim.core.data import Data
from piim.core.grid import Grid

PER_PATCH = {2: 15e3, 3: 70e3}  # bytes of fits, traces and GMRES vectors, by dimension


def grid_for(data: Data, n: Any, local: bool = True) -> Grid:
    """The grid with n cells along x and cells near square, or with one count for each axis.

    A `local` one must fit this machine.
    """
    counts = list(n) if isinstance(n, Sequence) or np.ndim(n) else [n]
    if len(counts) != (len(data.box) if counts != [n] else 1) or not all(
        isinstance(count, Integral) and 2 <= int(count) < 2**31 for count in counts
    ):
        raise ProblemError(
            f"n: needs a whole number of cells from 2 to 2^31, or one for each of the "
            f"{len(data.box)} axes, not {n!r}"
        )
    sides = [high - low for low, high in data.box]
    for side in sides[len(counts) :]:
        ideal = min(int(counts[0]) * side / sides[0], 2.0**62)
        below = math.floor(ideal)
        counts.append(max(2, below + (ideal * ideal > below * (below + 1))))
    grid = Grid(data.box, tuple(map(int, counts)), data.kinds, open=data.open)
    if local:
        require_memory(data, grid)
    if grid.spacing.min() < 1e3 * grid.round_off:
        raise ProblemError(
            f"domain: cells of size {grid.spacing.min():.3g} are lost in the round-off of "
            "coordinates this large; move the origin to the box"
        )
    return grid


def require_memory(data: Data, grid: Grid, patches: int = 0) -> None:
    if (needed := footprint(data, grid, patches)) > memory():
        raise ProblemError(
            f"n: a grid of {grid} cells needs about {needed / 1e9:.3g} GB, "
            f"and this machine has {memory() / 1e9:.3g} GB"
        )


def footprint(data: Data, grid: Grid, patches: int = 0) -> float:
    """A bound on the bytes that a solve needs, with this many patches on Γ."""
    arrays = (10 if data.coupled else 4) + 14 * data.open
    if not data.plain:  # the difference matrices, and GMRES's vectors if they span the grid
        arrays += 20 * grid.dimension + 100 * (not all(own.plain for own in data.regions))
    return 8.0 * arrays * math.prod(grid.shape) + data.coupled * patches * PER_PATCH[grid.dimension]


@cache
def memory() -> float:
    """The bytes of memory that the machine has, or that its container allows."""
    if not hasattr(os, "sysconf"):
        return 16e9  # Windows does not say
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    try:
        return min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return physical
