"""Two materials: −∇·(β∇u) = f with one constant β on each side.

Divided by β, this is the solver's own problem, except that q = [∂u/∂n] is unknown. With ⟨·⟩ for the
mean of the two sides, the flux condition reads

    q + [β]/⟨β⟩ ⟨∂u/∂n⟩ = flux/⟨β⟩,

and u depends on q through one fast solve. Like the boundary integral equation of the second kind
that it mirrors, it takes GMRES a number of steps that does not grow with n. Patterns in q too fine
for the fits to see meet only the first term, so they do no harm at any ratio.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from piim.base.arrays import Array
from piim.base.errors import ProblemError
from piim.core import cauchy, poisson
from piim.core.band import Band
from piim.core.data import Data
from piim.core.jumps import Jumps, source_terms
from piim.core.patches import Patches
from piim.coupling.fits import JumpFit, SlopeFit
from piim.coupling.islands import Islands

MAX_STEPS = 200  # of GMRES, after which it has failed


class FluxCondition:
    """The condition's residual as an affine function of q. `count` counts its fast solves."""

    def __init__(self, data: Data, patches: Patches, band: Band) -> None:
        plus, body = patches.region == 0, data.bodies[0]
        sources = [source_terms(data, patches, side) for side in (patches.inner, patches.outer)]
        expansion: Array = np.nan_to_num(sources, posinf=0, neginf=0)
        inside, outside = cauchy.on_plane(patches.grid.dimension)[2] @ expansion
        self.patches, self.band, self.count = patches, band, 0
        self.q, self.size = np.zeros(len(patches)), 0.0
        self.pairs: list[tuple[Array, Array]] = []
        self.jump = JumpFit.build(patches, body.jump.at(patches.base), outside - inside)
        self.slope = SlopeFit.build(patches, plus, (outside + inside) / 2)
        self.islands = Islands.find(data, patches, plus)
        mean = sum(data.beta) / 2
        self.contrast = (data.beta[0] - data.beta[1]) / mean
        self.known = self.contrast * self.slope.known - body.flux.at(patches.base) / mean

    def __call__(self, q: Array, b: Array | None = None) -> tuple[Array, Array, Jumps]:
        """The residual, u and D, for the right-hand side b. Without b, only their linear part."""
        whole = b is not None
        jumps = Jumps(self.patches, self.jump(q) + whole * self.jump.known)
        u = np.zeros(self.patches.grid.shape) if b is None else b.copy()
        self.band.correct(jumps, u)
        poisson.solve(self.patches.grid, u)
        self.count += 1
        residual = q + self.contrast * self.slope(u, jumps.polynomials) + whole * self.known
        if self.islands:
            residual = self.islands.impose(residual, jumps.polynomials, whole)
        return residual, u, jumps

    def step(self, residual: Array, goal: float) -> Array:
        """The change in q that brings the residual's norm down to `goal`.

        The pairs (v, A v) of an earlier call give A's inverse on their span, where the slow modes
        lie. That preconditions this call.
        """
        pairs: Array = np.reshape(self.pairs, (-1, 2, len(residual)))
        before, after = pairs[:, 0].T, pairs[:, 1].T
        weights = np.linalg.pinv(after, 1e-10)

        def improved(v: Array) -> Array:
            return v + (before - after) @ (weights @ v)

        def apply(v: Array) -> Array:
            q = improved(v)
            self.pairs.append((q, self(q)[0]))
            return self.pairs[-1][1].copy()

        operator = LinearOperator((len(residual),) * 2, apply, dtype=float)
        change, failed = gmres(
            operator, -residual, rtol=0, atol=goal, restart=MAX_STEPS // 2, maxiter=2
        )
        if failed:
            raise ProblemError(
                f"coefficient: the iteration for the flux across Γ did not converge in "
                f"{self.count} fast solves on {self.patches.grid} cells. Raise n until Γ's bends "
                "and gaps are resolved"
            )
        return improved(change)

    def inverse(self, band: Band, given: Jumps, b: Array, order: int) -> Jumps:
        """Replace b, which holds the sources and the walls, by u. Return D."""
        grid = self.patches.grid
        residual, u, _ = self(self.q, b)
        self.size = self.size or float(np.linalg.norm(residual))
        # Differences of u carry its round-off, divided by h.
        noise = np.finfo(float).eps * abs(u).max() / grid.h * np.sqrt(len(self.q))
        share = max(1e-12, 2e-15 * max(grid.cells), max(grid.cells) ** -4.0 * (order == 4))
        self.q += self.step(residual, max(share * self.size, noise))
        _, b[...], jumps = self(self.q, b)
        return jumps
