"""A square of β = 10, turned by 30° between two plates: piim against five-point finite volumes.

`python -m benchmarks.corners` prints the relative errors of the flux, against finite elements.
"""

import warnings

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import piim

BETA, TURN = 10.0, np.radians(30)
ANGLES = TURN + np.pi / 4 + np.arange(4) * np.pi / 2
VERTICES = 0.5 + np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]) / np.sqrt(8)


def immersed(n: int) -> float:
    problem = piim.Problem(
        [(0, 1), (0, 1)],
        piim.Curve.polygon(VERTICES),
        coefficient={"minus": BETA, "plus": 1},
        walls={"x-": {"value": 0}, "x+": {"value": 1}, "y": "derivative"},
    )
    with warnings.catch_warnings(action="ignore", category=piim.AccuracyWarning):
        return piim.solve(problem, n).flux("x+")


def finite_volumes(n: int) -> float:
    """β from the cells' centres, and its harmonic mean on their faces."""
    centres = (np.arange(n) + 0.5) / n - 0.5
    z = np.add.outer(centres, 1j * centres).ravel() * np.exp(-1j * TURN)
    beta = np.where(np.maximum(abs(z.real), abs(z.imag)) < 0.25, BETA, 1)
    step, same = sparse.diags([-1.0, 1.0], [0, 1], (n - 1, n)), sparse.identity(n)
    across = sparse.vstack([sparse.kron(step, same), sparse.kron(same, step)])
    to_low, to_high = (2 * beta * (np.arange(n * n) // n == i) for i in (0, n - 1))
    matrix = across.T @ sparse.diags(2 / (abs(across) @ (1 / beta))) @ across
    return to_low @ spsolve((matrix + sparse.diags(to_low + to_high)).tocsc(), to_high)


def finite_elements(order: int = 8, layers: int = 10) -> float:
    """The energy, which equals the flux, on a mesh that is graded towards the corners."""
    import ngsolve as ng
    from netgen.geom2d import SplineGeometry

    geometry = SplineGeometry()
    geometry.AddRectangle((0, 0), (1, 1), bcs=["y-", "high", "y+", "low"], leftdomain=1)
    points = [geometry.AppendPoint(*vertex, hpref=1) for vertex in VERTICES]
    for k in range(4):
        geometry.Append(["line", points[k - 1], points[k]], leftdomain=2, rightdomain=1)
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=0.08))
    mesh.RefineHP(layers, 0.25)
    space = ng.H1(mesh, order=order, dirichlet="low|high")
    (trial, test), u = space.TnT(), ng.GridFunction(space)
    form = ng.BilinearForm(ng.CF([1, BETA]) * ng.grad(trial) * ng.grad(test) * ng.dx).Assemble()
    u.Set(ng.x, ng.BND)
    u.vec.data -= form.mat.Inverse(space.FreeDofs(), "sparsecholesky") * (form.mat * u.vec)
    return ng.InnerProduct(u.vec, form.mat * u.vec)


def main() -> None:
    flux, sizes = finite_elements(), (64, 128, 256, 512)
    print(f"flux {flux:.8f}, n =", *sizes)
    for method in immersed, finite_volumes:
        print(method.__name__, *(f"{method(n) / flux - 1:.1e}" for n in sizes))


if __name__ == "__main__":
    main()
