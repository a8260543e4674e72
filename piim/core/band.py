"""What a stencil misses where it reaches across Γ.

At a centre on side σ (0 for minus, 1 for plus) the stencil should read that side's smooth solution.
At a node on side τ this is u + (σ − τ) D. So the stencil on u itself, whose matrix never changes,
falls short by Σ weight × (σ − τ) D: a sparse matrix times D at the nodes of a band around Γ.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain

import numpy as np

from piim.base.arrays import Array
from piim.base.work import each
from piim.core import stencil
from piim.core.grid import Block, Grid, ranges
from piim.core.jumps import Jumps, passage
from piim.core.patches import Patches


@dataclass(frozen=True)
class Band:
    centres: tuple[Array, ...]  # the nodes of the matrix's rows
    local: Array  # for its columns, the points at which D is needed
    patch: Array  # and the patches to take it from
    entries: tuple[Array, Array, Array]  # rows, columns and values
    links: Array  # pairs of patches that serve the two ends of one link across Γ

    @staticmethod
    def build(patches: Patches, plus: Array, operator: stencil.Operator, block: Block) -> Band:
        """The band of an operator whose centres fill a block."""
        grid, halo = patches.grid, stencil.reach(operator)
        sides, centre, node, weight, wanted = _reads(grid, plus, operator, block)
        members = np.zeros(sides.size, bool)
        members[centre] = members[node] = True
        band = np.flatnonzero(members)
        row, column = band.searchsorted(centre), band.searchsorted(node)
        corner = np.array([[part.start - halo] for part in block])
        index = np.array(np.unravel_index(band, sides.shape)) + corner
        points = grid.points(index)
        patch = patches.nearest(points)

        home, away = links = np.array([patch[row], patch[column]])
        own, other = passage(patches, home, wanted, away, sides.take(node))
        extra = np.flatnonzero(other)  # D from the centre's patch needs columns of its own
        points, patch = np.hstack([points, points[:, column[extra]]]), np.append(patch, home[extra])
        is_centre = np.bincount(row, minlength=len(band)) > 0
        entries = (
            (is_centre.cumsum() - 1)[np.append(row, row[extra])],
            np.append(column, np.arange(len(band), len(patch))),
            np.append(weight * own, weight[extra] * other[extra]),
        )
        local = patches.local(points, patch)
        return Band(tuple(index[:, is_centre]), local, patch, entries, links[:, home < away])

    def correct(self, jumps: Jumps, b: Array) -> None:
        """Move the shortfall to the right-hand side b."""
        row, column, weight = self.entries
        terms = weight * jumps(self.local, self.patch)[column]
        b[self.centres] -= np.bincount(row, terms, len(self.centres[0]))


def _reads(grid: Grid, plus: Array, operator: stencil.Operator, block: Block) -> tuple[Array, ...]:
    """Every time that a stencil reads a node on another side than it wants.

    Returns the sides on the block with its halo and, for each read, the centre and the node as
    flat indices into that, the weight, and the side that is wanted.
    """
    halo, (offsets, weights) = stencil.reach(operator), stencil.weights(operator)

    def padded(mirror: bool) -> Array:
        sides = plus
        for axis, index in enumerate(grid.fold(ranges(block, halo), mirror)):
            if not np.array_equal(index, np.arange(sides.shape[axis])):
                sides = sides.take(index, axis)
        return sides

    # A ghost node past a wall counts to the side of the wall's node next to it.
    sides = padded(mirror=False)
    side, steps = sides.ravel(), np.array(sides.strides) @ offsets
    inside = np.zeros(sides.shape, bool)
    inside[(slice(halo, -halo),) * grid.dimension] = True

    def across(k: int) -> list[tuple[Array, ...]]:
        """The stencils are symmetric, so each link that Γ cuts serves both its ends."""
        lower = np.flatnonzero(side[: -steps[k]] != side[steps[k] :])
        found: list[tuple[Array, ...]] = []
        for ends, step in (lower, steps[k]), (lower + steps[k], -steps[k]):
            centre = ends[inside.take(ends)]
            found.append((centre, centre + step, np.full(len(centre), weights[k]), side[centre]))
        return found

    reads = list(chain(*each("band", across, np.flatnonzero(steps > 0).tolist())))
    if any("derivative" in kinds for kinds in grid.kinds):
        # A ghost stands for its mirror image, which may lie on the other side.
        ghost = np.flatnonzero(sides != padded(mirror=True))
        corner = np.array([[part.start - halo] for part in block])
        image = sides.strides @ (grid.fold(np.unravel_index(ghost, sides.shape) + corner) - corner)
        centres = ghost[:, None] + steps
        which, k = np.nonzero(inside.take(centres, mode="clip"))
        reads.append((centres[which, k], image[which], weights[k], side[ghost[which]]))
    return sides, *map(np.concatenate, zip(*reads, strict=True))
