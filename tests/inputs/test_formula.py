"""Formulas are read right or refused."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from piim import Problem, ProblemError
from piim.fields.expression import X, Y
from piim.fields.field import Context, Field
from piim.inputs import formula

x, y, a = 0.3, 0.7, 1.5


def value(text):
    graph = formula.parse("source", text, {"x": X, "y": Y, "a": X * 5})
    return float(Field("source", graph, Context((), {}))(x, y))


READINGS = [
    (x**2, ["x^2", "x**2", "x²", "x x", "pow(x, 2)", " x ^ 2\n", "x\xa0^\u20092"]),
    (2 * x, ["2*x", "2x", "2 x", "2(x)", "2·x", "2×x", "2.x", "x÷½", "+2x", "--2x"]),
    (math.log(x), ["ln(x)", "log(x)", "np.log(x)", "Log(x)", "LN(x)", "math.log (x)"]),
    (math.atan(x), ["atan(x)", "arctan(x)", "ArcTan(x)", "numpy.arctan(x)", "atan2(x, 1)"]),
    (2 * math.pi * x, ["2pi x", "2πx", "2*np.pi*x", "2 Pi x", "2PI*x", "2pi(x)"]),
    (x**2 * y / a, ["x.^2.*y./a", "x .^ 2 .* y ./ a"]),
    (1.5, ["heaviside(x) + Heaviside(-x) + heaviside(0x)", "heaviside(0, 1.5)"]),
    (math.erf(x), ["erf(x)", "1 - erfc(x)", "erf(0.3)"]),
    (math.sin(x) * math.sqrt(2 / math.pi / x), ["besselj(0.5, x)", "BesselY(-0.5, x)"]),
    (math.sinh(x) * math.sqrt(2 / math.pi / x), ["besseli(1/2, x)"]),
    (math.exp(-x) * math.sqrt(math.pi / 2 / x), ["besselk(1/2, x)"]),
    (x - y, ["x−y", "x – y", "-y+x"]),
    (0.5, ["1/2", ".5", "5e-1", "5E−1", "½", "2^-1", "2⁻¹"]),
    (-(x**2), ["-x^2", "-x²", "0-x**2"]),
    (2**-x, ["2^-x", "2**(-x)"]),
    (512, ["2^3^2"]),
    (2000 * x, ["2e3x"]),
    (2 * math.exp(-(x**2)), ["2e^-x^2", "2exp(-x²)", "2*e^(-x*x)"]),
    (x * (y + 1), ["x(y+1)", "(x)(y+1)", "(y+1)x"]),
    (x**2 * y, ["x²y", "x^2 y", "x^(2)y"]),
    (x / y * a, ["x/y*a", "(x/y)a"]),
    (x / y / a, ["x/y/a", "x/(y a)"]),
    (x - y - a, ["x-y-a"]),
    (math.sin(x) ** 2 * math.cos(y), ["sin(x)^2 cos(y)", "Sin(x)²cos(y)"]),
    (math.hypot(x, y), ["hypot(x,y)", "√(x²+y²)", "hypot(x, 0, y)"]),
    (5, ["max(0,5)", "max(x, 0, 5)", "min(5, 6, 7)", "abs(-5)", "where(x>0,5,1)"]),
    (1, ["0<x<y", "x ≤ y", "x>0 & y>0", "x>1 | y>0", "x>1 or not y>1", "x != y"]),
    (0, ["0<y<x", "1>x>y", "x>0 and y>1", "x~=x || x>0 && y>1", "x == y"]),
    (-y % x, ["mod(-y, x)", "-y % x"]),
    (1 / math.cos(x) + 1 / math.sin(x) + 1 / math.tan(x), ["sec(x) + csc(x) + cot(x)"]),
    (1 / math.cosh(x) + 1 / math.tanh(y), ["sech(x) + coth(y)"]),
]


@pytest.mark.parametrize(("text", "truth"), [(t, v) for v, texts in READINGS for t in texts])
def test_spellings(text, truth):
    assert value(text) == pytest.approx(truth, rel=1e-14)


REFUSALS = {
    "ambiguous": ["1/2x", "1/2 x", "x/2π", "1/2(x+1)", "e^2x", "x^2y", "e^-2x", "x^2(1-x)"],
    "decimal comma": ["0,5", "x + 0,5", "sin(0,5)", "(1,5)", "max(x,0,5)", "hypot(x, 0,5)"],
    "exponent is missing": ["2e", "2e-x", "1 e-3", "1e+"],
    "operator is missing": ["1 000", "1.2.3", "x 2", "1½"],
    r"did you mean 'x\*y'": ["xy"],
    "did you mean 'x'": ["X"],
    "did you mean 'sin'": ["sine(x)", "sinx"],
    "LaTeX": ["\\sin(x)", "2\\pi x"],
    "surface_source": ["delta(x)", "DiracDelta(x)"],
    r"besselj\(order, x\)": ["j0(x)", "J1(x)", "bessel(x)"],
    "needs round brackets": ["Sin[x]", "sin x", "sin^2(x)", "sin²(x)", "√2", "sin"],
    "no function": ["a(x)", "e(x)"],
    r"abs\(x\)": ["|x|", "2|x|-1"],
    "no equation": ["x^2 + y^2 = 1"],
    "round brackets": ["[x]", "x^{2}"],
    "argument": ["log(x, 2)", "atan2(x)", "where(x, 1)", "min(x)"],
    "ends too early": ["(x", "x +", "sin(x"],
    "empty": ["", " \n"],
    "infinite": ["1/0", "9^9^9^9", "1e999", "0*exp(1000)", "9" * 400],
    "not a real number": ["sqrt(-1)", "(-8)^(1/3)", "0/0"],
    "limit": ["(" * 10_000 + "x" + ")" * 10_000, "-" * 200 + "x", "x^" * 200 + "x", "x^1001"],
    "the limit is 100000": ["x+" * 50_000 + "x"],
    "unknown name|unexpected": [
        '__import__("os")',
        "x.__class__",
        "lambda: 0",
        "x;y",
        "1j",
        "x//2",
    ],
}


@pytest.mark.parametrize(
    ("text", "cause"),
    [pytest.param(t, cause, id=t[:20]) for cause, texts in REFUSALS.items() for t in texts],
)
def test_refusals_name_the_field_and_the_cause(text, cause):
    with pytest.raises(ProblemError, match=cause) as caught:
        value(text)
    assert str(caught.value).startswith("source: ")
    assert len(str(caught.value)) < 500


def test_the_limits_can_be_reached():
    depth = formula.MAX_DEPTH - 1
    assert value("abs(" * depth + "x" + ")" * depth) == x
    assert value("(x or x and x < x + x * " * (depth // 2) + "x" + ")" * (depth // 2)) == 1
    assert value("+".join(["x"] * 5000)) == pytest.approx(5000 * x)
    assert value("(x + y)^1000") == pytest.approx(1)


def test_the_deepest_nesting_is_refused_before_python_gives_up():
    with pytest.raises(ProblemError, match="limit"):
        value("x or x and x < x + x * sin(" * 200)


PIECES = [*"xya01259.,+-*/^()<>=&|%e ²⁻½π√\n", "**", "sin(", "max(", "where(", "not ", "np.", "1e"]


@settings(max_examples=600)
@given(st.text(max_size=20) | st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_any_text_gives_a_graph_or_a_problem_error(text):
    with contextlib.suppress(ProblemError):
        assert isinstance(value(text), float)


def grow(parts):
    return (
        st.tuples(parts, st.sampled_from(["+", "-", "*", "/", "**"]), parts).map("".join)
        | parts.map("({})".format)
        | parts.map("-{}".format)
        | parts.map("cos({})".format)
    )


@settings(max_examples=300)
@given(st.recursive(st.sampled_from(["x", "y", "2.0", "0.5"]), grow, max_leaves=8))
def test_precedence_is_that_of_python(text):
    try:
        with np.errstate(all="raise"):
            truth = eval(text, {"x": np.float64(x), "y": np.float64(y), "cos": np.cos})
        got = value(text)
    except (ArithmeticError, ProblemError) as error:
        assert "unexpected" not in str(error)
    else:
        assert got == pytest.approx(truth, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("wall", ["robin", {"Robin": 1}])
def test_a_robin_wall_is_told_its_form(wall):
    with pytest.raises(ProblemError, match="walls.x: .*'value': g, 'resistance': R"):
        Problem([(0, 1)] * 2, walls={"x": wall})
