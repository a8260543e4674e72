"""Cases A and B for NGSolve, on (−π, π)²: ψ, then u on the minus and on the plus side."""

from typing import Any

from ngsolve import CF, Norm, SetHeapSize, SetNumThreads, cos, exp, ngsglobals, sin, x, y

SetNumThreads(1)
SetHeapSize(50_000_000)
ngsglobals.msg_level = 0

R = 2 - x * x - y * y
CASES = {
    "A": (-R, cos(4 * y) * R * R + 100, sin(4 * x) * R * R),
    "B": (x * x * x * x + 2 * y * y * y * y - 2, exp(x / 2) * cos(2 * y) + 3, sin(2 * x) * cos(y)),
}


def data(case: str) -> tuple[Any, list[Any], list[Any], Any, Any]:
    """ψ, the exact solutions, the sources, the jump and the flux jump."""

    def gradient(w: Any) -> Any:
        return CF((w.Diff(x), w.Diff(y)))

    psi, *exact = CASES[case]
    sources = [(-w.Diff(x).Diff(x) - w.Diff(y).Diff(y)).Compile() for w in exact]
    jump = exact[1] - exact[0]
    flux = gradient(jump) * gradient(psi) / Norm(gradient(psi))
    return psi, exact, sources, jump.Compile(), flux.Compile()
