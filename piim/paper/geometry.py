"""The base point (x*, y*) of each irregular point, and Γ near it as (x* + r(t), y* + s(t)).

The paper asks only that the base point lie on Γ within the stencil. A rule for choosing it maps
the stencils' centres[:, n] to points of Γ.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from piim.base.arrays import Array
from piim.base.errors import ProblemError, place
from piim.core.grid import Grid
from piim.fields.field import Field
from piim.fields.polynomials import partials
from piim.fields.taylor import Taylor, coefficients
from piim.paper.setting import Setting

Rule = Callable[
    [Setting, Grid, Array, Array], Array
]  # of data, grid, the nodes' sides, and centres

STARTS = 6  # crossings from which each closest point is sought, as Γ may come near more than once
REACH = 8  # cells, up to which a vertical projection is of any use


def closest(data: Setting, grid: Grid, plus: Array, centres: Array) -> Array:
    """The point of Γ in the box that is nearest to each centre."""
    known = data.crossings(grid, plus)
    count = min(STARTS, known.shape[1])
    starts = KDTree(known.T).query(centres.T, range(1, count + 1))[1].T
    ends = _descend(data, grid, np.tile(centres, count), known[:, starts.ravel()])
    ends = ends.reshape(2, count, -1)
    # Symmetric problems have ties. A fixed direction settles them, so that round-off does not.
    x, y = (ends - centres[:, None]) / grid.h
    best = (np.hypot(x, y) + 1e-9 * (x + y / 3)).argmin(axis=0)
    return ends[:, best, np.arange(len(best))]


def _descend(data: Setting, grid: Grid, centres: Array, points: Array) -> Array:
    """Move points along Γ by Newton's method on the distance, halving each step that fails.

    A step counts only if it ends on Γ, in the box and no further away, so no point ever strays.
    """
    level, h, noise = _level(data), grid.h, 16 * grid.round_off
    points, active = points.copy(), np.arange(points.shape[1])
    trust = np.full(active.size, h / 2)
    with np.errstate(all="ignore"):
        for _ in range(60):
            start, gap = points[:, active], centres[:, active] - points[:, active]
            psi = partials(level, start, 2, h)
            slope = np.hypot(psi[1, 0], psi[0, 1])
            nx, ny = normal = np.array([psi[1, 0], psi[0, 1]]) / slope
            tangent = np.array([-ny, nx])
            curvature = (psi[2, 0] * ny**2 - 2 * psi[1, 1] * nx * ny + psi[0, 2] * nx**2) / slope
            stiffness = np.maximum(1 + curvature * (gap * normal).sum(axis=0), 0.01)
            step = np.clip((gap * tangent).sum(axis=0) / stiffness, -trust, trust)
            trial = start + step * tangent
            for _ in range(5):
                height = level(*trial) / (data.gradient(trial) * normal).sum(axis=0)
                trial = np.clip(trial - height * normal, grid.low, grid.high)
            nearer = np.hypot(*(centres[:, active] - trial)) <= np.hypot(*gap) + noise
            good = nearer & (abs(height) <= 1e-9 * h + noise)
            points[:, active[good]] = trial[:, good]
            going = abs(step) > 1e-8 * h + noise
            active, trust = active[going], np.where(good, trust, abs(step) / 2)[going]
            if not active.size:
                break
    return points


def vertical(data: Setting, grid: Grid, plus: Array, centres: Array) -> Array:
    """The point of Γ straight above or below each centre."""
    known = data.crossings(grid, plus)
    squeeze = np.array([1e9, 1]) / grid.h  # so that only a centre's own column is near it
    distance, nearest = KDTree((known - grid.low).T * squeeze).query(
        (centres - grid.low).T * squeeze
    )
    if distance.max() > REACH:
        raise ProblemError(
            f"base_point: Γ is not within {REACH} cells above or below "
            f"{place(centres[:, distance.argmax()])}. 'vertical' needs Γ to be a graph y(x) that "
            "stays in the box; use 'closest'"
        )
    return known[:, nearest]


RULES: dict[str, Rule] = {"closest": closest, "vertical": vertical}


def parametrise(data: Setting, base: Array, degree: int) -> tuple[Taylor, Taylor]:
    """r(t) and s(t), with Γ as a graph over whichever axis it is flatter over.

    t runs so that (s′, −r′) points into Ω⁺. The implicit function theorem gives the graph: the
    lowest term left in ψ(x* + r, y* + s) is removed by a change of the same order in its height.
    """
    slope = data.gradient(base)
    steep = abs(slope).max(axis=0)
    if not (sound := np.isfinite(steep) & (steep > 0)).all():
        raise ProblemError(
            f"interface: ψ gives Γ no normal at {place(base[:, sound.argmin()])}: its gradient "
            "vanishes there, or is not finite"
        )
    upward = np.eye(2)[:, abs(slope).argmax(axis=0)]  # the axis along which the height is taken
    rate = (slope * upward).sum(axis=0)
    c = np.zeros((degree + 1, *base.shape))
    c[1] = np.array([-slope[1], slope[0]]) / steep
    for k in range(2, degree + 1):
        x, y = (Taylor(c[: k + 1, axis], k) + base[axis] for axis in (0, 1))
        c[k] = -coefficients(_level(data)(x, y), k, rate.shape)[k] / rate * upward
    return Taylor(c[:, 0], degree), Taylor(c[:, 1], degree)


def _level(data: Setting) -> Field:
    assert data.level is not None, "without Γ there are no irregular points"
    return data.level
