"""Checks that the data agree with each other and with the walls. They raise, or return doubts."""

import numpy as np

from piim.base.arrays import Array
from piim.base.errors import ProblemError, place
from piim.calculus.integrals import beta_at, node_sum, source_integrals
from piim.calculus.parts import Parts
from piim.calculus.quadrature import BOX, ORDER, surface_rule
from piim.core import walls
from piim.core.band import Band
from piim.core.data import Data
from piim.core.grid import Grid
from piim.core.jumps import Jumps
from piim.core.patches import Patches, cut_edges
from piim.fields.expression import AXES
from piim.fields.field import Field
from piim.fields.limits import nudged
from piim.fields.polynomials import expand
from piim.geometry.levelset import level_set


def balance(data: Data, patches: Patches, parts: Parts, rough: bool) -> None:
    """What flows into a group of parts whose level nothing fixes must add up to zero.

    The cheapest rule is tried first. The last two differ by about the error of the sum.
    Where Γ is `rough`, as at a corner, both can miss the same fraction of a cell.
    """
    grid, count = patches.grid, parts.floating.max() + 1
    slack, totals = max(_slack(grid), rough / max(grid.cells)), []
    for rule in (5, 2 * BOX), (3, BOX), (ORDER[grid.dimension] + 1, BOX):
        sums = _fed(data, patches, parts, *rule) + source_integrals(data, patches, parts, *rule)
        total, size = (np.bincount(parts.floating + 1, each, count + 1)[1:] for each in sums)
        totals.append(total)
        error = abs(total - totals[1]) if len(totals) == 3 else 0
        wrong = abs(total) > slack * size + 10 * error
        if not wrong.any():
            return
    group = wrong.argmax()
    node = np.argwhere((parts.floating == group)[parts.label] & ~data.solid[patches.region]).T
    imbalance = (
        f"the data must balance, but the imbalance is {total[group]:.6g}, "
        f"{abs(total[group]) / size[group]:.2g} of their size. It is ∫ source + ∫ (surface_source "
        "− flux_jump) over Γ + ∫ coefficient × derivative over the walls"
    )
    beside = parts.faces[::-1][parts.floating[parts.faces] == group]
    if solids := [data.regions[k].name for k in np.unique(parts.region[beside]) if data.solid[k]]:
        raise ProblemError(
            f"bodies.{solids[0]}: nothing fixes the level of u beside it, as at "
            f"{place(grid.points(node)[:, node.shape[1] // 2])}, so {imbalance} and the bodies + "
            "the charges. Bring it to zero, or give a body or a wall there a value"
        )
    raise ProblemError(
        f"walls: with no value wall {imbalance}. Bring it to zero, or give one wall a value"
    )


def adds_up(band: Band, jumps: Jumps, b: Array) -> bool:
    """Whether b with D's share adds up to zero so closely that the data surely `balance`."""
    grid, share = jumps.patches.grid, np.zeros(b.shape)
    band.correct(jumps, share)
    on_surface = abs(jumps.polynomials[1]).sum() * grid.spacing.prod() / grid.h**2
    size = node_sum(grid, abs(b)) + on_surface
    return abs(node_sum(grid, b) + node_sum(grid, share)) <= _slack(grid) / 4 * size


def _slack(grid: Grid) -> float:
    """The imbalance, over the size of the data, that round-off or the scheme's error may cause."""
    return max(1e-9, min(1e-3, 1e3 * max(grid.cells) ** -6.0), 1e3 * grid.round_off / grid.h)


def _fed(data: Data, patches: Patches, parts: Parts, *rule: int) -> Array:
    """For each part, what the data on the bodies within it feed in, and the size of that."""
    sums = np.zeros((2, len(parts.region)))
    for k in np.unique(patches.inner).tolist():
        body = data.bodies[k - 1]
        if body.solid == "charge":
            sums[:, k] += body.datum(), abs(body.datum())
        elif body.solid != "value" and not (field := body.datum if body.solid else body.flux).zero:
            points, weights, _ = surface_rule(data, patches.grid, k, *rule)
            part = parts.faces[1, parts.face[patches.nearest(points)]]
            outer = parts.region[part]
            terms = (
                weights * field.at(points) * (beta_at(data, points, outer) if body.solid else -1)
            )
            terms[data.solid[outer]] = 0
            sums += [np.bincount(part, each, len(parts.region)) for each in (terms, abs(terms))]
    return sums


def periodic(data: Data, grid: Grid) -> list[str]:
    """Compare each field between the two walls of a periodic axis, wherever the solver uses it."""
    doubts = []
    for axis in np.flatnonzero(grid.periodic).tolist():
        wall = walls.layer(grid.whole, axis, 0)
        nodes = np.array(np.broadcast_arrays(*grid.mesh(wall))).reshape(grid.dimension, -1)
        region = data.region_at(*grid.mesh(wall))
        side, uses = region.ravel(), []
        for k in sorted({*data.near(*nodes), *data.near(*_opposite(grid, nodes, axis))}):
            body = data.bodies[k - 1]
            plus = np.broadcast_to(body.surface.plus(*nodes), side.shape)
            edges = cut_edges(grid, plus.reshape(region.shape), wall)
            points = body.surface.crossings(*edges)[0]
            parted = nodes[:, body.surface.plus(*_opposite(grid, nodes, axis)) != plus]
            uses += [(level_set(body).level, np.hstack([parted, points]))]
            uses += [(body.jump, points), (body.flux, points)]
        for k in np.unique(side).tolist():
            own = data.regions[k]
            uses += [(f, nodes[:, side == k]) for f in (own.coefficient, own.reaction, own.source)]
            for other, field in enumerate(own.walls):
                edge = nodes[other // 2] == grid.box[other // 2][other % 2]
                uses += [(field, nodes[:, edge & (side == k)])] if field else []
        for field, points in uses:
            doubts += (
                _compare(field, grid, points, axis) if points.size and not field.uniform else []
            )
    return doubts


def _opposite(grid: Grid, points: Array, axis: int) -> Array:
    return np.where(np.arange(grid.dimension)[:, None] == axis, grid.high, points)


def _compare(field: Field, grid: Grid, points: Array, axis: int) -> list[str]:
    period = np.eye(grid.dimension)[[axis], :, None] * (grid.high - grid.low)
    ends = points, _opposite(grid, points, axis)
    low, high = (expand(field, each, period * 1e-3, 1) * [[1], [1e3]] for each in ends)
    inside = ends[0] + period[0] * np.array([0.13, 0.41, 0.77])[:, None, None]
    size = _size(field, inside.transpose(1, 0, 2)) + abs(low[0]).max()
    with np.errstate(all="ignore"):
        step, kink = abs(high - low)
        steep = np.nan_to_num(np.minimum(abs(low[1]), abs(high[1])), posinf=0)
    if (wrong := step > (1e-9 + 1e3 * grid.round_off / grid.h) * (size + steep) + 1e-14).any():
        at = np.where(wrong, step, 0).argmax()
        raise ProblemError(
            f"{field.name}: is not periodic in {AXES[axis]}: it is {low[0, at]:.9g} at "
            f"{place(ends[0][:, at])} and {high[0, at]:.9g} at {place(ends[1][:, at])}. Write it "
            "in periodic form; samples repeat their first node at the end. Only a bounded formula "
            "or curve in `bodies` is wrapped, with that body's own formulas"
        )
    if (wrong := kink > 1e-2 * (size + steep) + 1e-13).any():
        return [
            f"{field.name}: is not smoothly periodic in {AXES[axis]}: its slope at "
            f"{place(points[:, wrong.argmax()])} differs from that on the opposite wall, so the "
            "order drops. Write it with sines and cosines of the period"
        ]
    return []


def junctions(data: Data, patches: Patches) -> list[str]:
    """Where Γ meets a value wall, the wall's values must jump as u does, or be a body's."""
    grid = patches.grid
    for axis, end, fields in walls.of_kind(data, "value"):
        points = patches.on_walls[:, patches.on_walls[axis] == grid.box[axis][end]]
        if not points.size or not len(patches) or not data.resistances[2 * axis + end].zero:
            continue
        patch, mesh = patches.nearest(points), grid.mesh(walls.layer(grid.whole, axis, end))
        pairs = np.array([patches.inner[patch], patches.outer[patch]])
        for inner, outer in np.unique(pairs, axis=1).T.tolist():
            body, on = data.bodies[inner - 1], points[:, (pairs[0] == inner) & (pairs[1] == outer)]
            beside = data.bodies[outer - 1] if data.solid[outer] else body  # whose condition holds
            if beside.solid not in (None, "value") or not beside.resistance.zero:
                continue
            if data.solid[inner] and data.solid[outer]:
                continue
            # A wall is zero within a solid, so the sum of its two sides is its value there.
            given = beside.datum if beside.solid else body.jump
            along = level_set(body).gradient(on)
            along /= np.hypot.reduce(along, axis=0)
            along[axis] = 0  # each side's value is its limit along the wall, if Γ crosses that
            crosses = np.hypot.reduce(along, axis=0) > 1e-3
            on, along = on[:, crosses], along[:, crosses] / np.hypot.reduce(along[:, crosses], 0)
            minus, plus = (
                fields[k].at(nudged(on, s * along, grid.box)) for k, s in ((inner, -1), (outer, 1))
            )
            size = max(
                _size(fields[inner], mesh),
                _size(fields[outer], mesh),
                _size(given, patches.base),
            )
            jump, steps = given.at(on), plus + minus if beside.solid else plus - minus
            wrong = abs(steps - jump) > (1e-6 + 1e5 * grid.round_off / grid.h) * size + 1e-14
            if wrong.any():
                at = wrong.argmax()
                step = np.round(steps[at] / size, 6) * size + 0
                verb, mend = "values jump by", "a plus and a minus value that agree with the jump"
                if beside.solid:
                    verb, mend = "value is", "a value that agrees with it, or keep the two apart"
                return [
                    f"{given.name}: is {jump[at]:.6g} at "
                    f"{place(on[:, at])}, where Γ meets the wall {AXES[axis]}{'-+'[end]}, but the "
                    f"wall's {verb} {step:.4g}. u is singular there and the order drops. Give the "
                    f"wall {mend}"
                ]
    return []


def _size(field: Field, points: Array | tuple[Array, ...]) -> float:
    values = np.abs(field(*points))
    return float(np.max(values, where=np.isfinite(values), initial=0))
