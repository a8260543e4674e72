"""A surface given as {ψ = 0}, with the body where ψ is negative."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from piim.base.arrays import Array
from piim.core.data import Body
from piim.core.surface import on_graph
from piim.fields import newton
from piim.fields.expression import AXES, Expr, differentiate
from piim.fields.field import Context, Field
from piim.fields.taylor import Taylor


@dataclass(frozen=True)
class LevelSet:
    """A `core.surface.Surface`. Integrals, checks and plots use its ψ as well."""

    level: Field  # ψ
    slope: tuple[Field, ...]  # ∇ψ

    @classmethod
    def of(cls, name: str, level: Expr, context: Context, *more: Any) -> Self:
        """The surface {level = 0}. `more` are the attributes that a subclass adds."""
        slopes = (differentiate(level, axis) for axis in AXES[: len(context.box)])
        slope = tuple(Field(f"{name} (its gradient)", each, context) for each in slopes)
        return cls(Field(name, level, context), slope, *more)

    @property
    def name(self) -> str:
        return self.level.name

    @property
    def bounds(self) -> Array:
        return np.outer([-np.inf, np.inf], np.ones(len(self.slope)))

    def bind(self, **context: Any) -> Self:
        slope = tuple(each.bind(**context) for each in self.slope)
        return replace(self, level=self.level.bind(**context), slope=slope)

    def plus(self, *coordinates: Array) -> Array:
        return np.asarray(self.level(*coordinates) >= 0)

    def gradient(self, points: Array) -> Array:
        """∇ψ at points[:, ...], in their shape."""
        gradient = np.empty(points.shape)
        for row, field in zip(gradient, self.slope, strict=True):
            row[...] = field(*points)
        return gradient

    @np.errstate(all="ignore")
    def roots(self, minus: Array, plus: Array) -> Array:
        """How far along each segment, from minus[:, n] to plus[:, n], the surface lies."""
        span, count = plus - minus, minus.shape[1]
        if not count:
            return np.empty(0)

        def along(t: Array, which: Array) -> tuple[Array, Array]:
            start, step = (minus, span) if len(t) == count else (minus[:, which], span[:, which])
            points = start + t * step
            return self.level.at(points), (self.gradient(points) * step).sum(axis=0)

        round_off = 4 * np.finfo(float).eps * np.abs(self.level.context.box).max()
        enough = np.maximum(1e-8, round_off / np.abs(span).max(axis=0))
        below, above = abs(self.level.at(minus)), abs(self.level.at(plus))
        start = np.where(below > 0, below / (below + above), 0)
        return newton.bracketed(along, start, np.zeros(count), np.ones(count), enough).clip(0, 1)

    @np.errstate(all="ignore")
    def crossings(self, minus: Array, plus: Array) -> tuple[Array, Array]:
        points = minus + self.roots(minus, plus) * (plus - minus)
        gradient = self.gradient(points)
        size = np.hypot.reduce(gradient, axis=0)
        rise = size * abs(plus - minus).max(initial=0)
        # ψ gives no normal where it is flat, as x³ is, or where it jumps.
        sound = np.isfinite(rise) & (rise > 1e-6 * abs(self.level(*plus) - self.level(*minus)))
        sound &= abs(self.level(*points)) < 1e-2 * rise
        return points, np.where(sound, gradient / size, np.nan)

    def graph(self, base: Array, tangents: Array, normal: Array, degree: int) -> Array:
        def rate(r: Taylor) -> Any:
            points = on_graph(base, tangents, normal, r)
            return sum(slope(*points) * n for slope, n in zip(self.slope, normal, strict=True))

        flat = np.zeros((2, *tangents.shape[1:]))  # r = 0 is right to degree 1
        return newton.on_series(
            lambda r: self.level(*on_graph(base, tangents, normal, r)), rate, flat, degree
        )


def level_set(body: Body) -> LevelSet:
    """A body's surface with its ψ, which every surface of this folder has."""
    assert isinstance(body.surface, LevelSet)
    return body.surface
