"""High-order fitted FEM, by NGSolve, for the flux between two plates with round bodies of β = 10.

The flux is taken as the solution's energy, whose error is the square of the gradient's.
"""

from time import process_time

from netgen import occ
from ngsolve import BND, H1, BilinearForm, GridFunction, InnerProduct, Mesh, dx, grad

from piim.base.arrays import Array


def flux(
    centres: Array, radius: float, order: int, size: float, safety: float, bonus: int = 0
) -> tuple[float, float]:
    """The seconds for mesh, assembly and solve in the unit square or cube, and the flux.

    `size` is the largest element's, `safety` the elements for each radius of curvature, and `bonus`
    what is added to the order of the quadrature.
    """
    start, dimension = process_time(), centres.shape[1]
    if dimension == 2:
        box = occ.Rectangle(1, 1).Face()
        bodies = occ.Glue([occ.Circle(tuple(centre), radius).Face() for centre in centres])
        sides, bodies.faces.name = box.edges, "body"
    else:
        box = occ.Box((0, 0, 0), (1, 1, 1))
        bodies = occ.Glue([occ.Sphere(tuple(centre), radius) for centre in centres])
        sides, bodies.solids.name = box.faces, "body"
    sides.Min(occ.X).name, sides.Max(occ.X).name = "low", "high"
    geometry = occ.OCCGeometry(occ.Glue([box - bodies, bodies]), dim=dimension)
    mesh = Mesh(geometry.GenerateMesh(maxh=size, curvaturesafety=safety))
    mesh.Curve(order)
    space = H1(mesh, order=order, dirichlet="low|high")
    u, v = space.TnT()
    form = mesh.MaterialCF({"body": 10}, default=1) * grad(u) * grad(v) * dx(bonus_intorder=bonus)
    matrix = BilinearForm(form, symmetric=True, condense=True).Assemble().mat
    w = GridFunction(space)
    w.Set(mesh.BoundaryCF({"high": 1}, default=0), BND)
    inverse = matrix.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    w.vec.data -= inverse * (matrix * w.vec).Evaluate()
    energy = InnerProduct(matrix * w.vec, w.vec)
    return process_time() - start, energy
