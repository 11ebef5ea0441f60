"""One stretch of a trajectory by diffrax, with error control that is relative throughout."""

from collections.abc import Callable
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import optimistix

from epispec.numerics.arrays import EPSILON, Array

Field = Callable[[Any, Any, Any], Any]
STEPS_AT_A_TIME = 20_000
UNDERFLOW = 1e-280  # the only absolute tolerance: near the end of the float64 range
_FROM_ZERO = 1e-9  # of the largest component: the scale for one that is still exactly zero


class Stretch(NamedTuple):
    saved: Array  # at the requested times; infinite where they were not reached
    time: float
    state: Array
    steps: int


class _RelativeControl(diffrax.PIDController):
    """Ignores the part of the error estimate that is only the rounding of the rates."""

    gross: Any = None

    def __init__(self, rtol: Any, longest: Any, gross: Field) -> None:
        super().__init__(
            rtol=rtol,
            atol=UNDERFLOW,
            dtmax=longest,
            norm=optimistix.max_norm,
            pcoeff=0.2,
            icoeff=0.6,
        )
        self.gross = gross

    def adapt_step_size(
        self, t0: Any, t1: Any, y0: Any, y1_candidate: Any, args: Any, y_error: Any, *rest: Any
    ) -> Any:
        noise = 4 * EPSILON * (t1 - t0) * self.gross(t0, y0, args)
        noise += (y0 == 0) * self.rtol * _FROM_ZERO * jnp.abs(y0).max()
        error = jnp.maximum(jnp.abs(y_error) - noise, 0)
        error = jnp.where(jnp.isfinite(y1_candidate) & ~jnp.isnan(error), error, jnp.inf)
        y1 = jnp.where(jnp.isfinite(y1_candidate), y1_candidate, y0)
        return super().adapt_step_size(t0, t1, y0, y1, args, error, *rest)


def integrator(
    field: Field, gross: Field, stop: Field | None, *, stiff: bool
) -> Callable[..., Stretch]:
    """`advance(t0, t1, y0, args, times, rtol, longest_step)`, compiled on first use.

    It returns early after a step at which `stop` is true, or after STEPS_AT_A_TIME steps.
    `gross` gives the sum of the sizes of each component's terms.
    """

    @jax.jit
    def solve(t0: Any, t1: Any, y0: Any, args: Any, times: Any, rtol: Any, longest: Any) -> Any:
        solver: Any = diffrax.Tsit5()
        if stiff:
            # Stages are solved to the scale of the state; the step's own error stays relative.
            chord = diffrax.VeryChord(
                rtol=rtol, atol=rtol * jnp.abs(y0).max(), norm=optimistix.max_norm
            )
            solver = diffrax.Kvaerno5(root_finder=chord)
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(field),
            solver,
            t0,
            t1,
            (t1 - t0) * 1e-9 + 8 * EPSILON * t1,
            y0,
            args,
            saveat=diffrax.SaveAt(
                subs=[diffrax.SubSaveAt(ts=jnp.clip(times, t0, t1)), diffrax.SubSaveAt(t1=True)]
            ),
            stepsize_controller=_RelativeControl(rtol, longest, gross),
            event=stop and diffrax.Event(lambda t, y, args, **_: stop(t, y, args)),
            adjoint=diffrax.ForwardMode(),
            max_steps=STEPS_AT_A_TIME,
            throw=False,
        )
        ts, ys = solution.ts, solution.ys
        assert ts is not None
        assert ys is not None
        return ys[0], ts[1][0], ys[1][0], solution.stats["num_steps"]

    def advance(
        t0: float, t1: float, y0: Array, args: Any, times: Array, rtol: float, longest: float
    ) -> Stretch:
        saved, time, state, steps = solve(
            float(t0), float(t1), y0, args, times, float(rtol), float(longest)
        )
        return Stretch(np.asarray(saved), float(time), np.array(state), int(steps))

    return advance
