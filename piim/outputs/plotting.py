"""Pictures of solutions and of convergence, with Matplotlib."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from scipy import ndimage

from piim.base.arrays import Array
from piim.base.errors import ProblemError
from piim.core.data import Data
from piim.fields.expression import AXES

if TYPE_CHECKING:
    from piim.solving.solution import Solution
    from piim.solving.solve import Convergence

PIXELS = {2: 768, 3: 384}  # along each axis of a picture, and of a slice
COARSEST = 96  # cells, below which straight lines between nodes would show
ORDER = 6


def panels(dimension: int, figure: Figure | None = None) -> Any:
    """New axes for a solution: one, or three for slices. By default pyplot shows their figure."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_layout_engine("compressed")
    figure.set_size_inches((5.6, 4.4) if dimension == 2 else (11.5, 3.6))
    return figure.subplots(1, 1 if dimension == 2 else 3)


def draw_solution(solution: Solution, data: Data, ax: Any = None) -> Any:
    """Draw on `ax` and return it. In 3-D, three axes get slices across z, y and x; one gets z's."""
    dimension = solution.u.ndim
    ax = panels(dimension) if ax is None else ax
    given = _flat_axes(ax, 1 if dimension == 2 else 3)
    views = [_view(solution, data, across) for across in (2, 1, 0)[: len(given)]]
    low, high = min(u.min() for *_, u, _ in views), max(u.max() for *_, u, _ in views)
    pad = max(1e-9 * max(-low, high) - (high - low), 0)  # round-off is no pattern
    norm = Normalize(low - pad, high + pad)
    for each, (title, shown, u, psi) in zip(given, views, strict=True):
        (left, right), (bottom, top) = (data.box[axis] for axis in shown)
        place: dict[str, Any] = {"origin": "lower", "extent": (left, right, bottom, top)}
        aspect: Any = "equal" if 1 / 8 <= (right - left) / (top - bottom) <= 8 else "auto"
        image = each.imshow(u.T, "viridis", norm, aspect=aspect, interpolation="nearest", **place)
        if (psi < 0).any() and (psi >= 0).any():
            gamma = each.contour(psi.T, [0], colors="white", linewidths=0.9, **place)
            gamma.set_path_effects([withStroke(linewidth=1.9, foreground="black")])
        each.set(xlabel=f"${AXES[shown[0]]}$", ylabel=f"${AXES[shown[1]]}$")
        each.ticklabel_format(scilimits=(-2, 4), useMathText=True)
        each.locator_params(nbins=5)
        if title:
            each.set_title(title)
    bar = given[0].figure.colorbar(image, ax=given if len(given) > 1 else given[0])
    bar.set_label("$u$", rotation=0, labelpad=8)
    return ax


def _flat_axes(ax: Any, most: int) -> list[Axes]:
    given = list(np.ravel(np.array(ax, dtype=object)))
    if not 0 < len(given) <= most or not all(isinstance(a, Axes) and a.name != "3d" for a in given):
        raise ProblemError("ax: needs a plain Matplotlib Axes or, for slices in 3-D, up to three")
    return given


def _view(solution: Solution, data: Data, across: int) -> tuple[str, list[int], Array, Array]:
    """A title, the two axes shown, and u and ψ at the pixels.

    Pixels are interpolated between nodes, which is cheap. In a cell that Γ cuts that would smear
    the jump, so there the solution itself is asked.
    """
    shown = [axis for axis in range(3) if axis != across]
    u, title, height = solution.u, "", []
    if u.ndim == 3:
        layer = _best_layer(solution.plus, across)
        u, height = u.take(layer, across), [solution.axes[across][layer]]
        level = height[0] if abs(height[0]) > 1e-12 * np.ptp(data.box[across]) else 0
        title = f"${AXES[across]}$ = {level:.6g}"

    def points(*fractions: Array) -> list[Array]:
        ends = [data.box[axis] for axis in shown]
        plane = [np.interp(t, (0, 1), pair) for t, pair in zip(fractions, ends, strict=True)]
        return list(np.broadcast_arrays(*plane[:across], *height, *plane[across:]))

    cells = np.maximum(np.array(u.shape) - 1, COARSEST)
    nodes = points(*np.ix_(*(np.linspace(0, 1, n + 1) for n in cells)))
    if nodes[0].shape != u.shape:
        u = solution(*nodes)
    count = PIXELS[solution.u.ndim]
    fractions = (np.indices((count, count)) + 0.5) / count
    pixels, index = points(*fractions), fractions * cells[:, None, None]
    image = ndimage.map_coordinates(u, index, order=1)
    if data.level is None:
        return title, shown, image, np.ones(1)
    psi = np.broadcast_to(data.level(*pixels), image.shape)
    plus, (i, j) = np.broadcast_to(data.plus(*nodes), u.shape), index.astype(int)
    cut = np.any([plus[i + a, j + b] != (psi >= 0) for a, b in product((0, 1), repeat=2)], axis=0)
    image[cut] = solution(*(axis[cut] for axis in pixels))
    return title, shown, image, psi


def _best_layer(plus: Array, across: int) -> int:
    """The most central of the layers of nodes that show much of Γ."""
    others = tuple(axis for axis in range(3) if axis != across)
    crossings = sum(np.diff(plus, axis=axis).sum(axis=others) for axis in others)
    good = np.flatnonzero(crossings >= 0.5 * np.max(crossings))
    return int(good[abs(good - good.mean()).argmin()])


def draw_convergence(table: Convergence, ax: Axes | None = None) -> Axes:
    [ax] = _flat_axes(panels(2) if ax is None else ax, 1)
    ns, measure = table.ns, table._measure
    ax.plot(ns, table.max, "o-", label=f"max {measure}")
    ax.plot(ns, table.relative_l2, "s-", label=f"relative $l_2$ {measure}")
    if table.max.any():  # zeros have no place on a logarithmic axis
        first = ns.argmin()
        guide = 4 * table.max[first] * (ns[first] / ns) ** ORDER
        ax.plot(ns, guide, "--", color="grey", label=f"order {ORDER}")
        ax.set_yscale("log", nonpositive="mask")
    ax.set(xscale="log", xlabel="cells along $x$", ylabel=measure)
    ax.set_xticks(ns, [str(n) for n in ns])
    ax.set_xticks([], minor=True)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax
