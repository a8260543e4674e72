"""Gauss rules for the two sides of Γ and for Γ itself, inside boxes.

The integral over a box is taken one axis after the other, innermost along the axis that Γ cuts most
squarely. Each line is split where the integrand has a kink: at the roots of ψ on that line, moved
to the ends of every axis that is still to come. Boxes on which two such rules disagree are halved.
The idea is Saye's (SIAM J. Sci. Comput. 37, 2015).
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from piim.base.arrays import Array
from piim.base.work import blocks
from piim.core.data import Data
from piim.geometry.levelset import level_set

DEPTH = 6  # halvings, which a corner of Γ would otherwise call for without end


class Rule(NamedTuple):
    points: Array
    weights: Array
    box: Array  # the box that each point came from


def rules(
    data: Data, low: Array, high: Array, order: int, tolerance: float
) -> Iterator[tuple[Rule, Rule]]:
    """Rules for the boxes low[:, n] to high[:, n], and for Γ in them, a few boxes at a time.

    `order` counts Gauss points per axis, and `tolerance` bounds the error of one side's volume and
    of Γ's area, as a share of a box. Boxes may be flat along the same axis, as on a wall.
    """
    axes = np.flatnonzero((high > low).any(axis=1))
    halves = np.zeros((len(low), 2 ** len(axes), 1))
    halves[axes, :, 0] = np.array(list(product((0, 1), repeat=len(axes)))).T
    origin, allowed = np.arange(low.shape[1]), tolerance * (high - low)[axes].prod(axis=0)
    for depth in range(DEPTH + 1):
        rough = np.zeros(len(origin), bool)
        for some in blocks(len(origin), 2**16 // order ** len(axes)):
            trials = [
                _rule(data, low[:, some], high[:, some], axes, count)
                for count in (order - 1, order)
            ]
            thickness = (high[axes, some] - low[axes, some]).min(axis=0)
            coarse, fine = (
                np.bincount(box, weights * (data.region_at(*points) == 0), len(thickness))
                + np.bincount(surface.box, surface.weights, len(thickness)) * thickness
                for (points, weights, box), surface in trials
            )
            rough[some] = (abs(fine - coarse) > allowed[origin[some]]) & (depth < DEPTH)
            volume, surface = (
                Rule(points[:, keep], weights[keep], origin[some][box[keep]])
                for points, weights, box in trials[1]
                for keep in [~rough[some][box]]
            )
            yield volume, surface
        size = (high - low)[:, None, rough] / 2
        low = (low[:, None, rough] + halves * size).reshape(len(low), -1)
        high = low + np.broadcast_to(size, (*halves.shape[:2], rough.sum())).reshape(low.shape)
        origin = np.tile(origin[rough], halves.shape[1])


def _rule(data: Data, low: Array, high: Array, axes: Array, order: int) -> tuple[Rule, Rule]:
    nodes, gauss = np.polynomial.legendre.leggauss(order)
    steepness = abs(_gradient(data, (low + high) / 2) * (high - low))[axes]
    # edges[k, :, n] is the edge of box n that is integrated along in turn k.
    edges = np.eye(len(low))[axes[steepness.argsort(axis=0)]].transpose(0, 2, 1) * (high - low)
    points, weights, box = low, np.ones(low.shape[1]), np.arange(low.shape[1])
    for turn, edge in enumerate(edges):
        span, later = edge[:, box], edges[turn + 1 :][:, :, box]
        corners = product((0.0, 1.0), repeat=len(later))
        found = np.vstack([_cuts(data, points + np.tensordot(c, later, 1), span) for c in corners])
        if not len(later):
            _, line = index = np.nonzero(found < 1)
            on = points[:, line] + found[index] * span[:, line]
            slope = _gradient(data, on)[axes]
            with np.errstate(all="ignore"):
                tilt = np.hypot.reduce(slope, axis=0) / abs(
                    (slope * (span[axes][:, line] > 0)).sum(axis=0)
                )
            surface = Rule(on, weights[line] * np.nan_to_num(tilt, posinf=0), box[line])
        knots = np.sort(np.vstack([np.zeros(len(box)), found, np.ones(len(box))]), axis=0)
        lengths = np.diff(knots, axis=0)
        _, line = index = np.nonzero(lengths > 0)
        t = knots[index] + lengths[index] * (nodes[:, None] + 1) / 2
        points = (points[:, None, line] + t * span[:, None, line]).reshape(len(low), -1)
        weights = (gauss[:, None] / 2 * lengths[index] * (weights * span.sum(axis=0))[line]).ravel()
        box = np.tile(box[line], order)
    return Rule(points, weights, box), surface


def _gradient(data: Data, points: Array) -> Array:
    return level_set(data.bodies[0]).gradient(points) if data.bodies else 0 * points


def _cuts(data: Data, start: Array, span: Array) -> Array:
    """Up to three roots of ψ on each segment, as shares of its length, with 1 for none."""
    found = np.ones((3, start.shape[1]))
    if not data.bodies:
        return found
    surface = level_set(data.bodies[0])
    first, middle, last = (surface.level.at(start + t * span) for t in (0, 0.5, 1))
    # A fourth sample, at the vertex of the parabola through these, catches a segment that Γ grazes.
    with np.errstate(all="ignore"):
        vertex = np.nan_to_num(0.5 + (first - last) / (4 * (first - 2 * middle + last))).clip(0, 1)
    extreme, early = surface.level.at(start + vertex * span), vertex < 0.5
    t = np.array([0 * vertex, np.minimum(vertex, 0.5), np.maximum(vertex, 0.5), 0 * vertex + 1])
    plus = (
        np.array([first, np.where(early, extreme, middle), np.where(early, middle, extreme), last])
        >= 0
    )
    piece, line = np.nonzero(plus[:-1] != plus[1:])
    a, b = t[piece + plus[piece, line], line], t[piece + 1 - plus[piece, line], line]
    ends = [start[:, line] + each * span[:, line] for each in (a, b)]
    # A root at the very end still counts, as the sides differ there.
    found[piece, line] = np.minimum(a + (b - a) * surface.roots(*ends), 1 - 1e-16)
    return found
