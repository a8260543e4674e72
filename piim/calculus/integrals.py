"""Integrals over the box that keep their order across Γ, where a sum over nodes has order 1."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array, csr_array

from piim.base.arrays import Array
from piim.calculus.interpolation import WIDTH, windows
from piim.calculus.quadrature import Rule, rules
from piim.core import walls
from piim.core.data import Data
from piim.core.grid import Block, Grid, ranges
from piim.core.jumps import Jumps
from piim.fields.field import Field, sided
from piim.fields.lagrange import lagrange


def block_rules(
    data: Data, grid: Grid, block: Block, order: int = 8
) -> Iterator[tuple[Rule, Rule]]:
    """Rules on a block, in boxes of up to 8 cells. With 8 points they far outdo the scheme."""
    cuts = []
    for axis, index in zip(grid.axes, ranges(block), strict=True):
        starts = index[:-1][:: np.clip(len(index) // 8, 2, 8)] if len(index) > 1 else index
        cuts.append(axis[np.append(starts, index[-1])])
    low, high = (
        np.array(np.meshgrid(*[each[part] for each in cuts], indexing="ij")).reshape(len(cuts), -1)
        for part in (slice(-1), slice(1, None))
    )
    return rules(data, low, high, order, 10 ** (-1.6 * order) + 8 * grid.round_off / grid.h)


def _values(data: Data, fields: list[Field], points: Array) -> tuple[Array, Array]:
    region = data.region_at(*points)
    return sided(fields, points, region), region


def mean_of_field(data: Data, grid: Grid, fields: list[Field]) -> float:
    """The mean over the box of a function that is given by region."""
    volumes = (volume for volume, _ in block_rules(data, grid, grid.whole))
    total = sum(weights @ _values(data, fields, points)[0] for points, weights, _ in volumes)
    return float(total / np.prod(grid.high - grid.low))


def source_integrals(
    data: Data, grid: Grid, order: int = 8
) -> Iterator[tuple[Array, Array, Array | None]]:
    """The terms of ∫ f − ∫ flux over Γ + ∫ β ∂u/∂n over the derivative walls.

    Each batch has the points (d, n), their terms, and their regions, which is None on Γ.
    """
    for volume, surface in block_rules(data, grid, grid.whole, order):
        values, region = _values(data, [own.source for own in data.regions], volume.points)
        yield volume.points, volume.weights * values, region
        if surface.weights.size:
            yield surface.points, -surface.weights * data.bodies[0].flux.at(surface.points), None
    for axis, end, fields in walls.of_kind(data, "derivative"):
        for face, _ in block_rules(data, grid, walls.layer(grid.whole, axis, end), order):
            values, region = _values(data, fields, face.points)
            yield face.points, face.weights * values * data.beta[region], region


def mean_of_solution(data: Data, jumps: Jumps, u: Array) -> float:
    """The mean of u over the box.

    Each cell first counts wholly to the side of its lowest corner. That side's solution is smooth,
    so its interpolant is integrated, by weights on the nodes. Then ±D is added over the part of the
    cell that is on the other side.
    """
    grid, plus = jumps.patches.grid, jumps.patches.region == 0
    matrices = [_cell_weights(grid, axis) for axis in range(grid.dimension)]
    totals = [matrix.sum(axis=1) for matrix in matrices]
    total = reduce(lambda values, weights: np.tensordot(weights, values, 1), totals, u)
    if len(jumps.patches):
        # Of each node's weight, the share that plus cells give it.
        share = plus[(slice(-1),) * grid.dimension].astype(float)
        for matrix, weights in zip(matrices, totals, strict=True):
            rows = (
                matrix @ share.reshape(len(share), -1) / np.where(weights, weights, np.inf)[:, None]
            )
            share = rows.T.reshape(*share.shape[1:], -1)
        share -= plus
        index = np.nonzero(abs(share) > 1e-14)
        weights = np.prod([each[i] for each, i in zip(totals, index, strict=True)], axis=0)
        total += (weights * share[index]) @ jumps.at(grid.points(np.array(index)))

        total += _cut_cells(data, plus, jumps)
    return float(total / np.prod(grid.cells) / grid.spacing.prod())


def _cut_cells(data: Data, plus: Array, jumps: Jumps) -> float:
    """∫ ±D over the parts of cells that are not on the side of their lowest corner."""
    patches, grid = jumps.patches, jumps.patches.grid
    # Γ can graze a cell without parting its corners, so look at the cells around the cut ones too.
    near = ndimage.maximum_filter(plus, 4, origin=-1) & ndimage.maximum_filter(~plus, 4, origin=-1)
    cells = np.array(np.nonzero(near[(slice(-1),) * grid.dimension]))
    middles = grid.points(cells + 0.5)
    patch = patches.nearest(middles)
    met = (
        abs(patches.local(middles, patch)[-1])
        < abs(patches.normal[:, patch]).sum(axis=0) / 2 + 0.25
    )
    cells, patch = cells[:, met], patch[met]
    total, side = 0.0, plus[*cells] * 1.0
    tolerance = max(1e-3 * max(grid.cells) ** -4.0, 1e-12 + 100 * grid.round_off / grid.h)
    for volume, _ in rules(data, grid.points(cells), grid.points(cells + 1), 5, tolerance):
        weights = volume.weights * ((data.region_at(*volume.points) == 0) - side[volume.box])
        points, home = volume.points[:, weights != 0], patch[volume.box[weights != 0]]
        total += weights[weights != 0] @ jumps.at(points, home)
    return total


def _cell_weights(grid: Grid, axis: int) -> csr_array:
    """The weight of each node (row) in the integral over each cell (column) along one axis."""
    n = grid.cells[axis]
    cells = np.arange(n)
    index = windows(grid, np.tile(cells + 0.5, (grid.dimension, 1)), WIDTH)[axis]
    nodes, gauss = np.polynomial.legendre.leggauss(WIDTH // 2)
    weights = sum(
        w / 2 * lagrange(cells + (t + 1) / 2 - index[0], len(index), 0, 0)[0]
        for t, w in zip(nodes, gauss, strict=True)
    )
    rows = index % n if grid.periodic[axis] else index
    entries = np.ravel(weights * grid.spacing[axis]), (rows.ravel(), np.tile(cells, len(index)))
    return coo_array(entries, shape=(n + 1, n)).tocsr()
