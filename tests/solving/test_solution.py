"""Values and gradients between the nodes, and solutions on their way to other processes."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from manufactured import (
    BITE,
    CUBE,
    INSIDE,
    OUTSIDE,
    SHEET,
    SQUARE,
    assert_order,
    manufacture,
    x,
    y,
    z,
)

import piim
from piim.base import work


def jet(u, axes, points):
    """u and its gradient."""
    return np.array(sp.lambdify(axes, [u, *(u.diff(a) for a in axes)])(*points))


def assert_jets_converge(problem, ns, points, truth, side=None):
    errors = []
    for n in ns:
        solution = piim.solve(problem, n)
        values, gradients = solution(*points, side=side), solution.gradient(*points, side=side)
        errors.append((abs(values - truth[0]).max(), abs(gradients - truth[1:]).max()))
    assert_order(ns, np.array(errors)[:, 0], 6, 1e-8)
    assert_order(ns, np.array(errors)[:, 1], 5.4, 3e-7)


@pytest.mark.parametrize("dimension", [2, 3])
def test_anywhere_up_to_the_walls(dimension):
    axes, psi = (x, y, z)[:dimension], {2: BITE, 3: SHEET}[dimension]
    minus, plus = (u * (sp.cos(z) if dimension == 3 else 1) for u in (INSIDE, OUTSIDE))
    points = np.random.default_rng(0).uniform(-1.1, 1.1, (dimension, 1500)).clip(-1, 1)
    truth = np.where(
        sp.lambdify(axes, psi)(*points) >= 0, jet(plus, axes, points), jet(minus, axes, points)
    )
    assert_jets_converge(
        manufacture(psi, minus, plus, domain=CUBE[:dimension]), [22, 44], points, truth
    )


@pytest.mark.parametrize(("side", "u"), [("minus", INSIDE), ("plus", OUTSIDE)])
def test_one_sided_limits(side, u):
    t = np.linspace(0, 2 * np.pi, 400)
    points = np.array([0.7 + np.sqrt(0.8) * np.cos(t), -0.6 + np.sqrt(0.8 / 1.3) * np.sin(t)])
    points = points[:, abs(points).max(axis=0) <= 1]
    assert_jets_converge(manufacture(BITE), [20, 40, 80], points, jet(u, (x, y), points), side)


def test_shapes():
    solution = piim.solve(manufacture(BITE), 16)
    assert isinstance(solution(0.1, 0.2), float)
    assert solution([], []).shape == (0,)
    assert solution.gradient(np.zeros((3, 1)), np.zeros(4)).shape == (2, 3, 4)
    assert solution(*np.ix_(*solution.axes)) == pytest.approx(solution.u, abs=1e-13)
    assert "16 × 16 cells" in repr(solution)


def test_periodic_points_wrap():
    problem = piim.Problem.from_solution(SQUARE, None, "sin(pi*x)*y", walls={"x": "periodic"})
    points = np.array([-0.99, 1, 2.3])
    assert piim.solve(problem, 64)(points, 0.5) == pytest.approx(
        np.sin(np.pi * points) / 2, abs=1e-10
    )


@pytest.mark.parametrize(
    ("point", "side", "cause"),
    [
        ((1.01, 0), None, "outside the box"),
        ((np.nan, 0), None, "outside the box"),
        ((0,), None, "needs 2 arguments"),
        ((1j, 0), None, "real numbers"),
        ((0, 0), "inside", "'plus', 'minus'"),
        ((-1, 1), "minus", "neither on the minus side"),
    ],
)
def test_bad_points(point, side, cause):
    with pytest.raises(piim.ProblemError, match=cause):
        piim.solve(manufacture(BITE), 16)(*point, side=side)


def test_errors_are_the_papers_norms():
    solution = piim.solve(piim.Problem(SQUARE, boundary=3, exact="3 + x"), 4)
    assert solution.errors().max == pytest.approx(0.5)
    assert solution.errors().relative_l2 == pytest.approx(np.sqrt(0.5 / (2.5**2 + 9 + 3.5**2)))
    with pytest.raises(piim.ProblemError, match="exact"):
        piim.solve(piim.Problem(SQUARE), 4).errors()


def test_threads_change_nothing():
    problem = manufacture(BITE)
    assert (piim.solve(problem, 600, workers=1).u == piim.solve(problem, 600, workers=2).u).all()


def test_long_solves_show_progress_where_someone_watches(monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(work, "LONG", 100)
    piim.solve(piim.Problem(SQUARE), 16)
    assert not capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    piim.solve(piim.Problem(SQUARE), 16)
    assert "piim: fast solve" in capsys.readouterr().err


def test_pickle():
    solution = piim.solve(manufacture(BITE), tol=1e-6)
    copy = pickle.loads(pickle.dumps(solution))
    assert copy(0.1, -0.1) == solution(0.1, -0.1)
    assert (copy.errors(), copy.error_estimate) == (solution.errors(), solution.error_estimate)


def test_a_solve_imports_nothing_heavy():
    script = (
        "import sys, piim; piim.solve(piim.Problem([(-1, 1)] * 2, 'x', source='sin(y)'), 8);"
        "print(*{'matplotlib', 'sympy', 'IPython', 'jupyter_client'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
