"""The paper's scheme against the printed tables, exact polynomials and a direct solve."""

from functools import partial

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

import piim
from piim import paper
from piim.fields.polynomials import partials
from piim.paper import experiments
from piim.paper.catalogue import published
from piim.paper.geometry import closest
from piim.paper.scheme import right_hand_side, splits
from piim.paper.setting import Setting

BOX = [(-1, 1), (-1, 1)]
ELLIPSE = "(x - 0.07)^2/0.4 + (y + 0.03)^2/0.3 - 1"
SIDES = {"plus": "sin(3*x + y)", "minus": "exp(x)*cos(2*y)"}
PRINTED = published()


@pytest.mark.parametrize(
    ("k", "base_point"), [(1, "closest"), (2, "closest"), (3, "vertical"), (4, "closest")]
)
def test_errors_are_within_two_percent_of_the_printed_ones(k, base_point):
    for J in range(4, 8):
        errors = paper.solve(paper.example(k), 2**J, base_point=base_point).errors()
        assert errors.relative_l2 == pytest.approx(PRINTED[k, J, "error_l2"], rel=0.02, abs=0)
        assert errors.max == pytest.approx(PRINTED[k, J, "error_max"], rel=0.02, abs=0)


@pytest.mark.parametrize(
    ("k", "J"), [(2, 3), (5, 5), (6, 5), (7, 5), (8, 4), (8, 5), (9, 5), (10, 5), (10, 7), (11, 5)]
)
def test_the_reproducing_variants_give_a_printed_line(k, J):
    for quantity, value in experiments.measure(experiments.REPRODUCING[k].solver(k), [J])[
        J
    ].items():
        assert value == pytest.approx(PRINTED[k, J, quantity], rel=0.005, abs=0)


@pytest.mark.parametrize(("k", "jump"), [(1, -100), (2, -3), (3, 10), (4, -2)])
def test_known_solutions_have_the_printed_jumps_and_their_own_source(k, jump):
    data = Setting.of(paper.example(k))
    x, y = points = np.random.default_rng(k).uniform(*data.box[0], (2, 20))
    assert np.all(data.jump(x, y) == jump) and np.all(data.flux(x, y) == 0)
    for u, f in zip(data.exact, data.source, strict=True):
        derivative = partials(u, points, 2, 1.0)
        assert f(x, y) == pytest.approx(-derivative[2, 0] - derivative[0, 2], abs=1e-10)


@pytest.mark.parametrize("k", range(1, 13))
def test_piim_solve_is_at_or_below_the_printed_difference(k):
    found = experiments.measure(partial(piim.solve, paper.example(k)), [7])[7]
    assert found["difference_l2"] <= PRINTED[k, 7, "difference_l2"]


def spoiled(psi, minus, plus):
    """The problem with this solution, whose jump data are right on Γ and nowhere else."""
    x, y = sp.symbols("x y")
    psi, minus, plus = (each(x, y) for each in (psi, minus, plus))
    slope, D = [psi.diff(x), psi.diff(y)], plus - minus
    flux = (D.diff(x) * slope[0] + D.diff(y) * slope[1]) / sp.sqrt(slope[0] ** 2 + slope[1] ** 2)
    u = {"minus": minus, "plus": plus}
    source = {side: -v.diff(x).diff(x) - v.diff(y).diff(y) for side, v in u.items()}
    data = {"jump": D + psi * sp.cos(x + y), "flux_jump": flux + psi * sp.exp(x)}
    return piim.Problem(BOX, psi, source=source, boundary=u, exact=u, **data)


def random_polynomial(rng, degree):
    terms = [(m, n) for m in range(degree + 1) for n in range(degree + 1 - m)]
    factors = rng.uniform(-1, 1, len(terms))
    return lambda x, y: sum(c * x**m * y**n for c, (m, n) in zip(factors, terms, strict=True))


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 2**32), n=st.integers(24, 45), closed=st.booleans())
def test_piecewise_polynomials_of_degree_seven_are_exact_in_both_schemes(seed, n, closed):
    rng = np.random.default_rng(seed)
    a, b, c, d = rng.uniform(-0.2, 0.2, 4)

    def psi(x, y):
        if closed:
            return (x - a) ** 2 + (1 + c) * (y - b) ** 2 + d / 3 * sp.sin(3 * x + 2 * y) - 0.35
        return y - a - b * x - c * sp.sin(3 * x + 9 * d)

    problem = spoiled(psi, random_polynomial(rng, 7), random_polynomial(rng, 7))
    solvers = [piim.solve, paper.solve] + [partial(paper.solve, base_point="vertical")] * (
        not closed
    )
    for solver in solvers:
        assert solver(problem, n).errors().max < 1e-12


@pytest.mark.parametrize("M", [3, 4, 5, 6])
def test_order_M_is_exact_to_degree_M_plus_one_and_no_further(M):
    rng, errors = np.random.default_rng(M), []
    for degree in M + 1, M + 2:
        sides = random_polynomial(rng, degree), random_polynomial(rng, degree)
        problem = spoiled(lambda x, y: (x - 0.1) ** 2 + 1.3 * y**2 - 0.4, *sides)
        errors.append(paper.solve(problem, 17, M=M).errors().max)
    assert errors[0] < 1e-12 and errors[1] > 1e-8


@pytest.mark.parametrize(
    "interface",
    [
        ELLIPSE,
        "hypot(x - 0.05, y) - 0.55 - 0.08*sin(3*atan2(y, x - 0.05))",
        "min((x - 0.5)^2 + y^2 - 0.1, (x + 0.45)^2 + (y - 0.1)^2 - 0.12)",
        "y - 0.9*x - 0.3 - 0.1*sin(2*x)",
        piim.Curve("0.6*cos(s)", "0.05 + 0.5*sin(s)"),
        None,
    ],
    ids=["ellipse", "trefoil", "two bodies", "oblique to the walls", "curve", "none"],
)
def test_order_six(interface):
    problem = piim.Problem.from_solution(BOX, interface, SIDES if interface else SIDES["plus"])
    ns = [30, 43, 61, 87]
    errors = [paper.solve(problem, n).errors().max for n in ns]
    assert np.polyfit(np.log(ns), np.log(errors), 1)[0] < -5.7
    assert errors[-1] < 1e-8


def test_a_box_of_other_proportions_and_units():
    sides = {"plus": "sin(3*X + Y)", "minus": "exp(X)*cos(2*Y)"}
    problem = piim.Problem.from_solution(
        [(-1e-5, 1e-5), (-2e-5, 1e-5)],
        "X^2 + Y^2 - 0.3",
        sides,
        parameters={"X": "1e5*x", "Y": "1e5*y"},
    )
    solution = paper.solve(problem, 64)
    assert solution.u.shape == (65, 97) and solution.errors().max < 1e-8


@pytest.mark.parametrize("cells", [(24, 24), (13, 39)])
def test_the_fast_solve_agrees_with_a_sparse_direct_solve(cells):
    box = [(-1, 1), (-1, 2 * cells[1] / cells[0] - 1)]
    solution = paper.solve(piim.Problem.from_solution(box, ELLIPSE, SIDES), cells[0])
    data = Setting.of(solution)
    b = right_hand_side(data, data.grid(cells), solution.plus, M=6, rule=closest)

    (near_x, near_y), (unit_x, unit_y) = (
        [sparse.diags([1.0] * len(offsets), offsets, (n - 1, n + 1)) for n in cells]
        for offsets in ([0, 2], [1])
    )
    edges = sparse.kron(near_x, unit_y) + sparse.kron(unit_x, near_y)
    A = sparse.csc_matrix(
        sparse.kron(near_x, near_y) + 4 * edges - 20 * sparse.kron(unit_x, unit_y)
    )
    inner, u = np.pad(np.ones(b.shape, bool), 1).ravel(), solution.u.ravel()
    direct = spsolve(A[:, inner], 6 * (2 / cells[0]) ** 2 * b.ravel() - A[:, ~inner] @ u[~inner])
    assert abs(direct - u[inner]).max() < 1e-12


@pytest.mark.parametrize("n", [20, 40, 80])
def test_closest_points_on_a_flower(n):
    """Newton's method from the node goes astray here. The truth is a dense sample of the curve."""
    shift = 0.02 * np.sqrt(5)
    psi = f"hypot(x - {shift}, y - {shift}) - 0.5 - 0.2*sin(5*atan2(y - {shift}, x - {shift}))"
    data = Setting.of(piim.Problem(BOX, psi))
    grid = data.grid(n)
    plus = data.plus(*grid.mesh())
    count = splits(plus).sum(axis=0).reshape(n - 1, n - 1)
    centres = grid.points(1 + np.argwhere(count % 9).T)
    base = closest(data, grid, plus, centres)

    angle = np.linspace(0, 2 * np.pi, 200_000)
    curve = shift + (0.5 + 0.2 * np.sin(5 * angle)) * np.array([np.cos(angle), np.sin(angle)])
    assert abs(data.level(*base)).max() < 1e-14
    assert (np.hypot(*(base - centres)) <= KDTree(curve.T).query(centres.T)[0] + 1e-12).all()


def test_data_need_exist_only_on_their_side_and_in_the_box():
    u = {"minus": "x*y", "plus": "log(x^2 + y^2) + (1 + 1e-9 - y)^8.5"}
    problem = piim.Problem.from_solution(BOX, "(x - 0.1)^2 + (y - 0.3)^2 - 0.8", u)
    assert paper.solve(problem, 96).errors().max < 1e-7


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ({"domain": [(-1, 1)] * 3}, {}, "domain: .* two dimensions"),
        ({"domain": [(-1, 1), (-1, 1.01)]}, {}, "n: .* square cells"),
        ({}, {"n": (16, 32)}, "n: .* square cells"),
        ({}, {"n": 1}, "n: needs a whole number"),
        ({"walls": {"x-": {"derivative": 0}}}, {}, "walls: "),
        ({"coefficient": {"plus": 1, "minus": 2}}, {}, "coefficient: "),
        ({"coefficient": 2}, {}, "coefficient: "),
        *(({}, {"M": M}, "M: needs 3, 4, 5 or 6") for M in (2, 7, 6.0, "6", None)),
        ({}, {"base_point": "verticle"}, "base_point: .* did you mean 'vertical'"),
        ({}, {"base_point": ["closest"]}, "base_point: "),
        ({}, {"base_point": "vertical"}, "base_point: Γ is not within 8 cells above or below"),
        ({"interface": "(x^2 + y^2 - 0.3)^3"}, {}, "interface: .* no normal"),
        ({"source": "sqrt(x^2 + y^2)"}, {}, r"source.*: .* derivatives at \(0, 0\)"),
        ({"jump": "log(x)"}, {}, "jump: is NaN"),
    ],
)
def test_refusals(problem, options, message):
    problem = piim.Problem(**{"domain": BOX, "interface": ELLIPSE} | problem)
    with pytest.raises(piim.ProblemError, match=message):
        paper.solve(problem, **{"n": 16} | options)


@pytest.mark.parametrize("k", [0, 13, 1.0, "1", True, None])
def test_there_are_twelve_examples(k):
    with pytest.raises(piim.ProblemError, match="example: needs a whole number from 1 to 12"):
        paper.example(k)


def test_example_10_keeps_the_printed_sign():
    assert Setting.of(paper.example(10)).flux(1.0, np.cos(1.0)) == pytest.approx(np.sin(1.0))


def test_the_condition_number_is_that_of_the_table():
    for J in range(3, 9):
        assert float(f"{experiments.condition(2**J):.2e}") == PRINTED[1, J, "condition"]
