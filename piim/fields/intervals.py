"""Interval arithmetic: bounds on a field over whole cells, and so on where it can be negative.

Rounding is monotone, so the computed ends enclose the computed values. Ends that are NaN mean that
nothing is known: the value may be any number, or not finite.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from piim.base.arrays import Array
from piim.fields.field import Field

# Operations that are monotone in each argument, and those that are so on either side of zero.
_MONOTONE = {np.multiply, np.exp, np.expm1, np.log, np.log1p, np.log2, np.log10, np.sqrt, np.cbrt}
_MONOTONE |= {np.sinh, np.tanh, np.arcsin, np.arccos, np.arctan, np.arcsinh, np.floor, np.ceil}
_MONOTONE |= {np.sign, np.less, np.less_equal, np.greater, np.greater_equal}
_SPLIT = {np.square, np.absolute, np.cosh, np.divide, np.power, np.logical_and, np.logical_or}


class Interval(NDArrayOperatorsMixin):
    """Arrays of low and high ends, which NumPy's functions accept."""

    def __init__(self, low: Any, high: Any) -> None:
        self.low, self.high = low, high

    def __array_ufunc__(self, op: Any, method: str, *args: Any) -> Interval:
        a, b = args[0], args[-1]
        if op is np.add:
            return Interval(_ends(a)[0] + _ends(b)[0], _ends(a)[-1] + _ends(b)[-1])
        if op is np.subtract:
            return Interval(_ends(a)[0] - _ends(b)[-1], _ends(a)[-1] - _ends(b)[0])
        if op in (np.sin, np.cos):  # their slope is at most 1
            middle, radius = op((a.low + a.high) / 2), (a.high - a.low) / 2
            return Interval(np.maximum(middle - radius, -1), np.minimum(middle + radius, 1))
        if op is np.multiply and a is b:
            op, args = np.square, (a,)
        if op is np.arctan2:
            values = [-np.pi, np.pi]
        elif op is np.not_equal and a is b:  # the test for NaN in min and max
            values = [0.0]
        elif op in _MONOTONE or (op in _SPLIT and not (op is np.power and isinstance(b, Interval))):
            values = [op(*ends) for ends in product(*(_ends(x, op in _SPLIT) for x in args))]
        else:
            values = [np.nan]
        low, high = reduce(np.minimum, values), reduce(np.maximum, values)
        if op not in (np.multiply, np.square, np.sqrt):  # these pass a NaN on
            unknown = 0 * (sum(sum(_ends(x)) for x in args) + low + high)
            low, high = low + unknown, high + unknown
        return Interval(low, high)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Interval:
        """np.where, the only such function in a field."""
        test, yes, no = map(_ends, args)
        true, false = (test[0] > 0) | (test[-1] < 0), (test[0] == 0) & (test[-1] == 0)
        ends = (
            np.where(true, yes[k], np.where(false, no[k], either(yes[k], no[k])))
            for k, either in ((0, np.minimum), (-1, np.maximum))
        )
        return Interval(*ends)


def _ends(a: Any, zero: bool = False) -> list[Any]:
    """A number, or an interval's two ends; with `zero`, its point nearest to 0 between them."""
    if not isinstance(a, Interval):
        return [a]
    return [a.low, np.minimum(np.maximum(a.low, 0), a.high), a.high] if zero else [a.low, a.high]


def enclosure(field: Field, low: Iterable[Any], high: Iterable[Any]) -> Interval:
    """A field's range over the cells with these corners, whose coordinates broadcast."""
    if field.uniform or not field.elementary:
        return Interval(np.nan, np.nan)
    return field(*map(Interval, low, high))


def negative_bounds(field: Field, box: Array, enough: float = 0.25) -> Array:
    """(2, d): a box outside which a field is positive and finite, within the given box (2, d).

    The box is cut into cells, and shrinks to those that are not ruled out, until each side keeps
    `enough` of its length. An end that stays at the wall is infinite; all are if no cell is left.
    """
    found, count = box, 48 if box.shape[1] == 2 else 20
    cuts = np.arange(count + 1) / count
    for _ in range(12):
        edges = found[0, :, None] * (1 - cuts) + found[1, :, None] * cuts
        values = enclosure(field, np.ix_(*edges[:, :-1]), np.ix_(*edges[:, 1:]))
        positive = (values.low > 0) & (values.high < np.inf)
        cells = np.array(np.nonzero(~np.broadcast_to(positive, [count] * len(edges))))
        if not cells.size:
            found = box
            break
        ends = np.array([cells.min(axis=1), cells.max(axis=1) + 1])
        found = edges[np.arange(len(edges)), ends]
        if (ends[1] - ends[0] > enough * count).all():
            break
    return np.where(found == box, [[-np.inf], [np.inf]], found)
