"""Problems as people bring them, against closed forms. Any warning that is not expected fails."""

import numpy as np
import pytest
from manufactured import CUBE, FLOWER, SQUARE, assert_converges, insulated, two_rings

import piim

R = {"r": "sqrt(x^2 + y^2)"}
LOGARITHM = {"minus": 1, "plus": "1 + ln(2*r)"}


def ring(psi="x^2 + y^2 - 1/4", u=LOGARITHM, domain=SQUARE, parameters=R):
    """LeVeque and Li, SIAM J. Numer. Anal. 31 (1994), their first example."""
    return piim.Problem(domain, psi, flux_jump=2, boundary=u, exact=u, parameters=parameters)


@pytest.mark.parametrize(
    "psi", ["r^2 - 1/4", "r - 1/2", "1e8*(r^2 - 1/4)", "1e-8*(r - 1/2)", "tanh(40*(r - 1/2))"]
)
def test_ring_with_any_level_set(psi):
    assert piim.solve(ring(psi), 80).errors().max < 2.5e-10


def test_ring_with_the_sides_swapped():
    swapped = {"plus": 1, "minus": LOGARITHM["plus"]}
    assert piim.solve(ring("1/4 - r^2", swapped), 80).errors().max < 2.5e-10


def test_ring_far_from_the_origin():
    domain = [(1e4 - 1, 1e4 + 1), (-1e4 - 1, -1e4 + 1)]
    problem = ring("r - 1/2", domain=domain, parameters={"r": "hypot(x - 1e4, y + 1e4)"})
    assert piim.solve(problem, 80).errors().max < 2.5e-10


@pytest.mark.parametrize("derived", [False, True])
def test_surface_source_with_an_angle(derived):
    u = {"minus": "cos(3*t)/12*(2*r)^3", "plus": "cos(3*t)/12/(2*r)^3"}
    names = {**R, "t": "atan2(y, x)"}
    problem = piim.Problem(
        SQUARE, "r - 1/2", surface_source="cos(3*t)", boundary=u, exact=u, parameters=names
    )
    if derived:  # the formula of its Laplacian is then 0/0 at the origin
        problem = piim.Problem.from_solution(SQUARE, "r - 1/2", u, parameters=names)
    assert piim.solve(problem, 64).errors().max < 1.8e-8


@pytest.mark.parametrize("n", [16, 17])
def test_charged_line(n):
    u = "(1 - abs(x))/2"
    solution = piim.solve(piim.Problem(SQUARE, "x", surface_source=1, boundary=u, exact=u), n)
    assert solution.errors().max < 1e-14
    assert solution.gradient(0, 0.3, side="minus") == pytest.approx([0.5, 0], abs=1e-12)
    assert solution.gradient(0, 0.3, side="plus") == pytest.approx([-0.5, 0], abs=1e-12)


@pytest.mark.parametrize(("dimension", "pressure"), [(2, 2880), (3, 5760)])
def test_bubble_in_micrometres(dimension, pressure):
    psi = " + ".join(f"{a}^2" for a in "xyz"[:dimension]) + " - 2.5e-5^2"
    solution = piim.solve(
        piim.Problem([(-1e-4, 1e-4)] * dimension, psi, jump="-0.072*curvature"), 32
    )
    assert abs(solution.u - pressure * ~solution.plus).max() < 1e-9


def test_charged_sphere():
    u = {"minus": 0.5, "plus": "1/(4*sqrt(x^2 + y^2 + z^2))"}
    problem = piim.Problem(CUBE, "x^2 + y^2 + z^2 - 1/4", surface_source=1, boundary=u, exact=u)
    assert piim.solve(problem, 64).errors().max < 2e-9


@pytest.mark.parametrize(
    "psi", ["min(a, b) - 0.3", "(a - 0.3)*(b - 0.3)", "where(x > 0, a, b) - 0.3"]
)
def test_two_rings(psi):
    assert_converges(two_rings(0.3, psi), [40, 80, 160], 1e-10)


@pytest.mark.parametrize("cells", [1.6, 2.1, 2.7, 3.5])
def test_rings_only_a_few_cells_apart(cells):
    problem = two_rings(cells * 2 / 128)
    solution = piim.solve(problem, 128)
    assert solution.errors().max < 2e-10  # as for rings far apart
    x = np.linspace(-0.1, 0.1, 101)
    a, b = np.hypot(x - 0.297 - cells / 128, 0.007), np.hypot(x + 0.303 + cells / 128, 0.02)
    assert solution(x, 0.02) == pytest.approx(-0.3 * np.log(a.clip(0.3) * b.clip(0.3)), abs=1e-9)


def test_kinks_in_psi_away_from_the_interface():
    assert piim.solve(ring("min(r - 1/2, 0.1 + abs(x)/9)"), 80).errors().max < 2.5e-10


def test_flower():
    problem = piim.Problem.from_solution(**FLOWER)
    for n in 40, 56, 80:
        with pytest.warns(piim.AccuracyWarning, match="bend"):
            assert piim.solve(problem, n).errors().max < 2e-7
    assert piim.solve(problem, 160).errors().max < 2e-11


@pytest.mark.parametrize(
    "source",
    [
        "where(r < 1/2, 4*cos(r^2) - 4*r^2*sin(r^2), 0)",
        {"minus": "4*cos(r^2) - 4*r^2*sin(r^2) + (sqrt(1/4 - r^2) - sqrt(1/4 - r^2))", "plus": 0},
        {"minus": "where(r <= 1/2, 4*cos(r^2) - 4*r^2*sin(r^2), ln(-r))", "plus": "1e9*(r < 1/2)"},
        {"minus": "4*cos(r^2) - 4*r^2*sin(r^2)", "plus": "where(max(abs(x), abs(y)) > 1, 1e9, 0)"},
    ],
)
def test_source_defined_on_its_own_side_only(source):
    u = {"minus": "sin(1/4) - sin(r^2)", "plus": "-cos(1/4)*ln(2*r)/2"}
    problem = piim.Problem(SQUARE, "r^2 - 1/4", source=source, boundary=u, exact=u, parameters=R)
    assert_converges(problem, [20, 40, 80], 3e-10)


def test_pole_just_across_the_interface():
    """The node nearest to the pole misses it by round-off alone, and the differences reach it."""
    u = {"minus": 0, "plus": "ln(r)^2"}
    problem = piim.Problem.from_solution(
        SQUARE, "r - 0.14", u, parameters={"r": "hypot(x - 0.1, y - 0.2)"}
    )
    assert piim.solve(problem, 40).errors().max < 5e-3


def test_no_value_wall_gives_integral_zero():
    """u = 1 | 0 on a disc that the wall x+ cuts off along a chord, less its mean."""
    walls = insulated("x-", "x+", "y-", "y+")
    problem = piim.Problem.from_solution(
        SQUARE, "(x - 0.8)^2 + (y - 0.1)^2 - 1/4", {"minus": 1, "plus": 0}, walls=walls
    )
    area = (np.pi - np.arccos(0.4)) / 4 + 0.2 * np.sqrt(0.21)
    solution = piim.solve(problem, 32)
    assert abs(solution.u - (~solution.plus - area / 4)).max() < 1e-10
    assert solution.errors().max < 1e-10


def test_walls_that_disagree_at_a_corner():
    solution = piim.solve(piim.Problem(SQUARE, walls={"y+": {"value": 1}}), 16)
    assert solution(0, 0) == pytest.approx(1 / 4, abs=1e-14)  # by symmetry


def test_solution_whose_formula_has_a_hole():
    assert_converges(
        piim.Problem.from_solution(SQUARE, None, "cos(3*r)", parameters=R), [16, 32, 64], 1e-10
    )
    with pytest.raises(piim.ProblemError, match=r"Laplacian.*at \(0, 0\)"):
        piim.solve(piim.Problem.from_solution(SQUARE, None, "r", parameters=R), 16)


@pytest.mark.parametrize("p", [0, 1, 2, 5])
def test_exponent_as_a_parameter(p):
    problem = piim.Problem.from_solution(SQUARE, "x^2 + y^2 - 1/4", "x^p + y", parameters={"p": p})
    assert piim.solve(problem, 32).errors().max < 1e-13


@pytest.mark.parametrize("n", [20, 21])
@pytest.mark.parametrize("kind", ["value", "derivative"])
@pytest.mark.parametrize(
    "step",
    ["x > 0.3", "x >= 0.3", "(1 + sign(x - 0.3))/2", lambda x, y: 1 if x > 0.3 else 0],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_one_field_may_step_at_nodes_on_the_interface(sign, step, kind, n):
    """u = 0 on the left, and y − (x − 0.3)²/2 on the right."""
    right = "y - (x - 0.3)^2/2"
    problem = piim.Problem(
        SQUARE,
        f"{sign}*(x - 0.3)",
        source=step,
        jump=f"{sign}*y",
        boundary=f"where(x > 0.3, {right}, 0)",
        walls={"y+": {"derivative": step}} if kind == "derivative" else None,
        exact=f"where(x <= 0.3, 0, {right})",
    )
    assert piim.solve(problem, n).errors().max < 1e-12


@pytest.mark.parametrize("test", ["<", "<="])
def test_a_source_on_a_disc_that_passes_through_nodes(test):
    u = {"minus": "(1/4 - x^2 - y^2)/4", "plus": "-ln(2*hypot(x, y))/8"}
    source = f"hypot(x, y) {test} 0.5"
    problem = piim.Problem(SQUARE, "x^2 + y^2 - 1/4", source=source, boundary=u, exact=u)
    assert piim.solve(problem, 100).errors().max < 2e-11
