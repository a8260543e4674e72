"""Results laid out as the paper's tables and figures are."""

import tomllib
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from piim.compendium.reproduce import cell_number
from piim.fields.field import sided
from piim.paper.catalogue import FOLDER, Entry
from piim.paper.experiments import NOTES, TABLES, VERTICAL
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


def tabulate(
    report: Report, name: str, label: str, results: Mapping[int, Mapping[int, Mapping[str, float]]]
) -> None:
    """One table of results[example][J][quantity], with a row for each example and level."""
    rows = []
    for k, levels in results.items():
        norms = [norm for norm in HEADS if norm in next(iter(levels.values()))]
        for before, J in pairwise([0, *levels]):
            row: list[Any] = [k, J]
            for norm in norms:
                value = Measured(levels[J][norm], GRAIN * (10 if "max" in norm else 1))
                row += [
                    value,
                    value.order(Measured(levels[before][norm]), J - before) if before else "",
                ]
            rows.append(row + [Measured(kappa) for kappa in [levels[J].get("condition")] if kappa])
    head = ["example", "$J$", *(text for norm in norms for text in (HEADS[norm], "order")), "κ"]
    columns = [
        "example",
        "J",
        *(text for norm in norms for text in (norm, f"{norm}_order")),
        "condition",
    ]
    width, note = len(rows[0]), " ".join(NOTES[k] for k in results if k in NOTES)
    if name in ("table_5", "table_6"):
        note = "These are for M = 6. The paper's own values for Examples 5 to 7 match M = 5."
    report.table(
        name, f"{label}: {_names(results)}", head[:width], rows, note, columns=columns[:width]
    )


def draw_examples(report: Report, name: str, label: str, solutions: Mapping[int, Solution]) -> None:
    """One figure, with a row for each example: Γ, u_h and, if u is known, the error."""
    first = next(iter(solutions.values()))
    columns = 3 if Setting.of(first).exact else 2
    size = (3.7 * columns, 3.1 * len(solutions))
    figure, axes = plt.subplots(len(solutions), columns, figsize=size, squeeze=False)
    for row, (k, solution) in zip(axes, solutions.items(), strict=True):
        data, mesh = Setting.of(solution), np.meshgrid(*solution.axes, indexing="ij")
        assert data.level is not None
        fine = np.meshgrid(*(np.linspace(*ends, 200) for ends in data.box))
        psi = data.level.at(fine)
        row[0].contourf(*fine, psi, [psi.min(), 0, psi.max()], colors=[SKY, ORANGE], alpha=0.25)
        row[0].contour(*fine, psi, [0], colors=RED)
        solution.plot(row[1])
        if data.exact:
            error = sided(data.exact, mesh, solution.plus) - solution.u
            top = abs(error).max()
            image = row[2].pcolormesh(
                *mesh, error, cmap=DIVERGING, vmin=-top, vmax=top, rasterized=True
            )
            figure.colorbar(image, label="$u - u_h$")
        for ax, title in zip(row, (f"Example {k}: Γ", "solution $u_h$", "error"), strict=False):
            ax.set(
                title=title,
                xlabel="$x$",
                ylabel="$y$",
                aspect=1,
                xlim=data.box[0],
                ylim=data.box[1],
            )
    panels = "Γ (minus side in blue)" + (", u and its error" if columns == 3 else " and u")
    cells = " × ".join(str(n - 1) for n in first.u.shape)
    caption = f"{label}. {_names(solutions)} on {cells} cells: {panels}."
    report.figure(figure, name, " ".join([caption, *(NOTES[k] for k in solutions if k in NOTES)]))


def compare(
    report: Report, ours: Mapping[Entry, float], printed: Mapping[Entry, float], tolerance: float
) -> None:
    """Every printed value beside ours: as a table in the files, and as a picture of the ratios."""
    table = {k: number for number, examples in TABLES.items() for k in examples}
    rows = []
    for entry, theirs in printed.items():
        value, k = Measured(ours[entry]), entry.example
        settings = (
            "vertical" if k in VERTICAL else "closest",
            "g = -sin x" if k == 10 else "as printed",
        )
        rows.append([table[k], *entry, f"{theirs:.2e}", value, value.ratio(theirs), *settings])
    head = ["table", *Entry._fields, "printed", "ours", "ratio", "base_point", "data"]
    note = " ".join(NOTES.values())
    title = "Every printed value beside ours"
    report.table("comparison", title, head, rows, note, shown=False, latex=False)

    columns = list(dict.fromkeys((k, quantity) for k, _, quantity in printed))
    x, J = np.transpose([(columns.index((k, quantity)), J) for k, J, quantity in printed])
    ratio = np.array([ours[entry] / printed[entry] for entry in printed])
    figure, ax = plt.subplots(figsize=(11, 3.8))
    colours: dict[str, Any] = {"c": np.log2(ratio), "cmap": DIVERGING, "vmin": -3, "vmax": 3}
    squares = ax.scatter(x, J, s=300, marker="s", edgecolors="grey", linewidths=0.4, **colours)
    ax.plot(x[abs(ratio - 1) <= tolerance], J[abs(ratio - 1) <= tolerance], "k.")
    labels = [f"{k}: {quantity.replace('_', ' ')}" for k, quantity in columns]
    ax.set_xticks(range(len(columns)), labels, rotation=90)
    ax.set(xlabel="example and quantity", ylabel="$J$", ylim=(8.6, 2.4), xlim=(-0.7, x.max() + 0.7))
    bar = figure.colorbar(squares, label="ours over printed", extend="both", pad=0.01)
    bar.set_ticks(range(-3, 4), labels=["1/8", "1/4", "1/2", "1", "2", "4", "8"])
    caption = f"Our values over the printed ones. A dot marks those within {tolerance:.1%}."
    report.figure(figure, "comparison", caption)


def ledger() -> list[list[str]]:
    """The rows of ledger.toml, with the id of each cell turned into its number."""
    entries = tomllib.loads((FOLDER / "ledger.toml").read_text(encoding="utf-8"))["entry"]
    return [
        [each["claim"], each["verdict"], each["finding"], f"{name}, cell {cell_number(name, cell)}"]
        for each in entries
        for name, cell in [each["shown"]]
    ]


def draw_split(ax: Any, plus: Any, title: str) -> None:
    """The nine nodes of a stencil, with those on the plus side filled."""
    ax.scatter(*OFFSETS, s=60, c=np.where(plus, "black", "white"), edgecolors="black", zorder=3)
    ax.set(xlim=(-2, 2), ylim=(-2, 2), xticks=[-1, 0, 1], yticks=[-1, 0, 1], aspect=1)
    ax.set(title=title, xlabel="$k$", ylabel=r"$\ell$")
    ax.grid()


def _names(examples: Mapping[int, Any]) -> str:
    return "Example" + "s" * (len(examples) > 1) + " " + " and ".join(map(str, examples))
