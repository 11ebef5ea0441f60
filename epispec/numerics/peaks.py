"""The greatest value of a quantity along each trajectory of an ensemble."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from epispec.numerics.ensemble import Field, Lanes, Stepper, stages

_REFINEMENTS = 5  # of the time, by regula falsi within one step


class Summit(NamedTuple):
    """The step that holds the highest local maximum so far."""

    height: Any  # an estimate
    before: Stepper  # its `step` is the length of that step
    rise: Any  # the quantity's rate before it, and after it
    fall: Any


class Peak:
    """Traceable. `quantity(t, y)` has a value for each lane."""

    def __init__(self, quantity: Callable[[Any, Lanes], Any], field: Field) -> None:
        self.quantity, self.field = quantity, field

    def moving(self, t: Any, y: Lanes, slope: Lanes) -> tuple[Any, Any]:
        return jax.jvp(self.quantity, (t, list(y)), (jnp.ones_like(t), list(slope)))

    def start(self, now: Stepper) -> Summit:
        return Summit(now.t - jnp.inf, now, now.t + 1, now.t - 1)

    def after(self, best: Summit, old: Stepper, new: Stepper) -> Summit:
        (a, rise), (b, fall), h = self.moving(*old[:3]), self.moving(*new[:3]), new.t - old.t
        s = rise / (rise - fall)
        cubic = (
            a + s * (b - a) + s * (1 - s) * (h * (rise - s * (rise + fall)) + (2 * s - 1) * (b - a))
        )
        better = (rise > 0) & (fall <= 0) & (cubic > best.height)
        found = Summit(cubic, old._replace(step=h), rise, fall)
        return jax.tree.map(lambda x, y: jnp.where(better, x, y), found, best)

    def greatest(self, best: Summit, first: Stepper, last: Stepper, rtol: Any) -> tuple[Any, Any]:
        """Its value and its time. A rise within the tolerance over either end is no peak."""

        def refined(_: int, known: Any) -> Any:
            low, rise, high, fall = known[:4]
            h = low + (high - low) * rise / (rise - fall)
            y, slopes = stages(self.field, best.before, h)
            value, rate = self.moving(best.before.t + h, y, slopes[-1])
            ends = zip((h, rate, high, fall), (low, rise, h, rate), strict=True)
            return *(jnp.where(rate > 0, x, y) for x, y in ends), value, best.before.t + h

        bracket = (0 * first.t, best.rise, best.before.step, best.fall, first.t, first.t)
        value, time = jax.lax.fori_loop(0, _REFINEMENTS, refined, bracket)[4:]
        start, end = self.quantity(first.t, first.y), self.quantity(last.t, last.y)
        edge = jnp.maximum(start, end)
        inside = (best.height > -jnp.inf) & (value > edge + 10 * rtol * jnp.abs(edge))
        when = jnp.where(start >= end, first.t, last.t)
        return jnp.where(inside, value, edge), jnp.where(inside, time, when)
