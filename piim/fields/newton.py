"""Newton's method for many equations at once: within brackets, and on power series."""

from collections.abc import Callable
from typing import Any

import numpy as np

from piim.base.arrays import Array
from piim.fields.taylor import Taylor, coefficients


@np.errstate(all="ignore")
def bracketed(
    function: Callable[[Array, Array], tuple[Array, Array]],
    start: Array,
    low: Array,
    high: Array,
    enough: Array | float,
) -> Array:
    """The roots t[n] of functions that rise through zero between low[n] and high[n].

    function(t, which) gives the values and the slopes of the equations `which`. A step that would
    leave the bracket, or comes late, gives way to bisection. A search ends on a step below
    `enough`, which leaves an error of about its square.
    """
    found, active = start.copy(), np.arange(len(start))
    t, enough = start, np.broadcast_to(enough, start.shape)
    for attempt in range(120):
        if not active.size:
            break
        residual, slope = function(t, active)
        step = np.where(residual == 0, 0, residual / slope)
        low, high = np.where(residual < 0, t, low), np.where(residual < 0, high, t)
        t, done = t - step, abs(step) <= enough
        safe = (low < t) & (t < high) & (attempt < 8 or attempt % 2 == 0)
        found[active] = t = np.where(safe | done, t, (low + high) / 2)
        if not (going := ~done & (high - low > 1e-15 * (1 + abs(t)))).all():
            active, t, low, high, enough = (a[going] for a in (active, t, low, high, enough))
    return found


@np.errstate(all="ignore")
def on_series(
    residual: Callable[[Taylor], Any], slope: Callable[[Taylor], Any], start: Array, degree: int
) -> Array:
    """The coefficients y[k, ...] up to a degree of the series with residual(y) = 0.

    `start` holds the first coefficients, and `slope` is the residual's derivative by y. Each step
    doubles the count of coefficients that are right.
    """
    known, shape = len(start), start.shape[1:]
    y = coefficients(Taylor(start, degree), degree, shape)
    while known <= degree:
        new = min(known, degree + 1 - known)
        error = coefficients(residual(Taylor(y[:known], known + new - 1)), known + new - 1, shape)
        step = Taylor(error[known:], new - 1) / slope(Taylor(y[:known], new - 1))
        y[known : known + new] = -step.c
        known += new
    return y
