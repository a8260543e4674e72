"""SymPy expressions as expression graphs. Only a user who passes one makes piim import this."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np
import sympy

from piim.base.errors import ProblemError, suggestion
from piim.fields.expression import Expr, Function, apply
from piim.fields.taylor import Taylor, coefficients, integral, value
from piim.inputs.formula import BINARY, FUNCTIONS, MAX_POWER

_OPERATORS = {sympy.Add: "+", sympy.Mul: "*", sympy.And: "&", sympy.Or: "|"}
_OTHERS = sympy.Min, sympy.Max, sympy.Not, sympy.ITE, sympy.Rel, *_OPERATORS


def from_sympy(name: str, root: Any, known: Mapping[str, Expr]) -> Expr:
    """Symbols are matched with what is `known` by their names."""

    @cache
    def visit(node: Any) -> Expr:
        if node.is_Symbol:
            if node.name not in known:
                hint = suggestion(node.name, known)
                raise ProblemError(f"{name}: unknown symbol {node.name!r}; {hint}")
            return known[node.name]
        if node in (sympy.true, sympy.false):
            return Expr(float(bool(node)))
        if isinstance(node, sympy.Expr) and node.is_number:
            real = node.is_Rational or node.evalf().is_Float or node.is_zero
            if not real or np.isinf(float(node)):
                raise ProblemError(f"{name}: {node} is not a finite real number")
            return Expr(float(node))
        if isinstance(node, sympy.Piecewise):
            graph = Expr(np.nan)  # where no condition holds
            for branch, condition in reversed(node.args):
                graph = apply(np.where, visit(condition), visit(branch), graph)
            return graph
        if not (node.is_Function or node.is_Pow or isinstance(node, _OTHERS)):
            raise ProblemError(
                f"{name}: SymPy's {type(node).__name__} has no value at a point; try .doit()"
            )
        args = [visit(arg) for arg in node.args]
        if sign := node.rel_op if node.is_Relational else _OPERATORS.get(node.func):
            return reduce(lambda a, b: apply(BINARY[sign][1], a, b), args)
        if node.is_Pow:
            return _power(name, *args)
        if isinstance(node, sympy.Not):
            return apply(np.logical_not, *args)
        if isinstance(node, sympy.ITE):
            return apply(np.where, *args)
        if isinstance(node, sympy.Heaviside):
            return apply(np.where, args[0] == 0, args[1], args[0] > 0)
        word = type(node).__name__.lower().replace("ceiling", "ceil")
        if word in FUNCTIONS and FUNCTIONS[word][1] <= len(args) <= FUNCTIONS[word][2]:
            return FUNCTIONS[word][0](*args)
        # Numbers stay inside the function, as the order of a Bessel function does.
        free = [i for i, arg in enumerate(node.args) if not arg.is_number]
        slots = [_slot(free.index(i)) if i in free else arg for i, arg in enumerate(node.args)]
        special = _Special(name, node.func(*slots))
        special(None, *[np.full(2, 0.5)] * len(free))  # an unknown function is refused here
        return apply(special, *(args[i] for i in free))

    try:
        return visit(root)
    except RecursionError:
        raise ProblemError(f"{name}: the SymPy expression is nested too deeply") from None


def _power(name: str, base: Expr, exponent: Expr) -> Expr:
    p = exponent.number
    if abs(p or 0) > MAX_POWER:
        raise ProblemError(f"{name}: the power {p:g} is past the limit of {MAX_POWER}")
    if p is not None and p < 0:  # SymPy has no quotients
        return apply(np.divide, 1, _power(name, base, Expr(-p)))
    return apply(np.sqrt, base) if p == 0.5 else apply(np.power, base, exponent)


def _slot(index: int) -> Any:
    return sympy.Symbol(f"a{index}", real=True)


@dataclass(frozen=True)
class _Special(Function):
    """A function that NumPy lacks, with values from SciPy and derivatives from SymPy."""

    name: str
    formula: Any  # in the symbols of `_slot`

    def __call__(self, context: Any, *args: Any) -> Any:
        series = {i: arg for i, arg in enumerate(args) if isinstance(arg, Taylor)}
        try:
            with np.errstate(all="ignore"):
                start = np.asarray(_compiled(self.formula, len(args))(*map(value, args)))
        except (NameError, NotImplementedError, TypeError, ValueError):
            raise ProblemError(f"{self.name}: SciPy cannot evaluate {self.formula}") from None
        start = np.where(start.imag == 0, start.real, np.nan)
        if not series:
            return start
        degree, shape = min((a.degree, a.c.shape[1:]) for a in series.values())
        if not degree:
            return Taylor(coefficients(start, 0, shape), 0)
        # y′ = Σ ∂ᵢF aᵢ′, which needs one degree less
        lower = [Taylor(a.c, degree - 1) if isinstance(a, Taylor) else a for a in args]
        rate: Any = sum(self._rate(i)(context, *lower) * a.derivative() for i, a in series.items())
        return integral(rate, np.broadcast_to(start, shape), degree)

    def partial(self, node: Expr, index: int) -> Expr:
        return apply(self._rate(index), *node.args)

    def _rate(self, index: int) -> "_Special":
        return _Special(self.name, _derivative(self.formula, index))


@cache
def _derivative(formula: Any, index: int) -> Any:
    return formula.diff(_slot(index))


@cache
def _compiled(formula: Any, count: int) -> Any:
    return sympy.lambdify([_slot(i) for i in range(count)], formula, ["scipy", "numpy"])
