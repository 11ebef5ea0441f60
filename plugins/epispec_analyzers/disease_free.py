"""The infection-free states at which R0 is taken."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from epispec.plugin import NotApplicable
from epispec.toolkit import Algebra, Array, SteadyState, System, local_stability, steady_states
from epispec_analyzers.common import listed, shown
from epispec_analyzers.new_infections import Gains, burns_out, returned_population

_TRACE = 1e-9


@dataclass(frozen=True)
class DiseaseFree:
    system: System  # with the infected held at zero
    states: list[Array]  # those that attract when there is no infection
    start: Array  # the initial population, with the infected returned
    in_family: bool  # whether the initial population chooses among many
    is_initial: bool = False  # R0 is taken at `start`, although that is not steady


def no_r0(why: str) -> NoReturn:
    raise NotApplicable(f"There is no R0: {why}")


def disease_free_states(system: System, gains: Gains) -> DiseaseFree:
    model = system.model
    free = System(model, absent=model.infected, start=returned_population(system))
    algebra = Algebra(model.parameters)
    start = free.vector({name: algebra.value(x) for name, x in free.start.items()})
    if burns_out(system, gains):
        return DiseaseFree(free, [start], start, True, not is_steady(free, start))
    found = steady_states(free)
    verdicts = [(point.x, local_stability(free, point).stable) for point in found.points]
    attracting = [x for x, stable in verdicts if stable]
    attracting = attracting or [x for x, stable in verdicts if stable is None]
    if found.families and is_steady(free, start):
        return DiseaseFree(free, [start], start, True)

    def has_hosts(x: Array) -> bool:
        """Where the susceptibles were eliminated, the state of all zeros is a full population."""
        trace = _TRACE * max(model.initial.values()) * system.mask(model.infected)
        infects = system.at(x + trace).rates[list(gains), 0] > 0
        return bool(x.any() or not free.active.any() or not gains or infects.any())

    if not (populated := [x for x in attracting if has_hosts(x)]):
        if found.families and start.any():
            return DiseaseFree(free, [start], start, True, True)
        _explain(free, found.points, bool(attracting))
    # The infection-free states form a family if more is conserved among them than elsewhere.
    return DiseaseFree(free, populated, start, len(free.conserved) > len(system.conserved))


def is_steady(free: System, x: Array) -> bool:
    at = free.at(x)
    return bool((np.abs(at.field[:, 0]) <= 1e-12 * at.gross[:, 0])[free.active].all())


def _explain(free: System, points: list[SteadyState], dies_out: bool) -> NoReturn:
    if dies_out:
        no_r0("the population dies out even without the disease. Only the empty state attracts.")
    if not points:
        no_r0("without the disease the population has no steady state. It may grow without limit.")
    largest = max(points, key=lambda point: (np.count_nonzero(point.x), point.x.sum())).x
    rates = np.diag(free.at(largest + _TRACE * free.active * (largest == 0)).jacobian)
    growing = free.names(free.active & (largest == 0) & (rates > 0))
    cause = (
        f"without the disease the population grows ({listed(growing)} rises from zero), and "
        * bool(growing)
    )
    cause = cause or "without the disease the population may oscillate: "
    no_r0(
        f"{cause}no infection-free steady state attracts. The largest is "
        f"{shown(free.state(largest))}."
    )
