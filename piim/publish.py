"""What the notebooks share: one style, checks of parameters, and writing tables and figures.

    report = Report(out)
    report.table("table_1", "Title", ["J", "error"], [[3, Measured(1.2e-5)]], note="…")
    report.figure(figure, "figure_01", "Caption")

Each shows its result in the notebook, and writes it under `out` unless that is empty.
"""

from __future__ import annotations

import csv
import html
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from piim.base.arrays import Array
from piim.base.errors import ProblemError
from piim.base.tables import markdown
from piim.outputs.export import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN = "#0072b2", "#e69f00", "#009e73"
RED, PURPLE, SKY = "#d55e00", "#cc79a7", "#56b4e9"
DIVERGING = "RdBu_r"

STYLE = {
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.wspace": 0.06,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.prop_cycle": f"cycler(color={[BLUE, ORANGE, GREEN, RED, PURPLE, SKY]})",
    "image.cmap": "viridis",
    "legend.frameon": False,
    "lines.markersize": 4,
    "savefig.bbox": "tight",
    "savefig.dpi": 110,
}

# Round-off in a solve is about 1e-15 of u. Digits a hundred times that are the same everywhere.
GRAIN = 1e-13


def whole_numbers(name: str, value: Any, low: int, high: int) -> list[int]:
    """A parameter as a list. Plain papermill passes on 3 as a number, and 3,4 as text."""
    items = [item.strip() for item in str(value).strip("[]() ").split(",")]
    if not all(item.isdecimal() and low <= int(item) <= high for item in items):
        raise ProblemError(
            f"parameter {name}: needs whole numbers from {low} to {high}, not {value!r}"
        )
    return list(map(int, items))


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    if not (type(value) is int and low <= value <= high):
        raise ProblemError(
            f"parameter {name}: needs a whole number from {low} to {high}, not {value!r}"
        )
    return value


@dataclass(frozen=True)
class Measured:
    """A computed number, whose digits below `grain` may be round-off.

    Files get all its digits. A notebook shows the first and those above the grain, so that its
    output can be compared strictly on any machine. `decimals` asks for fixed point.
    """

    value: float
    grain: float = GRAIN
    decimals: int | None = None

    def ratio(self, other: float, decimals: int = 3) -> Measured:
        return Measured(self.value / other, self.grain / other, decimals)

    def order(self, coarser: Measured, levels: float = 1, decimals: int = 3) -> Measured:
        """The order, if h was halved `levels` times since the coarser value."""
        order = math.log2(coarser.value / self.value) / levels
        return Measured(order, self.grain / min(self.value, coarser.value), decimals)

    def in_full(self) -> str:
        return f"{self.value:.2e}" if self.decimals is None else f"{self.value:.{self.decimals}f}"

    def __str__(self) -> str:
        last = math.ceil(math.log10(self.grain) - 1e-9)  # the place of the last sure digit
        if self.decimals is not None:
            return f"{self.value:.{max(min(self.decimals, -last), 0)}f}"
        if abs(self.value) < GRAIN:
            return f"< {GRAIN:.0e}"
        digits = math.floor(math.log10(abs(self.value))) - last
        return f"{self.value:.{max(min(2, digits), 0)}e}"


def literal(text: str) -> str:
    """A user's text, such as a file's name, in a form that stays text in a title or a caption."""
    return re.sub(r"[^\w .,-]|(?<![^\W_])_|_(?![^\W_])", lambda sign: f"&#{ord(sign[0])};", text)


def show(head: Sequence[str], rows: Iterable[Sequence[Any]], note: str = "") -> None:
    """Show a table in the notebook."""
    _display({"text/markdown": f"{markdown(head, rows)}\n{note}".strip()})


class Report:
    """The tables and figures of one notebook. Making one sets the plot style."""

    def __init__(self, out: str) -> None:
        import matplotlib.style

        matplotlib.style.use(["default", STYLE])
        self.out = Path(str(out)) if out != "" else None

    def table(
        self,
        name: str,
        title: str,
        head: Sequence[str],
        rows: Sequence[Sequence[Any]],
        note: str = "",
        *,
        columns: Sequence[str] | None = None,
        shown: bool = True,
        latex: bool = True,
    ) -> None:
        """Write CSV, Markdown and, for a table that fits a page, LaTeX.

        `columns` are plainer names than `head`, for the CSV.
        """
        if shown:
            _display({"text/markdown": f"**{title}**\n\n{markdown(head, rows)}\n{note}".strip()})
        cells = [[c.in_full() if isinstance(c, Measured) else str(c) for c in row] for row in rows]
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([columns or head, *cells])
        page = f"# {title}\n\n{markdown(head, cells)}\n{note}".strip() + "\n"
        forms = {"csv": text.getvalue(), "md": page}
        if latex:
            forms["tex"] = _latex(title, head, cells, note)
        if self.out:
            for suffix, content in forms.items():
                _write(self.out, f"tables/{name}.{suffix}", content.encode())

    def figure(self, figure: Figure, name: str | None = None, caption: str = "") -> None:
        """Show a figure and close it. If it has a name, write it as PNG and PDF."""
        import matplotlib.pyplot as plt

        png, pdf = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", metadata={"Title": caption, "Software": None})
        if name and self.out:
            figure.set_layout_engine("none")  # the layout is done
            figure.savefig(
                pdf,
                format="pdf",
                dpi=200,
                metadata={"Title": html.unescape(caption), "CreationDate": None},
            )
            _write(self.out, f"figures/{name}.png", png.getvalue())
            _write(self.out, f"figures/{name}.pdf", pdf.getvalue())
        plt.close(figure)
        _display({"image/png": png.getvalue()})
        if caption:
            _display({"text/markdown": f"*{caption}*"})


def pixels(ax: Any) -> tuple[Array, Array, Array]:
    """x, y and the value at every seventh pixel of the image that `Solution.plot` drew on `ax`."""
    (left, right, bottom, top), values = ax.images[0].get_extent(), ax.images[0].get_array()
    j, i = (np.indices(values.shape)[:, ::7, ::7] + 0.5) / np.reshape(values.shape, (2, 1, 1))
    return left + i * (right - left), bottom + j * (top - bottom), values[::7, ::7]


def write_indexes(out: Path) -> None:
    """Write a README.md for tables/ and for figures/, from the titles in the files there."""
    from PIL import Image

    def listed(pattern: str, first: str) -> list[Path]:
        return sorted(out.glob(pattern), key=lambda path: (not path.stem.startswith(first), path))

    tables, figures = [], []
    for path in listed("tables/*.csv", "table_"):
        if (page := path.with_suffix(".md")).exists():
            title = page.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
            tex = f", [LaTeX]({path.stem}.tex)" if path.with_suffix(".tex").exists() else ""
            tables.append(f"- [{title}]({page.name}) ([CSV]({path.name}){tex})\n")
    for path in listed("figures/*.png", "figure_"):
        with Image.open(path) as image:
            if caption := image.info.get("Title"):
                figures.append(f"![{path.stem}]({path.name})\n\n{caption}\n\n")
    for folder, entries in ("tables", tables), ("figures", figures):
        if entries:
            head = f"# {folder.title()}\n\n`piim reproduce` writes these files and this page.\n\n"
            _write(out, f"{folder}/README.md", (head + "".join(entries)).strip().encode() + b"\n")


_TEX = {character: "\\" + character for character in "&%#_${}"} | {
    "\\": r"\textbackslash{}", "~": r"\~{}",
    "−": "$-$", "×": r"$\times$", "≤": r"$\le$", "≥": r"$\ge$", "<": "$<$", ">": "$>$", "–": "--",
    "²": "$^2$", "³": "$^3$", "₁": "$_1$", "°": r"$^\circ$", "^": r"\^{}", "|": "$|$",
    "π": r"$\pi$", "κ": r"$\kappa$", "Γ": r"$\Gamma$", "ψ": r"$\psi$", "β": r"$\beta$",
}  # fmt: skip


def _latex(title: str, head: Sequence[str], cells: list[list[str]], note: str) -> str:
    def tex(text: str) -> str:
        parts = text.split("$")  # every other part is mathematics already
        parts[::2] = [html.unescape(part).translate(str.maketrans(_TEX)) for part in parts[::2]]
        return "$".join(parts)

    top, *body = (" & ".join(map(tex, row)) + r" \\" for row in [head, *cells])
    return "\n".join(
        [
            r"\begin{table}[htbp]",
            r"\centering\footnotesize",
            rf"\caption{{{tex(title.partition(': ')[2] or title)}}}",
            rf"\begin{{tabular}}{{{'r' * len(head)}}}",
            *(r"\hline", top, r"\hline", *body, r"\hline"),
            r"\end{tabular}",
            *([rf"\par\smallskip {tex(note)}"] if note else []),
            "\\end{table}\n",
        ]
    )


def _write(out: Any, name: str, content: bytes) -> None:
    (out / name).parent.mkdir(parents=True, exist_ok=True)
    with atomic(out / name) as temporary:
        temporary.write_bytes(content)


def _display(bundle: dict[str, Any]) -> None:
    from IPython.display import display

    display(bundle, raw=True)
