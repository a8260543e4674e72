"""The problems that are timed. `peers.cases` states A and B again, for NGSolve."""

import piim

SQUARE, CUBE = [("-pi", "pi")] * 2, [(-1, 1)] * 3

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
        "x^2 + y^2 + z^2 - 1/4",
        {"plus": "sin(2*x)*cos(y)*exp(z)", "minus": "exp(x/2)*cos(2*y + z) + 3"},
    ),
}


def build(name: str) -> piim.Problem:
    return piim.Problem.from_solution(*SOLUTIONS[name])


def moving() -> piim.Problem:
    return piim.Problem(
        [(-1, 1)] * 2,
        "(x - c)^2 + y^2 - 1/4",
        source={"plus": "sin(3*x)", "minus": 1},
        surface_source="cos(2*y)",
        parameters={"c": 0},
    )
