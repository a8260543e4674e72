"""The boundary system: one linear equation for each unknown, with a fast solve in its operator.

`conditions` turns a vector x at the patches into both jumps. A fast solve and `traces` then give
the means U and G of both sides' u and ∇u. The rows are

    between materials       x − G = 0
    `value` or `charge`     x − G − s n (U − s [u]/2)/(2L) = 0
    `derivative`            x − 2 s n U/L = 0

The last two give the continuation of u into the solid a Robin or a Dirichlet condition, whose only
solution is zero. Like the boundary integral equations of the second kind that they mirror, these
rows take GMRES a number of steps that does not grow with n.

A resistance makes its rows hypersingular, which `preconditioner` undoes. The grid cannot see a
ripple in [u] that is finer than a cell, so that is added to the row, where it costs no order.

A few single numbers are unknown as well: see `totals`. So are u at the nodes, if there is a
reaction or β varies (`volume`), and u on the walls that have a resistance (`cooling`).
"""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from piim.base.arrays import Array
from piim.base.errors import Unresolved
from piim.calculus.integrals import node_sum
from piim.calculus.parts import Parts
from piim.core import poisson, scheme
from piim.core.band import Band
from piim.core.cauchy import DEGREE
from piim.core.data import Data
from piim.core.jumps import Jumps
from piim.core.patches import Patches
from piim.coupling.conditions import Conditions
from piim.coupling.cooling import Cooling
from piim.coupling.evaluation import Evaluation
from piim.coupling.faces import Faces
from piim.coupling.iteration import Iteration
from piim.coupling.preconditioner import Preconditioner
from piim.coupling.totals import Totals
from piim.coupling.traces import Traces
from piim.coupling.volume import Volume, divided
from piim.fields.polynomials import exponents

RIPPLE = 0.5  # the wavenumber, times h, that a ripple too fine for the grid counts as


class State(NamedTuple):
    residual: Array
    u: Array
    polynomials: Array  # of D


class BoundarySystem:
    """Built once for a geometry and its kinds of condition, and then solved for any data.

    Attributes:
        count: the fast solves so far.
        doubts: the reasons, if any, not to trust its results to full order.
        fast_solve: replaces a right-hand side b by the solution of L u = b, in place.
    """

    def __init__(self, data: Data, patches: Patches, band: Band, parts: Parts) -> None:
        self.patches, self.band, self.parts, self.count = patches, band, parts, 0
        self.fast_solve = partial(poisson.solve, patches.grid)
        self._iteration = Iteration()
        self.volume = None if all(r.plain for r in data.regions) else Volume(data, patches)
        self.cooling = None if all(r.zero for r in data.resistances) else Cooling(data, patches)
        self._sizes = [
            0,
            patches.region.size if self.volume else 0,
            self.cooling.nodes.sum() if self.cooling else 0,
        ]
        if self.volume and self.cooling:
            self.cooling.eigenvalues += self.volume.shift
        self.doubts = [
            doubt for each in (self.volume, self.cooling) if each for doubt in each.doubts
        ]
        if not len(patches):
            return
        self.conditions = c = Conditions(data, patches, parts.face)
        self.traces, self.faces = Traces(patches), Faces(data, patches, band, parts)
        self.totals = Totals(data, parts, c, self.faces)
        self._band = Evaluation(patches, band.local, band.patch, band.entries, len(band.centres[0]))
        self._preconditioner = Preconditioner(c)
        self._sizes[0] = patches.base.size + self.totals.size
        # The floating group beside each patch of a solid, from 1 up. The fast solve levels one.
        self._group = (1 + parts.floating[parts.faces[1 * (c.sign > 0), parts.face]]) * (
            c.sign != 0
        )
        if patches.grid.floating and not parts.held.any():
            self._group[self._group == 1] = 0

    def solve(
        self, data: Data, field: Array | None = None, base: Array | None = None
    ) -> scheme.Result:
        """The solution for data that differ from the system's own in their values alone.

        With a uniform applied `field` E it is u − E·x. Then `base` gives x at the patches, with no
        conductor split by a periodic wall.
        """
        patches, poissons = self.patches, data if data.plain else divided(data)
        field = np.zeros(patches.grid.dimension) if field is None else field
        self._field, self._x, self._size = field[:, None], np.zeros(sum(self._sizes)), 0.0
        more = np.zeros(1)
        if len(patches):
            self._traces = self.traces.of_sources(poissons)  # the known terms
            if base is not None:
                self._traces[0] += field @ base * self.conditions.conducting
            self.totals.prepare(data, field)
            more, self._fitted = self.conditions.given(data, field)
        if self.cooling:
            self.cooling.prepare(data)
        return scheme.solve(poissons, patches, self.band, partial(self._inverse, data, more))

    def _inverse(
        self, data: Data, more: Array, band: Band, given: Jumps, b: Array, order: int
    ) -> Jumps:
        """Replace b, which holds the sources and the walls, by u. Return D."""
        grid = self.patches.grid
        residual, _, polynomials = self._step(self._x, b, given.polynomials + more)
        self._size = self._size or float(np.linalg.norm(residual))
        # Differences of u carry its round-off, divided by h.
        noise = (
            np.finfo(float).eps * max(b.max(), -b.min()) / grid.h * np.sqrt(len(self.patches) or 1)
        )
        share = max(1e-12, 2e-15 * max(grid.cells), max(grid.cells) ** -4.0 * (order == 4))
        last: list[State] = []

        def apply(x: Array) -> Array:
            last[:] = [self._step(x, np.zeros(grid.shape))]
            return last[0].residual

        change = self._iteration.solve(apply, -residual, max(share * self._size, noise))
        if change is None and not data.plain:
            own = (
                r.coefficient if r.reaction.zero else r.reaction
                for r in data.regions
                if not r.plain
            )
            name = next(chain(own, (r for r in data.resistances if not r.zero))).name
            raise Unresolved(
                f"{name}: the iteration did not converge in {self.count} fast solves on {grid} "
                "cells. Raise n until Γ, the changes in β and the length √(β/c) are resolved"
            )
        if change is None:
            key = "coefficient" if data.bodies[0].surface.name == "interface" else "bodies"
            raise Unresolved(
                f"{key}: the iteration for the flux across Γ did not converge in {self.count} fast "
                f"solves on {grid} cells. Raise n until Γ's bends and gaps are resolved"
            )
        if change.any():
            self._x += change
            b += last[0].u
            polynomials += last[0].polynomials
        return Jumps(self.patches, polynomials, given.divergent)

    def _step(self, x: Array, u: Array, given: Array | None = None) -> State:
        """One fast solve in u, which holds a right-hand side. Without `given`, the linear part."""
        grid, volume, cooling, whole = (
            self.patches.grid,
            self.volume,
            self.cooling,
            given is not None,
        )
        # The last two kinds are scaled like the gradients at the patches of a surface.
        side = grid.h * max(grid.cells)
        unit, sources = side * np.sqrt(max(grid.cells)), None
        x, v, on_walls = np.split(x, np.cumsum(self._sizes[:2]))
        if volume:
            sources = volume.impose(v * unit, whole * self._field, u)
        if cooling:
            cooling.impose(on_walls * side, u)
        solve = partial(volume.solve, v * unit) if volume and volume.shift else self.fast_solve
        self.count += 1
        if len(self.patches):
            state = self._state(x, u, given, sources, solve)
        else:
            solve(u)
            state = State(x, u, np.zeros((len(exponents(u.ndim, DEGREE)), 0)))
        rows = [state.residual, v - u.ravel() / unit] if volume else [state.residual]
        rows += (
            [cooling.rows(u, Jumps(self.patches, state.polynomials), whole) / side]
            if cooling
            else []
        )
        return state._replace(residual=np.concatenate(rows))

    def _state(
        self,
        x: Array,
        u: Array,
        given: Array | None,
        sources: Array | None,
        solve: Callable[[Array], None],
    ) -> State:
        """The share of Γ in a step. `sources` are the polynomials of an unknown source, by side."""
        patches, c, whole = self.patches, self.conditions, given is not None
        vector, w = c.unscaled(x[: patches.base.size].reshape(patches.base.shape))
        jump, numbers = c.alpha * w + whole * self._fitted, x[patches.base.size :]
        polynomials = c(vector, jump, None if sources is None else sources[1] - sources[0])
        if whole:
            polynomials += given * c.kept
        level = self.totals.impose(numbers, polynomials)
        u[self.band.centres] -= self._band(polynomials)
        excess = [node_sum(patches.grid, u) for _ in range(self.totals.level)]
        solve(u)
        if level:
            u += level
        traces = self.traces(u, polynomials) + whole * self._traces
        if sources is not None:
            traces += self.traces.of_polynomials(sources.mean(axis=0))
        # A floating group would make the system singular. Its level sets a leak that must vanish.
        levels = np.bincount(self._group, c.sign * polynomials[0] / c.size)
        leak = (levels / np.bincount(self._group).clip(1))[self._group] * (self._group > 0)

        mean, gradient = traces[0] / c.size, traces[1:]
        in_solid = np.where(
            c.insulating, 2 * mean - leak, (mean - c.sign * polynomials[0] / 2 / c.size) / 2
        )
        conductors = self.totals.conductors(in_solid, leak)
        faces, amiss = self.totals.balances(u, polynomials, gradient, w, whole)
        rows = vector - ~c.insulating * (gradient + whole * self._field)
        across = (rows * patches.normal).sum(axis=0)
        ripple = ~c.insulating * c.fits.ripple(jump) * (RIPPLE / patches.grid.h)
        rows += patches.normal * (
            self._preconditioner(across + ripple + amiss - c.sign * in_solid) - across
        )
        level_rows = np.divide(excess, patches.grid.h ** (len(vector) - 1) * np.sqrt(len(patches)))
        return State(np.concatenate([rows.ravel(), faces, conductors, level_rows]), u, polynomials)
