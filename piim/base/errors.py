"""The two ways in which piim objects, and the wording that its messages share."""

import difflib
import sys
import warnings
from collections.abc import Iterable
from importlib.util import find_spec
from types import FrameType

REFINE = "Raise n, or pass tol"


class ProblemError(ValueError):
    """Bad input. The message names the field and the cause."""


class Unresolved(ProblemError):
    """A failure that a finer grid may mend, so `tol` goes on after it."""


class Lasting(str):
    """A doubt that no finer grid removes, so `tol` does not refine for its sake."""


class AccuracyWarning(UserWarning):
    """A result that is not to be trusted to full order. The message says where and what to do."""


def place(point: Iterable[float]) -> str:
    """A point as messages print it."""
    return "(" + ", ".join(f"{value + 0.0:.6g}" for value in point) + ")"


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    if name.lower().startswith(("robin", "convect")):
        return "for u + R β ∂u/∂ν = g write {'value': g, 'resistance': R}"
    names = sorted(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else "known are " + ", ".join(names)


def require_dask(*modules: str) -> None:
    """Refuse to go on without these modules of the extra "dask"."""
    for name in modules:
        if not find_spec(name):
            message = f"{name} is missing; pip install 'piim[dask]' adds it"
            raise ModuleNotFoundError(message, name=name)


def mendable(doubts: Iterable[str]) -> bool:
    """Whether a finer grid may remove any of these doubts."""
    return not all(isinstance(doubt, Lasting) for doubt in doubts)


def warn(doubts: Iterable[str]) -> None:
    """Give each doubt as an AccuracyWarning that points at the user's line, outside piim."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "piim":
        frame, level = frame.f_back, level + 1
    for doubt in doubts:
        warnings.warn(doubt, AccuracyWarning, stacklevel=level)
