"""GMRES for one operator and several right-hand sides in turn."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from piim.base.arrays import Array

MAX_STEPS = 200  # after which GMRES has failed


class Iteration:
    """The pairs (v, A v) of earlier calls give A's inverse on their span, where the slow modes
    lie. That preconditions the next call."""

    def __init__(self) -> None:
        self.pairs: list[tuple[Array, Array]] = []

    def solve(self, operator: Callable[[Array], Array], b: Array, goal: float) -> Array | None:
        """x with |A x − b| ≤ goal, or None if GMRES does not get there.

        The operator's last argument is x, unless x is zero.
        """
        pairs: Array = np.reshape(self.pairs[: MAX_STEPS // 5], (-1, 2, len(b)))
        before, after = pairs[:, 0].T, pairs[:, 1].T
        weights, change = np.linalg.pinv(after, 1e-10), before - after

        def improved(v: Array) -> Array:
            return v + change @ (weights @ v)

        def apply(v: Array) -> Array:
            x = improved(v)
            self.pairs.append((x, operator(x)))
            return self.pairs[-1][1].copy()

        matrix = LinearOperator((len(b),) * 2, apply, dtype=float)
        x, failed = gmres(matrix, b, rtol=0, atol=goal, restart=MAX_STEPS // 2, maxiter=2)
        return None if failed else improved(x)
