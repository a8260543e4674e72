"""Checks that the grid resolves Γ and its data. Each returns its doubts, as messages."""

from itertools import product

import numpy as np

from piim.cauchy import DEGREE
from piim.data import Data
from piim.errors import place
from piim.grid import Grid
from piim.interface import Patches
from piim.jumps import BLOCK, Jumps, graph
from piim.oblong import needs_correction
from piim.polynomials import exponents
from piim.taylor import Array
from piim.work import blocks, each

REFINE = "Raise n, or pass tol"


def hidden(data: Data, grid: Grid, plus: Array, psi: Array) -> list[str]:
    """Look for parts of Γ that separate no nodes. `psi` is overwritten.

    Such a part shows as a node where |ψ| has a dip along an axis, deep enough to reach zero. The
    search then closes in on the bottom of the dip, and watches for a change of sign.
    """
    if data.level is None:
        return []
    size, dips = np.abs(psi, out=psi), []
    for axis, unit in enumerate(np.eye(grid.dimension, dtype=int)[:, :, None]):
        layers, lowest = np.moveaxis(size, axis, 0), np.ones(grid.shape, bool)
        marks = np.moveaxis(lowest, axis, 0)
        np.greater(layers[1:], layers[:-1], out=marks[:-1])
        marks[1:] &= ~marks[:-1]
        index = np.array(np.unravel_index(np.flatnonzero(lowest), grid.shape))
        middle = index + unit * (index[axis].clip(1, grid.cells[axis] - 1) - index[axis])
        before, here, after = (tuple(middle + k * unit) for k in (-1, 0, 1))
        deep = size[tuple(index)] < 2 * (size[before] - 2 * size[here] + size[after])
        dips.append(index[:, deep & (plus[before] == plus[here]) & (plus[after] == plus[here])])
    index = np.hstack(dips)
    around = np.array(list(product((-1, 0, 1), repeat=grid.dimension))).T[:, :, None]
    alone = (plus[grid.fold(index[:, None] + around)] == plus[tuple(index)]).all(axis=0)
    index = index[:, alone][:, np.argsort(size[tuple(index[:, alone])])[:BLOCK]]

    points, sign = grid.points(index), 2 * plus[tuple(index)] - 1
    low, high = (
        np.clip(points + k * grid.spacing[:, None], grid.low, grid.high)[:, None]
        for k in (-0.7, 0.7)
    )
    scale = size[grid.fold(index[:, None] + around)].max(axis=0)
    depth = np.zeros(0)  # of ψ at the bottom of each dip, against its size around it
    for step in 0.7 ** np.arange(2, 40 if index.size else 0):
        trials = (points[:, None] + step * around * grid.spacing[:, None, None]).clip(low, high)
        values = sign * data.level.at(trials)
        points, depth = (
            trials[:, values.argmin(axis=0), np.arange(len(sign))],
            values.min(axis=0) / scale,
        )
        if depth.min() < -1e3 * grid.grain / grid.h:
            return [
                f"interface: a part of Γ near {place(points[:, depth.argmin()])} hides between "
                f"the nodes, so the solution ignores it. {REFINE}"
            ]
    if (touches := (depth < 1e-5) & ((points > grid.low) & (points < grid.high)).all(axis=0)).any():
        return [
            f"interface: ψ touches zero at {place(points[:, touches.argmax()])} without changing "
            "sign, so the solution has no Γ there. Use a ψ that is negative on one side"
        ]
    if plus.flat[0] == plus.all() == plus.any() and size.min() > grid.grain / grid.h * size.max():
        side = "plus" if plus.flat[0] else "minus"
        return [
            f"interface: ψ has one sign at every node, so the whole box was solved as the {side} "
            "side, with no Γ. Check ψ and the domain, or raise n if Γ is smaller than a cell"
        ]
    return []


def shape(data: Data, patches: Patches, links: Array) -> list[str]:
    """Compare Γ's bends with the cells, and the patches that `links` pairs with each other."""
    doubts = [
        f"interface: ∇ψ vanishes on Γ at {place(point)}, as where Γ crosses itself or has a corner, "
        "so the order drops. Separate the branches or round the corner"
        for point in patches.flat.T[:1]
    ]
    if not len(patches):
        return doubts
    base, normal, grid = patches.base, patches.normal, patches.grid
    bends = each(
        "shape", lambda some: graph(data, patches, some, 2)[0].c[2], blocks(len(patches), 4 * BLOCK)
    )
    bend = np.nan_to_num(2 * abs(np.hstack(bends)).max(axis=0), nan=np.inf)  # curvature × h
    if bend.max() > 0.9:
        doubts.append(
            f"interface: Γ bends at {place(base[:, bend.argmax()])} with a radius of "
            f"{1 / bend.max():.2g} cells, more sharply than the grid resolves. {REFINE}"
        )
    # On one smooth sheet the normal turns no faster than the curvature says. Most pairs pass at once.
    turn = np.sqrt(sum((n[links[0]] - n[links[1]]) ** 2 for n in normal))
    allowed = np.maximum(bend[links[0]], bend[links[1]])
    odd = np.flatnonzero(turn > 0.02 + allowed / 2)
    (home, away), turn = links[:, odd], turn[odd]
    offset = patches.offset(base[:, away], home)
    distance = np.linalg.norm(offset, axis=0)
    abrupt = turn > 0.02 + 2 * distance * allowed[odd]
    # At a corner the two tangent planes meet close by.
    height = np.maximum(*(abs((offset * normal[:, end]).sum(axis=0)) for end in (home, away)))
    corner = abrupt & (turn < 1.9) & (height < 2.5 * turn * np.sqrt(abs(1 - turn**2 / 4)))
    # A stencil must not step over a gap. The fits for two materials reach further.
    gap = np.sqrt(grid.dimension) if data.beta[0] == data.beta[1] else 2.5
    for found, message in (
        (
            abrupt & ~corner & (distance < gap),
            f"nearly touches itself at {{}}, with less than {gap:.2g} cells between. {REFINE}",
        ),
        (
            corner,
            "has a corner, a crossing or a bend sharper than a cell near {}, so the order drops. Round a corner; for a bend, raise n",
        ),
    ):
        if found.any():
            first = np.flatnonzero(found)[distance[found].argmin()]
            doubts.append(
                "interface: Γ "
                + message.format(place(base[:, home[first]] + offset[:, first] * grid.h / 2))
            )
    return doubts


def cells(grid: Grid) -> list[str]:
    if grid.square or needs_correction(grid):
        return []
    return [
        f"n: {grid} oblong cells are too few for the correction to order 6. Use 4 or more on each axis"
    ]


def tame(jumps: Jumps, b: Array) -> list[str]:
    """Cut each expansion that diverges within a cell at its smallest terms, in place."""
    patches, polynomials = jumps.patches, jumps.polynomials
    if not len(patches):
        return []
    dimension = patches.grid.dimension
    sizes = jumps.sizes()
    sizes[~np.isfinite(sizes)] = np.inf
    tails = np.maximum(sizes[2:-1], sizes[3:])  # by pairs, as every other degree may vanish
    scale = sizes[:2].max(where=np.isfinite(sizes[:2]), initial=0)
    wild = (tails[-1] > scale / 8) & (tails[-1] >= tails[0])
    if wild.any():
        inner = b[(slice(2, -2),) * dimension]  # the sources alone
        wild &= tails[-1] > patches.grid.h**2 * max(inner.max(initial=0), -inner.min(initial=0))
    if not wild.any():
        return []
    last = np.where(wild, np.maximum(tails.argmin(axis=0) + 1, 2), DEGREE)
    polynomials[
        (exponents(dimension, DEGREE).sum(axis=1)[:, None] > last) | ~np.isfinite(polynomials)
    ] = 0
    return [
        f"interface: Γ or the data on it (jump, flux or source) change too fast near "
        f"{place(patches.base[:, tails[-1].argmax()])} for this grid, or are not smooth there. {REFINE}"
    ]


def fitted(jumps: Jumps, u: Array) -> list[str]:
    """The fits for two materials span several cells. Their error is about 100 times their last terms."""
    patches = jumps.patches
    last = jumps.sizes()[-1]
    if 100 * last.max() <= 1e-2 * abs(u).max():
        return []
    return [
        f"coefficient: u changes too fast along Γ near {place(patches.base[:, last.argmax()])} "
        f"for two materials on this grid. {REFINE}"
    ]
