"""Moving a crowd of states forward, and remembering the last stretch of each one's path."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epispec.dynamics.attractors.runners import HUGE, RTOL, STEPS, explicit_runner, stiff_runner
from epispec.dynamics.attractors.starts import on_level
from epispec.dynamics.simulation import simulate_at
from epispec.dynamics.system import System
from epispec.errors import SimulationError
from epispec.expression import tree
from epispec.expression.switches import find_switches
from epispec.model.model import at_values
from epispec.numerics.arrays import Array, Mask

_REMEMBERED = 4  # rounds
_MAX_STEPS = 100_000  # of one lane in one round of `simulate`


@dataclass(frozen=True)
class Path:
    times: Array
    states: Array

    @property
    def end(self) -> Array:
        return self.states[-1]


class Flow:
    """All lanes take the same number of explicit steps, so each goes as far as its pace allows."""

    schedule: tuple[int, ...] = (1, 1, 2, 4, 8, 16, 32, 64)  # rounds between looks at the paths

    def __init__(self, system: System, starts: Array, fast: float, slow: float) -> None:
        """`fast` and `slow` are the shortest and the longest time scale."""
        self.system, self.period = system, None if system.is_autonomous else system.model.period
        self.t, self.y = np.zeros(len(starts)), starts.copy()
        self.steps, self.fast, self.slow = np.full(len(starts), 1e-6 * fast), fast, slow
        self.history: list[tuple[Array, Array]] = []
        sides = zip(system.equations.values(), system.active, strict=True)
        self.sides = tuple(x if is_active else tree.ZERO for x, is_active in sides)

    @classmethod
    def width(cls, system: System) -> int:
        """How many starts are worth following at once."""
        return 128 if cls is Flow and not system.model.is_large else 16

    def advance(self, rounds: int, moving: Mask) -> None:
        for _ in range(rounds):
            times, states = np.tile(self.t, (STEPS, 1)), np.tile(self.y, (STEPS, 1, 1))
            self._round(times, states, np.flatnonzero(moving))
            self.t, self.y = times[-1], states[-1]
            self.history = [*self.history[1 - _REMEMBERED :], (times, states)]

    def _round(self, times: Array, states: Array, lanes: Any) -> None:
        width = self.width(self.system)
        for some in np.array_split(lanes, -(-len(lanes) // width)):
            t, y, steps = (x[np.resize(some, width)] for x in (self.t, self.y, self.steps))
            whole = np.floor(t / self.period + 1e-9) * self.period if self.period else t
            found = self._stepped(t - whole, y, steps)
            t, y, self.steps[some] = (np.asarray(x)[..., : len(some)] for x in found)
            times[:, some], states[:, some] = t + whole[: len(some)], y.transpose(0, 2, 1)

    def _stepped(self, t: Array, y: Array, steps: Array) -> Any:
        run = explicit_runner(self.system._kernels, self.sides)
        return run(t, y.T, steps, self.system._values, self.period or np.inf)

    def path(self, lane: int) -> Path:
        times, states = (
            np.concatenate([part[i][:, lane] for part in self.history]) for i in (0, 1)
        )
        kept = np.append(np.diff(times) > 0, True)
        return Path(times[kept], states[kept])


class StiffFlow(Flow):
    """Implicit steps in logarithms, in which a trough takes a few steps however deep it is."""

    schedule = (1, 1, 2, 4, 8)

    def _stepped(self, t: Array, y: Array, steps: Array) -> Any:
        system = self.system
        for _ in range(y.shape[1]):  # what is about to fill needs a logarithm
            speeds = system.at_each(y, None, t).field[..., 0] if not y.all() else 0 * y
            if not (filling := (y == 0) & (speeds > 0) & system.active).any():
                break
            y = np.where(filling, 1e-6 * self.fast * speeds, y)
        if len(system._laws):  # logarithms keep a total only to the tolerance
            y = np.array([x if (z := on_level(system, x)) is None else z for x in y])
        run = stiff_runner(system._kernels, self.sides)
        return run(t, y.T, steps, system._values, self.period or np.inf, self.slow)


class CarefulFlow(Flow):
    """One lane at a time through `simulate`, for a model with jumps."""

    schedule = (1, 1, 2, 4)

    def _round(self, times: Array, states: Array, lanes: Any) -> None:
        span = self.period * (STEPS // 128) if self.period else 30 * self.slow
        grid = np.linspace(0, span, STEPS + 1)
        for lane in lanes:
            try:
                run = simulate_at(self.system.model, grid, RTOL, np.abs(self.y[lane]), _MAX_STEPS)
            except SimulationError as error:
                states[:, lane] = HUGE if "grows" in str(error) else np.nan
            else:
                times[:, lane] = self.t[lane] + run.time[1:]
                states[:, lane] = run.states[1:] * self.system.active


def has_state_jumps(system: System) -> bool:
    switches = find_switches(at_values(system._spec, system.equations.values()))
    return any(s.jumps and not s.gap.names.isdisjoint(system.model.compartments) for s in switches)
