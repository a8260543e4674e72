"""An interface given as a closed curve c(s), turned into the level set that the solver expects.

The foot of a point p is the parameter s(p) of the nearest point of the curve, so (c − p)·c′ = 0.
ψ is the signed distance (p − c)·n, with n the outward unit normal at the foot. Then

    ∇ψ = n,        ∇s = c′ / (c′·c′ + (c − p)·c″).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from piim.base.arrays import Array
from piim.base.errors import ProblemError, place
from piim.fields import newton
from piim.fields.expression import Expr, Function, X, Y, apply, differentiate, substitute, walk
from piim.fields.field import Context, Field
from piim.fields.sampled import real_array
from piim.fields.taylor import Taylor, bases, coefficients, value
from piim.geometry.outline import MOST, Outline, require_loop
from piim.geometry.spline import TURN, Spline, fractions, parametrise

S = Expr("s")
REACH = 4  # cells from the curve, past which only the sign of ψ matters


class Curve:
    """A closed interface (x(s), y(s)) for s in [0, 2π). Plus is outside, whichever way it runs.

    `x` and `y` are formulas, SymPy expressions or callables of s. Data on Γ may use `s`.
    """

    def __init__(self, x: Any, y: Any) -> None:
        self._xy = x, y
        self._s = S  # the user's s, in terms of the parameter of `_xy`
        self._points = 0

    @classmethod
    def through(cls, points: ArrayLike) -> Curve:
        """The smooth closed curve through the rows of an (m, 2) array, in their order.

        `s` grows with chord length from the first point, which may be repeated at the end.
        """
        loop = _loop(real_array("Curve.through", points))
        chords = np.hypot(*np.diff(loop, axis=0).T)
        knots, degree = parametrise(loop)
        x, y, shift = (
            apply(Spline.through(knots, values, chords / np.diff(knots), degree), S)
            for values in (*loop.T, fractions(chords) - knots)
        )
        curve = cls(x, y)
        curve._s, curve._points = S + shift, len(chords)
        return curve

    def __repr__(self) -> str:
        if self._points:
            return f"<Curve through {self._points} points>"
        return "Curve({!r}, {!r})".format(*self._xy)

    def _expressions(
        self, to_expression: Callable[[str, Any], Expr], context: Context
    ) -> tuple[Expr, Expr]:
        """ψ and s, as functions of x and y."""
        c = [
            item if self._points else _coordinate(f"interface.{axis}", item, to_expression, context)
            for axis, item in zip("xy", self._xy, strict=True)
        ]
        path = _Path(c, max(1000, 2 * self._points), context)
        path.outline(context)  # refuses a bad curve now, not at the first solve
        return apply(_Distance(path), X, Y), substitute(self._s, {"s": apply(_Foot(path), X, Y)})


def _loop(points: Array) -> Array:
    """The points, checked, with the first one repeated at the end."""
    if points.ndim != 2 or points.shape[1] != 2 or not 3 <= len(points) <= MOST // 2:
        raise ProblemError(
            f"Curve.through: needs 3 to {MOST // 2} points as the rows of an (m, 2) array, "
            f"not shape {points.shape}"
        )
    if not (finite := np.isfinite(points).all(axis=1)).all():
        raise ProblemError(f"Curve.through: point {finite.argmin()} is NaN or infinite")
    slack = 1e-11 * np.ptp(points, axis=0).max() + 1e-15 * abs(points).max()
    gaps = np.hypot(*(np.roll(points, -1, axis=0) - points).T)
    if (same := gaps[:-1] <= slack).any():
        first = same.argmax()
        raise ProblemError(
            f"Curve.through: points {first} and {first + 1} are both at {place(points[first])}; "
            "leave one out"
        )
    repeated = gaps[-1] <= max(slack, 1e-4 * min(gaps[0], gaps[-2]))  # perhaps in single precision
    if len(points) - repeated < 3:
        raise ProblemError("Curve.through: needs at least 3 different points")
    return np.vstack([points[:-1] if repeated else points, points[:1]])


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


class _Path:
    """c, c′ and c″, as expressions in s and compiled. `count` even steps in s show its shape."""

    def __init__(self, c: list[Expr], count: int, context: Context) -> None:
        self.count = count
        self.derivatives = [c]
        for _ in range(2):
            self.derivatives.append([differentiate(each, "s") for each in self.derivatives[-1]])
        self._fields = [
            [Field("interface", substitute(each, {"s": X}), context) for each in pair]
            for pair in self.derivatives
        ]

    def expressions(self, s: Expr, order: int) -> list[Expr]:
        return [substitute(each, {"s": s}) for each in self.derivatives[order]]

    def bind(self, **context: Any) -> Callable[[Any, int], list[Any]]:
        """The function that gives a derivative of c, for arrays or series."""
        fields = [[field.bind(**context) for field in pair] for pair in self._fields]
        return lambda s, order: [field(s) for field in fields[order]]

    def outline(self, context: Context) -> Outline:
        return _outline(self, tuple(context.parameters.items()), context.spacing)


@lru_cache(maxsize=4)  # a solve asks for the same one dozens of times
def _outline(
    path: _Path, parameters: tuple[tuple[str, float], ...], spacing: float | None
) -> Outline:
    c = path.bind(parameters=dict(parameters))

    def trace(s: Array, order: int) -> Array:
        return np.array(np.broadcast_arrays(*c(s, order), s)[:2])

    return Outline(trace, path.count, spacing or np.inf)


def _newton(c: list[list[Any]], p: Any) -> tuple[Any, Any]:
    """(c − p)·c′ and its derivative by s."""
    (x, y), (tx, ty), (bx, by) = c
    dx, dy = x - p[0], y - p[1]
    return dx * tx + dy * ty, tx * tx + ty * ty + dx * bx + dy * by


def _normal(velocity: list[Any], outward: Any) -> list[Any]:
    tx, ty = velocity
    scale = outward * (tx * tx + ty * ty) ** -0.5
    return [ty * scale, -1 * tx * scale]


@dataclass(frozen=True)
class _Foot(Function):
    path: _Path

    def __call__(self, context: Context, *p: Any) -> Any:
        degrees = [each.degree for each in p if isinstance(each, Taylor)]
        if not degrees:
            return self.path.outline(context).foot(*p)
        return self.series(context, p, min(degrees))

    def series(self, context: Context, p: tuple[Any, ...], degree: int) -> Taylor:
        c = self.path.bind(parameters=context.parameters, spacing=context.spacing)
        shape = np.broadcast(*map(value, p)).shape
        start = coefficients(self.path.outline(context).foot(*bases(*p)), 0, shape)

        def condition(s: Taylor) -> tuple[Any, Any]:
            return _newton([c(s, order) for order in range(3)], p)

        s = newton.on_series(lambda s: condition(s)[0], lambda s: condition(s)[1], start, degree)
        return Taylor(s, degree)

    def partial(self, node: Expr, index: int) -> Expr:
        c = [self.path.expressions(node, order) for order in range(3)]
        return c[1][index] / _newton(c, node.args)[1]


@dataclass(frozen=True)
class _Distance(Function):
    path: _Path

    def __call__(self, context: Context, *p: Any) -> Any:
        outline = self.path.outline(context)
        degrees = [each.degree for each in p if isinstance(each, Taylor)]
        if not degrees:
            x, y = np.atleast_1d(*p)
            psi = outline.distance(x, y, REACH * (context.spacing or np.inf))
            return psi.reshape(np.broadcast(*p).shape)
        # The distance is stationary in s, so half the degree is enough for the foot.
        s = Taylor(_Foot(self.path).series(context, p, min(degrees) // 2).c, min(degrees))
        c = self.path.bind(parameters=context.parameters, spacing=context.spacing)
        (x, y), (nx, ny) = c(s, 0), _normal(c(s, 1), outline.outward(s.c[0]))
        return (p[0] - x) * nx + (p[1] - y) * ny

    def partial(self, node: Expr, index: int) -> Expr:
        s = apply(_Foot(self.path), *node.args)
        return _normal(self.path.expressions(s, 1), apply(_Outward(self.path), s))[index]


@dataclass(frozen=True)
class _Outward(Function):
    """The sign that turns the normal on the curve's right into the outward one."""

    path: _Path

    def __call__(self, context: Context, *s: Any) -> Any:
        return self.path.outline(context).outward(value(s[0]))

    def partial(self, node: Expr, index: int) -> Expr:
        return Expr(0.0)
