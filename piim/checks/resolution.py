"""Checks that the grid resolves Γ and the data on it. Each returns its doubts, as messages."""

import numpy as np

from piim.base.arrays import Array
from piim.base.errors import REFINE, place
from piim.core import oblong
from piim.core.data import Data
from piim.core.grid import Grid
from piim.core.jumps import Jumps
from piim.core.patches import Patches
from piim.core.source import Roughness
from piim.geometry.smoothing import Smoothed


def shape(data: Data, patches: Patches, links: Array) -> list[str]:
    """Compare Γ's bends with the cells, and the patches that `links` pairs with each other."""
    if not len(patches):
        return []
    doubts = [
        f"{_name(data, patches, point)}: ∇ψ vanishes on Γ at {place(point)}, as where Γ crosses "
        "itself or has a corner, so the order drops. Separate the branches or round the corner"
        for point in patches.singular.T[:1]
    ]
    if (bend := patches.bend).max() > (0.55 if data.coupled else 0.9):
        point = patches.base[:, bend.argmax()]
        doubts.append(
            f"{_name(data, patches, point)}: Γ bends at {place(point)} with a radius of "
            f"{1 / bend.max():.2g} cells, more sharply than the grid resolves. {REFINE}"
        )
    # A stencil must not step over a gap. The fits for two materials reach further.
    gap = 2.5 if data.coupled else np.sqrt(patches.grid.dimension)
    alike = patches.inner[links[0]] == patches.inner[links[1]]
    doubts += _close_bodies(data, patches, links[:, ~alike], gap)
    return doubts + _corners_and_gaps(data, patches, links[:, alike], gap)


def _close_bodies(data: Data, patches: Patches, links: Array, gap: float) -> list[str]:
    offset = patches.offset(patches.base[:, links[1]], links[0])
    distance = np.linalg.norm(offset, axis=0)
    return [
        f"{data.bodies[patches.inner[links[1, n]] - 1].surface.name}: comes within {gap:.2g} cells "
        f"of the surface of {data.regions[patches.inner[links[0, n]]].name!r} at "
        f"{place(patches.base[:, links[0, n]] + offset[:, n] * patches.grid.h / 2)}. {REFINE}"
        for n in distance.argsort()[:1]
        if distance[n] < gap
    ]


def _name(data: Data, patches: Patches, point: Array) -> str:
    """The key of the surface nearest to a point."""
    return data.bodies[patches.inner[patches.nearest(point[:, None])[0]] - 1].surface.name


def kinks(patches: Patches, links: Array) -> tuple[Array, Array, Array]:
    """The links over which the normal turns faster than the curvature says.

    Also returns their offsets, and whether each spans a corner. Otherwise it spans a gap.
    """
    turn = np.sqrt(sum((n[links[0]] - n[links[1]]) ** 2 for n in patches.normal))
    rate = patches.bend[links].max(axis=0)
    slack = np.where(rate, 0.02, 1e-6)  # between the straight edges of a polygon, any turn counts
    suspect = np.flatnonzero(turn > slack + rate / 2)
    links, turn, rate, slack = (each[..., suspect] for each in (links, turn, rate, slack))
    offset = patches.offset(patches.base[:, links[1]], links[0])
    abrupt = turn > slack + 2 * np.linalg.norm(offset, axis=0) * rate
    # At a corner the two tangent planes meet close by.
    height = np.maximum(*(abs((offset * patches.normal[:, k]).sum(axis=0)) for k in links))
    corner = (turn < 1.9) & (height < 2.5 * turn * np.sqrt(abs(1 - turn**2 / 4)))
    return links[:, abrupt], offset[:, abrupt], corner[abrupt]


def _corners_and_gaps(data: Data, patches: Patches, links: Array, gap: float) -> list[str]:
    (home, _), offset, corner = kinks(patches, links)
    if not home.size:
        return []
    distance = np.linalg.norm(offset, axis=0)
    middle, narrow = patches.base[:, home] + offset * patches.grid.h / 2, ~corner & (distance < gap)

    def closest(found: Array) -> list[tuple[str, str]]:
        points = middle[:, found].T[distance[found].argsort()[:1]]
        return [(_name(data, patches, point), place(point)) for point in points]

    return [
        f"{name}: Γ nearly touches itself at {point}, with less than {gap:.2g} cells between. "
        + REFINE
        for name, point in closest(narrow)
    ] + [
        f"{name}: Γ has a corner, a crossing or a bend sharper than a cell near {point}, so "
        "the order drops. Round a corner; for a bend, raise n"
        for name, point in closest(corner)
    ]


def cells(grid: Grid) -> list[str]:
    if grid.square or grid.open or oblong.needs_correction(grid):
        return []
    return [
        f"n: {grid} oblong cells are too few for order 6. Use {oblong.FEWEST} or more on each axis"
    ]


def sources(data: Data, rough: list[Roughness]) -> list[str]:
    """Compare each source's sixth differences with its size. A region may have several entries."""
    sizes = {k: size for k, size, *_ in sorted(rough, key=lambda seen: seen[1])}
    return [
        f"{data.regions[k].source.name}: jumps, or is not smooth, near {place(point)}, so the "
        "order drops. Let the interface pass through a jump, and give the source a plus and a "
        "minus formula"
        for k, _, sixth, point in rough
        if sixth > 2 * sizes[k]
    ][:1]


def divergence(data: Data, jumps: Jumps) -> list[str]:
    if jumps.divergent is None:
        return []
    point = jumps.patches.base[:, jumps.divergent]
    return [
        f"{_name(data, jumps.patches, point)}: Γ or the data on it (jump, flux or source) change "
        f"too fast for this grid near {place(point)}, or are not smooth there. {REFINE}"
    ]


def largest_step(data: Data, jumps: Jumps, links: Array) -> list[tuple[float, str]]:
    """Data with branches may step along Γ. Then neighbouring patches disagree about D.

    Returns the largest mismatch, if there is any, with the doubt that `steps` may make of it.
    """
    patches, grid = jumps.patches, jumps.patches.grid
    rough = [[f.name for f in (b.jump, b.flux, b.datum) if not f.analytic] for b in data.bodies]
    if not any(rough):
        return []
    inner = patches.inner[links]
    links = links[:, (inner[0] == inner[1]) & np.array([False, *map(bool, rough)])[inner[0]]]
    links = np.array(np.divmod(np.unique([len(patches), 1] @ links), len(patches)))  # once each
    home, away = links[:, patches.normal[:, links].prod(axis=1).sum(axis=0) > 0.5]  # on one sheet
    points = patches.base[:, home] + grid.h * (
        patches.offset(patches.base[:, away], home) / 2 + patches.normal[:, home] / 2
    )
    mismatch = abs(jumps.at(points, home) - jumps.at(points, away))
    if not mismatch.max(initial=0) > 1e-11:
        return []
    name = " or ".join(rough[patches.inner[home[mismatch.argmax()]] - 1])
    doubt = (
        f"{name}: steps, or changes too fast for this grid, along Γ near "
        f"{place(patches.base[:, home[mismatch.argmax()]])}, so the order drops. Smooth a step, as "
        "with tanh; otherwise raise n"
    )
    return [(mismatch.max(), doubt)]


def steps(found: list[tuple[float, str]], grid: Grid, u: Array) -> list[str]:
    """The largest of these steps, if it matters beside the largest |u|."""
    return [
        doubt
        for mismatch, doubt in sorted(found)[-1:]
        if mismatch > 0.02 / max(grid.cells) * max(u.max(), -u.min()) + 1e-11
    ]


def fitted(data: Data, jumps: Jumps, u: Array, degrees: Array) -> list[str]:
    """Where the jumps are unknown, u errs by up to a tenth of D's terms of the last `degrees`."""
    # A mask's ripples show in that term, but cost less than its pixels do.
    exact = np.array([True, *(not isinstance(body.surface, Smoothed) for body in data.bodies)])
    last = degrees.choose(jumps.sizes()) * exact[jumps.patches.inner]
    if last.max() <= 5e-3 * max(u.max(), -u.min()):
        return []
    point = jumps.patches.base[:, last.argmax()]
    name = _name(data, jumps.patches, point).replace("interface", "coefficient")
    return [f"{name}: u changes too fast along Γ for this grid, near {place(point)}. {REFINE}"]
