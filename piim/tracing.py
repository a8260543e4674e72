"""Python callables as expression graphs.

Called on symbols, a function written with NumPy builds its own graph, which has exact derivatives
and pickles. The graph is kept if it agrees with the function at some points. Otherwise the function
is known by its values alone.
"""

import copyreg
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from piim.errors import ProblemError
from piim.expression import COORDINATES, Expr, walk, wrap
from piim.field import Context, Field
from piim.taylor import Array

PROBES = 24


def trace(name: str, function: Callable[..., Any], box: Sequence[tuple[float, float]]) -> Expr:
    """The graph of function(x, y, …), for as many coordinates as the box has."""
    low, high = np.array(box).T[..., None]
    points = low + (high - low) * (
        np.outer(np.sqrt([2, 3, 5])[: len(box)], 1 + np.arange(PROBES)) % 1
    )
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # the probes may lie on the side that the field is not for
        function, values = _probe(name, function, points)
        try:
            plain = function.function if isinstance(function, _Pointwise) else function
            graph = wrap(plain(*COORDINATES[: len(box)]))
            traced = Field(name, graph, Context(tuple(box), {}))(*points)
            size = np.max(abs(values), where=np.isfinite(values), initial=0)
            if np.allclose(traced, values, rtol=1e-9, atol=1e-9 * size, equal_nan=True):
                return graph
        except Exception:  # whatever it does with a symbol, the function has worked on numbers
            pass
    from piim.sampled import opaque

    return opaque(name, function, len(box))


def _probe(
    name: str, function: Callable[..., Any], points: Array
) -> tuple[Callable[..., Any], Array]:
    """The function in a form that takes arrays, and its values at the points."""
    try:
        values = np.asarray(function(*points.copy()))
        if values.shape != (PROBES,):  # a constant, or perhaps a norm that took all points for one
            raise ValueError(f"it returns the shape {values.shape} for {PROBES} points")
    except Exception as error:
        function = _Pointwise(function)
        try:
            values = function(*points)
        except Exception as second:
            error, values = second, np.array(np.nan)
        if values.dtype.kind == "f" and np.isnan(values).all():
            call = f"f({', '.join('xyz'[: len(points)]) if len(points) > 1 else 's'})"
            raise ProblemError(
                f"{name}: the call {call} fails: {type(error).__name__}: {error}"
            ) from error
    if values.dtype.kind not in "biuf":
        raise ProblemError(f"{name}: the function must return real numbers, not {values.flat[0]!r}")
    return function, values.astype(float)


@dataclass(frozen=True, eq=False)
class _Pointwise:
    """A function of single numbers, such as one that uses `math` or `if`, called point by point."""

    function: Callable[..., Any]

    def __call__(self, *coordinates: Array) -> Array:
        return np.asarray(np.frompyfunc(self._at, len(coordinates), 1)(*coordinates), float)

    def _at(self, *point: float) -> float:
        try:
            value = self.function(*point)
        except (ArithmeticError, ValueError):  # where NumPy would give NaN
            return np.nan
        return np.nan if isinstance(value, complex) else float(value)


def _flatten(root: Expr) -> tuple[Any, ...]:
    nodes = list(walk(root))
    place = {id(node): i for i, node in enumerate(nodes)}
    return _rebuild, ([(node.op, [place[id(arg)] for arg in node.args]) for node in nodes],)


def _rebuild(steps: list[tuple[Any, list[int]]]) -> Expr:
    nodes: list[Expr] = []
    for op, args in steps:
        nodes.append(Expr(op, *(nodes[i] for i in args)))
    return nodes[-1]


copyreg.pickle(Expr, _flatten)  # pickle's own way recurses, and the graph of a long sum is deep
