"""Gauss rules for the regions, the surfaces and the walls, in boxes of a few cells.

The integral over a box that Γ cuts is taken one axis after the other, innermost along the axis that
Γ cuts most squarely. Each line is split where the integrand has a kink: at the roots of ψ on that
line, moved to the ends of every axis that is still to come. Boxes on which two such rules disagree
are halved. The idea is Saye's (SIAM J. Sci. Comput. 37, 2015).
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from piim.base.arrays import Array
from piim.base.work import blocks
from piim.core import walls
from piim.core.data import Data
from piim.core.grid import Block, Grid, ranges
from piim.core.patches import cut_edges, sides
from piim.geometry.levelset import LevelSet, level_set

BOX = 4  # cells along each side of a box, unless a rule is given another `size`
SHIFT = 1.234e-3  # of a cell. Round shapes touch grid lines, where a root has half its digits.
ORDER = {2: 8, 3: 5}  # Gauss points along each side, by dimension. They far outdo the scheme.
DEPTH = 5  # halvings, which a corner of Γ would otherwise call for without end
POINTS = 2**17  # in one batch, roughly

Rule = tuple[Array, Array, Array]  # points (d, n), weights, and their regions or unit normals


class Lines(NamedTuple):
    """Segments along one axis each, with the weights of a rule for the other axes."""

    start: Array  # (d, n)
    end: Array
    weights: Array
    roots: Array  # (m, n): where surfaces cross, as shares of the length, with 1 for none

    def split(self, order: int) -> tuple[Array, Array, Array]:
        """Gauss points (d, order, pieces) between the roots, their weights, each piece's line."""
        (nodes, gauss), span = _gauss(order), self.end - self.start
        knots = np.sort(np.vstack([0 * self.weights, self.roots, np.ones(len(self.weights))]), 0)
        lengths = np.diff(knots, axis=0)
        _, line = piece = np.nonzero(lengths > 0)
        t = knots[piece] + lengths[piece] * nodes
        weights = gauss * (lengths[piece] * (self.weights * span.sum(axis=0))[line])
        return self.start[:, None, line] + t * span[:, None, line], weights, line


def surface_rule(data: Data, grid: Grid, k: int, order: int | None = None, size: int = BOX) -> Rule:
    """Points, weights and normals for what later bodies leave of body k's surface, in the box."""
    surface, edges = level_set(data.bodies[k - 1]), _edges(grid.whole, size)
    low, high = _corners(grid, edges, _survey(surface, grid, grid.whole, size)[0])
    found = [(low[:, :0], np.zeros(0), low[:, :0])]
    found += [rule for _, rules in _refined([surface], grid, low, high, order) for rule in rules]
    points, weights, normals = _joined(found)
    exposed = (weights > 0) & (data.region_at(*points, without=k) < k)
    return points[:, exposed], weights[exposed], normals[:, exposed]


def wall_rule(data: Data, grid: Grid, axis: int, end: int) -> Rule:
    """Points, weights and regions for the low (0) or the high (1) wall of an axis."""
    everywhere = np.ones(len(data.regions), bool)
    found = region_rules(data, grid, walls.layer(grid.whole, axis, end), everywhere)
    return _joined([(p.reshape(len(p), -1), w.ravel(), np.resize(k, w.size)) for p, w, k in found])


def region_rules(
    data: Data, grid: Grid, block: Block, wanted: Array, order: int | None = None, size: int = BOX
) -> Iterator[Rule]:
    """Rules for those regions k of a block that are wanted[k], in batches.

    A batch has points[:, ..., n], weights[..., n] and region[n]. Each n is either a whole box, with
    one index for each axis, or a piece of a line in a cut box, with one index along it.
    """
    if not wanted.any():
        return
    edges, order = _edges(block, size), order or ORDER[grid.dimension]
    cover = np.zeros([len(each) - 1 for each in edges], int)  # the last body to hold each box whole
    cutting: dict[int, tuple[int, ...]] = defaultdict(tuple)  # the bodies that cut each box
    for k in data.near(*grid.mesh(block)):
        cut, inside = _survey(level_set(data.bodies[k - 1]), grid, block, size)
        cover.flat[inside] = k
        for box in cut.tolist():
            cutting[box] += (k,)
    groups = defaultdict(list)
    for box, bodies in cutting.items():
        if wanted[[cover.flat[box], *bodies]].any():
            groups[bodies].append(box)

    whole = np.setdiff1d(np.flatnonzero(wanted[cover]), list(cutting), assume_unique=True)
    low, high, whole = _graded(data, grid, edges, whole)
    for some in blocks(len(whole), POINTS // order**grid.dimension):
        yield *_tensor(low[:, some], high[:, some], order), cover.take(whole[some])
    pieces: list[Rule] = []  # of many small bodies at once
    for bodies, boxes in groups.items():
        surfaces = [level_set(data.bodies[k - 1]) for k in bodies]
        low, high, _ = _graded(data, grid, edges, np.array(boxes))
        for lines, _ in _refined(surfaces, grid, low, high, order):
            points, weights, _ = lines.split(order)
            region = data.region_at(*points[:, order // 2])
            if (keep := wanted[region]).any():
                pieces.append((points[..., keep], weights[:, keep], region[keep]))
            if sum(piece[1].size for piece in pieces) > POINTS:
                yield _joined(pieces)
                pieces = []
    if pieces:
        yield _joined(pieces)


def _joined(rules: list[Rule]) -> Rule:
    points, weights, more = (np.concatenate(each, axis=-1) for each in zip(*rules, strict=True))
    return points, weights, more


def _edges(block: Block, size: int) -> list[Array]:
    """For each axis, the indices of the nodes between the boxes. A layer's one node comes twice."""
    return [np.append(index[: max(len(index) - 1, 1) : size], index[-1]) for index in ranges(block)]


def _corners(grid: Grid, edges: list[Array], boxes: Array) -> tuple[Array, Array]:
    """The low and the high corners (d, n) of the boxes with these flat indices."""
    index = np.unravel_index(boxes, [len(each) - 1 for each in edges])
    low, high = (np.array([e[i + k] for e, i in zip(edges, index, strict=True)]) for k in (0, 1))
    low, high = (i + SHIFT * (i % np.array(grid.cells)[:, None] > 0) for i in (low, high))
    return grid.points(low), grid.points(high)


def _graded(data: Data, grid: Grid, edges: list[Array], boxes: Array) -> tuple[Array, ...]:
    """The `_corners` of boxes, halved again and again near the poles, and the box of each piece.

    A pole costs about (4 × order)ᵈ points for each halving, and each point a term for each pole.
    """
    (low, high), found = _corners(grid, edges, boxes), []
    cost = len(data.poles) ** 2 * (4 * ORDER[grid.dimension]) ** grid.dimension
    for _ in range(np.clip(2**29 // cost, 2, 30) if cost else 0):
        reach = KDTree(data.poles).query((low + high).T / 2, p=np.inf)[0]
        near = np.maximum(reach, 1e3 * grid.round_off) < (high - low).max(axis=0)
        found.append((low[:, ~near], high[:, ~near], boxes[~near]))
        low, high = _halved(low[:, near], high[:, near])
        boxes = np.resize(boxes[near], low.shape[1])
    return tuple(map(np.hstack, zip(*found, (low, high, boxes), strict=True)))


def _halved(low: Array, high: Array) -> tuple[Array, Array]:
    """The corners of the pieces of boxes that are cut in two along each axis with any width."""
    axes = np.flatnonzero((high > low).any(axis=1))
    upper = np.zeros((len(low), 2 ** len(axes), 1), bool)
    upper[axes] = _choices(len(axes))
    a, b = low[:, None], high[:, None]
    low, high = np.where(upper, (a + b) / 2, a), np.where(upper, b, (a + b) / 2)
    return low.reshape(len(low), -1), high.reshape(len(low), -1)


def _survey(surface: LevelSet, grid: Grid, block: Block, size: int) -> tuple[Array, Array]:
    """The flat indices of the boxes of a block that a surface may cut, and of those within it.

    It can graze a box without parting its nodes, but then it cuts an edge that ends on that box,
    or a node further up if it has a corner within the `SHIFT`.
    """
    ends = zip(block, grid.around(surface.bounds), strict=True)
    near = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in ends)
    if any(part.start >= part.stop for part in near):
        return np.zeros(0, int), np.zeros(0, int)
    plus, shape = sides(surface, grid, near), [len(each) - 1 for each in _edges(block, size)]
    first, origin = (np.array([[part.start] for part in each]) for each in (near, block))
    nodes = np.rint(grid.position(np.hstack(cut_edges(grid, plus, near)))).astype(int) - origin
    touched = (nodes[:, None] - 2 * _choices(grid.dimension)) // size
    cut = np.unique(np.ravel_multi_index(tuple(touched), shape, mode="clip"))
    skip = (origin - first) % size
    corners = np.argwhere(~plus[tuple(slice(k, None, size) for k in skip[:, 0])]).T
    inside = np.ravel_multi_index(tuple(corners + (first + skip - origin) // size), shape, "clip")
    return cut, np.setdiff1d(inside, cut)


def _tensor(low: Array, high: Array, order: int) -> tuple[Array, Array]:
    """The product rule on whole boxes: points[:, i, j, …, n] and weights[i, j, …, n]."""
    nodes, gauss = _gauss(order)
    wide = high[:, 0] > low[:, 0]
    index = np.indices(np.where(wide, order, 1).tolist())
    low, size = (a.reshape(len(a), *[1] * len(a), -1) for a in (low, high - low))
    return low + nodes[index] * size, gauss[index[wide]].prod(axis=0) * size[wide].prod(axis=0)


def _refined(
    surfaces: list[LevelSet], grid: Grid, low: Array, high: Array, order: int | None
) -> Iterator[tuple[Lines, list[Rule]]]:
    """The innermost lines of the boxes low[:, n] to high[:, n], and the rules for Γ that they give.

    Boxes may all be flat along one axis, as on a wall.
    """
    order, axes = order or ORDER[grid.dimension], np.flatnonzero((high > low).any(axis=1))
    tolerance = 10 ** (-1.5 * order) + 8 * grid.round_off / grid.h
    allowed = tolerance * (BOX * grid.h) ** (len(axes) - 1)
    for depth in range(DEPTH + 1):
        rough = np.zeros(low.shape[1], bool)
        for some in blocks(len(rough), POINTS // order ** len(axes)):
            sums = []  # over Γ, of a function that shows a kink even where the area has none
            for count in order - 1, order:
                lines, box, missed = _lines(surfaces, low[:, some], high[:, some], axes, count)
                (points, weights, normals), line, t = _crossings(surfaces, lines, axes)
                sums.append(np.bincount(box[line], weights * np.exp(t), len(rough[some])))
            rough[some] = (abs(sums[1] - sums[0]) > allowed) & (depth < DEPTH)
            keep, own = ~rough[some][box], ~(rough[some] | missed)[box[line]]
            rules = [(points[:, own], weights[own], normals[:, own])]
            # At a corner, a face may run along the lines. Then each axis takes its share nₐ².
            for axis in axes.tolist() if (missed := missed & ~rough[some]).any() else ():
                ends = low[:, some][:, missed], high[:, some][:, missed]
                across = _lines(surfaces, *ends, axes, order, axis)[0]
                points, weights, normals = _crossings(surfaces, across, axes)[0]
                rules.append((points, weights * normals[axis] ** 2, normals))
            yield Lines(*(each[..., keep] for each in lines)), rules
        if not rough.any():
            return
        low, high = _halved(low[:, rough], high[:, rough])


def _lines(
    surfaces: list[LevelSet], low: Array, high: Array, axes: Array, order: int, inner: int = -1
) -> tuple[Lines, Array, Array]:
    """The innermost lines of one rule, the box of each, and the boxes where Γ runs along them.

    They follow the axis `inner`, or by default the best one for each box.
    """
    corners = np.where(_choices(len(low)), high[:, None], low[:, None])
    steepness = sum(abs(_unit(each.gradient(corners))).sum(axis=1) for each in surfaces)
    turns = np.where(axes[:, None] == inner, np.inf, (steepness * (high - low))[axes]).argsort(0)
    along = axes[turns][:, None] == np.arange(len(low))[:, None]  # [turn, axis, box]
    start, weights, box = low, np.ones(low.shape[1]), np.arange(low.shape[1])
    missed = np.zeros(len(box), bool)
    for turn in range(len(axes)):
        # Ends are copied, never computed, so that two boxes agree on the side of a shared face.
        later = along[turn + 1 :][..., box]
        moved = (_choices(len(later))[:, None] & later[:, :, None]).any(axis=0)
        first = np.where(moved, high[:, None, box], start[:, None])
        last = np.where(along[turn][:, None, box], high[:, None, box], first)
        a, b = first.reshape(len(low), -1), last.reshape(len(low), -1)
        roots = np.vstack([_roots(each, a, b) for each in surfaces])
        lines = Lines(start, last[:, 0], weights, roots.reshape(-1, len(box)))
        if len(later):
            (*_, normals), edge, _ = _crossings(surfaces, Lines(a, b, a[0], roots), axes)
            at = box[edge % len(box)]
            missed[at[abs(normals * along[-1][:, at]).sum(axis=0) < 1e-9]] = True
            points, weights, line = lines.split(order)
            start, weights = points.reshape(len(low), -1), weights.ravel()
            box = np.tile(box[line], order)
    return lines, box, missed


def _crossings(surfaces: list[LevelSet], lines: Lines, axes: Array) -> tuple[Rule, Array, Array]:
    """The rule for Γ within the axes' span, the line of each point, and how far along it lies."""
    row, line = np.nonzero(lines.roots < 1)
    t, span = lines.roots[row, line], (lines.end - lines.start)[:, line]
    points, normals = lines.start[:, line] + t * span, np.zeros(span.shape)
    for k, surface in enumerate(surfaces):
        own = row // 3 == k
        normals[:, own] = _unit(surface.gradient(points[:, own]))
    cosine = abs(_unit(normals[axes]) * (span[axes] > 0)).sum(axis=0)
    return (points, lines.weights[line] / np.where(cosine, cosine, np.inf), normals), line, t


def _roots(surface: LevelSet, start: Array, end: Array) -> Array:
    """Up to three roots of ψ on each segment, as shares of its length, with 1 for none."""
    found, span = np.ones((3, start.shape[1])), end - start
    first, middle, last = (surface.level.at(each) for each in (start, start + span / 2, end))
    # A fourth sample, at the vertex of the parabola through these, catches a segment that Γ grazes.
    with np.errstate(all="ignore"):
        vertex = 0.5 + (first - last) / (4 * (first - 2 * middle + last))
    vertex = np.where(abs(vertex - 0.5) < 0.499, vertex, 0.5)
    extreme, early = surface.level.at(start + vertex * span), vertex < 0.5
    t = np.array([0 * vertex, np.minimum(vertex, 0.5), np.maximum(vertex, 0.5), 0 * vertex + 1])
    values = [first, np.where(early, extreme, middle), np.where(early, middle, extreme), last]
    plus = np.array(values) >= 0
    piece, line = np.nonzero(plus[:-1] != plus[1:])
    a, b = t[piece + plus[piece, line], line], t[piece + 1 - plus[piece, line], line]
    ends = [start[:, line] + each * span[:, line] for each in (a, b)]
    # A root at the very end still counts, as the sides differ there.
    found[piece, line] = np.minimum(a + (b - a) * surface.roots(*ends), 1 - 1e-16)
    return found


@np.errstate(all="ignore")
def _unit(vectors: Array) -> Array:
    """Columns scaled to length 1, or zero where that fails."""
    scaled = vectors / abs(vectors).max(axis=0)
    scaled /= np.sqrt((scaled**2).sum(axis=0))
    return np.where(np.isfinite(scaled), scaled, 0)


@cache
def _gauss(order: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1], as columns."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2


@cache
def _choices(count: int) -> Array:
    """[k, choice, 1]: all the ways to answer `count` questions with yes or no, all no first."""
    return np.array(list(product((False, True), repeat=count)), bool).T[..., None]
