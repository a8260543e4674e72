"""A problem as the solver sees it: checked, compiled, and the same whatever form it was typed in.

−∇·(β∇u) = f off Γ = {ψ = 0},    [u] = jump,    [β ∂u/∂n] = flux
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

from piim.base.arrays import Array
from piim.core.sides import Side
from piim.fields.field import Field, Pair

Kind = Literal["value", "derivative", "periodic"]


@dataclass(frozen=True)
class Data:
    box: tuple[tuple[float, float], ...]
    level: Field | None  # ψ, or None for plain Poisson, where every point is on the plus side
    slope: tuple[Field, ...]  # ∇ψ
    source: Pair
    jump: Field
    flux: Field  # flux_jump − surface_source
    beta: tuple[float, float]
    kinds: tuple[tuple[Kind, Kind], ...]  # of the low and the high wall of each axis
    walls: tuple[tuple[Pair | None, Pair | None], ...]  # their data, None if periodic
    exact: Pair | None

    def plus(self, *coordinates: Array) -> Any:
        """Whether points lie on the plus side, broadcast only as far as ψ needs."""
        return self.level is None or self.level(*coordinates) >= 0

    def bind(self, **context: Any) -> Data:
        """The same data with every field's context changed, as by `Field.bind`."""
        return self._map(lambda field, side: field.bind(**context))

    def on_grid(self, spacing: float) -> Data:
        """The same data, with each field told the grid's spacing and the side that it is for."""
        data = self._map(lambda field, _: field if field.analytic else field.bind(spacing=spacing))
        if data.level is None:
            return data
        sides = [Side(data.level, data.slope, plus) for plus in (False, True)]
        return data._map(
            lambda field, side: field if field.analytic or side is None else sides[side].view(field)
        )

    def _map(self, change: Callable[[Field, int | None], Field]) -> Data:
        def visit(item: Any, side: int | None, paired: bool) -> Any:
            if isinstance(item, tuple):
                return tuple(
                    visit(each, i if paired else None, paired) for i, each in enumerate(item)
                )
            return change(item, side) if isinstance(item, Field) else item

        names = [field.name for field in fields(self)]
        return replace(self, **{n: visit(getattr(self, n), None, n != "slope") for n in names})
