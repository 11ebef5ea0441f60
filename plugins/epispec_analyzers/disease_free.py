"""The infection-free states at which R0 is taken."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from epispec.plugin import NotApplicable
from epispec.toolkit import Algebra, Array, SteadyState, System, local_stability, steady_states
from epispec_analyzers.common import listed, shown
from epispec_analyzers.new_infections import returned_population


@dataclass(frozen=True)
class DiseaseFree:
    system: System  # with the infected held at zero
    states: list[Array]  # those that attract when there is no infection
    start: Array  # the initial population, with the infected returned
    in_family: bool  # whether the initial population chooses among many

    @property
    def is_closed(self) -> bool:
        counted = frozenset().union(*(total.names for total, _ in self.system.conserved))
        return counted >= set(self.system.names(self.system.active))


def no_r0(why: str) -> NoReturn:
    raise NotApplicable(f"There is no R0: {why}")


def disease_free_states(system: System) -> DiseaseFree:
    model = system.model
    free = System(model, absent=model.infected, start=returned_population(system))
    algebra = Algebra(model.parameters)
    start = free.vector({name: algebra.value(x) for name, x in free.start.items()})
    found = steady_states(free)
    verdicts = [(point.x, local_stability(free, point).stable) for point in found.points]
    attracting = [x for x, stable in verdicts if stable] or [
        x for x, stable in verdicts if stable is None
    ]
    in_family = bool(found.families) or len(free.conserved) > len(system.conserved)
    if found.families and is_steady(free, start):
        attracting = [start]
    populated = [x for x in attracting if x.any() or not free.active.any()]
    if not populated and not (in_family and start.any()):
        _explain(free, found.points, bool(attracting))
    return DiseaseFree(free, populated, start, in_family)


def is_steady(free: System, x: Array) -> bool:
    at = free.at(x)
    return bool((np.abs(at.field[:, 0]) <= 1e-12 * at.gross[:, 0])[free.active].all())


def _explain(free: System, points: list[SteadyState], dies_out: bool) -> NoReturn:
    if dies_out:
        no_r0("the population dies out even without the disease. Only the empty state attracts.")
    if not points:
        no_r0("without the disease the population has no steady state. It may grow without limit.")
    largest = max(points, key=lambda point: point.x.sum()).x
    rates = np.diag(free.at(largest).jacobian)
    growing = free.names(free.active & (largest == 0) & (rates > 0))
    cause = (
        f"without the disease the population grows ({listed(growing)} rises from zero), and "
        * bool(growing)
    )
    no_r0(
        f"{cause}no infection-free steady state attracts. The largest is "
        f"{shown(free.state(largest))}."
    )
