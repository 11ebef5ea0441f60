"""A bracketing root finder. SciPy's would cost a third of a whole run to import."""

from collections.abc import Callable
from math import isfinite

_MAX_ITERATIONS = 80


def bracketed_root(
    function: Callable[[float], float], a: float, fa: float, b: float, fb: float, tolerance: float
) -> float:
    """A zero between a and b, by Chandrupatla's mix of inverse interpolation and bisection.

    Where the function cannot be evaluated (NaN), the best estimate so far is returned.
    """
    if fa == 0 or fb == 0:
        return a if fa == 0 else b
    share = min(max(fa / (fa - fb), 0.01), 0.99) if isfinite(fa - fb) else 0.5
    for _ in range(_MAX_ITERATIONS):
        x = a + share * (b - a)
        fx = function(x)
        if fx != fx:
            break
        if (fx > 0) == (fa > 0):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa = x, fx
        if fa == 0 or abs(b - a) <= 2 * tolerance:
            break
        share, position, height = 0.5, (a - b) / (c - b), (fa - fb) / (fc - fb)
        if height**2 < position and (1 - height) ** 2 < 1 - position:
            share = fa / (fb - fa) * fc / (fb - fc)
            share += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        margin = tolerance / abs(b - a)
        share = min(max(share, margin), 1 - margin)
    return a if abs(fa) < abs(fb) else b
