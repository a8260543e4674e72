"""A shape in polar form is solved, though its formula is 0/0 at the centre and at the poles."""

import pytest

import piim


@pytest.mark.parametrize(
    "ripple", ["((x^2 + y^2)/r^2)^2 * cos(4atan2(y, x))", "sin(acos(z/r))^3 * sin(3atan2(y, x))"]
)
@pytest.mark.parametrize("half", [1, 0.9])  # with the second, nodes miss the axis by round-off
def test_a_star_in_three_dimensions(ripple, half):
    problem = piim.Problem.from_solution(
        [(-half, half)] * 3,
        f"r - (1 + 0.1*{ripple})/2",
        {"minus": "exp(x)*cos(y + z)", "plus": "sin(x + 2y - z)"},
        parameters={"r": "hypot(x, y, z)"},
    )
    assert piim.solve(problem, 28).errors().max < 1e-9


def test_a_flower_without_angles():
    shapes = "r - 0.5 - 0.05*(x^3 - 3x y^2)/r^3", "r - 0.5 - 0.05cos(3atan2(y, x))"
    problems = (
        piim.Problem([(-1, 1)] * 2, psi, surface_source=1, parameters={"r": "hypot(x, y)"})
        for psi in shapes
    )
    first, second = (piim.solve(problem, 32).u for problem in problems)
    assert first == pytest.approx(second, abs=1e-13)
