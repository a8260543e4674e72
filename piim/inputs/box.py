"""The arguments `domain` and `walls`. Walls are spelled as in py-pde."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from piim.base.errors import ProblemError, suggestion
from piim.core.data import Kind
from piim.fields.expression import AXES
from piim.fields.field import Context, Field, Pair
from piim.inputs.scope import Scope, require_keys, shown, table, value_of

EXTENT = 1e60  # a side of the box is within this factor of 1, so that no volume overflows

_ALIASES = ("left", "right"), ("bottom", "top"), ("back", "front")
_KINDS: dict[str, Kind] = {
    "value": "value",
    "derivative": "derivative",
    "periodic": "periodic",
    "dirichlet": "value",
    "neumann": "derivative",
}


class Wall(NamedTuple):
    name: str
    kind: Kind
    data: Any = None  # as the user gave it


Walls = list[tuple[Wall, Wall]]


def domain(given: Any) -> list[tuple[Any, ...]]:
    def listed(item: Any, *counts: int) -> bool:
        ordered = item.ndim > 0 if isinstance(item, np.ndarray) else isinstance(item, Sequence)
        return ordered and not isinstance(item, str | bytes) and len(item) in counts

    if not (listed(given, 2, 3) and all(listed(pair, 2) for pair in given)):
        raise ProblemError(
            "domain: needs a low and a high end for each of 2 or 3 axes, such as "
            f"[[-1, 1], [-1, 1]], not {shown(given)}"
        )
    return [tuple(pair) for pair in given]


def bounds(pairs: list[tuple[Any, ...]], scope: Scope) -> tuple[Pair, ...]:
    def bound(name: str, item: Any) -> Field:
        return Field(name, scope.expression(name, item, ()), Context((), {}))

    return tuple(
        (bound(f"domain.{axis}", low), bound(f"domain.{axis}", high))
        for axis, (low, high) in zip(AXES, pairs, strict=False)
    )


def ends(
    fields: tuple[Pair, ...], parameters: Mapping[str, float]
) -> tuple[tuple[float, float], ...]:
    box = tuple((value_of(low, parameters), value_of(high, parameters)) for low, high in fields)
    for axis, (low, high) in zip(AXES, box, strict=False):
        if low >= high:
            raise ProblemError(
                f"domain.{axis}: the low end {low:g} must be below the high end {high:g}"
            )
        if not 1 / EXTENT <= high - low <= EXTENT:
            raise ProblemError(
                f"domain.{axis}: its length {high - low:g} is outside {1 / EXTENT:g} to "
                f"{EXTENT:g}; choose other units"
            )
    return box


def walls(given: Any, dimension: int) -> Walls:
    """The low and the high wall of each axis. The key x- wins over x, and x over *."""
    named = table("walls", given)
    keys = [
        [(axis + sign, alias, axis, "*") for sign, alias in zip("-+", aliases, strict=True)]
        for axis, aliases in zip(AXES, _ALIASES, strict=True)
    ]
    for key in *keys[2][0][:3], *keys[2][1][:2]:
        if key in named and dimension == 2:
            raise ProblemError(f"walls.{key}: the domain has two axes, so there is no such wall")
    require_keys("walls", named, {key for pair in keys[:dimension] for end in pair for key in end})
    read = {key: _wall(f"walls.{key}", item) for key, item in named.items()}

    def choose(own: str, alias: str, *wider: str) -> Wall:
        if own in read and alias in read:
            raise ProblemError(f"walls: {own!r} and {alias!r} are the same wall")
        return next(
            (read[key] for key in (own, alias, *wider) if key in read), Wall("boundary", "value")
        )

    pairs = [(choose(*low), choose(*high)) for low, high in keys[:dimension]]
    for axis, (low, high) in zip(AXES, pairs, strict=False):
        if (low.kind == "periodic") != (high.kind == "periodic"):
            raise ProblemError(
                f"walls: only one wall of {axis} is periodic. An axis is periodic as a whole: "
                f"give {axis!r} as 'periodic', and nothing for {axis}- or {axis}+"
            )
    return pairs


def _wall(name: str, item: Any) -> Wall:
    if isinstance(item, str) and item.lower() in _KINDS:
        return Wall(name, _KINDS[item.lower()])
    if isinstance(item, Mapping) and len(item) == 1:
        require_keys(name, item, _KINDS.keys() - {"periodic"})
        [(kind, data)] = item.items()
        if data is not None:
            return Wall(f"{name}.{kind}", _KINDS[kind], data)
    hint = f"; {suggestion(item[:30], _KINDS)}" if isinstance(item, str) else ""
    raise ProblemError(
        f"{name}: needs {{'value': …}}, {{'derivative': …}} or 'periodic', not {shown(item)}{hint}"
    )
