"""From the arguments of a Problem to the solver's Data.

With a known solution u the data follow from it: f = −β Δu, jump = [u] and flux = [β ∇u]·n, where
n = ∇ψ/|∇ψ|. The walls take u or its outward derivative.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from piim.base.errors import ProblemError
from piim.core.data import Body, Data, Region
from piim.fields.expression import (
    Expr,
    Function,
    apply,
    differentiate,
    substitute,
    symbols,
    walk,
    wrap,
)
from piim.fields.field import Context, Derived, Field, Pair
from piim.fields.sampled import opaque
from piim.fields.taylor import PIECEWISE_CONSTANT
from piim.geometry.curve import Curve
from piim.geometry.levelset import LevelSet
from piim.inputs import box
from piim.inputs.scope import (
    Constants,
    Scope,
    check_powers,
    evaluate,
    finite,
    is_function,
    require_keys,
    table,
)
from piim.inputs.tracing import trace

SIDES = "minus", "plus"

Sides = list[tuple[str, Expr]]  # names and graphs: of minus and plus, or one for both


@dataclass(frozen=True)
class Recipe:
    """The data, and what it takes to make them again for other values of the parameters."""

    arguments: dict[str, Any]  # as given, but with callables traced, so that they pickle
    constants: Constants
    bounds: tuple[Pair, ...]
    powers: list[Field]
    data: Data

    def with_numbers(self, numbers: Mapping[str, float]) -> Recipe:
        constants = {**self.constants, **numbers}
        values = evaluate(constants)
        check_powers(self.powers, values)
        ends = box.ends(self.bounds, values)
        data = self.data.bind(box=ends, parameters=values)
        _require_elliptic(data)
        arguments = {**self.arguments, "parameters": {**self.arguments["parameters"], **numbers}}
        return Recipe(arguments, constants, self.bounds, self.powers, data)


def build(arguments: Mapping[str, Any]) -> Recipe:
    """`arguments` are those of `Problem`, or those of `from_solution`."""
    domain = box.domain(arguments["domain"])
    parameters = table("parameters", arguments["parameters"])
    scope = Scope(len(domain), parameters, isinstance(arguments["interface"], Curve))
    values, bounds = evaluate(scope.constants), box.bounds(domain, scope)
    context = Context(box.ends(bounds, values), values)
    given = {key: _traced(key, item, context) for key, item in arguments.items()}
    given |= {"domain": domain, "parameters": parameters}

    builder = _Builder(scope, context, given["interface"])
    beta = builder.sides("coefficient", given["coefficient"], constant=True)
    walls = box.walls(given["walls"], len(domain))
    if "solution" in given:
        fields = builder.from_solution(given["solution"], beta, walls)
    else:
        fields = builder.from_data(given, walls)
    coefficient, bodies = builder.pair(beta), []

    def region(side: int) -> dict[str, Any]:
        return {
            "name": SIDES[side],
            "coefficient": coefficient[side],
            "source": fields["source"][side],
            "exact": fields["exact"] and fields["exact"][side],
            "walls": tuple(pair and pair[side] for ends in fields["walls"] for pair in ends),
        }

    if builder.level is not None:
        slope = tuple(Field("interface (its gradient)", each, context) for each in builder.slope)
        surface = LevelSet(Field("interface", builder.level, context), slope)
        bodies.append(Body(**region(0), surface=surface, jump=fields["jump"], flux=fields["flux"]))
    kinds = tuple((low.kind, high.kind) for low, high in walls)
    data = Data(context.box, kinds, Region(**region(1)), tuple(bodies))
    _require_elliptic(data)
    check_powers(scope.powers, values)
    return Recipe(given, scope.constants, bounds, scope.powers, data)


def _traced(name: str, item: Any, context: Context) -> Any:
    """A copy of an argument in which each callable has become a graph."""
    if isinstance(item, Mapping) and name.count(".") < 3:  # as deep as walls.x.value.plus
        return {key: _traced(f"{name}.{key}", each, context) for key, each in item.items()}
    if isinstance(item, Curve) and any(map(is_function, item._xy)):
        return Curve(*map(_traced_in_s, ("interface.x", "interface.y"), item._xy))
    return trace(name, item, context.box) if is_function(item) else item


def _traced_in_s(name: str, item: Any) -> Any:
    """A curve's coordinate. One that resists tracing stays as it is, for the curve to sample."""
    if not is_function(item):
        return item
    graph = trace(name, item, [(0, 2 * np.pi)])
    return item if isinstance(graph.op, Function) else substitute(graph, {"x": Expr("s")})


def _require_elliptic(data: Data) -> None:
    for field in (region.coefficient for region in reversed(data.regions)):
        if (beta := finite(field.name, field())) <= 0:
            raise ProblemError(
                f"{field.name}: is {beta:g}, but must be positive for the equation to be elliptic"
            )


class _Builder:
    """Makes fields for one box and one interface."""

    def __init__(self, scope: Scope, context: Context, interface: Any) -> None:
        self.scope, self.context = scope, context
        self.level: Expr | None = None
        self.geometry: dict[str, Expr] = {}  # what data on Γ may use besides the coordinates
        if isinstance(interface, Curve):
            self.level, self.geometry["s"] = interface._expressions(self.along_curve, context)
        elif interface is not None:
            self.level = scope.expression("interface", interface)
            if self.level.op in PIECEWISE_CONSTANT:
                raise ProblemError(
                    "interface: needs a function that changes sign smoothly across Γ, not a "
                    "condition or a step: write x^2 + y^2 - 1 for x^2 + y^2 < 1"
                )
        self.slope = [] if self.level is None else self.gradient(self.level)
        length = apply(np.sqrt, sum(each * each for each in self.slope))
        self.normal = [each / length for each in self.slope]

    def along_curve(self, name: str, item: Any) -> Expr:
        if is_function(item):
            return opaque(name, item, [(0, 2 * np.pi)])
        return self.scope.expression(name, item, ["s"])

    def gradient(self, graph: Expr) -> list[Expr]:
        return [differentiate(graph, axis) for axis in self.scope.axes]

    def divergence(self, vector: list[Expr]) -> Expr:
        return wrap(sum(map(differentiate, vector, self.scope.axes)))

    def sides(self, name: str, item: Any, constant: bool = False) -> Sides:
        items = {name: item}
        if isinstance(item, Mapping):
            require_keys(name, item, SIDES)
            if self.level is None:
                raise ProblemError(f"{name}: has two sides, but there is no interface")
            if missing := [side for side in SIDES if side not in item]:
                raise ProblemError(f"{name}: needs both sides, and {missing[0]!r} is missing")
            items = {f"{name}.{side}": item[side] for side in SIDES}
        return [
            (key, self.scope.expression(key, each, () if constant else None))
            for key, each in items.items()
        ]

    def pair(self, sides: Sides) -> Pair:
        fields = [Field(name, graph, self.context) for name, graph in sides]
        return fields[0], fields[-1]

    def on_interface(self, name: str, item: Any) -> Expr:
        if isinstance(item, Mapping):
            raise ProblemError(f"{name}: is one field on Γ, and has no plus and minus side")
        components = [f"n{axis}" for axis in self.scope.axes]
        names = [*self.scope.axes, *components, "curvature", *self.geometry]
        graph = self.scope.expression(name, item, names)
        if self.level is None and graph.number != 0:
            raise ProblemError(f"{name}: is data on Γ, but there is no interface")
        if "curvature" in symbols(graph):
            self.geometry["curvature"] = self.divergence(self.normal)
        return substitute(graph, dict(zip(components, self.normal, strict=False)) | self.geometry)

    def from_data(self, given: Mapping[str, Any], walls: box.Walls) -> dict[str, Any]:
        boundary = self.pair(self.sides("boundary", given["boundary"]))

        def on(wall: box.Wall) -> Pair | None:
            if wall.data is None and wall.kind != "derivative":
                return boundary if wall.kind == "value" else None
            return self.pair(self.sides(wall.name, 0 if wall.data is None else wall.data))

        terms = {key: self.on_interface(key, given[key]) for key in ("flux_jump", "surface_source")}
        name = " or ".join(key for key, term in terms.items() if term.number != 0) or "flux_jump"
        exact = given["exact"]
        return {
            "source": self.pair(self.sides("source", given["source"])),
            "jump": Field("jump", self.on_interface("jump", given["jump"]), self.context),
            "flux": Field(name, terms["flux_jump"] - terms["surface_source"], self.context),
            "walls": tuple((on(low), on(high)) for low, high in walls),
            "exact": None if exact is None else self.pair(self.sides("exact", exact)),
        }

    def from_solution(self, solution: Any, coefficient: Sides, walls: box.Walls) -> dict[str, Any]:
        u = self.sides("solution", solution)
        if len(u) == 1 and self.level is not None:
            if any(node.op in (np.where, np.absolute, np.sign) for node in walk(u[0][1])):
                raise ProblemError(
                    "solution: has branches, whose jumps at Γ would be missed; give a formula for "
                    "each side, as {'minus': …, 'plus': …}"
                )
            u *= len(coefficient)
        beta, exact = [coefficient[0][1], coefficient[-1][1]], self.pair(u)
        slopes = [self.gradient(graph) for _, graph in u]

        def derived(what: str, graphs: list[Expr]) -> Pair:
            fields = [
                Derived(f"{name} (its {what})", graph, self.context)
                for (name, _), graph in zip(u, graphs, strict=True)
            ]
            return fields[0], fields[-1]

        def on(wall: box.Wall, axis: int, outward: int) -> Pair | None:
            if wall.data is not None:
                raise ProblemError(
                    f"{wall.name}: follows from the solution; name the kind only, as {wall.kind!r}"
                )
            if wall.kind == "derivative":
                return derived("derivative on a wall", [outward * slope[axis] for slope in slopes])
            return exact if wall.kind == "value" else None

        jump = flux = Expr(0.0)
        if len(u) == 2:
            jump = u[1][1] - u[0][1]
            flux = wrap(
                sum(
                    (beta[1] * plus - beta[0] * minus) * n
                    for minus, plus, n in zip(*slopes, self.normal, strict=True)
                )
            )
        return {
            "source": derived(
                "Laplacian", [-b * self.divergence(s) for b, s in zip(beta, slopes, strict=False)]
            ),
            "jump": Field("solution (its jump)", jump, self.context),
            "flux": Field("solution (its flux jump)", flux, self.context),
            "walls": tuple(
                (on(low, axis, -1), on(high, axis, 1)) for axis, (low, high) in enumerate(walls)
            ),
            "exact": exact,
        }
