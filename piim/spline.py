"""Closed curves that are known by points alone, as periodic splines in a parameter on [0, 2π]."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from piim.expression import Expr, Function, apply
from piim.field import Context
from piim.lattice import bases, compose, weights
from piim.taylor import Array, Taylor

DEGREE = 7
TURN = 2 * np.pi
WING = 5  # values on either side of a point, from which a series is found


@dataclass(frozen=True)
class Spline(Function):
    """A derivative of one coordinate of such a curve."""

    pieces: Any  # SciPy's BSpline
    speed: float  # the curve's length for each unit of the parameter, roughly
    order: int = 0

    @staticmethod
    def through(knots: Array, values: Array, speed: float, degree: int = DEGREE) -> Spline:
        return Spline(_periodic(knots, values, degree), speed)

    def __call__(self, context: Context, s: Any) -> Any:
        if not isinstance(s, Taylor):
            return self.pieces(s, self.order)
        # Where points are much closer than the grid's nodes, the spline's own high derivatives
        # hold little but their round-off. Differences on the scale of a cell leave that out.
        step = min((context.spacing or np.inf) / self.speed / 3, TURN / 200)
        values = self.pieces(np.add.outer(step * np.arange(-WING, WING + 1), bases(s)[0]))
        matrix = weights(np.array([WING]), 2 * WING + 1, self.order, s.degree)[..., 0]
        c = np.tensordot(matrix, values - values[WING], 1) / step**self.order
        c[0] += 0 if self.order else values[WING]
        return compose(c, [s], [step])

    def partial(self, node: Expr, index: int) -> Expr:
        return apply(replace(self, order=self.order + 1), *node.args)


def fractions(lengths: Array) -> Array:
    """Parameters from 0 to 2π whose steps are in proportion to these lengths."""
    total = np.append(0, np.cumsum(lengths))
    return total / total[-1] * TURN


def parametrise(loop: Array) -> tuple[Array, int]:
    """The knots and the degree that suit a loop of points, whose last row repeats the first.

    A spline is only as accurate as the curve is smooth in its parameter. Chord length is rough
    if the points are uneven, which leaves order 4. So the count of points is tried too, and arc
    length, which is found by iteration. The judge is the distance from the spline two degrees
    lower. By that measure a cubic wins where the points are so uneven that degree 7 swings wide.
    """
    loop = loop - loop.mean(axis=0)
    chords = fractions(np.hypot(*np.diff(loop, axis=0).T))
    nodes, shares = np.polynomial.legendre.leggauss(6)
    trials = []

    def judge(knots: Array, degree: int) -> Array:
        """Note the trial, and return the lengths of its arcs."""
        high, low = (_periodic(knots, loop, k) for k in (degree, degree - 2))
        s = knots[:-1, None] + np.diff(knots)[:, None] * (nodes + 1) / 2
        trials.append((abs(high(s) - low(s)).max(), knots, degree))
        return np.linalg.norm(high(s, 1), axis=-1) @ shares * np.diff(knots)

    judge(np.linspace(0, TURN, len(loop)), DEGREE)
    judge(chords, 3)
    knots = chords
    for _ in range(8):
        knots = fractions(judge(knots, DEGREE))
        if not np.diff(knots).min() > 1e-13:
            break
    return min(trials, key=lambda trial: trial[0])[1:]


def _periodic(knots: Array, values: Array, degree: int) -> Any:
    """The periodic spline through values whose last repeats the first."""
    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(knots, values, degree, bc_type="periodic")
    spline.extrapolate = "periodic"
    return spline
