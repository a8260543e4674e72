"""The problems that are timed. `peers.cases` states A and B again, for NGSolve."""

from math import isqrt
from typing import Any

import numpy as np

import piim
from piim.base.arrays import Array

SQUARE, CUBE = [("-pi", "pi")] * 2, [(-1, 1)] * 3
SPHERE = "x^2 + y^2 + z^2 - 1/4"

SOLUTIONS = {
    "A": (  # the paper's Example 1
        SQUARE,
        "x^2 + y^2 - 2",
        {
            "plus": "sin(4*x)*(2 - (x^2 + y^2))^2",
            "minus": "cos(4*y)*(2 - (x^2 + y^2))^2 + 100",
        },
    ),
    "B": (SQUARE, "x^4 + 2*y^4 - 2", {"plus": "sin(2*x)*cos(y)", "minus": "exp(x/2)*cos(2*y) + 3"}),
    "sphere": (
        CUBE,
        SPHERE,
        {"plus": "sin(2*x)*cos(y)*exp(z)", "minus": "exp(x/2)*cos(2*y + z) + 3"},
    ),
}


def build(name: str) -> piim.Problem:
    """One of the `SOLUTIONS`; or, with β = 80 in an applied field, "drop" or "100 discs"."""
    if name in SOLUTIONS:
        return piim.Problem.from_solution(*SOLUTIONS[name])
    if name == "drop":
        return piim.Problem(CUBE, SPHERE, coefficient={"minus": 80, "plus": 1}, boundary="x")
    return plates(*jittered(isqrt(int(name.removesuffix(" discs")))), beta=80)


def charged_sphere(walls: Any) -> piim.Problem:
    """A charge on the surface, and as much of the other sign within."""
    source = {"minus": -6, "plus": "sin(pi x) cos(pi y) cos(pi z)"}
    return piim.Problem(CUBE, SPHERE, source=source, surface_source=1, walls={"*": walls})


def moving() -> piim.Problem:
    return piim.Problem(
        [(-1, 1)] * 2,
        "(x - c)^2 + y^2 - 1/4",
        source={"plus": "sin(3*x)", "minus": 1},
        surface_source="cos(2*y)",
        parameters={"c": 0},
    )


def jittered(m: int) -> tuple[Array, float]:
    """The centres of m² discs in the unit square, each a little off a lattice, and their radius."""
    i, j = np.indices((m, m)).reshape(2, -1)
    offsets = np.column_stack([np.sin(7 * i + 3 * j), np.cos(5 * i - 11 * j)])
    return (np.column_stack([i, j]) + 0.5 + offsets / 10) / m, 0.3 / m


def plates(centres: Array, radius: float, beta: float = 10) -> piim.Problem:
    """Round bodies in the unit square or cube, with u = x at two walls and no flux at the rest."""
    dimension, bodies = centres.shape[1], {}
    for k, centre in enumerate(centres.tolist()):
        squares = " + ".join(f"({x} - {c})^2" for x, c in zip("xyz", centre, strict=False))
        bodies[f"body{k}"] = {"shape": f"{squares} - {radius**2}", "coefficient": beta}
    walls = {"*": {"derivative": 0}, "x-": {"value": 0}, "x+": {"value": 1}}
    return piim.Problem([(0, 1)] * dimension, bodies=bodies, walls=walls)
