"""What the paper prints: its twelve examples, and the values in its eight tables."""

import csv
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

from piim.base.errors import ProblemError
from piim.inputs.files import load
from piim.inputs.problem import Problem

FOLDER = Path(__file__).parent


def example(k: int) -> Problem:
    """The paper's Example k, for k from 1 to 12, with its data as printed."""
    if isinstance(k, bool) or not (isinstance(k, Integral) and 1 <= k <= 12):
        raise ProblemError(f"example: needs a whole number from 1 to 12, not {k!r}")
    return load(FOLDER / "examples" / f"example_{k:02d}.toml")


class Entry(NamedTuple):
    """A place in the paper's tables."""

    example: int
    J: int
    quantity: str


def published() -> dict[Entry, float]:
    """The printed values. They are for comparison alone, and feed no computed table."""
    lines = (FOLDER / "published.csv").read_text(encoding="utf-8").splitlines()
    return {
        Entry(int(row["example"]), int(row["J"]), row["quantity"]): float(row["value"])
        for row in csv.DictReader(line for line in lines if not line.startswith("#"))
    }
