"""Compiled rounds of steps: from (times, states, step sizes, ...) to every step's, in each lane."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from epispec.expression.tree import Expr

STEPS = 2048  # in one round
RTOL = 1e-7
HUGE = 1e100
_STEPS_A_PERIOD = 16  # at least, under forcing
_STIFF_TOLERANCE = 1e-6
# Of the largest compartment. In a stiff round this much enters each compartment that is not
# empty, in the slowest time scale, so that a deeper trough does not underflow and stay at zero.
_FLOOR = 1e-150


def _round(
    step: Callable[[Any, Any], Any], first: Any, shown: Any, period: Any, longest: Any
) -> Any:
    """A step stops at each whole period."""
    import jax
    import jax.numpy as jnp

    def once(now: Any, _: None) -> tuple[Any, Any]:
        stop = jnp.where(period < np.inf, (jnp.floor(now.t / period + 1e-9) + 1) * period, HUGE)
        new = step(now, stop)
        limit = jnp.minimum(longest, period / _STEPS_A_PERIOD)
        return new._replace(step=jnp.minimum(new.step, limit)), (new.t, shown(new.y))

    last, (times, states) = jax.lax.scan(once, first, length=STEPS)
    return times, states, last.step


@lru_cache(maxsize=16)
def explicit_runner(kernels: Any, sides: tuple[Expr, ...]) -> Callable[..., Any]:

    from epispec.model.kernels import magnitudes
    from epispec.model.lanes import LaneForm, compiled
    from epispec.numerics.ensemble import Stepper, attempt, relative_floor

    sizes = magnitudes(sides, kernels.variables[: len(sides)])

    def run(t: Any, y: Any, steps: Any, parameters: Any, period: Any) -> Any:
        form = LaneForm(kernels, parameters)
        field, gross, y = form.function(sides), form.function(sizes), form.split(y)

        def step(now: Stepper, stop: Any) -> Stepper:
            return attempt(field, now, stop, RTOL, relative_floor(now, gross, RTOL))

        return _round(step, Stepper(t, y, field(t, y), steps), form.joined, period, np.inf)

    return compiled(kernels, run)


@lru_cache(maxsize=16)
def stiff_runner(kernels: Any, sides: tuple[Expr, ...]) -> Callable[..., Any]:
    import jax
    import jax.numpy as jnp

    from epispec.model.lanes import LaneForm
    from epispec.numerics.ensemble import Stepper
    from epispec.numerics.rosenbrock import attempt_stiff

    def run(t: Any, y: Any, steps: Any, parameters: Any, period: Any, slow: Any) -> Any:
        form, present = LaneForm(kernels, parameters), y > 0
        field, trickle = form.function(sides), _FLOOR * y.max(axis=0) / slow

        def growth(t: Any, u: Any) -> Any:
            x = jnp.exp(u)
            return (
                present * (form.joined(field(t, form.split(x * present))) + trickle) * jnp.exp(-u)
            )

        def step(now: Stepper, stop: Any) -> Stepper:
            return attempt_stiff(growth, now, stop, _STIFF_TOLERANCE)

        first = Stepper(t, [jnp.log(jnp.where(present, y, 1))], [], steps)
        return _round(step, first, lambda u: jnp.exp(u[0]) * present, period, slow)

    return jax.jit(run, compiler_options={"xla_cpu_use_fusion_emitters": False})
