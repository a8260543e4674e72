"""Problems with known solutions. SymPy derives their data, so none of it comes from piim."""

import numpy as np
import sympy as sp

import piim

x, y, z = sp.symbols("x y z", real=True)
SQUARE, CUBE = [(-1, 1)] * 2, [(-1, 1)] * 3

INSIDE = sp.exp(x / 2) * sp.cos(2 * y) + 3
OUTSIDE = sp.sin(2 * x + 0.3) * sp.cos(3 * y + 1)
ELLIPSE = (x - 0.03) ** 2 / 0.36 + (y + 0.02) ** 2 / 0.16 - 1
BITE = (x - 0.7) ** 2 + 1.3 * (y + 0.6) ** 2 - 0.8  # cuts the walls x+ and y-, obliquely
SHEET = z - 0.3 * sp.sin(2 * x + 0.2) * sp.cos(y) - 0.1 * y

# Li, SIAM J. Numer. Anal. 35 (1998).
FLOWER = {
    "domain": SQUARE,
    "interface": "hypot(x - c, y - c) - 0.5 - 0.2*sin(5*atan2(y - c, x - c))",
    "solution": {"minus": "r^2", "plus": "(r^4 - 0.1*ln(2*r))/b"},
    "coefficient": {"minus": 1, "plus": "b"},
    "parameters": {"c": "0.02*sqrt(5)", "r": "sqrt(x^2 + y^2)", "b": 1},
}


def manufacture(psi, minus=INSIDE, plus=OUTSIDE, *, domain=SQUARE, beta=(1, 1), walls=None):
    """`walls` names kinds. Multiples of ψ in the data on Γ show up any error in Γ's position."""
    axes = (x, y, z)[: len(domain)]
    u = {"minus": sp.S(minus), "plus": sp.S(plus)}
    coefficient = dict(zip(u, beta, strict=True))
    slope = [psi.diff(a) for a in axes]
    flux = beta[1] * u["plus"] - beta[0] * u["minus"]
    flux = sum(flux.diff(a) * n for a, n in zip(axes, slope, strict=True))

    def wall(name, kind):
        if kind == "periodic":
            return kind
        axis, sign = axes["xyz".index(name[0])], int(name[1] + "1")
        return {kind: {side: sign * each.diff(axis) for side, each in u.items()}}

    return piim.Problem(
        domain,
        psi,
        source={s: -coefficient[s] * sum(u[s].diff(a, 2) for a in axes) for s in u},
        jump=u["plus"] - u["minus"] + 0.7 * psi,
        flux_jump=flux / sp.sqrt(sum(n**2 for n in slope)) - min(beta) * psi,
        boundary=u,
        coefficient=coefficient,
        walls={name: wall(name, kind) for name, kind in (walls or {}).items()},
        exact=u,
    )


def periodic_waves(**options):
    """On a box whose sides are in no neat ratio, with Γ across its walls."""
    a, b = 2 * sp.pi * x / 23.3, 2 * sp.pi * y / 13
    sides = sp.sin(a) * sp.cos(2 * b), sp.exp(sp.cos(a + b))
    psi = sp.cos(a + 0.3) + 0.8 * sp.sin(b) - 0.5
    return manufacture(psi, *sides, domain=[(0, 23.3), (0, 13)], **options)


def two_rings(gap, psi="min(a, b) - 0.3", **options):
    """Each ring has its own D = u₊ − u₋, so a node given the wrong ring's shows."""
    u = "-0.3*(ln(max(a, 0.3)) + ln(max(b, 0.3)))"
    names = {"a": "hypot(x - c, y - 0.013)", "b": "hypot(x + c + 0.006, y)", "c": 0.297 + gap / 2}
    return piim.Problem(
        SQUARE, psi, surface_source=1, boundary=u, exact=u, parameters=names, **options
    )


def insulated(*names):
    return dict.fromkeys(names, "derivative")


def assert_order(ns, errors, order, size):
    """The fitted slope is at least the order, to within 0.4, and the last error is that small."""
    assert -np.polyfit(np.log(ns), np.log(errors), 1)[0] > order - 0.4, errors
    assert errors[-1] < size, errors


def assert_converges(problem, ns, size, order=6):
    table = piim.convergence(problem, ns)
    assert_order(table.ns, table.max, order, size)


def _normal_derivative(psi, u, axes):
    slope = [psi.diff(a) for a in axes]
    along = sum(u.diff(a) * n for a, n in zip(axes, slope, strict=True))
    return along / sp.sqrt(sum(n**2 for n in slope))


def solid(psi, kind, resistance=0, u=OUTSIDE, domain=SQUARE):
    """A solid body in β = 2, with a multiple of ψ in its data."""
    axes = (x, y, z)[: len(domain)]
    leaving = -_normal_derivative(psi, u, axes)
    body = {kind: (u + resistance * 2 * leaving if kind == "value" else leaving) + psi / 3}
    if resistance:
        body["resistance"] = resistance
    source = -2 * sum(u.diff(a, 2) for a in axes)
    bodies = {"body": {"shape": psi, **body}}
    return piim.Problem(domain, bodies=bodies, coefficient=2, source=source, boundary=u, exact=u)


def contact(psi, resistance, beta, minus=INSIDE, plus=OUTSIDE, domain=SQUARE):
    """Two materials with a resistance between them."""
    axes, u = (x, y, z)[: len(domain)], {"minus": minus, "plus": plus}
    coefficient = dict(zip(u, beta, strict=True))
    inner, outer = (coefficient[s] * _normal_derivative(psi, u[s], axes) for s in u)
    return piim.Problem(
        domain,
        psi,
        coefficient=coefficient,
        source={s: -coefficient[s] * sum(u[s].diff(a, 2) for a in axes) for s in u},
        resistance=resistance,
        jump=plus - minus - resistance * (inner + outer) / 2 + psi,
        flux_jump=outer - inner + min(beta) * psi,
        boundary=u,
        exact=u,
    )


def plates(dimension=2, **options):
    """The unit box with u = 0 at x = 0, u = 1 at x = 1, and no flux elsewhere."""
    walls = {"*": {"derivative": 0}, "x-": {"value": 0}, "x+": {"value": 1}}
    return piim.Problem([(0, 1)] * dimension, walls=walls, **options)
