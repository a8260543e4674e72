"""A callable gives what NumPy gives, whether it is traced or not."""

import math
import operator
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import piim
from piim.fields.expression import Function, walk
from piim.fields.field import Context, Field
from piim.inputs.tracing import trace

BOX = ((-1.0, 1.0), (-1.0, 1.0))
POINTS = np.random.default_rng(0).uniform(-1, 1, (2, 200))
POINTS[:, :100] = 0.3 + 1e-3 * POINTS[:, :100]  # where a program's narrow feature is, and no probe


def traced(function):
    """The values of a callable's graph, and whether that is free of the callable."""
    graph = trace("f", function, BOX)
    values = Field("f", graph, Context(BOX, {})).at(POINTS, False)
    return values, not any(isinstance(node.op, Function) for node in walk(graph))


def spot(x, y):
    return np.hypot(x - 0.3, y - 0.3) < 0.01


BINARY = [np.add, np.subtract, np.multiply, np.maximum, np.minimum, np.hypot, np.less]
BINARY += [np.logical_and, np.logical_or, np.bitwise_and, np.bitwise_or, np.bitwise_xor]
UNARY = [np.sin, np.tanh, np.negative, np.absolute, np.square, np.invert, np.sign, np.positive]
STEPS = [
    *(lambda a, b, c, op=op: op(a, b) for op in BINARY),
    *(lambda a, b, c, op=op: op(a, b, out=c) for op in BINARY),
    *(lambda a, b, c, op=op: op(a) for op in UNARY),
    *(lambda a, b, c, op=op: op(a, c) for op in UNARY),
    *(lambda a, b, c, op=op: op(a, b) for op in (operator.iadd, operator.imul, operator.ior)),
    *(lambda a, b, c, k=k: a * k for k in (0, 1, 2, 0.5, True, np.float32(0.1))),
    lambda a, b, c: a,
    lambda a, b, c: a**2,
    lambda a, b, c: np.where(a, b, c),
    lambda a, b, c: np.where(a, 3, 1),
    lambda a, b, c: np.add(a, b, out=c, where=a > 0),
]


@settings(max_examples=300)
@given(st.lists(st.tuples(st.sampled_from(STEPS), *[st.integers(0, 11)] * 3), max_size=6))
@example([(STEPS[0], 3, 4, 0)])
def test_random_numpy_programs(program):
    def function(x, y):
        arrays = [x, y, 1 + 0 * x, spot(x, y), spot(y, x) & (x > 0.3), 1.0 * spot(x, y)]
        for step, *operands in program:
            try:
                result = step(*(arrays[i % len(arrays)] for i in operands))
            except TypeError:
                if skips.setdefault(len(arrays), isinstance(x, np.ndarray)) is False:
                    raise
                result = x
            else:
                skips.setdefault(len(arrays), False)
            arrays.append(result)
        return sum(k * each for k, each in enumerate(arrays, 1))

    skips = {}  # the steps that NumPy itself refuses are left out
    truth = function(*POINTS.copy())
    assume(np.isfinite(truth).all())
    np.testing.assert_allclose(traced(function)[0], truth, rtol=1e-12, atol=1e-12)


def heated(x, y):
    def add_source(rho):
        rho += 1000 * np.exp(-((x - 0.3) ** 2 + (y - 0.3) ** 2) / 0.03**2)

    add_source(rho := 1 + 0 * x)
    return rho


def softened(x, y):
    r = np.hypot(x - 0.3, y - 0.3)
    np.maximum(r, 0.01, out=r)
    return 1 / r


def shifted(x, y):
    x -= 0.3
    return x * y


@pytest.mark.parametrize(
    "function", [heated, softened, shifted, lambda x, y: spot(x, y) + spot(y, x)]
)
def test_changes_in_place_and_sums_of_masks_are_traced(function):
    values, free = traced(function)
    np.testing.assert_allclose(values, function(*POINTS.copy()), rtol=1e-12)
    assert free


def test_a_source_that_a_helper_adds_is_solved_for():
    typed = "1 + 1000 exp(-((x - 0.3)^2 + (y - 0.3)^2)/0.03^2)"
    ours, truth = (piim.solve(piim.Problem(BOX, source=f), 128).u for f in (heated, typed))
    np.testing.assert_allclose(ours, truth, atol=1e-12)


@pytest.mark.parametrize("words", ["math domain error", "expected a nonnegative input"])
def test_a_function_that_is_defined_only_in_a_small_body(words):
    def source(x, y):
        if (r2 := x * x + y * y) > 0.0101:
            raise ValueError(words)
        return math.sqrt(1 - r2)

    ours, truth = (
        piim.solve(piim.Problem(BOX, "x^2 + y^2 - 0.01", source={"minus": f, "plus": 0}), 128).u
        for f in (source, "sqrt(1 - x^2 - y^2)")
    )
    np.testing.assert_allclose(ours, truth, atol=1e-12)


def test_a_function_that_fails_where_it_is_needed_gives_its_own_error():
    with pytest.raises(piim.ProblemError, match=r"source: .* at \(.*ValueError: .*'one'"):
        piim.solve(piim.Problem(BOX, source=lambda x, y: float("one")), 8)


x, y = sympy.symbols("x y")


@pytest.mark.parametrize(
    "u",
    [
        sympy.elliptic_k(x / 3),
        sympy.elliptic_e(x * y / 3),
        sympy.expint(2, x + 3),
        sympy.jn(0, 2 * x),
        sympy.jn(2, x - 2 * y),
        sympy.sinc(x + y),
        sympy.Si(2 * x + y),
        "erf(x) + erfc(y) + besselk(0, x + 3)",
        "besselj(0, 3hypot(x - 2, y))",
    ],
    ids=str,
)
def test_special_functions_keep_the_order(u):
    problem = piim.Problem.from_solution(BOX, "x^2 + y^2 - 0.3", {"minus": 0, "plus": u})
    table = piim.convergence(pickle.loads(pickle.dumps(problem)), [16, 32])
    assert table.orders[0] > 5.3
    assert table.max[1] < 3e-8


def test_a_function_that_scipy_lacks_is_refused():
    with pytest.raises(piim.ProblemError, match="boundary: SciPy cannot evaluate expint"):
        piim.Problem(BOX, boundary=sympy.expint(0.5, x + 2))


def test_a_bessel_source_is_smooth_at_its_centre():
    u = "besselj(0, hypot(x, y))"
    assert piim.solve(piim.Problem(BOX, source=u, boundary=u, exact=u), 32).errors().max < 1e-11


def test_a_parameter_hides_a_special_function():
    problem = piim.Problem(BOX, boundary="erf + c", parameters={"erf": 2, "c": "erfc(0)"})
    assert piim.solve(problem, 8)(0, 0) == pytest.approx(3)
