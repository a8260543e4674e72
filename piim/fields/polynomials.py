"""Taylor polynomials in several variables, from series in one.

Along a ray x = t v, the coefficient of tᵏ is the polynomial's homogeneous part of degree k, taken
at v. Enough rays determine that part, through a small constant matrix.

A polynomial is an array of coefficients, one row for each of `exponents`, with the batch behind.
"""

from functools import cache
from itertools import product
from math import comb
from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.special import factorial

from piim.base.arrays import Array
from piim.fields.field import Field
from piim.fields.taylor import Taylor, coefficients


@cache
def exponents(dimension: int, degree: int) -> Array:
    """The exponents of all monomials up to a degree, one row each, lower degrees first."""
    rows = [row for row in product(range(degree + 1), repeat=dimension) if sum(row) <= degree]
    return np.array(sorted(rows, key=sum), dtype=int).reshape(-1, dimension)


def part(dimension: int, degree: int) -> slice:
    """The rows of the homogeneous part of this degree."""
    return slice(comb(degree + dimension - 1, dimension), comb(degree + dimension, dimension))


def monomials(x: Array, degree: int) -> Array:
    """The values [row, ...] of all monomials up to a degree, at the points x[:, ...]."""
    dimension, x = len(x), np.ascontiguousarray(x)
    out = np.empty((comb(degree + dimension, dimension), *x.shape[1:]))
    out[0] = 1
    for row, lower, axis in _recurrence(dimension, degree):
        np.multiply(out[lower], x[axis], out=out[row])
    return out


@cache
def _recurrence(dimension: int, degree: int) -> list[tuple[slice, slice, int]]:
    """Triples (rows, lower, axis): the monomials in `rows` are those in `lower` times x[axis]."""
    steps = []
    for k in range(1, degree + 1):
        row, lower = part(dimension, k).start, part(dimension, k - 1).start
        for axis in reversed(range(dimension)):
            count = comb(k - 1 + dimension - 1 - axis, k - 1)
            steps.append((slice(row, row + count), slice(lower, lower + count), axis))
            row += count
    return steps


@cache
def differentiation(dimension: int, degree: int) -> Array:
    """For each axis, the matrix that takes a polynomial to its partial derivative."""
    powers = exponents(dimension, degree)
    steps = np.eye(dimension, dtype=int)[:, None, None]
    return (powers[:, None] + steps == powers).all(axis=-1) * powers.T[:, None].astype(float)


@cache
def rays(dimension: int, degree: int) -> Array:
    """As few unit vectors (columns) as determine a polynomial of this degree, well spread."""
    if dimension == 1:
        return np.ones((1, 1))
    count = comb(degree + dimension - 1, degree)
    if dimension == 2:
        angles = np.pi * np.arange(count) / count
        return np.array([np.cos(angles), np.sin(angles)])
    # Approximate Fekete points: pivoting picks them from a fine spiral over a half sphere.
    k = np.arange(10 * count) + 0.5
    height, turn = k / len(k), np.pi * (3 - np.sqrt(5)) * k
    spiral = np.array([np.cos(turn), np.sin(turn), height / np.sqrt(1 - height**2)])
    spiral /= np.linalg.norm(spiral, axis=0)
    orthonormal = np.linalg.qr(monomials(spiral, degree)[part(3, degree)].T)[0]
    return spiral[:, qr(orthonormal.T, mode="r", pivoting=True)[1][:count]]


@cache
def along_rays(dimension: int, degree: int) -> list[tuple[Array, Array]]:
    """For each degree, the matrix from a homogeneous part to its values on the rays, and back."""
    values = monomials(rays(dimension, degree), degree)
    forward = [values[part(dimension, k)].T for k in range(degree + 1)]
    return [(matrix, np.linalg.pinv(matrix)) for matrix in forward]


def lines(points: Array, directions: Array, degree: int) -> list[Taylor]:
    """The coordinates of x = point + t direction, as series in t."""
    return [
        Taylor(np.array(np.broadcast_arrays(*line)), degree)
        for line in zip(points, directions, strict=True)
    ]


def from_rays(series: Any, dimension: int, degree: int, count: int) -> Array:
    """The polynomials [row, count] whose series along `rays` are this batch [ray, count]."""
    matrices = along_rays(dimension, degree)
    c = coefficients(series, degree, (rays(dimension, degree).shape[1], count))
    with np.errstate(all="ignore"):
        return np.concatenate([c[0, :1], *(matrices[k][1] @ c[k] for k in range(1, degree + 1))])


def spread(frame: Array, degree: int) -> Array:
    """The `rays` [axis, ray, n] in the span of the vectors frame[j, :, n]."""
    return rays(len(frame), degree).T @ np.ascontiguousarray(frame.swapaxes(0, 1))


def expand(field: Field, points: Array, frame: Array, degree: int) -> Array:
    """The Taylor polynomials in ξ of field(point + Σ ξⱼ frame[j]), about each of points[:, n].

    `frame[j, :, n]` is a vector for each point, or for all of them if that axis has length 1.
    """
    series = field(*lines(points, spread(frame, degree), degree))
    return from_rays(series, len(frame), degree, points.shape[1])


def partials(
    field: Field, points: Array, degree: int, scale: float = 1.0
) -> dict[tuple[int, ...], Array]:
    """The partial derivatives at points[:, n], up to a degree, keyed by their orders.

    They are found in steps of `scale`, which should be about the distance at which they are used.
    """
    powers = exponents(len(points), degree)
    taylor = expand(field, points, scale * np.eye(len(points))[:, :, None], degree)
    field.require_finite(taylor[0], points)
    factors = factorial(powers).prod(axis=1) / scale ** powers.sum(axis=1)
    return dict(zip(map(tuple, powers.tolist()), taylor * factors[:, None], strict=True))
