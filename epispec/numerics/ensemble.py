"""Many trajectories at once, each with its own step size.

The state is a list of arrays, one for each component, and Tsit5's stages are written out, so XLA
fuses a whole step into a few loops over the lanes. That is several times faster than vmapping a
general solver, and compiles faster too.
"""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from epispec.numerics.arrays import EPSILON

Lanes = Sequence[Any]
Field = Callable[[Any, Lanes], Lanes]
_FROM_ZERO = 1e-9  # of the largest component: the scale for one that is still exactly zero


class Stepper(NamedTuple):
    t: Any
    y: Lanes
    slope: Lanes
    step: Any


@cache
def _tableau() -> tuple[list[list[float]], list[float], list[float]]:
    from diffrax import Tsit5

    tableau = Tsit5.tableau
    return [row.tolist() for row in tableau.a_lower], tableau.c.tolist(), tableau.b_error.tolist()


def _combined(weights: Sequence[float], slopes: Sequence[Lanes]) -> list[Any]:
    return [
        sum(w * k for w, k in zip(weights, own, strict=True)) for own in zip(*slopes, strict=True)
    ]


def largest(parts: Lanes) -> Any:
    """In each lane. A part may be a matrix, with a row for each of several components."""
    return reduce(jnp.maximum, [x if x.ndim == 1 else x.max(axis=0) for x in parts])


def stages(field: Field, now: Stepper, h: Any) -> tuple[Lanes, list[Lanes]]:
    """The state after a step, and the slope at each stage; the last is at that state."""
    slopes, y = [now.slope], now.y
    for row, node in zip(*_tableau()[:2], strict=True):
        y = [x + h * k for x, k in zip(now.y, _combined(row, slopes), strict=True)]
        slopes.append(field(now.t + node * h, y))
    return y, slopes


def attempt(field: Field, now: Stepper, stop: Any, rtol: Any, atol: Lanes) -> Stepper:
    """One step in each lane, not past `stop`. A lane whose step is rejected stays where it is."""
    lands = now.t + now.step >= stop
    h = jnp.where(lands, stop - now.t, now.step)
    (y, slopes), errors = stages(field, now, h), _tableau()[2]
    ratios = [
        jnp.abs(h * error) / (floor + rtol * jnp.maximum(jnp.abs(a), jnp.abs(b)))
        for error, a, b, floor in zip(_combined(errors, slopes), now.y, y, atol, strict=True)
    ]
    ratio = largest(ratios)
    ratio = jnp.where(jnp.isnan(ratio), jnp.inf, ratio)
    good = ratio <= 1
    # ratio^(-3/16) for ratio^(-1/5): square roots vectorise, and powers do not.
    root = jnp.sqrt(jnp.sqrt(jnp.sqrt(ratio)))
    factor = jnp.clip(0.9 / (root * jnp.sqrt(root)), 0.2, 8)
    return Stepper(
        jnp.where(good, jnp.where(lands, stop, now.t + h), now.t),
        [jnp.where(good, new, old) for new, old in zip(y, now.y, strict=True)],
        [jnp.where(good, new, old) for new, old in zip(slopes[-1], now.slope, strict=True)],
        jnp.where(good & lands, now.step, h * factor),
    )


def relative_floor(now: Stepper, gross: Field, rtol: Any) -> list[Any]:
    """An `atol` that leaves error control relative: only rounding and underflow are forgiven."""
    sizes = [jnp.nan_to_num(jnp.abs(x)) for x in gross(now.t, now.y)]
    scale = largest([jnp.abs(x) for x in now.y])
    return [
        np.float64(1e-280) + 4 * EPSILON * now.step * size + (x == 0) * rtol * _FROM_ZERO * scale
        for x, size in zip(now.y, sizes, strict=True)
    ]
