"""The matrices that sum up a geometry: its capacitances, or a periodic cell's effective β.

Each column is one solve with all other data zero. The columns share one boundary system.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from piim.base.arrays import Array
from piim.base.errors import ProblemError, Unresolved, mendable, warn
from piim.base.tables import Tabular
from piim.base.work import working
from piim.core.data import Data
from piim.core.grid import Grid
from piim.core.patches import Patches
from piim.fields.expression import AXES, Expr
from piim.fields.field import Field
from piim.inputs.cells import grid_for
from piim.inputs.problem import Problem, data_of
from piim.solving import tolerance
from piim.solving.fluxes import Fluxes
from piim.solving.single import Solver

Cells = int | Sequence[int] | None


@dataclass(frozen=True, repr=False, eq=False)
class Matrix(Tabular):
    """A square `matrix`, the `names` of its rows and columns, and the grid's `cells`.

    `error_estimate` is relative to the largest entry, and None unless `tol` was given.
    """

    names: list[str]
    matrix: Array
    error_estimate: float | None
    cells: tuple[int, ...]

    def _rows(self) -> list[list[str]]:
        rows = [
            [name, *(f"{v + 0:.12g}" for v in row)]
            for name, row in zip(self.names, self.matrix, strict=True)
        ]
        return [["", *self.names], *rows]


def capacitance(problem: Problem, n: Cells = None, *, tol: float | None = None) -> Matrix:
    """Maxwell's matrix: [i, j] is the flux of body i, with u = 1 on body j and all other data zero.

    It covers the bodies that have a `value`, in their order. `n` is as in `solve`, and `tol` is
    relative to the largest entry.
    """
    data = _without_data(data_of(problem))
    electrodes = [k for k, body in enumerate(data.bodies) if body.solid == "value"]
    if not electrodes:
        raise ProblemError("bodies: a capacitance needs a body with a value, and there is none")

    def columns(solver: Solver) -> Array:
        found = []
        for k in electrodes:
            bodies = list(solver.data.bodies)
            bodies[k] = replace(bodies[k], datum=_constant(1, bodies[k].datum))
            driven = replace(solver.data, bodies=tuple(bodies))
            u, jumps = solver.solve(driven)
            found.append(Fluxes(driven, jumps, u, solver.system).bodies[1:][electrodes])
        if data.open and len(data.box) == 2 and np.linalg.eigvalsh(found).min() < 0:
            solver.doubts.append(
                "walls: in 2-D, open walls put the ground at a distance of 1, and these bodies are "
                "too large for a positive capacitance. Enclose them in a body, or use a larger unit"
            )
        return np.transpose(found)

    return _matrix([data.bodies[k].name for k in electrodes], columns, data, n, tol)


def effective_coefficient(problem: Problem, n: Cells = None, *, tol: float | None = None) -> Matrix:
    """The tensor K of a periodic cell: the mean of β ∇u is K times the mean of ∇u.

    `n` is as in `solve`, and `tol` is relative to the largest entry.
    """
    data = _without_data(data_of(problem))
    if any(low != "periodic" for low, _ in data.kinds):
        raise ProblemError(
            "walls: an effective coefficient needs a periodic cell; give walls={'*': 'periodic'}"
        )
    for name in (body.name for body in data.bodies if body.solid == "value"):
        raise ProblemError(
            f"bodies.{name}: has a value, which no mean field leaves it in every cell. For a "
            "conductor give charge = 0"
        )
    for field in (own.reaction for own in data.regions if not own.reaction.zero):
        raise ProblemError(f"{field.name}: with a reaction no mean field repeats from cell to cell")
    return _matrix(list(AXES[: len(data.box)]), _mean_fluxes, data, n, tol)


def _mean_fluxes(solver: Solver) -> Array:
    """[i, j]: the mean of β ∂u/∂xᵢ, for u = xⱼ + a periodic function."""
    data, patches, system = solver.data, solver.patches, solver.system
    grid, unit = patches.grid, np.eye(patches.grid.dimension)
    if system is None:
        return unit * data.beta[patches.region.flat[0]] * ~data.solid[patches.region.flat[0]]
    parts, sides, conductors, by_body = system.parts, np.ptp(grid.box, axis=1), [], patches.base
    if rows := system.surface:
        c = rows.conditions
        conductors = np.unique(c.body[c.conducting]).tolist()
        by_body, by_face = _unwrapped(patches, c.body)[0], _unwrapped(patches, parts.face)
    matrix = np.zeros(unit.shape)
    for j, field in enumerate(unit):
        u, jumps = solver.solve(data, field, by_body)
        for i in range(len(unit)):
            layers = np.moveaxis(parts.label, i, 0).reshape(grid.shape[i], -1)
            present = np.zeros((len(layers), len(parts.region)), bool)
            np.put_along_axis(present, layers, True, axis=1)
            spanning = parts.region[present.all(axis=0)]
            if (
                rows
                and len(spanning) == 1
                and data.plain
                and by_face[1][i] > (4 if grid.square else 6)
                and not data.solid[spanning[0]]
            ):
                # One part surrounds all faces, and their dipole moment gives the flux between them.
                moment = rows.faces.dipole(jumps.polynomials, i, by_face[0][i])
                matrix[i, j] = data.beta[spanning[0]] * (field[i] + moment / sides.prod())
                continue
            for k in (k for k in conductors if k in spanning or k in patches.region.take(0, i)):
                raise Unresolved(
                    f"bodies.{data.regions[k].name}: is a conductor that reaches across the cell "
                    f"along {AXES[i]}, or comes too near to it for {grid} cells"
                )
            flux = Fluxes(data, jumps, u, system).wall(i, 0, field[i])
            matrix[i, j] = -flux * sides[i] / sides.prod()
    return matrix


def _unwrapped(patches: Patches, group: Array) -> tuple[Array, Array]:
    """The patches' bases, moved by periods so that the widest gap in each group is at its ends.

    Also returns, for each axis, the narrowest of those gaps, in cells.
    """
    grid, base, narrowest = patches.grid, patches.base.copy(), []
    for x, period in zip(base, grid.periods, strict=True):
        order = np.lexsort((x, group))
        _, first, which = np.unique(group[order], return_index=True, return_inverse=True)
        gaps = np.diff(x[order], prepend=0)  # before each patch
        gaps[first] = x[order[first]] + period - x[order[np.roll(first, -1) - 1]]
        start = np.lexsort((-gaps, which))[first]
        x[order] += period * (np.arange(len(x)) < start[which])
        narrowest.append(gaps[start].min())
    return base, narrowest / grid.spacing


def _without_data(data: Data) -> Data:
    zero = _constant(0, data.background.source)
    walls = tuple(wall and zero for wall in data.background.walls)
    bodies = tuple(
        replace(body, source=zero, walls=walls, jump=zero, flux=zero, datum=zero)
        for body in data.bodies
    )
    return replace(
        data,
        background=replace(data.background, source=zero, walls=walls),
        bodies=bodies,
        point_sources=(),
    )


def _constant(value: float, like: Field) -> Field:
    return Field(like.name, Expr(float(value)), like.context)


def _matrix(
    names: list[str], columns: Callable[[Solver], Array], data: Data, n: Cells, tol: float | None
) -> Matrix:
    def on(grid: Grid) -> tuple[Matrix, list[str], bool]:
        with working(None, math.prod(grid.shape)):
            solver = Solver(data, grid)
            matrix = Matrix(names, columns(solver), None, grid.cells)
            return matrix, list(dict.fromkeys(solver.doubts)), solver.true is not None

    tolerance.require_one(n, tol)
    result, doubts = on(grid_for(data, n))[:2] if tol is None else _refined(on, data, tol)
    warn(doubts)
    return result


def _refined(
    on: Callable[[Grid], tuple[Matrix, list[str], bool]], data: Data, tol: float
) -> tuple[Matrix, list[str]]:
    """Halve h until the changes between the last three grids put the error below `tol`."""
    matrices: list[Array] = []
    for (result, doubts, rounded), grid, patient, last in tolerance.refined(data, on):
        matrices.append(result.matrix)
        if len(matrices) < 3:
            continue
        size = abs(result.matrix).max() or 1
        earlier, change = abs(np.diff(matrices[-3:], axis=0)).max(axis=(1, 2)) / size
        least = 1e-12 + 1e-14 * max(grid.cells)
        # A third of the gain last seen is relied on, and a change may vanish by chance.
        gain = np.clip(earlier / max(change, 1e-300) / 3, 0.5, 8)
        estimate = float(max(change / gain, earlier / 2000, least))
        if rounded:  # terms of orders 4/3 and 2 may cancel in a change, but not in three running
            changes = abs(np.diff(matrices[-4:], axis=0)).max(axis=(1, 2))[::-1] / size
            estimate = float(max(*(1.4 * changes / 2.5 ** np.arange(len(changes))), least))
        result = replace(result, error_estimate=estimate)
        if estimate <= tol and not (mendable(doubts) and patient):
            return result, doubts
        if last or (estimate > tol and change < 10 * least and earlier < 100 * least):
            break
    reason = (
        "round-off keeps it from falling" if change < 10 * least else "choose a larger n yourself"
    )
    missed = (
        f"tol: {tol:.2g} was not reached. The estimated error is {estimate:.2g} on {grid} cells"
    )
    return result, [*doubts, f"{missed}: {reason}"]
