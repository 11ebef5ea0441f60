"""What many trajectories come to: their final values and their peaks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from epispec.dynamics.simulation import simulate_at
from epispec.expression.switches import find_switches
from epispec.expression.tree import TIME_NAME, Expr
from epispec.model.model import Model, right_hand_sides, spec_of
from epispec.numerics.arrays import Array

_SAMPLES = 2001  # of a single trajectory, first over its whole length and then round a peak
_TIME_RESOLUTION = 1000  # at least this many steps where the field depends on time
# A batch goes on for as long as that is cheaper than giving what is left to `simulate`.
_STEPS_ALWAYS, _STEPS_A_LANE = 20_000, 3000


@dataclass(frozen=True)
class Courses:
    """A result has a row for each of `finals`, then two for each of `peaks`: value and time."""

    model: Model
    names: Sequence[str]  # of the varied parameters
    finals: tuple[Expr, ...]
    peaks: tuple[Expr, ...]
    until: float
    rtol: float
    atol: float | None

    @property
    def width(self) -> int:
        """How many are integrated together; 0 if jumps need each to be watched alone."""
        spec, fixed = spec_of(self.model), self.model.parameters.keys()
        switches = find_switches([*(flow.rate for flow in spec.flows), *self.peaks])
        if spec.events or any(each.jumps and not each.gap.names <= fixed for each in switches):
            return 0
        return 8 if spec.is_large else 64

    def together(self) -> Callable[[Array], Array]:
        """From `width` columns of values. NaN marks those that are stiff, blow up or fail."""
        from epispec.model.kernels import kernels_of

        spec, parameters = spec_of(self.model), self.model.parameters
        sides = tuple(right_hand_sides(spec).values())
        kernel = _kernel(
            kernels_of(spec),
            tuple(map(list(parameters).index, self.names)),
            (tuple(each.initial for each in spec.compartments), sides, self.finals, self.peaks),
            self.atol is None,
        )
        is_timed = any(TIME_NAME in each.names for each in (*sides, *self.peaks))
        longest = self.until / (_TIME_RESOLUTION if is_timed else 1)
        settings = np.array([self.until, longest, self.rtol, self.atol or 0.0])
        shared = np.array([*parameters.values()], float)
        return lambda values: np.asarray(kernel(values, shared, settings))

    def alone(self, model: Model) -> list[float]:
        """At one model's values, with everything that `simulate` can do and explain."""

        def heights(formulas: Sequence[Expr], times: Array) -> list[Array]:
            outputs = tuple((str(i), formula) for i, formula in enumerate(formulas))
            watched = Model(replace(spec_of(model), outputs=outputs))
            return list(simulate_at(watched, times, self.rtol).outputs.values())

        times = np.linspace(0, self.until, _SAMPLES if self.peaks else 2)
        coarse = heights([*self.finals, *self.peaks], times)
        found = [float(own[-1]) for own in coarse[: len(self.finals)]]
        for formula, own in zip(self.peaks, coarse[len(self.finals) :], strict=True):
            top = int(np.argmax(own))
            near = np.linspace(
                times[max(top - 1, 0)], times[min(top + 1, _SAMPLES - 1)], _SAMPLES - 2
            )
            zoomed = np.concatenate([[0], near, [self.until]])
            [fine] = heights([formula], zoomed)
            found += [float(fine.max()), float(zoomed[np.argmax(fine)])]
        return found


@lru_cache(maxsize=16)
def _kernel(
    kernels: Any, places: tuple[int, ...], formulas: tuple[tuple[Expr, ...], ...], relative: bool
) -> Callable[..., Any]:
    import jax
    import jax.numpy as jnp

    from epispec.model.kernels import magnitudes
    from epispec.model.lanes import LaneForm, compiled
    from epispec.numerics.ensemble import Stepper, attempt, relative_floor
    from epispec.numerics.peaks import Peak

    initial, sides, finals, peaked = formulas
    sizes = magnitudes(sides, kernels.variables[: len(sides)]) if relative else sides

    def run(own: Any, parameters: Any, settings: Any) -> Any:
        until, longest, rtol, atol = settings
        form, zero = LaneForm(kernels, parameters, places, own), jnp.zeros(own.shape[1])
        field, gross = form.function(sides), form.function(sizes)
        y = form.function(initial)(zero, form.split(jnp.zeros((len(sides), len(zero)))))
        first = Stepper(zero, y, field(zero, y), zero + 1e-6 * until)

        def quantity(formula: Expr) -> Callable[[Any, Any], Any]:
            return lambda t, y: form.joined(form.function([formula])(t, y))[0]

        peaks = [Peak(quantity(formula), field) for formula in peaked]

        def goes_on(known: Any) -> Any:
            count, now, _ = known
            left = ((now.t < until) & (now.step > 1e-14 * now.t + 1e-30 * until)).sum()
            return (left > 0) & (count < _STEPS_ALWAYS + _STEPS_A_LANE * left)

        def once(known: Any) -> Any:
            count, now, summits = known
            floor = relative_floor(now, gross, rtol) if relative else [atol] * len(y)
            new = attempt(field, now, until, rtol, floor)
            summits = [x.after(best, now, new) for x, best in zip(peaks, summits, strict=True)]
            return count + 1, new._replace(step=jnp.minimum(new.step, longest)), summits

        start = (0, first, [peak.start(first) for peak in peaks])
        _, last, summits = jax.lax.while_loop(goes_on, once, start)
        rows = [quantity(formula)(last.t, last.y) for formula in finals]
        for peak, best in zip(peaks, summits, strict=True):
            rows += peak.greatest(best, first, last, rtol)
        return jnp.where(last.t == until, jnp.stack(rows), jnp.nan)

    return compiled(kernels, run)
