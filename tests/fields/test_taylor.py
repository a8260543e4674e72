"""Series arithmetic and first derivatives, against SymPy."""

import numpy as np
import pytest
import sympy as sp
from manufactured import x, y, z

from piim.fields.expression import X, Y, Z, differentiate
from piim.fields.field import Context, Field
from piim.fields.polynomials import partials
from piim.fields.taylor import DERIVATIVES, Taylor

SPELLED = {
    "expm1": lambda a: sp.exp(a) - 1,
    "log1p": lambda a: sp.log(1 + a),
    "log2": lambda a: sp.log(a, 2),
    "log10": lambda a: sp.log(a, 10),
}


@pytest.mark.parametrize("function", DERIVATIVES, ids=lambda function: function.__name__)
def test_elementary_functions(function):
    name = function.__name__
    exact = SPELLED.get(name) or getattr(sp, name.replace("arc", "a"))
    inner = [1.4 if name == "arccosh" else 0.4, 0.3, -0.2]
    series = function(Taylor(np.array(inner)[:, None], 5))
    truth = exact(inner[0] + inner[1] * x + inner[2] * x**2)
    for k, coefficient in enumerate(series.c[:, 0]):
        assert coefficient == pytest.approx(float(truth.subs(x, 0)), rel=1e-11, abs=1e-15)
        truth = truth.diff(x) / (k + 1)
    assert len(series.c) == 6


def test_mixed_partial_derivatives():
    graph = (
        np.sin(X * Y) + np.arctan2(Y, X) * Z**1.5 + X**Y / Z + np.maximum(X, Y) ** 3 - abs(X - Z)
    )
    truth = sp.sin(x * y) + sp.atan2(y, x) * z**1.5 + x**y / z + y**3 + (x - z)
    point = np.array([[0.3], [0.7], [1.2]])
    plain, once = (
        partials(Field("f", each, Context((), {})), point, 4)
        for each in (graph, differentiate(graph, "x"))
    )
    for m, n, k in (1, 2, 1), (4, 0, 0), (1, 0, 3), (1, 0, 0):
        expected = float(truth.diff(x, m, y, n, z, k).subs({x: 0.3, y: 0.7, z: 1.2}))
        assert plain[m, n, k] == pytest.approx(expected, rel=1e-11)
        assert once[m - 1, n, k] == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("batch", [3, 3000])
@pytest.mark.parametrize("lengths", [(2, 2), (6, 3), (6, 6)])
def test_products_in_small_and_large_batches(lengths, batch):
    a, b = (np.random.default_rng(n).integers(-9, 9, (n, batch)) * 1.0 for n in lengths)
    product = Taylor(a, 5) * Taylor(b + 1, 5)
    expected = [np.convolve(p, q + 1)[:6] for p, q in zip(a.T, b.T, strict=True)]
    np.testing.assert_array_equal(product.c.T, expected)


@pytest.mark.parametrize("start", [[[0.3, 0.5], [0.3, 0.5]], [[0.3, 0.5], [0.3, 0.9]], 0.3])
def test_waves_along_rays_that_share_a_start_or_do_not(start):
    start = np.array(start)
    series = np.sin(Taylor(np.array([start, start * 0 + 2]), 4))
    for k, factorial in enumerate([1, 1, 2, 6, 24]):
        np.testing.assert_allclose(series.c[k], 2**k * np.sin(start + k * np.pi / 2) / factorial)


def test_whole_powers_at_zero():
    assert (Taylor(np.array([[0.0], [2.0]]), 4) ** 3.0).c[:, 0].tolist() == [0, 0, 0, 8]
