"""Moving a crowd of states forward, and remembering the last stretch of each one's path."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from epispec.dynamics.simulation import simulate
from epispec.dynamics.system import System
from epispec.errors import SimulationError
from epispec.expression import tree
from epispec.expression.switches import find_switches
from epispec.expression.tree import Expr
from epispec.model.model import at_values
from epispec.numerics.arrays import Array, Mask

STEPS = 2048  # in one round
_REMEMBERED = 4  # rounds
_RTOL = 1e-7
_STEPS_A_PERIOD = 16  # at least, under forcing
_HUGE = 1e100


def lanes_for(system: System) -> int:
    return 16 if system.model.is_large else 128


@dataclass(frozen=True)
class Path:
    times: Array
    states: Array

    @property
    def end(self) -> Array:
        return self.states[-1]


class Flow:
    """All lanes take the same number of explicit steps, so each goes as far as its pace allows."""

    def __init__(self, system: System, starts: Array, pace: float) -> None:
        self.system, self.period = system, None if system.is_autonomous else system.model.period
        self.t, self.y = np.zeros(len(starts)), starts.copy()
        self.steps, self.pace = np.full(len(starts), 1e-6 * pace), pace
        self.history: list[tuple[Array, Array]] = []

    def advance(self, rounds: int, moving: Mask) -> None:
        for _ in range(rounds):
            times, states = np.tile(self.t, (STEPS, 1)), np.tile(self.y, (STEPS, 1, 1))
            self._round(times, states, np.flatnonzero(moving))
            self.t, self.y = times[-1], states[-1]
            self.history = [*self.history[1 - _REMEMBERED :], (times, states)]

    def _round(self, times: Array, states: Array, lanes: Any) -> None:
        system = self.system
        sides = tuple(
            x if on else tree.ZERO
            for x, on in zip(system.equations.values(), system.active, strict=True)
        )
        run = _runner(system._kernels, sides)
        width = lanes_for(system)
        for some in np.array_split(lanes, -(-len(lanes) // width)):
            padded = np.resize(some, width)
            whole = (
                np.floor(self.t[padded] / self.period + 1e-9) * self.period
                if self.period
                else self.t[padded]
            )
            found = run(
                self.t[padded] - whole,
                self.y[padded].T,
                self.steps[padded],
                system._values,
                self.period or np.inf,
            )
            t, y, steps = (np.asarray(x)[..., : len(some)] for x in found)
            times[:, some], states[:, some], self.steps[some] = (
                t + whole[: len(some)],
                y.transpose(0, 2, 1),
                steps,
            )

    def path(self, lane: int) -> Path:
        times, states = (
            np.concatenate([part[i][:, lane] for part in self.history]) for i in (0, 1)
        )
        kept = np.append(np.diff(times) > 0, True)
        return Path(times[kept], states[kept])


class CarefulFlow(Flow):
    """One lane at a time through `simulate`, for a model that is stiff or has jumps."""

    def _round(self, times: Array, states: Array, lanes: Any) -> None:
        model = self.system.model
        span = self.period * (STEPS // 128) if self.period else 30 * self.pace
        for lane in lanes:
            start = dict(zip(model.compartments, np.abs(self.y[lane]).tolist(), strict=True))
            try:
                run = simulate(model, span, points=STEPS + 1, rtol=_RTOL, initial=start)
            except SimulationError as error:
                states[:, lane] = _HUGE if "grows" in str(error) else np.nan
            else:
                times[:, lane], states[:, lane] = (
                    self.t[lane] + run.time[1:],
                    run.states[1:] * self.system.active,
                )


def has_state_jumps(system: System) -> bool:
    switches = find_switches(at_values(system._spec, system.equations.values()))
    return any(s.jumps and not s.gap.names.isdisjoint(system.model.compartments) for s in switches)


@lru_cache(maxsize=16)
def _runner(kernels: Any, sides: tuple[Expr, ...]) -> Callable[..., Any]:
    import jax
    import jax.numpy as jnp

    from epispec.model.kernels import magnitudes
    from epispec.model.lanes import LaneForm, compiled
    from epispec.numerics.ensemble import Stepper, attempt, relative_floor

    sizes = magnitudes(sides, kernels.variables[: len(sides)])

    def run(t: Any, y: Any, step: Any, parameters: Any, period: Any) -> Any:
        form = LaneForm(kernels, parameters)
        field, gross, y = form.function(sides), form.function(sizes), form.split(y)

        def once(now: Stepper, _: None) -> tuple[Stepper, Any]:
            stop = jnp.where(
                period < np.inf, (jnp.floor(now.t / period + 1e-9) + 1) * period, _HUGE
            )
            floor = relative_floor(
                now, [jnp.nan_to_num(jnp.abs(x)) for x in gross(now.t, now.y)], _RTOL
            )
            new = attempt(field, now, stop, _RTOL, floor)
            return new._replace(step=jnp.minimum(new.step, period / _STEPS_A_PERIOD)), (
                new.t,
                form.joined(new.y),
            )

        last, (times, states) = jax.lax.scan(once, Stepper(t, y, field(t, y), step), length=STEPS)
        return times, states, last.step

    return compiled(kernels, run)
