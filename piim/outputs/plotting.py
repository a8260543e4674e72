"""Pictures of solutions and of convergence, with Matplotlib."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from piim.base.arrays import Array
from piim.base.errors import ProblemError
from piim.outputs.view import View

ORDER = 6
EQUIPOTENTIALS = 15
NOISE = 1e-5  # a field that changes u across the picture by less than this of its range is none


def panels(dimension: int, figure: Figure | None = None) -> Any:
    """New axes for a solution: one, or three for slices. By default pyplot shows their figure."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_layout_engine("compressed")
    figure.set_size_inches((5.6, 4.4) if dimension == 2 else (11.5, 3.6))
    return figure.subplots(1, 1 if dimension == 2 else 3)


def draw_solution(
    view: Callable[[int], View], dimension: int, ax: Any, equipotentials: bool
) -> Any:
    """Draw on `ax` and return it. In 3-D, three axes get slices across z, y and x; one gets z's."""
    ax = panels(dimension) if ax is None else ax
    given = _flat_axes(ax, 1 if dimension == 2 else 3)
    views = [view(across) for across in (2, 1, 0)[: len(given)]]
    values = np.ma.masked_invalid([each.u for each in views]).compressed()
    low, high = (values.min(), values.max()) if values.size else (0, 1)
    pad = max(1e-9 * max(-low, high) - (high - low), 0)  # round-off is no pattern
    norm = Normalize(low - pad, high + pad)
    for each, (title, names, extent, u, surfaces, field) in zip(given, views, strict=True):
        left, right, bottom, top = extent
        place: dict[str, Any] = {"origin": "lower", "extent": extent}
        aspect: Any = "equal" if 1 / 8 <= (right - left) / (top - bottom) <= 8 else "auto"
        image = each.imshow(u.T, "viridis", norm, aspect=aspect, interpolation="nearest", **place)
        if equipotentials and not pad and np.isfinite(u).any():
            levels = np.linspace(low, high, EQUIPOTENTIALS + 2)[1:-1]
            each.contour(u.T, levels, colors="white", linewidths=0.5, linestyles="solid", **place)
        if field is not None and not pad:
            centres = (np.arange(len(field[0])) + 0.5) / len(field[0])
            x, y = left + (right - left) * centres, bottom + (top - bottom) * centres
            thin: dict[str, Any] = {"color": "black", "linewidth": 0.5, "arrowsize": 0.6}
            along = _traceable(field, NOISE * (high - low) / max(right - left, top - bottom))
            each.streamplot(x, y, along[0].T, along[1].T, 0.5, broken_streamlines=False, **thin)
        for x, y, psi in surfaces:
            gamma = each.contour(x, y, psi.T, [0], colors="white", linewidths=0.9, zorder=3)
            gamma.set_path_effects([withStroke(linewidth=1.9, foreground="black")])
        each.set(xlim=(left, right), ylim=(bottom, top))
        each.set(xlabel=f"${names[0]}$", ylabel=f"${names[1]}$")
        each.ticklabel_format(scilimits=(-2, 4), useMathText=True)
        each.locator_params(nbins=5)
        if title:
            each.set_title(title)
    bar = given[0].figure.colorbar(image, ax=given if len(given) > 1 else given[0])
    bar.set_label("$u$", rotation=0, labelpad=8)
    return ax


def _traceable(field: Array, least: float) -> Array:
    """The field (2, …), with NaN where a line should end: where it is weak, or turns back."""
    ends = np.hypot(*field) < least
    ends[1:] |= (field[:, 1:] * field[:, :-1]).sum(axis=0) < 0
    ends[:, 1:] |= (field[:, :, 1:] * field[:, :, :-1]).sum(axis=0) < 0
    return np.where(ends, np.nan, field)


def _flat_axes(ax: Any, most: int) -> list[Axes]:
    given = list(np.ravel(np.array(ax, dtype=object)))
    if not 0 < len(given) <= most or not all(isinstance(a, Axes) and a.name != "3d" for a in given):
        raise ProblemError("ax: needs a plain Matplotlib Axes or, for slices in 3-D, up to three")
    return given


def draw_convergence(
    ns: Array, top: Array, l2: Array, measure: str, ax: Axes | None = None
) -> Axes:
    [ax] = _flat_axes(panels(2) if ax is None else ax, 1)
    ax.plot(ns, top, "o-", label=f"max {measure}")
    ax.plot(ns, l2, "s-", label=f"relative $l_2$ {measure}")
    if top.any():  # zeros have no place on a logarithmic axis
        first = ns.argmin()
        guide = 4 * top[first] * (ns[first] / ns) ** ORDER
        ax.plot(ns, guide, "--", color="grey", label=f"order {ORDER}")
        ax.set_yscale("log", nonpositive="mask")
    ax.set(xscale="log", xlabel="cells along $x$", ylabel=measure)
    ax.set_xticks(ns, [str(n) for n in ns])
    ax.set_xticks([], minor=True)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax
