"""The compact scheme, as polynomials in the second differences sᵢ = δᵢ².

    (L + E) u = −R f

    L = Σ sᵢ/hᵢ² + Σ_{i<j} (1/hᵢ² + 1/hⱼ²) sᵢsⱼ/12 + (Σ 1/hᵢ²) s₁s₂s₃/90
    E = Σ_{i<j} (1/hᵢ² − 1/hⱼ²) sᵢsⱼ(sᵢ − sⱼ)/240
    R = 1 + Σ sᵢ/12 − Σ sᵢ²/240 + Σ_{i<j} sᵢsⱼ/90 + terms of degree 3

This follows from Numerov's hᵢ² ∂ᵢ² = sᵢ/(1 + sᵢ/12 − sᵢ²/240 + …). On square cells E vanishes, and
in 2-D L is the paper's (−20, 4, 1)/(6h²). Order 6 holds whatever R's terms of degree 3 are. Those
below cancel all of the leading error but h⁶/3024 Σ_{i<j} ∂ᵢ⁴∂ⱼ⁴u.
"""

from collections.abc import Sequence
from functools import cache, reduce
from itertools import permutations

import numpy as np

from piim.polynomials import exponents
from piim.taylor import Array

Operator = dict[tuple[int, ...], float]  # the coefficient of each product of powers of the sᵢ

_SOURCE: dict[tuple[int, ...], float] = {
    (): 1,
    (1,): 1 / 12,
    (2,): -1 / 240,
    (1, 1): 1 / 90,
    (3,): 31 / 60480,
    (1, 2): -31 / 60480,
    (1, 1, 1): 59 / 30240,
}


def laplacian(spacing: Array) -> Operator:
    """L."""
    inverse = spacing**-2.0
    return {
        powers: float(inverse @ powers) / (1, 12, 90)[sum(powers) - 1]
        for powers in np.ndindex(*[2] * len(spacing))
        if any(powers)
    }


def defect(spacing: Array) -> Operator:
    """E."""
    unit, inverse = np.eye(len(spacing), dtype=int), spacing**-2.0
    return {
        tuple((2 * unit[i] + unit[j]).tolist()): (inverse[i] - inverse[j]) / 240
        for i, j in permutations(range(len(spacing)), 2)
    }


@cache
def smoother(dimension: int) -> Operator:
    """R."""
    rows = map(tuple, exponents(dimension, 3).tolist())
    return {powers: _SOURCE[tuple(sorted(filter(None, powers)))] for powers in rows}


def reach(operator: Operator) -> int:
    return max(map(max, operator))


def split(operator: Operator, axis: int) -> tuple[Operator, Operator]:
    """A and B, on the other axes, of a compact operator A + s B, where s belongs to `axis`."""
    parts: tuple[Operator, Operator] = ({}, {})
    for powers, coefficient in operator.items():
        parts[powers[axis]][powers[:axis] + powers[axis + 1 :]] = coefficient
    return parts


def weights(operator: Operator) -> tuple[Array, Array]:
    """The offsets[:, k] of the nodes that an operator reads, and their weights."""
    width = reach(operator)
    lines = [(np.arange(-width, width + 1) == 0) * 1.0]
    for _ in range(width):
        lines.append(np.convolve(lines[-1], [1, -2, 1], "same"))
    table = sum(c * reduce(np.multiply.outer, [lines[k] for k in powers]) for powers, c in operator.items())
    index = np.nonzero(table)
    return np.array(index) - width, np.asarray(table)[index]


def symbol(operator: Operator, s: Sequence[Array]) -> Array:
    """The operator's eigenvalues, given those of each sᵢ."""
    terms = (c * reduce(np.multiply, map(pow, s, powers)) for powers, c in operator.items())
    return reduce(np.add, terms)


def apply(operator: Operator, values: Array) -> Array:
    """The operator at all nodes that lie at least its reach inside the array.

    The work is done on the flattened array, where a step along any axis is a contiguous slice.
    What that mixes across the ends of rows falls in the margin, which is cut off.
    """
    values = np.ascontiguousarray(values, dtype=float)
    strides = [int(np.prod(values.shape[axis + 1 :])) for axis in range(values.ndim)]
    width = reach(operator)
    margin = width * sum(strides)
    result = np.zeros(values.shape)
    total = result.reshape(-1)[margin:-margin]

    def gather(term: Array, powers: tuple[int, ...], first: int) -> None:
        """Add this term, and all that further differences along axes from `first` on give."""
        if powers in operator:
            excess = (len(term) - len(total)) // 2
            np.add(total, operator[powers] * term[excess : len(term) - excess], out=total)
        for axis, stride in list(enumerate(strides))[first:]:
            higher = (*powers[:axis], powers[axis] + 1, *powers[axis + 1 :])
            if any(all(map(int.__ge__, other, higher)) for other in operator):
                step = term[stride:] - term[:-stride]
                gather(step[stride:] - step[:-stride], higher, axis)

    with np.errstate(all="ignore"):
        gather(values.reshape(-1), (0,) * values.ndim, 0)
    return result[(slice(width, -width),) * values.ndim]
