"""A problem as the solver sees it: checked, compiled, and the same whatever form it was typed in.

    −∇·(β∇u) + c u = f in each region,    [u] = jump and [β ∂u/∂n] = flux on each body's surface

Region 0 is the background, and region k is what later bodies leave of the k-th body.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from piim.base.arrays import Array
from piim.core.surface import Surface
from piim.fields.expression import Expr
from piim.fields.field import Field

Kind = Literal["value", "derivative", "periodic"]
Points = tuple[Sequence[float], ...]


@dataclass(frozen=True)
class Region:
    name: str
    coefficient: Field
    reaction: Field
    source: Field
    exact: Field | None
    walls: tuple[Field | None, ...]  # the data at x-, x+, y-, …, or None for a periodic wall

    @cached_property
    def beta(self) -> float:
        """β if it is constant, and otherwise NaN."""
        return float(self.coefficient()) if self.coefficient.uniform else np.nan

    @property
    def plain(self) -> bool:
        """Whether the equation is Poisson's: β is constant and c is zero."""
        return self.coefficient.uniform and self.reaction.zero

    def map(self, change: Callable[[Field], Field]) -> Self:
        """The same region with change(field) for each of the fields that hold within it."""
        names = Region.__dataclass_fields__
        fields = {k: change(f) for k in names if isinstance(f := getattr(self, k), Field)}
        walls = tuple(wall and change(wall) for wall in self.walls)
        return replace(self, **fields, walls=walls)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Body(Region):
    surface: Surface
    jump: Field
    flux: Field  # flux_jump − surface_source
    resistance: Field
    datum: Field  # of a solid body: its value, derivative or charge
    solid: Literal["value", "derivative", "charge", None] = None


@dataclass(frozen=True)
class Data:
    box: tuple[tuple[float, float], ...]
    kinds: tuple[tuple[Kind, Kind], ...]  # of the low and the high wall of each axis
    background: Region
    bodies: tuple[Body, ...]
    parameters: Mapping[str, Expr]  # what each stands for, in formulas about the solution
    point_sources: Points = ()  # each with its q last. `singular` takes them out before the solve
    poles: Points = ()  # where u is singular, for quadrature to close in on
    open: bool = False  # the box lies in free space, and its "value" walls hold the applied field
    resistances: tuple[Field, ...] = ()  # of the walls x-, x+, y-, …

    @cached_property
    def regions(self) -> tuple[Region, ...]:
        return self.background, *self.bodies

    @cached_property
    def beta(self) -> Array:
        return np.array([region.beta for region in self.regions])

    @cached_property
    def solid(self) -> Array:
        """For each region, whether nothing is solved in it."""
        return np.array([False, *(body.solid is not None for body in self.bodies)])

    @cached_property
    def plain(self) -> bool:
        return all(own.plain for own in self.regions) and all(r.zero for r in self.resistances)

    @cached_property
    def coupled(self) -> bool:
        """Whether some data depend on u itself, so that one fast solve is not enough."""
        on_surface = any(body.solid or not body.resistance.zero for body in self.bodies)
        return on_surface or bool(np.ptp(self.beta)) or not self.plain

    @cached_property
    def _bounds(self) -> Array:
        return np.reshape([body.surface.bounds for body in self.bodies], (-1, 2, len(self.box)))

    def near(self, *coordinates: Array) -> list[int]:
        """The numbers of the bodies whose bounds meet the smallest box around some points."""
        low = [np.min(x, initial=np.inf) for x in coordinates]
        high = [np.max(x, initial=-np.inf) for x in coordinates]
        meets = (self._bounds[:, 0] <= high) & (self._bounds[:, 1] >= low)
        return (1 + np.flatnonzero(meets.all(axis=1))).tolist()

    def region_at(self, *coordinates: Array, without: Array | int = 0) -> Array:
        """The region of each point, or the one that it would have `without` one of the bodies."""
        region = np.zeros(np.broadcast(*coordinates).shape, np.min_scalar_type(-len(self.regions)))
        if len(near := self.near(*coordinates)) <= 4:
            for k in near:
                inside = ~self.bodies[k - 1].surface.plus(*coordinates)
                np.copyto(region, k, where=inside & (without != k))
            return region
        # With the points sorted by x, each body looks at a strip of them and not at all.
        *points, skipped = np.reshape(np.broadcast_arrays(*coordinates, without), (-1, region.size))
        order = points[0].argsort()
        rows, across = np.transpose(points)[order], points[0][order]
        for k in near:
            low, high = self._bounds[k - 1]
            strip = slice(*across.searchsorted([low[0], high[0]]))
            own = order[strip][((low <= rows[strip]) & (rows[strip] <= high)).all(axis=1)]
            if (own := own[skipped[own] != k]).size:
                region.flat[own[~self.bodies[k - 1].surface.plus(*(x[own] for x in points))]] = k
        return region
