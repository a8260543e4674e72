"""A field as one side of Γ sees it.

One formula may serve both sides and branch at Γ, as `x > 0` does for ψ = x. At a node on Γ it can
then take the other side's branch. So there the field counts with its limit from its own side.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from piim.base.arrays import Array
from piim.fields.field import Derived, Field, scattered
from piim.fields.taylor import Taylor, value


@dataclass(frozen=True)
class Side:
    level: Field
    slope: tuple[Field, ...]
    plus: bool

    def holds(self, *coordinates: Array) -> Array:
        return (self.level(*coordinates) >= 0) == self.plus

    def view(self, field: Field) -> Field:
        field = field.bind(region=self.holds)
        return field if isinstance(field, Derived) else _Limit(field, self)

    @cached_property
    def hair(self) -> float:
        """A length well above the round-off in Γ's position."""
        box = self.level.context.box
        return float(1e-12 * np.ptp(box, axis=1).max() + 1e-14 * np.abs(box).max())

    @cached_property
    def tie(self) -> float:
        """|ψ| within about a hair of Γ."""
        box = self.level.context.box
        psi = np.nan_to_num(self.level(*scattered(box)))
        return float(np.median(abs(psi)) * self.hair / np.ptp(box, axis=1).min())

    def inward(self, points: Array) -> Array:
        """A step from points of Γ into this side, a hair long, that stays in the box."""
        slope = np.array([np.broadcast_to(each(*points), points.shape[1:]) for each in self.slope])
        with np.errstate(all="ignore"):
            normal = np.nan_to_num(slope / np.hypot.reduce(slope, axis=0))
        low, high = np.array(self.level.context.box).T[..., None]
        return (points + (2 * self.plus - 1) * self.hair * normal).clip(low, high) - points


class _Limit(Field):
    def __init__(self, field: Field, side: Side) -> None:
        vars(self).update(vars(field))
        self.side = side

    def __call__(self, *coordinates: Any) -> Any:
        bases = [value(x) for x in coordinates]
        shape = np.broadcast(*bases).shape
        on = np.broadcast_to(abs(self.side.level(*bases)) <= self.side.tie, shape)
        if not on.any():
            return super().__call__(*coordinates)
        points = np.array([np.broadcast_to(x, shape)[on] for x in bases])
        step = self.side.inward(points)
        if any(isinstance(x, Taylor) for x in coordinates):
            shift = np.zeros((len(bases), *shape))
            shift[:, on] = step
            return super().__call__(*(x + dx for x, dx in zip(coordinates, shift, strict=True)))
        values = np.broadcast_to(super().__call__(*coordinates), shape).copy()
        near, far = super().__call__(*(points + step)), super().__call__(*(points + 2 * step))
        with np.errstate(all="ignore"):  # a value that is in line with these two stands
            steps = ~(abs(values[on] - near) <= 1e3 * abs(far - near) + 1e-9 * abs(near))
            values[on] = np.where(steps & np.isfinite(far), 2 * near - far, values[on])
        return values
