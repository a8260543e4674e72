"""The mean of u over each group of parts whose level nothing fixes, which is set to zero."""

from collections.abc import Callable

import numpy as np

from piim.base.arrays import Array
from piim.calculus.integrals import solution_on, summed
from piim.calculus.parts import Parts
from piim.calculus.quadrature import region_rules
from piim.core import cauchy
from piim.core.cauchy import DEGREE
from piim.core.data import Data
from piim.core.jumps import Jumps
from piim.core.patches import Patches
from piim.fields.polynomials import exponents
from piim.fields.taylor import Taylor

# A flux between two nodes, from eight around them. Its differences give ∂² to order 8.
FLUX = np.array([9, -119, 889, -7175, 7175, -889, 119, -9]) / 5040


def means(
    data: Data, patches: Patches, parts: Parts, function: Callable[[Array, Array], Array]
) -> Array:
    """For each part, the mean of function(points, region) over its floating group, or else 0."""
    group = np.where(data.solid[parts.region], 0, parts.floating + 1)
    wanted = np.isin(np.arange(len(data.regions)), parts.region[group > 0])
    sums = np.zeros((2, group.max() + 1))
    for points, weights, region in region_rules(data, patches.grid, patches.grid.whole, wanted):
        middle, *terms = summed(points, weights * function(points, region), weights)
        own = group[parts.at(patches, middle, region)]
        sums += [np.bincount(own, each, sums.shape[1]) for each in terms]
    sums[1, 0] = np.inf
    return (sums[0] / np.where(sums[1], sums[1], np.inf))[group]


def remove_means(data: Data, parts: Parts, jumps: Jumps, u: Array) -> None:
    """Shift u in each floating group, and with it D where the group borders a solid body."""
    patches, grid = jumps.patches, jumps.patches.grid
    if grid.periodic.all() and not data.solid.any():
        u -= _periodic_mean(data, jumps, u)
        return
    shift = means(data, patches, parts, lambda x, k: solution_on(jumps, u, x, k, False)[0])
    u -= shift[parts.label]
    jumps.polynomials[0] -= np.diff(shift[parts.faces], axis=0)[0, parts.face]


def _periodic_mean(data: Data, jumps: Jumps, u: Array) -> float:
    """The mean over a periodic box, for a small part of what Gauss rules would cost.

    Let −Δv = u − mean, with v and ∇v continuous across Γ. Δv has integral zero, and its differences
    cancel in the sum over the nodes, but for the flux of v₊ − v₋ through each edge that Γ cuts.
    """
    patches, grid = jumps.patches, jumps.patches.grid
    total = u[grid.unknown].sum()
    if not jumps.polynomials.any():
        return float(total / np.prod(grid.cells))
    r, zero = Taylor(patches.graph, DEGREE), 0 * patches.graph
    source = jumps.polynomials[: len(exponents(grid.dimension, DEGREE - 2))]
    data_on_surface = Taylor(zero, DEGREE), Taylor(zero[:-1], DEGREE - 1)
    v = Jumps(patches, cauchy.Graph(r, grid.dimension).solve(*data_on_surface, source))
    for axis, h in enumerate(grid.spacing):
        cut = np.diff(patches.region, axis=axis)[grid.unknown]
        index, unit = np.array(np.nonzero(cut)), np.eye(grid.dimension)[:, [axis]]
        patch = patches.nearest(grid.points(index + unit / 2))
        flux = sum(w * v.at(grid.points(index + k * unit), patch) for k, w in enumerate(FLUX, -3))
        total += flux @ np.sign(cut[*index]) * (grid.h / h) ** 2
    return float(total / np.prod(grid.cells))
