"""Expression graphs: what every kind of field becomes before the solver sees it.

A graph is built with NumPy's own functions, as in `np.sin(X) * Y`. It is differentiated once or
twice, when the problem is built. Higher derivatives come from evaluating it on `Taylor` series.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from piim.fields.taylor import DERIVATIVES, PIECEWISE_CONSTANT, whole_power

AXES = "xyz"


class Function:
    """A node's operation that is not one of NumPy's, such as a look-up in sampled data.

    It must pickle. Instances that compare equal are taken for the same function.
    """

    of_box = False  # whether it is a function of the coordinates that is known only in the box

    def __call__(self, context: Any, *args: Any) -> Any:
        """The value for arrays that broadcast, or for series. `context` is a `field.Context`."""
        raise NotImplementedError

    def partial(self, node: Expr, index: int) -> Expr:
        """The derivative of `node`, an application of this function, by its argument `index`."""
        raise NotImplementedError


class Expr(NDArrayOperatorsMixin):
    """A number (`op` is a float), a symbol (a string), or `op` applied to `args`."""

    def __init__(self, op: Any, *args: Expr) -> None:
        self.op = op
        self.args = args

    @property
    def number(self) -> float | None:
        return self.op if isinstance(self.op, float) else None

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as a flat list. Pickle's own way recurses, and the graph of a long sum is deep."""
        nodes = list(walk(self))
        slot = {id(node): i for i, node in enumerate(nodes)}
        return _rebuild, ([(node.op, [slot[id(arg)] for arg in node.args]) for node in nodes],)

    def __bool__(self) -> bool:
        raise TypeError("an expression is neither true nor false")

    def __array__(self, *args: Any, **options: Any) -> Any:
        raise TypeError("an expression is not an array")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        known = ufunc in _OPERATIONS or ufunc in _REWRITES
        if method != "__call__" or not known or set(options) - {"out"}:
            return NotImplemented
        return apply(ufunc, *args)  # `out` comes from `a += b`, which rebinds a

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return apply(np.where, *args) if function is np.where and len(args) == 3 else NotImplemented


def _rebuild(steps: list[tuple[Any, list[int]]]) -> Expr:
    nodes: list[Expr] = []
    for op, args in steps:
        nodes.append(Expr(op, *(nodes[i] for i in args)))
    return nodes[-1]


X, Y, Z = COORDINATES = tuple(Expr(name) for name in AXES)


def wrap(item: Any) -> Expr:
    """A graph as it is, or a real number as a graph."""
    if isinstance(item, Expr):
        return item
    if isinstance(item, np.ndarray | np.generic) and item.ndim == 0:
        item = item.item()
    if not isinstance(item, Real):
        raise TypeError(f"{type(item).__name__} cannot be part of an expression")
    return Expr(float(item))


def apply(op: Any, *items: Any) -> Expr:
    """The node op(*items), with constants folded and neutral elements dropped."""
    args = [wrap(item) for item in items]
    if isinstance(op, Function):
        return Expr(op, *args)
    if all(arg.number is not None for arg in args):
        with np.errstate(all="ignore"):
            return Expr(float(op(*(arg.number for arg in args))))
    if op in _REWRITES:
        return wrap(_REWRITES[op](*args))
    simpler = _simplify(op, args[0], args[-1])
    return Expr(op, *args) if simpler is None else simpler


def _simplify(op: Any, a: Expr, b: Expr) -> Expr | None:
    if op is np.multiply:
        if b.number is not None:
            return apply(op, b, a)
        if a is b and a.op is np.sqrt:  # so that r² has derivatives at r = 0
            return a.args[0]
        if a.number in (0, 1):
            return b if a.number else a
        if a.number is not None and b.op is op and b.args[0].number is not None:
            return apply(op, a * b.args[0], b.args[1])
    elif op is np.add and a.number == 0:
        return b
    elif op in (np.add, np.subtract) and b.number == 0:
        return a
    elif op is np.subtract and a.number == 0:
        return apply(np.negative, b)
    elif op is np.divide and (a.number == 0 or b.number == 1):
        return a
    elif op is np.power and (p := b.number) is not None and p in range(17):
        return wrap(whole_power(a, p))  # products are far cheaper than pow
    return None


def walk(root: Expr) -> Iterator[Expr]:
    """Each node once, after its arguments. A stack stands in for recursion: long sums are deep."""
    seen: set[int] = set()
    stack = [(root, iter(root.args))]
    while stack:
        for arg in stack[-1][1]:
            if id(arg) not in seen:
                seen.add(id(arg))
                stack.append((arg, iter(arg.args)))
                break
        else:
            yield stack.pop()[0]


def symbols(root: Expr) -> set[str]:
    return {node.op for node in walk(root) if isinstance(node.op, str)}


def _fold(root: Expr, visit: Callable[[Expr, list[Expr]], Any]) -> Expr:
    """Build a new graph from visit(node, what its arguments became)."""
    done: dict[int, Expr] = {}
    for node in walk(root):
        done[id(node)] = wrap(visit(node, [done[id(arg)] for arg in node.args]))
    return done[id(root)]


def substitute(root: Expr, values: Mapping[str, Expr], in_box: bool = True) -> Expr:
    """Symbols replaced by graphs. Unless these stay `in_box`, functions `of_box` keep theirs."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if not in_box and isinstance(node.op, Function) and node.op.of_box:
            return node
        return apply(node.op, *args) if args else values.get(node.op, node)

    return _fold(root, visit)


def differentiate(root: Expr, name: str) -> Expr:
    return directional(root, {name: Expr(1.0)})


def directional(root: Expr, vector: Mapping[str, Expr]) -> Expr:
    """The sum of ∂root/∂name × vector[name], in one pass."""

    def visit(node: Expr, rates: list[Expr]) -> Any:
        op, args = node.op, node.args
        if not args:
            return vector.get(op, 0)
        if op in PIECEWISE_CONSTANT or all(rate.number == 0 for rate in rates):
            return 0
        if isinstance(op, Function):
            return sum(op.partial(node, i) * r for i, r in enumerate(rates) if r.number != 0)
        if op in DERIVATIVES:
            return DERIVATIVES[op](args[0]) * rates[0]
        return _CHAIN_RULES[op](node, *args, *rates)

    return _fold(root, visit)


# The derivative of y = op(a, b) from y, the arguments and their derivatives.
_CHAIN_RULES: dict[Any, Callable[..., Any]] = {
    np.add: lambda y, a, b, da, db: da + db,
    np.subtract: lambda y, a, b, da, db: da - db,
    np.multiply: lambda y, a, b, da, db: 2 * da * a if a is b else da * b + a * db,
    np.divide: lambda y, a, b, da, db: (da - y * db) / b,
    # For b = 0 the exponent stays 0, so that a = 0 does not give 0 × ∞.
    np.power: lambda y, a, b, da, db: b * a ** (b - (b != 0)) * da + y * np.log(a) * db,
    np.arctan2: lambda y, a, b, da, db: (b * da - a * db) / (a * a + b * b),
    np.absolute: lambda y, a, da: np.where(a < 0, -da, da),
    np.where: lambda y, condition, a, b, _, da, db: np.where(condition, da, db),
}

_OPERATIONS = frozenset({*_CHAIN_RULES, *DERIVATIVES, *PIECEWISE_CONSTANT})

# Functions that are spelled out in terms of the operations above.
_REWRITES: dict[Any, Callable[..., Any]] = {
    np.positive: lambda a: a,
    np.negative: lambda a: -1 * a,
    np.square: lambda a: a * a,
    np.reciprocal: lambda a: 1 / a,
    np.fabs: np.absolute,
    np.exp2: lambda a: 2**a,
    np.float_power: np.power,
    np.hypot: lambda a, b: np.sqrt(a * a + b * b),
    # The last term passes on a NaN in a, which the comparison alone would hide.
    np.minimum: lambda a, b: np.where((a < b) | (a != a), a, b),
    np.maximum: lambda a, b: np.where((a > b) | (a != a), a, b),
    np.remainder: lambda a, b: a - b * np.floor(a / b),
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
}
