"""The linear solve that both peers end with."""

from typing import Any


def solve_condensed(a: Any, b: Any, u: Any) -> None:
    """Solve a u = b in place, for a statically condensed form. u holds the walls' values."""
    b.vec.data += a.harmonic_extension_trans * b.vec
    inverse = a.mat.Inverse(u.space.FreeDofs(True), inverse="sparsecholesky")
    u.vec.data += inverse * (b.vec - a.mat * u.vec).Evaluate()
    u.vec.data += a.harmonic_extension * u.vec
    u.vec.data += a.inner_solve * b.vec
