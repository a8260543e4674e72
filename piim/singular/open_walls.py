"""What open walls ask of a problem, and their applied field as a known part of u."""

from collections.abc import Iterator

import numpy as np

from piim.base.errors import REFINE, ProblemError, Unresolved, place
from piim.core import walls
from piim.core.data import Data
from piim.core.patches import Patches
from piim.singular.subtraction import Term

CLEAR = 3  # layers of nodes along each wall that lie in free space
NEGLIGIBLE, LARGEST = 1e-11, 1e-6  # shares of u that a source beyond the walls may stand for


def _require_clearance(data: Data, patches: Patches) -> None:
    """Refuse a body that reaches the walls, or whose band would."""
    grid, outer = patches.grid, patches.region.flat[0]
    for depth, axis, end in np.ndindex(CLEAR, grid.dimension, 2):
        layer = patches.region.take(-1 - depth if end else depth, axis)
        if (wrong := (layer != outer) | data.solid[layer]).any():
            index = np.insert(
                np.argwhere(wrong)[0], axis, end * (grid.cells[axis] - 2 * depth) + depth
            )
            name = data.bodies[max(layer[wrong][0], outer) - 1].surface.name
            raise (Unresolved if depth else ProblemError)(
                f"{name}: comes within {CLEAR} cells of the open walls at "
                f"{place(grid.points(index[:, None])[:, 0])}. Bodies must lie inside the box. "
                + (f"{REFINE}, or widen the domain" if depth else "Widen the domain")
            )


def terms(data: Data, patches: Patches) -> Iterator[Term]:
    """The applied field, so that what is left of u vanishes far away."""
    _require_clearance(data, patches)
    outer = int(patches.region.flat[0])
    if (field := data.regions[outer].walls[0]) and not field.zero:
        yield Term(outer, field.expression, harmonic=False)


def doubts(data: Data, smooth: Data, patches: Patches, size: float) -> list[str]:
    """Weigh the source on the walls, which is taken as zero beyond them, against u's size.

    `smooth` are the data with the applied field taken out, whose Laplacian then counts as a source.
    """
    grid, outer = patches.grid, patches.region.flat[0]
    given, left = data.regions[outer], smooth.regions[outer]
    meshes = (grid.mesh(walls.layer(grid.whole, *wall)) for wall in np.ndindex(grid.dimension, 2))
    points = np.hstack([np.reshape(np.broadcast_arrays(*m), (len(m), -1)) for m in meshes])
    f = abs(left.source.at(points))
    effect, at = f.max() * (grid.h * max(grid.cells) / 4) ** 2 / given.beta, points[:, f.argmax()]
    if effect <= NEGLIGIBLE * size:
        return []
    own = given.source(*at)
    text = f"{given.source.name}: reaches the open walls, with {own:.2g} at {place(at)}"
    if abs(own) < f.max() / 2:
        if effect <= LARGEST * size and not all(wall and wall.analytic for wall in given.walls):
            return []  # a Laplacian from values alone is never quite zero
        text = f"boundary: is the applied field in free space, but is not harmonic at {place(at)}"
    elif effect <= LARGEST * size:
        return [f"{text}, and what lies beyond them is left out. Widen the domain"]
    raise ProblemError(f"{text}. All sources must lie inside the box")
