"""Rows of cells as plain text, HTML and Markdown."""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any


def text(rows: Sequence[Sequence[str]], align: Callable[[str, int], str] = str.rjust) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(align, row, widths)).rstrip() for row in rows)


def html(rows: Sequence[Sequence[str]], caption: str = "") -> str:
    """The first row is the head. With a caption, rows are pairs of a name and its code instead."""
    left = 'style="text-align: left"'
    forms = [["<th>{}</th>"] * len(rows[0]), *[["<td>{}</td>"] * len(rows[0])] * (len(rows) - 1)]
    if caption:
        forms = [[f"<th {left}>{{}}</th>", f"<td {left}><code>{{}}</code></td>"]] * len(rows)
    lines = (map(str.format, f, map(escape, row)) for f, row in zip(forms, rows, strict=True))
    body = "".join(f"<tr>{''.join(line)}</tr>" for line in lines)
    return f"<table>{f'<caption>{caption}</caption>' * bool(caption)}{body}</table>"


def markdown(head: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "".join(
        "| " + " | ".join(str(cell).replace("|", r"\|") for cell in line) + " |\n" for line in lines
    )


class Tabular:
    """A result that prints as the table of its `_rows`."""

    def _rows(self) -> list[list[str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return text(self._rows())

    def _repr_html_(self) -> str:
        return html(self._rows())
