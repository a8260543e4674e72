"""High-order FEM, by NGSolve, on a curved mesh that follows Γ. The user has to parametrise Γ."""

from math import pi
from time import process_time
from typing import Any

import numpy as np
from netgen import occ
from ngsolve import H1, BilinearForm, GridFunction, Integrate, LinearForm, Mesh, ds, dx, grad

from benchmarks.peers.cases import data
from benchmarks.peers.condensed import solve_condensed


def inside(case: str, points: int) -> Any:
    """The minus region: an exact disc, or a periodic cubic spline through points on the curve."""
    if case == "A":
        return occ.Circle((0, 0), 2**0.5).Face()
    t = np.linspace(0, 2 * pi, points, endpoint=False)
    r = (2 / (np.cos(t) ** 4 + 2 * np.sin(t) ** 4)) ** 0.25
    curve = occ.SplineInterpolation(
        [occ.Pnt(p, q, 0) for p, q in zip(r * np.cos(t), r * np.sin(t), strict=True)], periodic=True
    )
    return occ.Face(occ.Wire([curve]))


def solve(
    case: str, order: int, n: int, points: int = 400, safety: float = 1
) -> tuple[float, float]:
    """The seconds for mesh, assembly and solve, and the relative L2 error, at mesh size 2π/n."""
    _, exact, f, g1, g = data(case)
    start = process_time()
    minus = inside(case, points)
    minus.name, minus.edges.name = "minus", "gamma"
    box = occ.MoveTo(-pi, -pi).Rectangle(2 * pi, 2 * pi).Face()
    box.edges.name = "outer"
    plus = box - minus
    plus.faces.name = "plus"
    mesh = Mesh(
        occ.OCCGeometry(occ.Glue([minus, plus]), dim=2).GenerateMesh(
            maxh=2 * pi / n, curvaturesafety=safety
        )
    )
    mesh.Curve(order)
    space = H1(mesh, order=order, dirichlet="outer")
    u, v = space.TnT()
    w, lift = GridFunction(space), GridFunction(space)  # u+ = w and u- = w - lift
    w.Set(exact[1], definedon=mesh.Boundaries("outer"), bonus_intorder=4)
    lift.Set(g1, definedon=mesh.Boundaries("gamma"), bonus_intorder=4)
    a = BilinearForm(
        grad(u) * grad(v) * dx(bonus_intorder=2), symmetric=True, condense=True
    ).Assemble()
    b = LinearForm(space)
    b += f[0] * v * dx("minus", bonus_intorder=2) + f[1] * v * dx("plus", bonus_intorder=2)
    b += -g * v * ds("gamma", bonus_intorder=4)
    b.Assemble()
    moved = b.vec.CreateVector()
    BilinearForm(grad(u) * grad(v) * dx("minus", bonus_intorder=2), nonassemble=True).Apply(
        lift.vec, moved
    )
    b.vec.data += moved
    solve_condensed(a, b, w)
    seconds = process_time() - start

    def norm(pair: Any) -> float:
        return (
            sum(
                Integrate(e * e, mesh, order=2 * order + 6, definedon=mesh.Materials(name))
                for e, name in zip(pair, ("minus", "plus"), strict=True)
            )
            ** 0.5
        )

    return seconds, norm([w - lift - exact[0], w - exact[1]]) / norm(exact)
