"""The type of an array, and the size of one that may hold NaN or infinities."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def largest(values: Array | float) -> float:
    """The largest finite magnitude, or 0."""
    return float(np.max(np.abs(values), where=np.isfinite(values), initial=0))
