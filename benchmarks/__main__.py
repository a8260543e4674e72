"""Run every benchmark, and write the figures and the plot into docs/performance.md.

Usage: python -m benchmarks [GROUP ...]. With names, it prints those rows and writes nothing.
"""

import math
import os
import platform
import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from itertools import chain
from pathlib import Path

from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from benchmarks import bodies, measures, samples
from piim.outputs.export import atomic

DOCS = Path(__file__).parent.parent / "docs"

GROUPS: dict[str, Callable[[], Iterator[measures.Row]]] = {
    **{name: partial(measures.against_peers, name) for name in "AB"},
    **{name: partial(bodies.against_fitted, name) for name in bodies.JOBS},
    "transforms": measures.against_transforms,
    "materials": bodies.materials,
    "periodic": bodies.periodic,
    "samples": samples.against_formulas,
    "scaling": measures.scaling,
    "many": bodies.many,
    "memory": measures.memory,
    "materials-memory": bodies.memory,
    "moving": measures.moving_interface,
}


def line(row: measures.Row) -> str:
    target = f"≥ {row.least:g}" if row.least else f"≤ {row.most:g}" if row.most < math.inf else ""
    verdict = "" if row.least <= row.value <= row.most else ", missed"
    return f"| {row.measure} | {row.figures} | {row.value:.3g} | {target}{verdict} |"


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "NGSolve"))
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, {libraries}."
    )


def plot(curves: dict[str, dict[str, measures.Curve]]) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for ax, (name, methods) in zip(figure.subplots(1, 2, sharey=True), curves.items(), strict=True):
        for (method, curve), marker in zip(methods.items(), "os^", strict=True):
            ax.loglog(*zip(*curve, strict=True), marker=marker, label=method)
        ax.axhline(measures.GOAL, color="0.6", linewidth=0.8, linestyle=":")
        ax.set(title=f"Case {name}", xlabel="seconds, on one thread")
    figure.axes[0].set_ylabel("relative l2 error")
    figure.axes[0].legend()
    with atomic(DOCS / "work_precision.png") as path:
        figure.savefig(path, dpi=130, format="png")


def main(*names: str) -> None:
    if unknown := [name for name in names if name not in GROUPS]:
        sys.exit(f"No benchmark is named {unknown[0]!r}. Choose from {', '.join(GROUPS)}.")
    lines = [machine(), "", "| measure | figures | result | target |", "|---|---|--:|---|"]
    print(*lines, sep="\n", flush=True)
    with threadpool_limits(1):
        for row in chain.from_iterable(GROUPS[name]() for name in names or GROUPS):
            lines.append(line(row))
            print(lines[-1], flush=True)
        if names:
            return
        curves = {name: measures.work_precision(name) for name in "AB"}
    plot(curves)
    page, mark = DOCS / "performance.md", "<!-- written by make bench -->"
    before, _, after = page.read_text(encoding="utf-8").split(mark)
    with atomic(page) as path:
        path.write_text("\n".join([before + mark, *lines, "", mark + after]), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
