"""Rows of cells as plain text, HTML and Markdown."""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any


def text(rows: Sequence[Sequence[str]], align: Callable[[str, int], str] = str.rjust) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(align, row, widths)).rstrip() for row in rows)


def html(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the head."""
    lines = [_tagged("th", rows[0]), *(_tagged("td", row) for row in rows[1:])]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _tagged(tag: str, cells: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)


def html_pairs(caption: str, rows: Iterable[tuple[str, str]]) -> str:
    """Each row is a name and its code."""
    left = 'style="text-align: left"'
    body = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}><code>{escape(code)}</code></td></tr>"
        for name, code in rows
    )
    return f"<table><caption>{caption}</caption>{body}</table>"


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
