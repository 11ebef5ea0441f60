"""A linearly implicit step in many lanes, for stiff ensembles: Shampine's method of order 4(3).

The state is a list of one matrix, with a row for each component.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from epispec.numerics.ensemble import Stepper

_GAMMA = 1 / 2
# For each stage: where the field is taken (in time, then by earlier stages), the weights of the
# earlier stages on the right, and that of the field's derivative by time.
_STAGES = (
    (None, (), 1 / 2),
    ((1, (2,)), (-8,), -3 / 2),
    ((3 / 5, (48 / 25, 6 / 25)), (372 / 25, 12 / 5), 121 / 50),
    (None, (-112 / 125, -54 / 125, -2 / 5), 29 / 250),
)
_SOLUTION = (19 / 9, 1 / 2, 25 / 108, 125 / 108)
_ERROR = (17 / 54, 7 / 36, 0, 125 / 108)


def attempt_stiff(
    field: Callable[[Any, Any], Any], now: Stepper, stop: Any, atol: float
) -> Stepper:
    """One step in each lane, not past `stop`. A lane whose step is rejected stays where it is."""
    lands, [y], stages = now.t + now.step >= stop, now.y, list[Any]()
    h = jnp.where(lands, stop - now.t, now.step)
    slope, linear = jax.linearize(field, now.t, y)
    seeds = jnp.eye(len(y))[..., None] + jnp.zeros_like(y)
    jacobians = jax.vmap(linear, (None, 0))(jnp.zeros_like(h), seeds).T
    inverse = jnp.linalg.inv(jnp.eye(len(y)) / (_GAMMA * h[:, None, None]) - jacobians)
    drift = linear(jnp.ones_like(h), jnp.zeros_like(y))

    def combined(weights: tuple[float, ...]) -> Any:
        return sum(w * stage for w, stage in zip(weights, stages, strict=True))

    for place, weights, timed in _STAGES:
        slope = field(now.t + place[0] * h, y + combined(place[1])) if place else slope
        right = slope + combined(weights) / h + timed * h * drift
        stages.append((inverse * right.T[:, None]).sum(axis=2).T)
    ratio = jnp.nan_to_num(jnp.abs(combined(_ERROR)), nan=jnp.inf).max(axis=0) / atol
    good, factor = ratio <= 1, jnp.clip(0.9 / jnp.sqrt(jnp.sqrt(ratio)), 0.2, 6)
    return Stepper(
        jnp.where(good, jnp.where(lands, stop, now.t + h), now.t),
        [jnp.where(good, y + combined(_SOLUTION), y)],
        now.slope,
        jnp.where(good & lands, now.step, h * factor),
    )
