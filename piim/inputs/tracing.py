"""Python callables as expression graphs.

Called on symbols, a function written with NumPy builds its own graph, which has exact derivatives
and pickles. The graph is kept if it agrees with the function at some points. Otherwise the function
is known by its values alone.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from piim.fields.expression import COORDINATES, Expr, wrap
from piim.fields.field import Context, Field, scattered
from piim.fields.sampled import opaque


def trace(name: str, function: Callable[..., Any], box: Sequence[tuple[float, float]]) -> Expr:
    """The graph of function(x, y, …), for as many coordinates as the box has."""
    points = scattered(box)
    by_values, context = opaque(name, function, box), Context(tuple(box), {})
    values = Field(name, by_values, context)(*points)
    with np.errstate(all="ignore"):  # a probe may lie on the side that the field is not for
        size = np.max(abs(values), where=np.isfinite(values), initial=0)
        with suppress(Exception):  # whatever it does with a symbol, it has worked on numbers
            graph = wrap(function(*COORDINATES[: len(box)]))
            traced = Field(name, graph, context)(*points)
            if np.allclose(traced, values, rtol=1e-9, atol=1e-9 * size, equal_nan=True):
                return graph
    return by_values
