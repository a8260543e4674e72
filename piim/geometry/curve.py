"""`Curve`: a closed curve as the user gives it, by formulas in s or by points."""

from __future__ import annotations

import reprlib
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from piim.base.arrays import Array
from piim.base.errors import ProblemError, place
from piim.fields.expression import Expr, Function, X, Y, apply, substitute, walk
from piim.fields.field import Context, Field
from piim.fields.sampled import real_array
from piim.geometry.levelset import LevelSet
from piim.geometry.noise import denoised
from piim.geometry.outline import MAX_VERTICES, require_loop
from piim.geometry.parametric import Distance, Foot, Parametric, Path
from piim.geometry.spline import TURN, Edges, Spline, chord_lengths, knots_from, parametrise

S = Expr("s")


class Curve:
    """A closed interface (x(s), y(s)) for s in [0, 2π). Plus is outside, whichever way it runs.

    `x` and `y` are formulas, SymPy expressions or callables of s. Data on Γ may use `s`.
    """

    def __init__(self, x: Any, y: Any) -> None:
        self._xy = x, y
        self._s = S  # the user's s, in terms of the parameter of `_xy`
        self._points = 0

    @classmethod
    def through(cls, points: ArrayLike, noise: float = 0) -> Curve:
        """The smooth closed curve through the rows of an (m, 2) array, in their order.

        `s` grows with chord length from the first point, which may be repeated at the end. With
        `noise`, the standard deviation of each coordinate, the curve is fitted to the points.
        """
        loop = _loop("Curve.through", points)
        if not (isinstance(noise, Real) and np.ptp(loop, axis=0).max().item() / 5 > noise >= 0):
            raise ProblemError(
                "Curve.through: noise is a standard deviation, a number from 0 to a fifth of the "
                f"curve's size, not {reprlib.repr(noise)}"
            )
        _require_order(loop, noise)
        count, loop = len(loop) - 1, denoised(loop, noise) if noise else loop
        chords = chord_lengths(loop)
        knots, degree = parametrise(loop)
        x, y, shift = (
            apply(Spline.through(knots, values, chords / np.diff(knots), degree), S)
            for values in (*loop.T, knots_from(chords) - knots)
        )
        curve = cls(x, y)
        curve._s, curve._points = S + shift, count
        return curve

    @classmethod
    def polygon(cls, vertices: ArrayLike) -> Curve:
        """Straight edges between the rows of an (m, 2) array. `s` grows with length."""
        loop = _loop("Curve.polygon", vertices)
        lengths = chord_lengths(loop)
        curve = cls(*(apply(Edges.through(knots_from(lengths), c, lengths, 1), S) for c in loop.T))
        curve._points = len(lengths)
        return curve

    def __repr__(self) -> str:
        if self._points:
            return f"<Curve through {self._points} points>"
        return "Curve({!r}, {!r})".format(*self._xy)

    def _surface(
        self, name: str, to_expression: Callable[[str, Any], Expr], context: Context
    ) -> tuple[LevelSet, Expr]:
        """The surface, and s as a function of x and y."""
        c = [
            item if self._points else _coordinate(f"{name}.{axis}", item, to_expression, context)
            for axis, item in zip("xy", self._xy, strict=True)
        ]
        path = Path(name, c, max(1000, 2 * self._points), context)
        path.outline(context)  # refuses a bad curve now, not at the first solve
        surface = Parametric.of(name, apply(Distance(path), X, Y), context, path)
        return surface, substitute(self._s, {"s": apply(Foot(path), X, Y)})


def _loop(name: str, given: ArrayLike) -> Array:
    """The points, checked, with the first one repeated at the end."""
    points = real_array(name, given)
    if points.ndim != 2 or points.shape[1] != 2 or not 3 <= len(points) <= MAX_VERTICES // 2:
        raise ProblemError(
            f"{name}: needs 3 to {MAX_VERTICES // 2} points as the rows of an (m, 2) array, "
            f"not shape {points.shape}"
        )
    if not (finite := np.isfinite(points).all(axis=1)).all():
        raise ProblemError(f"{name}: point {finite.argmin()} is NaN or infinite")
    slack = 1e-11 * np.ptp(points, axis=0).max() + 1e-15 * abs(points).max()
    gaps = chord_lengths(np.vstack([points, points[:1]]))
    if (same := gaps[:-1] <= slack).any():
        first = same.argmax()
        raise ProblemError(
            f"{name}: points {first} and {first + 1} are both at {place(points[first])}; "
            "leave one out"
        )
    repeated = gaps[-1] <= max(slack, 1e-4 * min(gaps[0], gaps[-2]))  # perhaps in single precision
    if len(points) - repeated < 3:
        raise ProblemError(f"{name}: needs at least 3 different points")
    return np.vstack([points[:-1] if repeated else points, points[:1]])


def _require_order(loop: Array, noise: float) -> None:
    """Refuse points if many chords leap far across the shape, past ten nearer points."""
    chords = chord_lengths(loop)
    long = np.flatnonzero(chords > np.ptp(loop, axis=0).max() / 50 + 4 * noise)
    if 4 * len(long) > len(chords):
        leaps = chords[long] > 1.5 * KDTree(loop).query(loop[long], [11])[0][:, 0]
        if 4 * leaps.sum() > len(chords):
            first = long[leaps.argmax()]
            raise ProblemError(
                f"Curve.through: the points are not in order along a curve: it would leap from "
                f"{place(loop[first])} to {place(loop[first + 1])}, and {leaps.sum() - 1} more "
                "times. List them as they follow each other, not sorted by a coordinate"
            )


def _coordinate(
    name: str, item: Any, to_expression: Callable[[str, Any], Expr], context: Context
) -> Expr:
    """x or y in terms of s. A callable that cannot be traced gives way to a fine spline."""
    expression = to_expression(name, item)
    if not (callable(item) and any(isinstance(node.op, Function) for node in walk(expression))):
        return expression
    s = np.linspace(0, TURN, 4097)
    values = Field(name, substitute(expression, {"s": X}), context)(s)
    require_loop(name, s, values[None])
    speeds = np.full(4096, abs(np.diff(values)).sum() / 4 or 1.0)  # exact for a circle
    return apply(Spline.through(s, np.append(values[:-1], values[0]), speeds), S)
