"""Checks that the grid resolves Γ and the data on it. Each returns its doubts, as messages."""

import numpy as np

from piim.base.arrays import Array
from piim.base.errors import REFINE, place
from piim.base.work import blocks, each
from piim.core.cauchy import DEGREE
from piim.core.data import Data
from piim.core.jumps import BLOCK, Jumps, graph
from piim.core.patches import Patches
from piim.fields.polynomials import exponents


def shape(data: Data, patches: Patches, links: Array) -> list[str]:
    """Compare Γ's bends with the cells, and the patches that `links` pairs with each other."""
    doubts = [
        f"interface: ∇ψ vanishes on Γ at {place(point)}, as where Γ crosses itself or has a "
        "corner, so the order drops. Separate the branches or round the corner"
        for point in patches.flat.T[:1]
    ]
    if not len(patches):
        return doubts
    pieces = blocks(len(patches), BLOCK)
    bends = np.hstack(each("shape", lambda some: graph(data, patches, some, 2)[0].c[2], pieces))
    bend = np.fmin(2 * abs(bends).max(axis=0), 1e300)  # curvature × h, and huge for a NaN
    if bend.max() > 0.9:
        doubts.append(
            f"interface: Γ bends at {place(patches.base[:, bend.argmax()])} with a radius of "
            f"{1 / bend.max():.2g} cells, more sharply than the grid resolves. {REFINE}"
        )
    # A stencil must not step over a gap. The fits for two materials reach further.
    gap = np.sqrt(patches.grid.dimension) if data.beta[0] == data.beta[1] else 2.5
    return doubts + _breaks(patches, links, bend, gap)


def _breaks(patches: Patches, links: Array, bend: Array, gap: float) -> list[str]:
    """Corners and narrow gaps: there the normal turns faster than the curvature says."""
    turn = np.sqrt(sum((n[links[0]] - n[links[1]]) ** 2 for n in patches.normal))
    rate = np.maximum(bend[links[0]], bend[links[1]])
    suspect = np.flatnonzero(turn > 0.02 + rate / 2)
    if not suspect.size:
        return []
    (home, away), turn, rate = links[:, suspect], turn[suspect], rate[suspect]
    offset = patches.offset(patches.base[:, away], home)
    distance, middle = (
        np.linalg.norm(offset, axis=0),
        patches.base[:, home] + offset * patches.grid.h / 2,
    )
    abrupt = turn > 0.02 + 2 * distance * rate
    # At a corner the two tangent planes meet close by.
    height = np.maximum(*(abs((offset * patches.normal[:, k]).sum(axis=0)) for k in (home, away)))
    corner = abrupt & (turn < 1.9) & (height < 2.5 * turn * np.sqrt(abs(1 - turn**2 / 4)))
    narrow = abrupt & ~corner & (distance < gap)

    def closest(found: Array) -> list[str]:
        return [place(point) for point in middle[:, found].T[distance[found].argsort()[:1]]]

    return [
        f"interface: Γ nearly touches itself at {point}, with less than {gap:.2g} cells between. "
        + REFINE
        for point in closest(narrow)
    ] + [
        f"interface: Γ has a corner, a crossing or a bend sharper than a cell near {point}, so "
        "the order drops. Round a corner; for a bend, raise n"
        for point in closest(corner)
    ]


def tame(jumps: Jumps, b: Array) -> list[str]:
    """Cut each expansion that diverges within a cell at its smallest terms, in place."""
    grid, polynomials, sizes = jumps.patches.grid, jumps.polynomials, jumps.sizes()
    sizes[~np.isfinite(sizes)] = np.inf
    tails = np.maximum(sizes[2:-1], sizes[3:])  # by pairs, as every other degree may vanish
    scale = sizes[:2].max(where=np.isfinite(sizes[:2]), initial=0)
    wild = (tails[-1] > scale / 8) & (tails[-1] >= tails[0])
    if wild.any():
        inner = b[(slice(2, -2),) * grid.dimension]  # the sources alone
        wild &= tails[-1] > grid.h**2 * max(inner.max(initial=0), -inner.min(initial=0))
    if not wild.any():
        return []
    last = np.where(wild, np.maximum(tails.argmin(axis=0) + 1, 2), DEGREE)
    degrees = exponents(grid.dimension, DEGREE).sum(axis=1, keepdims=True)
    polynomials[(degrees > last) | ~np.isfinite(polynomials)] = 0
    return [
        "interface: Γ or the data on it (jump, flux or source) change too fast for this grid near "
        f"{place(jumps.patches.base[:, tails[-1].argmax()])}, or are not smooth there. {REFINE}"
    ]


def steps(data: Data, jumps: Jumps, links: Array, u: Array) -> list[str]:
    """Data with branches may step along Γ. Then neighbouring patches disagree about D."""
    patches, grid = jumps.patches, jumps.patches.grid
    if data.jump.analytic and data.flux.analytic:
        return []
    links = np.array(np.divmod(np.unique([len(patches), 1] @ links), len(patches)))  # once each
    home, away = links[:, patches.normal[:, links].prod(axis=1).sum(axis=0) > 0.5]  # on one sheet
    points = patches.base[:, home] + grid.h * (
        patches.offset(patches.base[:, away], home) / 2 + patches.normal[:, home] / 2
    )
    seam = abs(jumps.at(points, home) - jumps.at(points, away))
    if seam.max(initial=0) <= 0.02 / max(grid.cells) * max(u.max(), -u.min()) + 1e-11:
        return []
    name = " or ".join(field.name for field in (data.jump, data.flux) if not field.analytic)
    return [
        f"{name}: steps, or changes too fast for this grid, along Γ near "
        f"{place(patches.base[:, home[seam.argmax()]])}, so the order drops. Smooth a step, as "
        "with tanh; otherwise raise n"
    ]


def fitted(jumps: Jumps, u: Array) -> list[str]:
    """The fits for two materials span several cells, and err by about 100 times their last term."""
    last = jumps.sizes()[-1]
    if 100 * last.max() <= 1e-2 * abs(u).max():
        return []
    return [
        "coefficient: u changes too fast along Γ for two materials on this grid, near "
        f"{place(jumps.patches.base[:, last.argmax()])}. {REFINE}"
    ]
