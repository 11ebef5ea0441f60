"""Events during a simulation: which are due, and what they change."""

import math
from collections.abc import Mapping
from dataclasses import replace

from epispec.errors import SimulationError
from epispec.expression.evaluate import evaluate
from epispec.expression.switches import Switch, on_piece
from epispec.expression.tree import TIME_NAME
from epispec.spec.spec import Event, Flow, Spec

_MAX_AT_ONCE = 100


class Events:
    def __init__(self, spec: Spec) -> None:
        self.events, self.bounds = spec.events, {p.name: p.bounds for p in spec.parameters}
        self.conditions = [event.condition for event in self.events]
        # As the rates of flows that move nothing, the conditions make the integrator stop.
        idle = (Flow("", condition, "", (), (), (), False) for condition in self.conditions)
        self.watching = replace(spec, flows=(*spec.flows, *idle))
        self.held = [not event.at_start for event in self.events]
        self.last: list[Event] = []
        self.moment, self.count = math.nan, 0

    def __bool__(self) -> bool:
        return bool(self.events)

    def happen(self, old: dict[str, float], sides: Mapping[Switch, int]) -> dict[str, float] | None:
        """The values after the events whose conditions have just turned true, if any have.

        On a surface the state cannot tell which side it is on, so `sides` does.
        """
        decided = on_piece(self.conditions, {s: side for s, side in sides.items() if side})
        holds = [bool(value) for value in evaluate(decided, old)]
        due = [x for x, now, was in zip(self.events, holds, self.held, strict=True) if now > was]
        self.held, time = holds, old[TIME_NAME]
        if not due:
            return None
        self.count, self.moment, self.last = self.count * (time == self.moment) + 1, time, due
        if self.count > _MAX_AT_ONCE:
            raise SimulationError(f"at t = {time:.8g} the events set each other off without end.")
        new = dict(old)
        for event in due:
            for name, formula in event.changes:
                [new[name]] = evaluate([formula], old)
                low, high = self.bounds.get(name, (0, math.inf))
                if not (low <= new[name] <= high and math.isfinite(new[name])):
                    raise SimulationError(
                        f"at t = {time:.8g} the event {event.trigger} sets {name} to "
                        f"{new[name]:.6g}, outside [{low:g}, {high:g}]."
                    )
        return new

    def shows_at(self, values: Mapping[str, float]) -> bool:
        """Whether a row at the very time of the last events is after them: t >= 30, not t > 30."""
        return any(evaluate((event.condition for event in self.last), values))
