"""Where Γ is: the side of each node, and points of Γ, each with a frame, to expand about.

The points are crossings of Γ with grid edges. The two ends of an edge bracket its crossing, so the
search cannot stray, as a search for a node's closest point does where Γ bends, nor leave the box.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from piim.base.arrays import Array
from piim.base.errors import ProblemError, place
from piim.base.work import each, threads
from piim.core.data import Data
from piim.core.grid import Block, Grid, tiles


def heights(data: Data, grid: Grid) -> Array:
    """ψ at the nodes, or 1 if there is no interface."""
    psi = np.empty(grid.shape)

    def fill(tile: Block) -> None:
        psi[tile] = data.level.at(grid.mesh(tile)) if data.level else 1

    each("sides", fill, tiles(grid.whole))
    grid.repeat_ends(psi)
    return psi


def gradient(data: Data, points: Array) -> Array:
    """∇ψ."""
    slope = np.zeros(points.shape)
    for row, field in zip(slope, data.slope, strict=False):
        row[...] = field(*points)
    return slope


def roots(data: Data, minus: Array, plus: Array) -> Array:
    """How far along each segment, from its minus end to its plus end, Γ lies.

    Newton's method, with a bisection wherever a step would leave the bracket or drags on.
    """
    level, span = data.level, plus - minus
    found = np.empty(span.shape[1])
    if level is None or not found.size:
        return found
    # The error after a Newton step is about the step's square.
    grain = 4 * np.finfo(float).eps * np.abs(data.box).max()
    active: Array = np.arange(found.size)
    low: Array = np.zeros(found.size)
    high: Array = np.ones(found.size)
    with np.errstate(all="ignore"):
        enough = np.maximum(1e-8, grain / np.abs(span).max(axis=0))
        below, above = abs(level.at(minus)), abs(level.at(plus))
        t = np.where(below > 0, below / (below + above), 0)
        for attempt in range(120):
            points = minus + t * span
            psi = level.at(points)
            step = np.where(psi == 0, 0, psi / (gradient(data, points) * span).sum(axis=0))
            low, high = np.where(psi < 0, t, low), np.where(psi < 0, high, t)
            t, done = t - step, abs(step) <= enough
            safe = (low < t) & (t < high) & (attempt < 8 or attempt % 2 == 0)
            found[active] = t = np.where(safe | done, t, (low + high) / 2)
            going = ~done & (high - low > 1e-15)
            if not going.any():
                break
            if not going.all():
                active, t, low, high, enough, minus, span = (
                    a[..., going] for a in (active, t, low, high, enough, minus, span)
                )
    return found.clip(0, 1)


def cut_edges(grid: Grid, plus: Array) -> tuple[Array, Array]:
    """The minus and the plus end of every grid edge that joins the two sides."""
    starts, ends = [], []
    for axis, unit in enumerate(np.eye(grid.dimension, dtype=int)):
        cut = np.diff(plus, axis=axis)
        index = np.array(np.unravel_index(np.flatnonzero(cut), cut.shape))
        falling = plus[tuple(index)] * unit[:, None]
        starts.append(index + falling)
        ends.append(index + unit[:, None] - falling)
    return grid.points(np.hstack(starts)), grid.points(np.hstack(ends))


def crossings(data: Data, grid: Grid, plus: Array) -> Array:
    """The points where Γ crosses those edges."""
    start, end = cut_edges(grid, plus)
    return start + roots(data, start, end) * (end - start)


@dataclass(frozen=True)
class Patches:
    """Points of Γ about a cell apart. Each serves the part of space that is nearest to it.

    `frame[j, :, n]` are orthonormal: the tangents at base[:, n], and last the normal.
    """

    grid: Grid
    base: Array
    frame: Array
    rim: Array  # every crossing that lies on a wall
    flat: Array  # the crossings at which ψ gives no normal

    @staticmethod
    def find(data: Data, grid: Grid, plus: Array) -> Patches:
        start, end = cut_edges(grid, plus)
        points = start + roots(data, start, end) * (end - start)
        slope = gradient(data, points)
        size = np.hypot.reduce(slope, axis=0)
        sound = np.ones(size.shape, bool)
        if data.level and size.size:
            rise = size * grid.h
            sound = np.isfinite(rise) & (rise > 1e-6 * abs(data.level(*end) - data.level(*start)))
            sound &= abs(data.level(*points)) < 1e-2 * rise
            if sound.mean() < 0.5:
                raise ProblemError(
                    f"interface: ψ gives Γ no normal at {place(points[:, sound.argmin()])}: its "
                    "gradient vanishes there, or it jumps. Use a ψ that passes through zero with "
                    "a slope, such as x in place of x^3 or sign(x)"
                )
        # Of the crossings around one node the nearest is enough, or the nearest two that face
        # opposite ways. Twins would cost time, and upset the fits for two materials.
        position = grid.position(points)
        node = np.rint(position).astype(int)
        facing = np.array([0.3, 0.5, 0.7])[: grid.dimension] @ slope > 0
        key = 2 * grid.flat(node) + facing
        order = np.flatnonzero(sound)[
            abs(position - node).sum(axis=0)[sound].argsort(kind="stable")
        ]
        keep = order[np.unique(key[order], return_index=True)[1]]
        on_wall = ((points == grid.low) | (points == grid.high)).any(axis=0)
        frame = _frame(slope[:, keep] / size[keep])
        return Patches(grid, points[:, keep], frame, points[:, on_wall], points[:, ~sound])

    def __len__(self) -> int:
        return self.base.shape[1]

    @property
    def normal(self) -> Array:
        return self.frame[-1]

    @cached_property
    def periods(self) -> Array:
        """The length of each periodic axis, and 0 for the others."""
        return (self.grid.high - self.grid.low)[:, 0] * self.grid.periodic

    def wrapped(self, points: Array) -> Array:
        """Points as a k-d tree with these periods wants them."""
        rows = (points - self.grid.low).T
        for axis in np.flatnonzero(self.periods):  # twice, since -1e-17 % 1 is 1
            rows[:, axis] = rows[:, axis] % self.periods[axis] % self.periods[axis]
        return rows

    @cached_property
    def _tree(self) -> KDTree:
        periods = self.periods if self.periods.any() else None
        return KDTree(self.wrapped(self.base), boxsize=periods, balanced_tree=False)

    def nearest(self, points: Array, count: int = 1) -> Array:
        """The patch nearest to each point, or a row of the `count` nearest."""
        return self._tree.query(self.wrapped(points), k=count, workers=threads())[1]

    def offset(self, points: Array, patch: Array) -> Array:
        """The shortest way from each patch's base to a point, in units of h."""
        step = points - self.base[:, patch]
        for axis in np.flatnonzero(self.periods):
            step[axis] -= self.periods[axis] * np.round(step[axis] / self.periods[axis])
        return step / self.grid.h

    def local(self, points: Array, patch: Array) -> Array:
        """That offset in the patch's frame."""
        return np.einsum("ji...,i...->j...", self.frame[:, :, patch], self.offset(points, patch))


def _frame(normal: Array) -> Array:
    """Complete unit normals to frames, by the reflection that takes the last axis to ∓n."""
    unit = np.eye(len(normal))[:, :, None]
    v = normal + unit[-1] * np.where(normal[-1] < 0, -1, 1)
    frame = unit - v * v[:, None] / abs(v[-1])
    frame[-1] = normal
    return frame
