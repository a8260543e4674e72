"""The paper's construction on uneven nodes, against closed forms and the scheme on square cells."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from manufactured import BITE, CUBE, ELLIPSE, SQUARE, assert_order, manufacture, x, y

import piim
from piim import paper
from piim.paper.axes import stencils
from piim.paper.weights import OFFSETS

EVEN = np.linspace(-1, 1, 17)
OVAL = manufacture(ELLIPSE)
QUARTIC = manufacture(ELLIPSE, x**4 - 2 * x * y**3 + y, 3 * x**2 * y**2 + x**3 * y - x + 2)


def stretched(n, rate=1.5):
    return np.sinh(rate * np.linspace(-1, 1, n + 1)) / np.sinh(rate)


def with_gaps(gaps):
    return 2 * np.cumsum([0, *gaps]) / np.sum(gaps) - 1


def ring(radius):
    u = {"minus": 1, "plus": f"1 - log(hypot(x, y)/{radius})"}
    data = {"surface_source": 1 / radius, "boundary": u, "exact": u}
    return piim.Problem(SQUARE, f"x^2 + y^2 - {radius}^2", **data)


@pytest.mark.parametrize("problem", [OVAL, manufacture(BITE)], ids=["closed", "open"])
def test_order_four_on_stretched_axes(problem):
    ns = [24, 48, 96]
    found = [paper.solve_on_axes(problem, stretched(n), stretched(n * 3 // 4, 1)) for n in ns]
    assert found[0].u.shape == (25, 19)
    assert_order(ns, [each.errors().max for each in found], 4, 2e-6)


def test_even_axes_give_the_papers_scheme():
    """On a level line both take the same base points, so only round-off differs."""
    problem = manufacture(y - 0.21)
    assert (
        abs(paper.solve_on_axes(problem, EVEN, EVEN).u - paper.solve(problem, 16).u).max() < 1e-13
    )


GAPS = st.lists(st.floats(1, 5), min_size=10, max_size=16)


@settings(max_examples=8)
@given(GAPS, GAPS)
def test_quartics_are_exact_on_any_axes(along_x, along_y):
    assert paper.solve_on_axes(QUARTIC, with_gaps(along_x), with_gaps(along_y)).errors().max < 1e-11


@given(st.lists(st.floats(1, 100), min_size=4, max_size=4))
def test_the_weights_cancel_all_harmonic_quartics(gaps):
    nodes = np.array([np.choose(OFFSETS[i] + 1, [-gaps[i], 0, gaps[i + 2]]) for i in (0, 1)])
    C, z = stencils(nodes[..., None])[:, 0], (nodes[0] + 1j * nodes[1]) / max(gaps)
    assert C[4] == 1 and abs(C @ z[:, None] ** np.arange(5)).max() < 1e-14 * abs(C).sum()


def test_a_box_in_micrometres_far_from_the_origin():
    u = {"minus": "exp(X)*cos(Y)", "plus": "sin(X + 2*Y)"}
    scaled = {"X": "(x - 1e-3)/1e-6", "Y": "y/1e-6"}
    box = [(1e-3 - 1e-6, 1e-3 + 1e-6), (-1e-6, 1e-6)]
    problem = piim.Problem.from_solution(box, "X^2 + Y^2 - 0.3", u, parameters=scaled)
    axis = 1e-6 * stretched(48)
    assert paper.solve_on_axes(problem, 1e-3 + axis, axis).errors().max < 1e-6


def test_no_interface_and_a_source_that_cannot_be_traced():
    u = "sin(2*x)*cos(y)"
    source = np.vectorize(lambda x, y: 5 * np.sin(2 * float(x)) * np.cos(float(y)))
    problem = piim.Problem(SQUARE, source=source, boundary=u, exact=u)
    assert paper.solve_on_axes(problem, stretched(24), list(stretched(24))).errors().max < 1e-5


def test_a_curve_as_the_interface():
    u = {"minus": 1, "plus": "1 - log(2*hypot(x, y))"}
    circle = piim.Curve("cos(s)/2", "sin(s)/2")
    problem = piim.Problem(SQUARE, circle, surface_source=2, boundary=u, exact=u)
    assert paper.solve_on_axes(problem, stretched(48), stretched(48)).errors().max < 1e-6


@pytest.mark.parametrize(
    ("axis", "message"),
    [
        (EVEN[::-1], "y: needs to increase, but 0.875 follows 1.0"),
        ([-1, 0, 0, 1], "y: needs to increase"),
        (EVEN[1:], "y: needs to span the box, from -1.0 to 1.0, not -0.875 to 1.0"),
        (1.001 * EVEN, "y: needs to span the box"),
        ([-1, 0, 1e-9, 1], "x, y: gaps from 1e-09 to 1"),
        (np.linspace(-1, 1, 100_000), "more than the LU's limit"),
        *(
            (bad, "y: needs a flat list")
            for bad in (16, None, "abc", [-1, 1], [-1, np.nan, 1], [EVEN], EVEN + 0j, [-1, [0], 1])
        ),
    ],
)
def test_bad_axes_are_refused(axis, message):
    with pytest.raises(piim.ProblemError, match=message):
        paper.solve_on_axes(OVAL, EVEN, axis)


def test_problems_that_the_paper_does_not_pose_are_refused():
    with pytest.raises(piim.ProblemError, match="two dimensions"):
        paper.solve_on_axes(piim.Problem(CUBE), EVEN, EVEN)
    with pytest.raises(piim.ProblemError, match="exact: the problem has none"):
        paper.solve_on_axes(piim.Problem(SQUARE), EVEN, EVEN).errors()


@pytest.mark.parametrize(
    ("problem", "axis", "message"),
    [
        (ring(0.05), np.linspace(-1, 1, 16), "the part of Γ near .* lies between the nodes"),
        (ring(0.001), np.linspace(-1, 1, 16), "Γ is outside the box, or lies between the nodes"),
        (OVAL, with_gaps([1, 1e5] * 16), "round-off may reach"),
    ],
)
def test_doubts(problem, axis, message):
    with pytest.warns(piim.AccuracyWarning, match=message):
        paper.solve_on_axes(problem, axis, axis)
