"""Sixth-order Poisson solves with jumps across an interface, on Cartesian grids in 2-D and 3-D."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from piim.errors import AccuracyWarning, ProblemError
from piim.inputs.files import load
from piim.problem import Problem
from piim.refine import convergence, solve
from piim.shapes.curve import Curve
from piim.shapes.sampled import Sampled
from piim.solution import Solution

__all__ = [
    "AccuracyWarning",
    "Curve",
    "Problem",
    "ProblemError",
    "Sampled",
    "Solution",
    "convergence",
    "load",
    "paper",
    "solve",
]

if TYPE_CHECKING:
    from piim import paper
else:

    def __getattr__(name: str) -> ModuleType:
        if name == "paper":  # loaded on first use, since a solve does not need it
            return import_module("piim.paper")
        raise AttributeError(f"module 'piim' has no attribute {name!r}")
