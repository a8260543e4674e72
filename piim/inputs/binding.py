"""The same compiled data in another context: for other parameters, or for one grid."""

from dataclasses import replace
from functools import partial
from typing import Any

from piim.base.arrays import Array
from piim.core.data import Body, Data
from piim.fields.field import Field
from piim.fields.limits import one_sided


def bind(data: Data, **context: Any) -> Data:
    """The data with every field's context changed, as by `Field.bind`."""
    context["shared"] = {}

    def bound(field: Field) -> Field:
        return field.bind(**context)

    def body(own: Body) -> Body:
        names = "surface", "jump", "flux", "resistance", "datum"
        return replace(own.map(bound), **{k: getattr(own, k).bind(**context) for k in names})

    return replace(
        data,
        box=context.get("box", data.box),
        background=data.background.map(bound),
        bodies=tuple(map(body, data.bodies)),
        resistances=tuple(map(bound, data.resistances)),
    )


def for_spacing(given: Data, spacing: float) -> Data:
    """The data with each field told the grid's spacing and the region that it is for."""
    data = bind(given, spacing=spacing, periodic=tuple("periodic" in k for k in given.kinds))
    if not data.bodies:
        return data

    def seen(k: int, field: Field) -> Field:
        return field if field.analytic else one_sided(field, partial(_within, data, k))

    bodies = tuple(body.map(partial(seen, k)) for k, body in enumerate(data.bodies, 1))
    return replace(data, background=data.background.map(partial(seen, 0)), bodies=bodies)


def _within(data: Data, k: int, *coordinates: Array) -> Array:
    return data.region_at(*coordinates) == k
