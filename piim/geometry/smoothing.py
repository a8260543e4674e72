"""A smooth surface around a body that is known by its volume fractions χ at the nodes of a grid.

With G a Gaussian blur, ψ = ½ − Gχ has a smooth zero set, but one that has moved towards its
centres of curvature. With H(ψ) the volume fractions of {ψ < 0}, a few steps of

    ψ ← ψ + GAIN × G(H(ψ) − χ)

put the volume back close to where it was lost. Planes stay in place, and a right angle becomes a
bend whose radius is the blur's width.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from piim.base.arrays import Array
from piim.core.grid import Block, Grid
from piim.fields.field import Context
from piim.fields.lattice import WIDTH, Lattice
from piim.fields.sampled import Sampled
from piim.geometry.levelset import LevelSet

BLUR = 2.0  # G's standard deviation, in cells: the tightest bend that the fits along Γ follow
STEPS = 4
GAIN = 0.7  # below 1, as each face of a thin layer gets the other's correction too
RAMP = 0.7  # the width of H, in cells. A narrower one would depend on where the nodes lie.


@dataclass(frozen=True)
class Smoothed(LevelSet):
    """Such a surface. It keeps its place in the box, should parameters change the box."""

    cells: Array  # of the grid that it was made on
    thin: Array  # (d, m): where that grid was too coarse for the body, as shares of the box

    @staticmethod
    def around(
        name: str, fractions: Array, grid: Grid, block: Block, context: Context, thin: Array
    ) -> Smoothed:
        """From χ on a block of nodes, past which it does not change. `thin` counts cells."""
        wraps = grid.periodic & np.equal(fractions.shape, grid.shape)
        fractions = fractions[tuple(slice(-1 if each else None) for each in wraps)]
        psi = _level(fractions, grid.spacing / grid.h, np.where(wraps, "wrap", "mirror").tolist())
        level = _Nodes(psi, grid, block)._expression(name, grid.dimension)
        cells = np.array(grid.cells)
        return Smoothed.of(name, level, context, cells, thin / cells[:, None])


def _level(fractions: Array, sides: Array, modes: list[str]) -> Array:
    """ψ at the nodes, for cells with these sides."""

    def blur(values: Array) -> Array:
        return ndimage.gaussian_filter(values, BLUR / sides, mode=modes, truncate=5)

    psi = 0.5 - blur(fractions)
    for _ in range(STEPS):
        slope = ndimage.gaussian_gradient_magnitude(psi, 0.8, mode=modes, truncate=3)
        t = -psi / (RAMP * slope + 1e-9)
        # The integral of a kernel with no second moment, which would add volume where Γ bends.
        ramp = special.ndtr(t) + t * np.exp(-t * t / 2) / np.sqrt(8 * np.pi)
        psi += GAIN * blur(ramp - fractions)
    return psi


def too_thin(inside: Array, reach: int) -> Array:
    """The indices (d, m) that are over `reach` from any cube of 3 that lies on their own side."""
    lost = [
        side & ~ndimage.maximum_filter(ndimage.minimum_filter(side, 3), 3 + 2 * reach)
        for side in (inside, ~inside)
    ]
    return np.array(np.nonzero(lost[0] | lost[1]))


class _Nodes(Sampled):
    """Samples on a block of a grid. Past the walls they are mirrored or repeated, as χ was."""

    def __init__(self, values: Array, grid: Grid, block: Block) -> None:
        self._values, self._grid, self._block = values, grid, block

    def _lattice(self, context: Context, spacing: float | None = None) -> Lattice:
        def fetch(index: list[Array]) -> Array:
            nodes = zip(self._grid.fold(i - WIDTH for i in index), self._block, strict=True)
            return self._values[np.ix_(*(i.clip(p.start, p.stop - 1) - p.start for i, p in nodes))]

        (low, high), cells = np.transpose(context.box), np.array(self._grid.cells)
        step = (high - low) / cells
        return Lattice(low - WIDTH * step, step, cells + 1 + 2 * WIDTH, fetch, None, context.memo)
