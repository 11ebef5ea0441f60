"""Array types, and neighbours on a periodic mesh."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

EPSILON = float(np.finfo(np.float64).eps)


def following(array: Array) -> Array:
    """Each row's successor, round a circle. `np.roll` takes ten times as long."""
    return np.concatenate([array[1:], array[:1]])


def preceding(array: Array) -> Array:
    return np.concatenate([array[-1:], array[:-1]])
