"""Checks that the data agree with each other and with the walls. They raise, or return doubts."""

import numpy as np

from piim.base.arrays import Array
from piim.base.errors import ProblemError, place
from piim.calculus.integrals import supplies
from piim.core import walls
from piim.core.data import Data
from piim.core.grid import Grid
from piim.core.patches import Patches, crossings, gradient
from piim.fields.expression import AXES
from piim.fields.field import Field
from piim.fields.polynomials import expand


def balance(data: Data, grid: Grid) -> None:
    """With no value wall, ∫ f − ∫ flux over Γ + ∫ β ∂u/∂n over the walls must vanish.

    A rough rule is tried first. Its difference from a fine one shows how well the sum is known.
    """
    slack = max(1e-9, min(1e-3, 1e3 * max(grid.cells) ** -6.0), 1e3 * grid.round_off / grid.h)
    totals = []
    for order in 4, 8:
        batches = supplies(data, grid, order)
        total, size = np.sum([(terms.sum(), abs(terms).sum()) for _, terms, _ in batches], axis=0)
        totals.append(total)
        if abs(total) <= slack * size + 10 * abs(total - totals[0]):
            return
    raise ProblemError(
        f"walls: with no value wall the data must balance, but the imbalance is {total:.6g}, "
        f"{abs(total) / size:.2g} of their size. It is ∫ source + ∫ (surface_source − flux_jump) "
        "over Γ + ∫ coefficient × derivative over the walls. Bring it to zero, or give one wall "
        "a value"
    )


def periodic(data: Data, grid: Grid, plus: Array) -> list[str]:
    """Compare each field between the two walls of a periodic axis, wherever the solver uses it."""
    doubts = []
    for axis in np.flatnonzero(grid.periodic).tolist():
        wall = walls.layer(grid.whole, axis, 0)
        nodes = np.array(np.broadcast_arrays(*grid.mesh(wall))).reshape(grid.dimension, -1)
        side = plus[wall].ravel()
        uses = [(field, nodes[:, side == own]) for own, field in enumerate(data.source)]
        for other, end, pair in (*walls.of_kind(data, "value"), *walls.of_kind(data, "derivative")):
            edge = nodes[other] == grid.box[other][end]
            uses += [(field, nodes[:, edge & (side == own)]) for own, field in enumerate(pair)]
        if data.level:
            points = crossings(data, grid, plus[wall])
            parted = nodes[:, data.plus(*_opposite(grid, nodes, axis)) != side]
            uses = [
                (data.level, np.hstack([parted, points])),
                (data.jump, points),
                (data.flux, points),
                *uses,
            ]
        for field, points in uses:
            doubts += _compare(field, grid, points, axis) if points.size else []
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
            f"{place(ends[0][:, at])} and {high[0, at]:.9g} at {place(ends[1][:, at])}. Nothing is "
            "wrapped, so write it in periodic form; samples repeat their first node at the end"
        )
    if (wrong := kink > 1e-2 * (size + steep) + 1e-13).any():
        return [
            f"{field.name}: is not smoothly periodic in {AXES[axis]}: its slope at "
            f"{place(points[:, wrong.argmax()])} differs from that on the opposite wall, so the "
            "order drops. Write it with sines and cosines of the period"
        ]
    return []


def rim(data: Data, patches: Patches) -> list[str]:
    """Where Γ meets a value wall, the wall's values must jump as u does."""
    grid = patches.grid
    for axis, end, pair in walls.of_kind(data, "value"):
        points = patches.rim[:, patches.rim[axis] == grid.box[axis][end]]
        if not points.size:
            continue
        # Each side's value is taken a hair along the wall into that side, if there is such a way.
        along = gradient(data, points)
        steep = np.hypot.reduce(along, axis=0)
        along[axis] = 0
        crosses = np.hypot.reduce(along, axis=0) > 1e-3 * steep
        points = points[:, crosses]
        hair = (1e-8 * grid.h + 1e4 * grid.round_off) * along[:, crosses] / steep[crosses]
        minus, plus = (
            field.at((points + k * hair).clip(grid.low, grid.high))
            for field, k in zip(pair, (-1, 1), strict=True)
        )
        jump = data.jump.at(points)
        mesh = grid.mesh(walls.layer(grid.whole, axis, end))
        sizes = [_size(field, mesh) for field in pair] + [_size(data.jump, patches.base)]
        wrong = (
            abs(plus - minus - jump) > (1e-6 + 1e5 * grid.round_off / grid.h) * max(sizes) + 1e-14
        )
        if wrong.any():
            at = wrong.argmax()
            step = np.round((plus[at] - minus[at]) / max(sizes), 6) * max(sizes) + 0
            return [
                f"jump: is {jump[at]:.6g} at {place(points[:, at])}, where Γ meets the wall "
                f"{AXES[axis]}{'-+'[end]}, but the wall's values jump by "
                f"{step:.4g}. u is singular there and "
                "the order drops. Give the wall a plus and a minus value that agree with the jump"
            ]
    return []


def _size(field: Field, points: Array | tuple[Array, ...]) -> float:
    values = np.abs(field(*points))
    return float(np.max(values, where=np.isfinite(values), initial=0))
