"""The preconditioner for a resistance: 1/(1 + κ|ξ|), where ξ is the wavenumber along Γ.

A jump [u] = α w with wavenumber ξ changes ⟨∂u/∂n⟩ by −α|ξ| w/2. So with κ = α/2 the row for w has
the symbol 1 + κ|ξ|, and without help GMRES would take more steps on each finer grid. ξ² is an
eigenvalue of a graph Laplacian on the patches, and each of a few shifted inverses of that passes
the wavenumbers below its shift.
"""

import numpy as np
from scipy.sparse import coo_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from piim.base.arrays import Array
from piim.core.patches import Patches
from piim.coupling.fits import Fits

RATIO = 4  # of one wavenumber at which the symbol is matched to the next
FINEST = 2.5  # the wavenumber, times h, past which the fits damp a wave


class Smoothing:
    def __init__(self, patches: Patches, fits: Fits, kappa: Array, size: Array) -> None:
        """`kappa` and `size`, the radius of the face, have one entry for each patch."""
        grid, count = patches.grid, len(patches)
        near = fits.neighbours[:, 1 : 3 ** (grid.dimension - 1)]
        home = np.broadcast_to(np.arange(count)[:, None], near.shape)
        linked = fits.weights[:, 1 : 1 + near.shape[1]] > 0
        squares = (patches.offset(patches.base[:, near], home) ** 2).sum(axis=0) * linked
        weights = linked * (grid.dimension - 1) / squares.sum(axis=1, keepdims=True).clip(1)
        links = coo_array((weights.ravel(), (home.ravel(), near.ravel())), (count, count))
        laplacian = diags_array((links + links.T).sum(axis=1)) - links - links.T

        def symbol(xi: float) -> Array:
            return 1 / (1 + kappa * np.maximum(xi / grid.h, 1 / size))

        self.floor, self.terms, xi = symbol(FINEST), [], FINEST
        while (step := symbol(xi / RATIO) - symbol(xi)).any() and symbol(xi).min() < 0.7:
            shift = xi**2 / RATIO**1.5
            factors = splu((eye_array(count) + laplacian / shift).tocsc(), "MMD_AT_PLUS_A")
            self.terms.append((step, factors))
            xi /= RATIO

    def __call__(self, values: Array) -> Array:
        return sum((step * lu.solve(values) for step, lu in self.terms), self.floor * values)
