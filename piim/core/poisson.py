"""The fast solve of L u = b, with nothing on the walls.

L is a polynomial in the second differences, so their eigenvectors diagonalise it: sines from a
value wall, cosines from a derivative wall, both on a periodic axis. A mode that turns by θ from
node to node has δ² = −4 sin²(θ/2), a form that keeps its digits for small θ.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, fftpack

from piim.base.arrays import Array
from piim.base.work import blocks, each
from piim.core import stencil
from piim.core.grid import TILE, Grid


def _pair(forward: Any, backward: Any, kind: int) -> tuple[Any, Any]:
    return partial(forward, type=kind), partial(backward, type=kind)


# By the kinds of an axis's walls: the transform, its inverse, and the half waves in mode k.
_MODES: dict[tuple[str, str], tuple[Any, Any, Any]] = {
    ("value", "value"): (*_pair(fft.dst, fft.idst, 1), lambda k: k + 1),
    ("value", "derivative"): (*_pair(fft.dst, fft.idst, 3), lambda k: k + 0.5),
    ("derivative", "value"): (*_pair(fft.dct, fft.idct, 3), lambda k: k + 0.5),
    ("derivative", "derivative"): (*_pair(fft.dct, fft.idct, 1), lambda k: k),
    # Unlike scipy.fft's, this transform stays real and so can work in place.
    ("periodic", "periodic"): (fftpack.rfft, fftpack.irfft, lambda k: (k + 1) // 2 * 2),
}


def solve(grid: Grid, u: Array) -> None:
    """Replace b by u at the unknown nodes, in place.

    With no value wall the constant mode has no inverse. It is dropped.
    """
    b = u[grid.unknown]
    modes = [_MODES[kinds] for kinds in grid.kinds]
    s = [
        -4 * np.sin(np.pi / (2 * n) * waves(np.arange(size))) ** 2
        for (_, _, waves), n, size in zip(modes, grid.cells, b.shape, strict=True)
    ]
    first, *others = np.ix_(*s)
    level, slope = (
        stencil.symbol(part, others) for part in stencil.split(stencil.laplacian(grid.spacing), 0)
    )

    def transform(values: Array, axes: Iterable[int], direction: int) -> None:
        for axis in axes:
            result = modes[axis][direction](values, axis=axis, overwrite_x=True)
            if not np.may_share_memory(result, values):
                values[...] = result

    def solve_layers(rows: slice) -> None:
        """The modes of the first axis are independent, and a few at a time stay in the cache."""
        eigenvalues = first[rows] * slope
        eigenvalues += level
        if grid.floating and rows.start == 0:
            eigenvalues.flat[0] = np.inf
        transform(b[rows], range(1, b.ndim), 0)
        b[rows] /= eigenvalues
        transform(b[rows], range(1, b.ndim), 1)

    transform(b, [0], 0)
    each("fast solve", solve_layers, blocks(len(b), max(1, TILE // b[0].size)))
    transform(b, [0], 1)
    grid.repeat_ends(u)
