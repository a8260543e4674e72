"""Two finite element programs, with their best known settings for 1e-6, 1e-8, 1e-10 and 1e-12."""

from collections.abc import Callable
from typing import Any

from benchmarks.peers import cutfem, fitted

METHODS: dict[str, tuple[Callable[..., tuple[float, float]], dict[str, list[dict[str, Any]]]]] = {
    "CutFEM": (
        cutfem.solve,
        {
            "A": [
                {"order": 7, "n": 10, "ghost": 0},
                {"order": 7, "n": 18, "ghost": 0},
                {"order": 7, "n": 32},
                {"order": 7, "n": 60, "ghost": 0.1},
            ],
            "B": [
                {"order": 6, "n": 12, "inner": 2, "ghost": 0},
                {"order": 7, "n": 10, "inner": 4, "ghost": 0},
                {"order": 7, "n": 18, "inner": 4},
                {"order": 7, "n": 32, "inner": 4, "ghost": 0.1},
            ],
        },
    ),
    "fitted FEM": (
        fitted.solve,
        {
            "A": [
                {"order": 14, "n": 3},
                {"order": 14, "n": 5},
                {"order": 14, "n": 7},
                {"order": 16, "n": 7},
            ],
            "B": [
                {"order": 10, "n": 2, "points": 200, "safety": 1.5},
                {"order": 10, "n": 4, "points": 400, "safety": 2},
                {"order": 12, "n": 2, "points": 1500, "safety": 3},
                {"order": 14, "n": 6, "points": 4000, "safety": 3},
            ],
        },
    ),
}
