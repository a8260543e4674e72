"""Unfitted isoparametric CutFEM with Nitsche's method, by ngsxfem. It needs only a level set."""

from math import pi
from time import process_time
from typing import Any

import numpy as np
from netgen.geom2d import SplineGeometry
from ngsolve import BND, COUPLING_TYPE, H1, Compress, GridFunction, LinearForm, Mesh, Norm, dx, grad
from xfem import (
    HASNEG,
    HASPOS,
    IF,
    NEG,
    POS,
    CutInfo,
    CutRatioGF,
    GetDofsOfElements,
    GetElementsWithNeighborFacets,
    GetFacetsWithNeighborTypes,
    Integrate,
    RestrictedBilinearForm,
    dCut,
    dFacetPatch,
)
from xfem.lsetcurv import LevelSetMeshAdaptation

from benchmarks.peers.cases import data
from benchmarks.peers.condensed import solve_condensed


def solve(
    case: str, order: int, n: int, inner: float = 1, ghost: float = 1e-3
) -> tuple[float, float]:
    """The seconds for mesh, assembly and solve, and the relative L2 error.

    The mesh size is 2π/n, and `inner` times finer around Γ. `ghost` weights the ghost penalty.
    """
    psi, exact, f, g1, g = data(case)
    start = process_time()
    box = SplineGeometry()
    box.AddRectangle((-pi, -pi), (pi, pi), bc="outer")
    h = 2 * pi / n / inner
    if inner != 1:
        box.AddRectangle((-1.6, -1.6), (1.6, 1.6), leftdomain=2, rightdomain=1, bc="none", maxh=h)
        box.SetDomainMaxH(2, h)
    mesh = Mesh(box.GenerateMesh(maxh=2 * pi / n, grading=0.7))
    adapt = LevelSetMeshAdaptation(
        mesh, order=order, threshold=0.5, discontinuous_qn=True, heapsize=10**7
    )
    deform, lset = adapt.CalcDeformation(psi), adapt.lset_p1
    info = CutInfo(mesh, lset)
    cut, active = info.GetElementsOfType(IF), [info.GetElementsOfType(t) for t in (HASNEG, HASPOS)]
    facets = [GetFacetsWithNeighborTypes(mesh, a=els, b=cut) for els in active]
    base = H1(mesh, order=order, dirichlet="outer", dgjumps=True)
    band = GetDofsOfElements(
        base, GetElementsWithNeighborFacets(mesh, facets[0] | facets[1]) if ghost else cut
    )
    for dof in np.flatnonzero(np.array(band)):  # penalised bubbles cannot be condensed
        base.SetCouplingType(int(dof), COUPLING_TYPE.INTERFACE_DOF)
    space = Compress(base, GetDofsOfElements(base, active[0])) * Compress(
        base, GetDofsOfElements(base, active[1])
    )
    u, v = space.TnT()

    normal = grad(lset) / Norm(grad(lset))
    ratio = CutRatioGF(info)
    weight = (ratio, 1 - ratio)

    def flux(w: Any) -> Any:
        return sum(weight[i] * grad(w[i]) * normal for i in (0, 1))

    def jump(w: Any) -> Any:
        return w[1] - w[0]

    penalty = 10 * order**2 / h
    ds = dCut(lset, IF, definedonelements=cut, deformation=deform, order=2 * order)
    coupled = facets[0] | facets[1]
    if not ghost:
        coupled.Clear()
    # Give both restrictions: a lone facet_restriction is taken for the element restriction.
    a = RestrictedBilinearForm(
        space,
        element_restriction=active[0] | active[1],
        facet_restriction=coupled,
        symmetric=True,
        condense=True,
        check_unused=False,
    )
    b = LinearForm(space)
    a += (flux(u) * jump(v) + flux(v) * jump(u) + penalty * jump(u) * jump(v)).Compile() * ds
    b += (g1 * (flux(v) + penalty * jump(v)) - g * (weight[1] * v[0] + weight[0] * v[1])) * ds
    for i, side in enumerate((NEG, POS)):
        for dv in (
            dx(
                definedonelements=info.GetElementsOfType(side), deformation=deform, bonus_intorder=2
            ),
            dCut(lset, side, definedonelements=cut, deformation=deform, order=2 * order),
        ):
            a += grad(u[i]) * grad(v[i]) * dv
            b += f[i] * v[i] * dv
        if ghost:
            a += (
                ghost
                / h**2
                * (u[i] - u[i].Other())
                * (v[i] - v[i].Other())
                * dFacetPatch(definedonelements=facets[i], deformation=deform)
            )
    a.Assemble()
    b.Assemble()
    uh = GridFunction(space)
    uh.components[1].Set(exact[1], BND, definedon=mesh.Boundaries("outer"), bonus_intorder=2)
    solve_condensed(a, b, uh)
    seconds = process_time() - start

    def norm(pair: Any) -> float:
        return (
            sum(
                Integrate(
                    (w * w).Compile() * dCut(lset, side, deformation=deform, order=2 * order + 4),
                    mesh,
                )
                for w, side in zip(pair, (NEG, POS), strict=True)
            )
            ** 0.5
        )

    return seconds, norm([c - w for c, w in zip(uh.components, exact, strict=True)]) / norm(exact)
