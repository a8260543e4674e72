"""D = u₊ − u₋ near Γ, as one Taylor polynomial for each patch.

Each side's solution continues smoothly a little past Γ. Their difference has

    −ΔD = [f/β],    D = jump and ∂D/∂n = flux/β on Γ    (the last if β is the same on both sides),

which settles its Taylor polynomials. With D, a value on one side turns into one on the other.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from piim.base.arrays import Array
from piim.base.work import blocks, each
from piim.core import cauchy
from piim.core.cauchy import DEGREE
from piim.core.data import Data
from piim.core.patches import Patches
from piim.fields.polynomials import expand, exponents, monomials, part, rays
from piim.fields.taylor import Taylor, coefficients

BLOCK = 3072  # patches or points at a time


@dataclass(frozen=True)
class Jumps:
    patches: Patches
    polynomials: Array  # in each patch's local coordinates, one column each

    def __call__(self, local: Array, patch: Array) -> Array:
        """D at points given by `Patches.local`."""
        values = np.empty(len(patch))

        def fill(some: slice) -> None:
            terms = monomials(local[:, some], DEGREE), self.polynomials.take(patch[some], axis=1)
            np.einsum("kn,kn->n", *terms, out=values[some])

        each("jumps at nodes", fill, blocks(len(patch), BLOCK))
        return values

    def at(self, points: Array, patch: Array | None = None) -> Array:
        """D at any points near Γ, from the given patches or else the nearest."""
        patch = self.patches.nearest(points) if patch is None else patch
        return self(self.patches.local(points, patch), patch)

    def sizes(self) -> Array:
        """The largest coefficient of each degree (row) for each patch: its terms at one cell."""
        parts = (part(self.patches.grid.dimension, k) for k in range(DEGREE + 1))
        return np.array([abs(self.polynomials[rows]).max(axis=0) for rows in parts])

    def seam(self) -> float:
        """The most that neighbouring patches disagree, a cell from Γ: the error in D, roughly."""
        patches = self.patches
        if len(patches) < 3:
            return 0.0
        points = np.hstack([patches.base + k * patches.grid.h * patches.normal for k in (-1, 1)])
        nearby = np.tile(patches.nearest(patches.base, 3).T, 2)
        return float(np.ptp([self.at(points, each) for each in nearby], axis=0).max())


def expand_jumps(data: Data, patches: Patches) -> Jumps:
    grid = patches.grid
    polynomials = np.empty((len(exponents(grid.dimension, DEGREE)), len(patches)))

    def fill(some: slice) -> None:
        base = patches.base[:, some]
        r, surface = graph(data, patches, some, DEGREE)
        series = []
        for field, degree in (data.jump, DEGREE), (data.flux, DEGREE - 1):
            c = coefficients(field(*(Taylor(x.c, degree) for x in surface)), degree, r.c.shape[1:])
            field.require_finite(c[0, 0], base)
            series.append(Taylor(c, degree))
        minus, plus = sources(data, patches, some)
        with np.errstate(all="ignore"):  # `resolution.tame` deals with infinite derivatives
            flux = series[1] * (grid.h / data.beta[1])
            polynomials[:, some] = cauchy.on_graph(r, series[0], flux, plus - minus, grid.dimension)

    each("jumps", fill, blocks(len(patches), BLOCK))
    return Jumps(patches, polynomials)


def graph(data: Data, patches: Patches, some: Any, degree: int) -> tuple[Taylor, list[Taylor]]:
    """Γ as the graph z = r(t) over each tangent plane: r and the coordinates, along the `rays`.

    r = 0 is right to degree 1, and each step of Newton's method on ψ = 0 doubles the count of
    coefficients that are right.
    """
    assert data.level is not None
    base, frame = patches.base[:, some], patches.frame[:, :, some] * patches.grid.h
    tangents = np.einsum("jm,jin->imn", rays(len(base) - 1, DEGREE), frame[:-1])
    r = np.zeros((degree + 1, *tangents.shape[1:]))

    def surface(known: int, order: int) -> list[Taylor]:
        c = r[: known + 1] * frame[-1, :, None, None]
        c[:, 0], c[:, 1] = base[:, None], tangents
        return [Taylor(each, order) for each in c]

    known = 1
    with np.errstate(all="ignore"):
        while known < degree:
            target = min(2 * known + 1, degree)
            rough = surface(known, target - known - 1)
            rate = sum(slope(*rough) * n for slope, n in zip(data.slope, frame[-1], strict=True))
            residual = coefficients(data.level(*surface(known, target)), target, r.shape[1:])
            r[known + 1 : target + 1] = -(
                Taylor(residual[known + 1 :], target - known - 1) / rate
            ).c
            known = target
    return Taylor(r, degree), surface(degree, degree)


def sources(data: Data, patches: Patches, some: slice) -> list[Array]:
    """h² f/β of the minus and of the plus side, as polynomials about the patches.

    Each is expanded a hair inside its own side, so that a formula which branches at Γ takes the
    right branch.
    """
    grid, frame = patches.grid, patches.frame[:, :, some]
    hair = (1e-13 * (grid.high - grid.low).max() + 32 * grid.round_off) * frame[-1]
    polynomials = []
    for field, beta, shift in zip(data.source, data.beta, (-hair, hair), strict=True):
        points = (patches.base[:, some] + shift).clip(grid.low, grid.high)
        polynomials.append(expand(field, points, frame * grid.h, DEGREE - 2) * (grid.h**2 / beta))
        field.require_finite(polynomials[-1][0], points)
    return polynomials


def passage(
    patches: Patches, home: Array, side: Array, away: Array, plus: Array
) -> tuple[Array, Array]:
    """How a node's value turns into that of the solution which holds at a point nearby.

    The point is on `side` and nearest to the patch `home`. The node is on the side `plus` and
    nearest to the patch `away`. The value gains a D_away + b D_home, and (a, b) is returned.
    Mostly b = 0. But patches with opposite normals belong to two sheets of Γ, each with a D of its
    own, and the way then leads through the side that lies between the sheets.
    """
    between = side.astype(np.int8)
    facing = np.flatnonzero(sum(n[home] * n[away] for n in patches.normal) < -0.25)
    home, away = home[facing], away[facing]
    turn = patches.normal[:, home] - patches.normal[:, away]
    between[facing] = (turn * patches.offset(patches.base[:, away], home)).sum(axis=0) > 0
    return between - plus, side - between
