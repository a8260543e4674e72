"""A closed curve c(s) as a fine polygon: what it encloses, and its nearest points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial import KDTree

from piim.base.arrays import Array
from piim.base.errors import ProblemError, place
from piim.fields import newton
from piim.geometry.spline import TURN

MOST = 2**18  # vertices, past which no side is halved
PIXELS = 128  # along each axis of the coarse map of distances


class Outline:
    """`trace(s, order)` gives a derivative of c. No side is longer than about half a cell."""

    def __init__(self, trace: Callable[[Array, int], Array], count: int, spacing: float) -> None:
        self.trace = trace
        self.s, self.vertices = _polygon(trace, count, spacing)
        sides = np.diff(self.vertices)
        self.lengths = np.hypot(*sides)
        self.round_off = np.finfo(float).eps * abs(self.vertices).max()
        self._tree = KDTree(self.vertices[:, :-1].T, balanced_tree=False)

        # By the even-odd rule, the outward side changes where the curve crosses itself.
        middle, across = self.vertices[:, :-1] + sides / 2, 0.03 * sides[::-1] * [[1], [-1]]
        right, left = (self.encloses(*(middle + k * across)) for k in (1, -1))
        if self.lengths[right != left].sum() <= self.lengths.sum() / 2:
            raise ProblemError(
                "interface: the curve encloses no area, or runs over itself. It must go round "
                "once as s goes from 0 to 2π"
            )
        self._outward = np.where(right, -1.0, 1.0)

        self._low = self.vertices.min(axis=1)
        self._pixel = np.ptp(self.vertices, axis=1).max() / (PIXELS - 1)
        empty = np.ones((PIXELS, PIXELS), bool)
        empty[self._pixels(*self.vertices)] = False
        self._clearance = (distance_transform_edt(empty) - 1.5) * self._pixel - self.lengths.max()

    def _pixels(self, *coordinates: Array) -> tuple[Array, ...]:
        return tuple(
            np.nan_to_num((x - low) / self._pixel).clip(0, PIXELS - 1).astype(int)
            for x, low in zip(coordinates, self._low, strict=True)
        )

    def _side(self, s: Array) -> Array:
        return np.searchsorted(self.s[1:-1], s, side="right")

    def outward(self, s: Array) -> Array:
        """1 where the outside is on the curve's right, and −1 where it is on its left.

        Where c′ vanishes or blows up, series in s are lost to round-off. NaN there leaves Γ with
        no normal, so the solver expands about other points, and warns.
        """
        pace = np.hypot(*self.trace(s, 1)) * TURN / self.lengths.sum()
        return np.where((pace > 1e-6) & (pace < 1e3), self._outward[self._side(s)], np.nan)

    def encloses(self, x: Array, y: Array) -> Array:
        """Whether an odd number of sides lie to the right. On a mesh, each row is cut once."""
        order = np.argsort(y, axis=None)
        levels, (vx, vy) = y.ravel()[order], self.vertices
        marks = np.searchsorted(levels, vy)
        counts = abs(np.diff(marks))  # of the levels that each side spans
        side = np.repeat(np.arange(len(counts)), counts)
        level = np.minimum(marks[:-1], marks[1:])[side] + _ranks(counts)
        cuts = vx[side] + (levels[level] - vy[side]) / np.diff(vy)[side] * np.diff(vx)[side]
        by_level, counts = np.argsort(level), np.bincount(level)
        table = np.full((counts.max(initial=0), y.size), -np.inf)
        table[_ranks(counts), order[level[by_level]]] = cuts[by_level]
        inside = np.zeros(np.broadcast(x, y).shape, bool)
        for cut in table:
            inside ^= x < cut.reshape(y.shape)
        return inside

    def distance(self, x: Array, y: Array, reach: float) -> Array:
        """The signed distance from the curve, cut off at ±reach."""
        psi = np.where(self.encloses(x, y), -reach, reach)
        near = self._clearance[self._pixels(x, y)] < reach
        points = np.array([np.broadcast_to(each, near.shape)[near] for each in (x, y)])
        gap, vertex = self._nearest(points, reach + self.lengths.max())
        near[near] = found = np.isfinite(gap)
        s = self._descend(points[:, found], vertex[found])
        (dx, dy), (tx, ty) = points[:, found] - self.trace(s, 0), self.trace(s, 1)
        size, normal = np.hypot(dx, dy), self.outward(s) * (dx * ty - dy * tx) / np.hypot(tx, ty)
        # Between a side and its arc the polygon is wrong, and beyond a corner the normal is.
        close = (size < 0.1 * self.lengths[self._side(s)]) & np.isfinite(normal)
        signed = np.where(close, normal, np.copysign(size, psi[near])).clip(-reach, reach)
        psi[near] = np.where(abs(signed) <= 2 * self.round_off, 0, signed)
        return psi

    def foot(self, x: Array, y: Array) -> Array:
        """The parameter of the nearest point of the curve."""
        points = np.array(np.broadcast_arrays(x, y))
        flat = points.reshape(2, -1)
        return self._descend(flat, self._nearest(flat, np.inf)[1]).reshape(points.shape[1:])

    def _nearest(self, points: Array, reach: float) -> tuple[Array, Array]:
        gap, vertex = self._tree.query(np.nan_to_num(points.T), distance_upper_bound=reach)
        return gap, vertex % len(self.lengths)

    def _descend(self, points: Array, vertex: Array) -> Array:
        """Newton's method on (c − p)·c′ = 0, kept between a vertex's neighbours by bisection."""

        def stationary(s: Array, which: Array) -> tuple[Array, Array]:
            c, velocity, bend = (self.trace(s % TURN, order) for order in range(3))
            gap = c - points[:, which]
            return (gap * velocity).sum(axis=0), (velocity**2 + gap * bend).sum(axis=0).clip(0)

        low, high = np.append(self.s[-2] - TURN, self.s)[vertex], self.s[vertex + 1]
        found = newton.bracketed(stationary, self.s[vertex], low, high, 1e-9)
        return found % TURN % TURN  # twice, since -1e-17 % 2π is 2π


def _ranks(counts: Array) -> Array:
    """0, 1, … up to each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def _polygon(
    trace: Callable[[Array, int], Array], count: int, spacing: float
) -> tuple[Array, Array]:
    """Parameters and vertices, from `count` even steps that are halved where long or bent."""
    s = np.linspace(0, TURN, count + 1)
    for _ in range(40):
        vertices = trace(s, 0)
        require_loop("interface", s, vertices)
        vertices[:, -1] = vertices[:, 0]
        sides = np.diff(vertices[0] + 1j * vertices[1])
        lengths, total = abs(sides), abs(sides).sum()
        bent = abs(np.angle(sides * np.roll(sides, 1).conj())) > 0.1
        long = lengths > np.clip(spacing / 2, 4 * total / MOST, total / 500)
        halve = long | ((bent | np.roll(bent, -1)) & (lengths > 1e-7 * total))
        if not halve.any() or len(s) > MOST:
            return s, vertices
        middles = (s[:-1] + s[1:])[halve] / 2
        s = np.sort(np.append(s, middles))
    raise ProblemError(
        f"interface: the curve breaks off at s = {middles[0]:.6g}, near "
        f"{place(trace(middles[:1], 0)[:, 0])}. x and y must be continuous in s"
    )


def require_loop(name: str, s: Array, values: Array) -> None:
    """Refuse coordinates values[:, n] at s[n] that are not finite, or do not end as they began."""
    if not (finite := np.isfinite(values).all(axis=0)).all():
        raise ProblemError(f"{name}: the curve is NaN or infinite at s = {s[finite.argmin()]:.6g}")
    slack = 1e-7 * np.ptp(values, axis=1).max() + 1e-14 * abs(values).max()
    if abs(values[:, -1] - values[:, 0]).max() > slack:
        raise ProblemError(
            f"{name}: the curve does not close: it is at {place(values[:, 0])} for s = 0 and at "
            f"{place(values[:, -1])} for s = 2π"
        )
