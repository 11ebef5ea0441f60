"""One-sided limits at the edge of the orthant, where autodiff meets 0^q or 0/0."""

from collections.abc import Callable

import numpy as np

from epispec.numerics.arrays import Array

# Far enough apart to show I^0.01 converging, and large enough that 1/N^4 stays finite.
_LADDER = (1e-20, 1e-40, 1e-60)
_SETTLED = 1e-12  # relative change that is only rounding
_EXTRAPOLATION_SLACK = 0.05  # of the first difference: Aitken's rule is exact for one power only


def one_sided_limit(function: Callable[[Array], Array], x: Array, guess: Array) -> Array:
    """The limit of each entry as the zero coordinates of x are approached from above.

    An entry is infinite where it diverges and NaN where it depends on the direction. `guess` is
    returned wherever it agrees with the limit, since it is then exact.
    """
    empty = x == 0
    if not empty.any():
        return guess
    scale = np.max(np.abs(x)) or 1.0
    slants = [np.ones(len(x)), 1.37 + 0.61 * np.arange(len(x))]
    with np.errstate(all="ignore"):
        first, second = (
            _extrapolated([function(x + size * scale * slant * empty) for size in _LADDER], guess)
            for slant in slants
        )
        return np.where(np.isclose(first, second, rtol=1e-6, atol=0), first, np.nan)


def _extrapolated(values: list[Array], guess: Array) -> Array:
    far, middle, close = values
    early, late = middle - far, close - middle
    settled = np.abs(late) <= _SETTLED * np.abs(close)
    limit = np.where(settled, close, close + late * late / (early - late))
    slack = _EXTRAPOLATION_SLACK * np.abs(early) + _SETTLED * np.abs(close)
    limit = np.where(np.abs(limit) <= slack, 0.0, limit)
    limit = np.where(np.abs(limit - guess) <= slack, guess, limit)
    return np.where(settled | (np.abs(late) < np.abs(early)), limit, np.sign(late) * np.inf)
