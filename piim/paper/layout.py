"""Results laid out as the paper's tables and figures are, and the ledger of its claims."""

import ast
import json
import tomllib
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap

from piim.compendium.reproduce import cell_number, notebooks
from piim.paper.catalogue import FOLDER, example
from piim.paper.experiments import Measurements, exact_at_nodes
from piim.paper.setting import Setting
from piim.paper.weights import OFFSETS
from piim.publish import DIVERGING, GRAIN, ORANGE, RED, SKY, Measured, Report
from piim.solving.solution import Solution

HEADS = {
    "error_l2": r"$\Vert u_h-u\Vert_2/\Vert u\Vert_2$",
    "error_max": r"$\Vert u_h-u\Vert_\infty$",
    "difference_l2": r"$\Vert u_h-u_{h/2}\Vert_2/\Vert u_{h/2}\Vert_2$",
    "difference_max": r"$\Vert u_h-u_{h/2}\Vert_\infty$",
}


def measured(quantity: str, value: float) -> Measured:
    """The value without the digits that round-off can change, which are more in a max norm."""
    return Measured(value, GRAIN * (10 if "max" in quantity else 1))


def spacing(k: int, cells: int | str) -> str:
    """The h of Example k on so many cells, as LaTeX."""
    side = float(np.ptp(Setting.of(example(k)).box[0]))
    multiple = round(side / np.pi, 9)
    return rf"$h = {multiple:g}\pi/{cells}$" if multiple % 1 == 0 else f"$h = {side:g}/{cells}$"


def tabulate(
    report: Report,
    name: str,
    label: str,
    results: Mapping[tuple[int, str], Measurements],
    note: str,
) -> None:
    """One table of results[example, setting][J][quantity], with a row for each level."""
    rows = []
    for (k, setting), levels in results.items():
        quantities = list(next(iter(levels.values())))
        for before, J in pairwise([0, *levels]):
            row: list[Any] = [k, J]
            for quantity in quantities:
                row.append(value := measured(quantity, levels[J][quantity]))
                if quantity in HEADS:
                    row.append(
                        before and value.order(Measured(levels[before][quantity]), J - before)
                    )
            rows.append([*(str(cell or "") for cell in row), setting])
    head, columns = ["example", "$J$"], ["example", "J"]
    for quantity in quantities:
        head += [HEADS[quantity], "order"] if quantity in HEADS else ["κ"]
        columns += [quantity, f"{quantity}_order"] if quantity in HEADS else [quantity]
    names = dict.fromkeys(f"Example {k} ({spacing(k, '2^J')})" for k, _ in results)
    title = f"{label}: {' and '.join(names)}"
    report.table(name, title, [*head, "setting"], rows, note, columns=[*columns, "setting"])


def draw_examples(solutions: Mapping[int, Solution]) -> Any:
    """axes[example, panel] of a new figure. The panels are Γ, u_h and, if u is known, u − u_h."""
    columns = 3 if Setting.of(next(iter(solutions.values()))).exact else 2
    size = (3.7 * columns, 3.1 * len(solutions))
    figure, axes = plt.subplots(len(solutions), columns, figsize=size, squeeze=False)
    style: dict[str, Any] = {"origin": "lower", "interpolation": "nearest"}
    for row, (k, solution) in zip(axes, solutions.items(), strict=True):
        data, cells = Setting.of(solution), len(solution.u) - 1
        assert data.level is not None
        box = np.array(data.box)
        psi = data.level.at(np.meshgrid(*(a + (b - a) * np.arange(0.5, 400) / 400 for a, b in box)))
        sides = ListedColormap([SKY, ORANGE])
        row[0].imshow(psi >= 0, sides, alpha=0.25, extent=box.ravel(), **style)
        row[0].contour(psi, [0], colors=RED, origin="lower", extent=box.ravel())
        solution.plot(row[1])
        if data.exact:
            error = exact_at_nodes(solution) - solution.u
            top = float(f"{abs(error).max():.1e}")
            # A node is the middle of its pixel. With few colours, round-off changes none of them.
            extent = (box + np.ptp(box[0]) / cells * np.array([-0.5, 0.5])).ravel()
            colours = plt.get_cmap(DIVERGING, 21)
            image = row[2].imshow(error.T, colours, vmin=-top, vmax=top, extent=extent, **style)
            figure.colorbar(image, label="$u - u_h$")
        titles = f"Example {k}: Γ", f"solution $u_h$, {spacing(k, cells)}", "error"
        for ax, title in zip(row, titles, strict=False):
            ax.set(title=title, xlabel="$x$", ylabel="$y$", aspect=1, xlim=box[0], ylim=box[1])
    return axes


def ledger() -> list[list[str]]:
    """The claim, verdict, finding and evidence of each entry in ledger.toml.

    An entry is refused unless the cell that it names holds the assertions that it quotes.
    """
    rows = []
    for entry in tomllib.loads((FOLDER / "ledger.toml").read_text(encoding="utf-8"))["entry"]:
        name, cell = entry["shown"]
        cells = json.loads(notebooks()[name].read_text(encoding="utf-8"))["cells"]
        code = ast.parse("".join(next(each["source"] for each in cells if each["id"] == cell)))
        found = [ast.unparse(node.test) for node in ast.walk(code) if isinstance(node, ast.Assert)]
        quoted = entry.get("asserts", [])
        if not (quoted and all(any(text in test for test in found) for text in quoted)):
            raise ValueError(
                f"ledger.toml: `asserts` of {entry['claim']!r} must quote from {found}"
            )
        where = f"{name}, cell {cell_number(name, cell)}"
        rows.append([entry["claim"], entry["verdict"], entry["finding"], where])
    return rows


def draw_split(ax: Any, plus: Any, title: str) -> None:
    """The nine nodes of a stencil, with those on the plus side filled."""
    ax.scatter(*OFFSETS, s=60, c=np.where(plus, "black", "white"), edgecolors="black", zorder=3)
    ax.set(xlim=(-2, 2), ylim=(-2, 2), xticks=[-1, 0, 1], yticks=[-1, 0, 1], aspect=1)
    ax.set(title=title, xlabel="$k$", ylabel=r"$\ell$")
    ax.grid()
