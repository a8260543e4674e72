"""What a stencil misses where it reaches across Γ.

At a centre on side σ (0 for minus, 1 for plus) the stencil should read that side's smooth solution.
At a node on side τ this is u + (σ − τ) D. So the stencil on u itself, whose matrix never changes,
falls short by Σ weight × (σ − τ) D: a sparse matrix times D at the nodes of a band around Γ.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from piim import stencil
from piim.grid import Block, ranges
from piim.interface import Patches
from piim.jumps import Jumps, passage
from piim.taylor import Array
from piim.work import each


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
        offsets, weights = stencil.weights(operator)

        def padded(mirror: bool) -> Array:
            sides = plus
            for axis, index in enumerate(grid.fold(ranges(block, halo), mirror)):
                if not np.array_equal(index, np.arange(sides.shape[axis])):
                    sides = sides.take(index, axis)
            return sides

        # A ghost node past a wall counts to the side of the wall's node next to it.
        sides = padded(mirror=False)
        side, corner = sides.ravel(), np.array([[part.start - halo] for part in block])
        steps = np.array(sides.strides) @ offsets
        cuts = each(
            "band",
            lambda step: np.flatnonzero(side[:-step] != side[step:]),
            steps[steps > 0].tolist(),
        )
        counts = [len(cut) for cut in cuts]
        lower = np.concatenate(cuts)
        upper = lower + steps[steps > 0].repeat(counts)
        weight = np.tile(weights[steps > 0].repeat(counts), 2)  # the stencils are symmetric
        centre, node = np.concatenate([lower, upper]), np.concatenate([upper, lower])

        # A ghost stands for its mirror image, which may lie on the other side.
        walled = any("derivative" in kinds for kinds in grid.kinds)
        ghost = np.flatnonzero(sides != padded(mirror=True)) if walled else lower[:0]
        image = grid.fold(np.unravel_index(ghost, sides.shape) + corner) - corner
        readers = (ghost[:, None] + steps).ravel().clip(0, side.size - 1)
        mirrored = np.ravel_multi_index(tuple(image), sides.shape, mode="clip").repeat(len(steps))
        wanted = np.concatenate([side[centre], side[ghost].repeat(len(steps))])
        centre, node = np.concatenate([centre, readers]), np.concatenate([node, mirrored])
        weight = np.concatenate([weight, np.tile(weights, len(ghost))])

        members = np.zeros(side.size, bool)
        members[centre] = members[node] = True
        band = np.flatnonzero(members)
        row, column = band.searchsorted(centre), band.searchsorted(node)
        index = np.array(np.unravel_index(band, sides.shape))
        inside = ((index >= halo) & (index < np.array(sides.shape)[:, None] - halo)).all(axis=0)
        keep = np.flatnonzero(inside[row])
        row, column, weight, wanted = row[keep], column[keep], weight[keep], wanted[keep]

        points = grid.points(index + corner)
        patch = patches.nearest(points)
        home, away = links = np.array([patch[row], patch[column]])
        own, other = passage(patches, home, wanted, away, side[band][column])
        extra = np.flatnonzero(
            other
        )  # these take D from the centre's patch, in columns of their own
        points, patch = np.hstack([points, points[:, column[extra]]]), np.append(patch, home[extra])
        column = np.append(column, np.arange(len(band), len(patch)))
        row = (inside.cumsum() - 1)[np.append(row, row[extra])]
        entries = np.append(weight * own, weight[extra] * other[extra])
        return Band(
            tuple(index[:, inside] + corner),
            patches.local(points, patch),
            patch,
            (row, column, entries),
            links[:, home < away],
        )

    def correct(self, jumps: Jumps, b: Array) -> None:
        """Move the shortfall to the right-hand side b."""
        row, column, weight = self.entries
        terms = weight * jumps(self.local, self.patch)[column]
        b[self.centres] -= np.bincount(row, terms, len(self.centres[0]))
