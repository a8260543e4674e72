"""Text and arrays from files, as editors, spreadsheets and NumPy save them. No pickle is read."""

import codecs
import csv
import re
from pathlib import Path

import numpy as np

from piim.errors import ProblemError
from piim.taylor import Array

MAX_TABLE = 2**25  # bytes in a table of numbers
MAX_NPY = 2**31

_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_NUMBER = re.compile(r"[-+]?(([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eEdD][-+]?[0-9]+)?|(?ai:nan|inf))")
_PLAIN = str.maketrans(",dD", ".ee")

Row = tuple[int, list[str]]  # a line's number and its cells


def read_text(path: Path, limit: int) -> str:
    """A file's text, with plain line ends.

    No code page is guessed. A byte that is not UTF-8 becomes U+FFFD, which is harmless in a
    comment or a title and refused in a formula or a number.
    """
    _require_file(path, limit)
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ProblemError(f"cannot be read: {error.strerror}") from None
    encoding = next((name for name, marks in _MARKS.items() if raw.startswith(marks)), "utf-8")
    if encoding == "utf-8" and raw[:2].count(0) == 1:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    text = raw.decode(encoding, "replace").replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise ProblemError("is not a text file")
    return re.sub(r"\r+\n?", "\n", text)


def _require_file(path: Path, limit: int) -> None:
    try:
        size = path.stat().st_size
    except (OSError, ValueError) as error:
        raise ProblemError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if not path.is_file():
        raise ProblemError("is not a regular file")
    if size > limit:
        raise ProblemError(f"has {size} bytes; the limit is {limit}")


def read_array(path: Path, points: bool) -> Array:
    """Points, one to a row, or samples, from a .npy file or a text table."""
    if path.suffix.lower() != ".npy":
        return _table(read_text(path, MAX_TABLE), points)
    _require_file(path, MAX_NPY)
    try:  # mapped first, so that a header which claims a huge shape allocates nothing
        return np.array(np.lib.format.open_memmap(path, "r"))
    except Exception as error:  # a damaged header fails in many ways
        raise ProblemError(f"is not a .npy file of plain numbers: {error}") from None


def _table(text: str, points: bool) -> Array:
    rows = _rows(text)
    start = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise ProblemError("has no rows of numbers")
    heads, body = (
        [cells for _, cells in rows[:start]],
        [row for row in rows[start:] if not _is_comment(row[1])],
    )
    line, first = body[0]
    columns = _columns(heads, first, points)
    for number, cells in body:
        if len(cells) != len(first):
            raise ProblemError(
                f"line {number} has {len(cells)} values, but line {line} has {len(first)}"
            )
        for column in columns:
            if not _NUMBER.fullmatch(cells[column]):
                raise ProblemError(f"line {number}: {cells[column][:30]!r} is not a number")
    words = [cells[column] for _, cells in body for column in columns]
    commas = [word for word in words if "," in word]
    grouped = ";" not in text and all(
        re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", word) for word in commas
    )
    if commas and (grouped or any("." in word for word in words)):
        raise ProblemError(
            f"{commas[0]!r} may hold a decimal comma or a thousands separator; write all numbers "
            "with a decimal point and no separator"
        )
    if (
        not heads
        and first == [str(i) for i in range(len(first))]
        and not all(map(str.isdigit, body[1 % len(body)][1]))
    ):
        raise ProblemError(
            f"line {line} may be data or the columns' numbers; delete it, or put a header above it"
        )
    return np.array([word.translate(_PLAIN) for word in words], float).reshape(len(body), -1)


def _rows(text: str) -> list[Row]:
    """The lines that hold anything, cut at the separator that most of them have."""
    text = re.sub("[−–]", "-", text).replace("\xa0", " ")
    lines = [(i, line) for i, line in enumerate(text.split("\n"), 1) if line.strip()]
    sample = [line.strip(" ") for _, line in lines[-100:] if not _is_comment([line.strip()])]
    marks = {
        ";": ";",
        "|": r"\|",
        "\t": r"[^,]\t",
        " ": r",\d+ +[-+]?\d+(,|$)|^[-+]?\d+ +[-+]?\d+,",
        ",": ",",
    }
    separator = next(
        (
            s
            for s, mark in marks.items()
            if 2 * sum(bool(re.search(mark, line)) for line in sample) > len(sample)
        ),
        " ",
    )
    rows = []
    for number, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise ProblemError(f"line {number}: {error}") from None
        cells = [
            cell.strip() for cell in (line.replace('"', "").split() if separator == " " else cells)
        ]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    margin = min((next(i for i, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    return [(number, cells[margin:]) for number, cells in rows]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("# ", "%", "//")) or (
        cells[0].startswith("#") and not _is_error(cells[0])
    )


def _is_error(cell: str) -> bool:
    """Whether a cell is a spreadsheet's #N/A or #DIV/0!, which stands for a lost value."""
    return bool(re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", cell))


def _is_data(cells: list[str]) -> bool:
    """Whether a row is meant as numbers, even if one is mistyped. The title "NACA 2412" is not."""
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    titled = len(numbers) < 2 and all(map(str.isdigit, numbers)) and cells[0] not in numbers
    return not (
        titled
        or _is_comment(cells)
        or (not cells[0] and cells[1:] == [str(i) for i in range(len(cells) - 1)])
    )


def _columns(heads: list[list[str]], first: list[str], points: bool) -> list[int]:
    """The columns to read: for points those that a header calls x and y, and otherwise all."""
    for cells in reversed(heads):
        names = [re.sub(r"^[#%/\s]+|[\s_/(\[].*", "", cell).lower() for cell in cells]
        if len(names) != len(first):  # a comment sign or a unit has a cell of its own
            names = [name for name in names if name]
        if len(names) != len(first):
            continue
        if points and names.count("x") == names.count("y") == 1 and "z" not in names:
            return [names.index("x"), names.index("y")]
        if not points and (not cells[0] or names[:2] == ["x", "y"]):
            raise ProblemError(
                "needs the values alone, a row for each x and a column for each y, with no column of labels or coordinates"
            )
    if points and len(first) != 2:
        raise ProblemError(
            f"has {len(first)} columns; points need two, or a header that names x and y and no z"
        )
    return list(range(len(first)))
