"""One run through jumps and events, with the solver chosen on the way and failures explained."""

import math
from typing import NoReturn

import numpy as np

from epispec.dynamics.interventions import Events
from epispec.dynamics.run import Run
from epispec.dynamics.system import System
from epispec.errors import SimulationError
from epispec.expression.evaluate import evaluate
from epispec.expression.switches import Switch
from epispec.expression.tree import TIME_NAME
from epispec.model.model import Model, spec_of
from epispec.numerics.arrays import EPSILON, Array
from epispec.numerics.roots import bracketed_root

_MAX_JUMPS = 20_000
_STIFF = 1.0  # step times spectral radius; stability holds Tsit5 to about 3.5
_WORTH_COMPILING = 150_000  # explicit steps that cost as much as compiling the stiff solver
_TIME_RESOLUTION = 1000  # at least this many steps where the field depends on time
_STALLED = 1e-9  # of the time so far, gained in a whole batch of steps
_GONE = 1e-12  # of its peak: a compartment that stalls the solver there has run out
_EXPLODED = 1e6


class Integrator:
    def __init__(self, model: Model, times: Array, rtol: float, start: Array, limit: int) -> None:
        from epispec.dynamics.switched_field import Mode, switched_field

        self.model, self.times, self.rtol, self.limit = model, times, rtol, limit
        self.events = Events(spec_of(model))
        self.parameters = model.parameters
        self.changed = {0: self.parameters}  # the parameters from each of these rows on
        self.field = switched_field(self.events.watching)
        self.switches: tuple[Switch, ...] = self.field.kernels.switches
        self.t, self.y, self.peak = 0.0, start, start
        self.states = np.tile(start, (len(times), 1))
        self.stiff, self.steps, self.jumps = False, 0, 0
        self.mode = Mode(
            np.array([*model.parameters.values()], float),
            np.zeros(len(self.switches)),
            np.zeros(len(self.field.watched), bool),
            np.zeros(len(start), bool),
        )
        timed = any(
            TIME_NAME in rate.names for rate in (flow.rate for flow in spec_of(model).flows)
        )
        self.longest = times[-1] / (_TIME_RESOLUTION if timed else 1)

    def values(self, t: float, y: Array) -> dict[str, float]:
        state = dict(zip(self.model.compartments, y.tolist(), strict=True))
        return self.parameters | state | {TIME_NAME: t}

    def run(self) -> Run:
        self.check_rates(0.0, self.y)
        until = self.times[-1]
        self.intervene(at_rest=True)
        while until - self.t > 4 * EPSILON * until:
            parameters = self.mode.parameters.copy()
            for end in [*self.field.jump_times(until, parameters), until]:
                if end - self.t > 4 * EPSILON * end and (parameters == self.mode.parameters).all():
                    self.run_to(end)
        self.states[-1] = self.y
        self.t = until
        self.intervene(at_rest=True)
        notes = self.notes()
        solver = "Kvaerno5" if self.stiff else "Tsit5"
        return Run(self.times, self.states, self.model.compartments, solver, notes, self.outputs())

    def outputs(self) -> dict[str, Array]:
        formulas, rows = dict(spec_of(self.model).outputs), []
        for row in range(len(self.times)) if formulas else ():
            self.parameters = self.changed.get(row, self.parameters)
            rows.append(evaluate(formulas.values(), self.values(self.times[row], self.states[row])))
        return dict(zip(formulas, np.transpose(rows), strict=True))

    def run_to(self, end: float) -> None:
        """Up to the next jump in time, or to an event that changes parameters and may move it."""
        before = self.parameters
        self.choose_sides(end)
        self.intervene()
        while end - self.t > 4 * EPSILON * end and self.parameters == before:
            self.advance(end)

    def intervene(self, *, at_rest: bool = False) -> None:
        """Carry out the events that are due, and those that they set off."""
        gaps = [switch.gap for switch in self.switches]
        while self.events:
            old = self.values(self.t, self.y)
            sides = {} if at_rest else dict(zip(self.switches, self.mode.sides, strict=True))
            if (new := self.events.happen(old, sides)) is None:
                return
            self.y = np.array([new[name] for name in self.model.compartments])
            self.parameters = {name: new[name] for name in self.parameters}
            self.mode.parameters[:] = list(self.parameters.values())
            row = int(np.searchsorted(self.times, self.t * (1 - 1e-12)))
            if row < len(self.times) and self.times[row] <= self.t * (1 + 1e-12):
                if self.events.shows_at(old | {TIME_NAME: self.times[row]}):
                    self.states[row] = self.y
                else:
                    row += 1
            self.changed |= dict.fromkeys(
                [row, *(x for x in self.changed if x > row)], self.parameters
            )
            was, now = evaluate(gaps, old), evaluate(gaps, new)
            for i in self.field.timed + self.field.watched:
                if was[i] != now[i]:
                    self.mode.sides[i] = 1 if now[i] > 0 else -1
                    if i in self.field.watched:
                        self.release(self.field.watched.index(i))

    def release(self, k: int) -> None:
        self.mode.sliding[k] = False
        if level := self.level(k):
            self.mode.held[level[0]] = False

    def choose_sides(self, end: float) -> None:
        """At the start, and after each jump in time, which may change everything."""
        gaps = [switch.gap for switch in self.switches]
        ahead, now = (evaluate(gaps, self.values(t, self.y)) for t in ((self.t + end) / 2, self.t))
        for i in self.field.timed + self.field.watched:
            self.mode.sides[i] = 1 if (ahead if i in self.field.timed else now)[i] > 0 else -1
        for k, i in enumerate(self.field.watched):
            if now[i] == 0 or self.mode.sliding[k]:
                self.decide(k)

    def advance(self, end: float) -> None:
        def until(time: float):  # type: ignore[no-untyped-def]
            solver = self.field.implicit if self.stiff else self.field.explicit
            return solver(self.t, time, self.y, self.mode, self.times, self.rtol, self.longest)

        stretch = until(end)
        crossed = np.flatnonzero(self.field.margins(stretch.time, stretch.state, self.mode) < 0)
        first = None
        for k in crossed:

            def margin(time: float, k: int = int(k)) -> float:
                return float(self.field.margins(time, until(time).state, self.mode)[k])

            last = self.field.margins(stretch.time, stretch.state, self.mode)[k]
            if last < 0:
                first, span = int(k), stretch.time - self.t
                earlier = (self.t + span * share for share in (0.5, 0.1, 1e-2, 1e-4, 1e-8, 0))
                if inside := next(((t, m) for t in earlier if (m := margin(t)) > 0), None):
                    stretch = until(
                        bracketed_root(margin, *inside, stretch.time, last, EPSILON * end)
                    )
        reached = (self.times > self.t) & (self.times <= stretch.time)
        self.states[reached] = np.where(
            np.isfinite(stretch.saved[reached]), stretch.saved[reached], stretch.state
        )
        self.peak = np.max([self.peak, np.abs(self.y), *np.abs(self.states[reached])], axis=0)
        gained, self.t, self.y = stretch.time - self.t, stretch.time, stretch.state
        self.steps += stretch.steps
        if first is not None:
            self.cross(first)
        elif self.t < end:
            self.reconsider(gained, stretch.steps)

    def cross(self, k: int) -> None:
        self.jumps += 1
        if self.jumps > _MAX_JUMPS:
            raise SimulationError(
                f"the rates switch more than {_MAX_JUMPS} times before t = {self.t:.6g}."
            )
        if (level := self.level(k)) and not self.mode.sliding[k]:
            self.y[level[0]] = level[1]  # the root finder is within rounding of it
        self.decide(k)
        self.intervene()

    def level(self, k: int) -> tuple[int, float] | None:
        """The compartment and its value, if the switch compares just one with a constant."""
        switch, names = self.switches[self.field.watched[k]], self.model.compartments
        for one, other in ((switch.left, switch.right), (switch.right, switch.left)):
            if one.op == "name" and one.value in names and other.names <= self.parameters.keys():
                return names.index(one.value), evaluate([other], self.parameters)[0]
        return None

    def decide(self, k: int) -> None:
        """On a surface: cross it, go back, or slide along it."""
        mode, i = self.mode, self.field.watched[k]
        self.release(k)
        level = self.level(k)
        below, above = self.field.speeds(self.t, self.y, mode)[:, k]
        if above <= 0 <= below and above != below:
            mode.sides[i], mode.sliding[k] = -1, True
            if level:
                mode.held[level[0]] = True
        elif above > 0 and below > 0:
            mode.sides[i] = 1
        elif above < 0 and below < 0:
            mode.sides[i] = -1

    def reconsider(self, gained: float, steps: int) -> None:
        """A batch of steps did not reach the end: is it stiff, stuck, or only long?"""
        remaining = (self.times[-1] - self.t) * steps / (gained + 1e-300)
        stalled = gained <= _STALLED * self.t
        if stalled:
            self.check_growth()
            if self.empties():
                return
            self.check_ahead()
        if (
            not self.stiff
            and remaining > _WORTH_COMPILING
            and self.fastest_decay() * gained > _STIFF * steps
        ):
            self.stiff = True
        elif stalled:
            self.fail("the step size fell to nothing, so a rate is probably singular there")
        elif self.steps > self.limit:
            self.fail(f"{self.limit} steps were not enough. Shorten the run, or raise rtol")

    def rates(self, t: float, y: Array) -> Array:
        return np.array(evaluate(self.field.kernels.rates, self.values(t, y)))

    def fastest_decay(self) -> float:
        matrix = System(self.model)._at_time(self.t, self.y, self.mode.parameters).jacobian
        return float(-np.linalg.eigvals(np.nan_to_num(matrix, posinf=0, neginf=0)).real.min())

    def empties(self) -> bool:
        """A rate such as sqrt(I) empties its compartment in finite time, and it stays empty."""
        gone = (self.y != 0) & (np.abs(self.y) < _GONE * self.peak)
        speed = self.field.change @ np.nan_to_num(self.rates(self.t, np.abs(self.y)))
        gone &= np.abs(self.y) < -speed * _STALLED * self.t
        after = np.where(gone, 0.0, self.y)
        if not gone.any() or not (self.field.change[gone] @ self.rates(self.t, after) == 0).all():
            return False
        self.y = after
        return True

    def check_growth(self) -> None:
        largest = int(np.argmax(np.abs(self.y)))
        if abs(self.y[largest]) > _EXPLODED * (np.abs(self.states[0]).max() or 1):
            with np.errstate(all="ignore"):
                doubling = abs(
                    self.y[largest] / (self.field.change @ self.rates(self.t, self.y))[largest]
                )
            name = self.model.compartments[largest]
            if abs(self.y[largest]) > 1e150 and not doubling < _STALLED * self.t:
                self.fail(f"{name} grows past the largest number that can be stored")
            if not doubling > _STALLED * self.t:
                raise SimulationError(
                    f"the solution blows up at t = {self.t:.8g}: {name} grows without bound."
                )

    def check_ahead(self) -> None:
        self.check_rates(self.t, self.y)
        speed = self.field.change @ self.rates(self.t, self.y)
        for step in (self.t or self.times[-1]) * np.logspace(-14, -5, 10):
            self.check_rates(self.t + step, self.y + step * speed)

    def check_rates(self, t: float, y: Array) -> None:
        for flow, rate in zip(self.events.watching.flows, self.rates(t, y), strict=True):
            if flow.change and not math.isfinite(rate):
                self.fail(
                    f"the flow {flow.label} is {'NaN' if rate != rate else 'infinite'} (its "
                    f"rate is {flow.text})"
                )

    def fail(self, reason: str) -> NoReturn:
        state = ", ".join(
            f"{n} = {x:.6g}" for n, x in zip(self.model.compartments, self.y, strict=True)
        )
        raise SimulationError(
            f"the simulation stopped at t = {self.t:.8g}: {reason}. There, {state}."
        )

    def notes(self) -> tuple[str, ...]:
        from epispec.numerics.integration import UNDERFLOW

        notes = []
        for name, values in zip(self.model.compartments, self.states.T, strict=True):
            lost = (np.abs(values) < 1e3 * UNDERFLOW) & (np.maximum.accumulate(values) > 0)
            if (
                lost.any()
                and not self.field.watched
                and 0 < values[np.argmax(lost) - 1] < 1e-30 * values.max()
            ):
                notes.append(
                    f"{name} underflows by t = {self.times[np.argmax(lost)]:.6g}; a later "
                    "return would be missed"
                )
            values[np.abs(values) < 1e3 * UNDERFLOW] = 0
            if (below := values < -1e3 * self.rtol * np.abs(values).max()).any():
                time = self.times[np.argmax(below)]
                notes.append(
                    f"{name} is negative by t = {time:.6g}: a flow drains it even when it is empty"
                )
        return tuple(notes)
