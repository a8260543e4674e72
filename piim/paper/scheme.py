"""The paper's scheme: the nine-point matrix, and at each point the weights times the data."""

from functools import partial
from numbers import Integral

import numpy as np

from piim.base.arrays import Array
from piim.base.errors import ProblemError, place, suggestion
from piim.base.work import blocks
from piim.core.grid import Grid
from piim.fields.field import Field
from piim.fields.polynomials import partials
from piim.inputs.problem import Problem
from piim.paper.geometry import RULES, BasePointRule, parametrise
from piim.paper.polynomials import Index
from piim.paper.setting import Setting, solve_scheme
from piim.paper.transmission import degrees, terms, transmission
from piim.paper.weights import OFFSETS, irregular_weights, regular_weights
from piim.solving.solution import Solution

BLOCK = 2048  # points at a time, which bounds the memory that their series take


def solve(problem: Problem, n: int, *, M: int = 6, base_point: str = "closest") -> Solution:
    """Solve with the paper's scheme, which is for 2-D, square cells, value walls and β = 1.

    Unlike `piim.solve`, it does not judge whether the grid resolves the bends of Γ.

    Args:
        n: the cells along x.
        M: the order of the expansions, 3 to 6. Up to 4, regular points take the fourth-order form.
        base_point: "closest" expands about the point of Γ nearest to the stencil's centre, and
            "vertical" about the one straight above or below it.
    """
    setting = Setting.of(problem)
    if not (isinstance(M, Integral) and 3 <= M <= 6):
        raise ProblemError(f"M: needs 3, 4, 5 or 6, not {M!r}")
    if not (isinstance(base_point, str) and base_point in RULES):
        hint = suggestion(str(base_point), RULES)
        raise ProblemError(f"base_point: there is no rule {base_point!r}; {hint}")
    setting.require_papers_problem()
    if not setting.grid(n).square:
        raise ProblemError(
            f"n: the paper's scheme needs square cells, which n = {n} does not give on this box; "
            "use piim.solve"
        )
    return solve_scheme(problem, n, partial(right_hand_side, M=int(M), rule=RULES[base_point]))


def right_hand_side(
    data: Setting, grid: Grid, plus: Array, *, M: int, rule: BasePointRule
) -> Array:
    """b[i, j] at the interior nodes, for the matrix (−20, 4, 1)/(6h²)."""
    sides = splits(plus)
    count, shape = sides.sum(axis=0, dtype=np.int8), plus[1:-1, 1:-1].shape
    b = np.empty(count.size)
    centres = grid.points(1 + np.indices(shape).reshape(2, -1))
    for f, regular in zip(data.source, (count == 0, count == 9), strict=True):
        for some in _in_blocks(regular):
            b[some] = at_regular(f, centres[:, some], grid.h, M)
    for some in _in_blocks((count > 0) & (count < 9)):
        base = rule(data, grid, plus, centres[:, some])
        b[some] = at_irregular(data, centres[:, some], base, sides[:, some], grid.h, M)
    return b.reshape(shape) / (6 * grid.h**2)


def splits(plus: Array) -> Array:
    """sides[node, point]: which of the nine nodes of each interior point's stencil are in d⁺."""
    rows, columns = plus.shape
    return np.array(
        [plus[1 + k : rows - 1 + k, 1 + l : columns - 1 + l].ravel() for k, l in OFFSETS.T]
    )


def at_regular(f: Field, centres: Array, h: float, M: int) -> Array:
    """The right-hand side of Theorem 2.2. Odd derivatives have no weight, by symmetry."""
    derivative = _derivatives(f, centres, (M - 1) // 2 * 2, h)
    weights = regular_weights(h, M)
    return np.sum([weights[index] * values for index, values in derivative.items()], axis=0)


def at_irregular(
    data: Setting, centres: Array, base: Array, plus: Array, h: float, M: int
) -> Array:
    """The right-hand side of Theorem 2.4."""
    T = transmission(*parametrise(data, base, M + 1), M)
    J = irregular_weights(centres - base, plus, T, h, M)
    return (J * data_at(data, base, h, M)).sum(axis=0)


def data_at(data: Setting, base: Array, h: float, M: int) -> Array:
    """The derivatives of f₊, f₋, g₁ and g at the base points, a row for each of `terms`."""
    fields = {"f+": data.source[1], "f-": data.source[0], "g1": data.jump, "g": data.flux}
    derivative = {name: _derivatives(fields[name], base, K, h) for name, K in degrees(M).items()}
    return np.array([derivative[name][m, n] for name, m, n in terms(M)])


def _derivatives(field: Field, points: Array, K: int, h: float) -> dict[Index, Array]:
    found = {(m, n): values for (m, n), values in partials(field, points, K, h).items()}
    if not (smooth := np.isfinite(list(found.values())).all(axis=0)).all():
        raise ProblemError(
            f"{field.name}: the paper's scheme needs {K} finite derivatives at "
            f"{place(points[:, smooth.argmin()])}; piim.solve may do without"
        )
    return found


def _in_blocks(chosen: Array) -> list[Array]:
    index = np.flatnonzero(chosen)
    return [index[some] for some in blocks(index.size, BLOCK)]
