"""R0 of a model, as the analyzers that build on it need it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epispec.plugin import Context
from epispec.toolkit import Algebra, Array, Linearization, System
from epispec_analyzers.candidates import infected_candidates
from epispec_analyzers.closed_forms import Setting
from epispec_analyzers.common import State, autonomous_system
from epispec_analyzers.disease_free import DiseaseFree, disease_free_states, no_r0
from epispec_analyzers.new_infections import Gains, new_infections
from epispec_analyzers.next_generation import NextGeneration, check_subspace

_AT_ONE = 1e-9  # R0 this near 1 may round to either side of the leading eigenvalue's sign


@dataclass(frozen=True)
class Reproduction:
    system: System
    gains: Gains
    disease_free: DiseaseFree
    states: list[Array]  # largest R0 first

    @property
    def is_initial(self) -> bool:
        return self.disease_free.is_initial

    def state(self, x: Array) -> State:
        """In a family, the counters are as they were at the start."""
        free, state = self.disease_free, self.system.state(x)
        if free.in_family:
            algebra = Algebra(self.system.model.parameters)
            state |= {name: algebra.value(free.system.start[name]) for name in self.system.counters}
        return state

    def generation(self, at: Linearization) -> NextGeneration:
        return NextGeneration.at(self.system, at, self.gains, self.system.model.infected)

    def number(self, at: Linearization) -> float:
        """R0 at an infection-free state; NaN where the conditions for it fail."""
        generation = self.generation(at)
        return generation.number if generation.is_valid else np.nan

    def setting(self, values: dict[str, float]) -> Setting:
        system, free = self.system, self.disease_free.system
        names = [name for name in system.model.compartments if name not in system.counters]
        given = {name: free.start[name] for name in names} if self.is_initial else None
        model, algebra = system.model, Algebra(values)
        zeros = [name for name, value in model.parameters.items() if value == 0]
        fixed = {
            name: Algebra.number(0) for name in zeros if not system.varying([name]).is_autonomous
        }
        sides = algebra.substitute((system.equations[name] for name in names), fixed)
        equations = dict(zip(names, sides, strict=True))
        empty = [name for name in free.names(~free.active) if name in names]
        conserved = [
            *free.conserved,
            *((Algebra.symbol(name), Algebra.number(0)) for name in empty),
        ]
        return Setting(
            equations, model.infected, conserved, given, values, list(model.parameters), fixed
        )


def reproduction(context: Context[Any]) -> Reproduction:
    """Worked out once for an analysis. Raises NotApplicable where there is no R0."""
    if __name__ not in context.shared:
        context.shared[__name__] = reproduction_of(autonomous_system(context.model))
    return context.shared[__name__]


def reproduction_of(system: System) -> Reproduction:
    if not system.model.infected:
        likely = ",".join(infected_candidates(system))
        no_r0(
            "no compartment is marked infected. Write I = { initial = 1, infected = true }, "
            "or pass --infected." + f" The flows suggest --infected {likely}." * bool(likely)
        )
    gains = new_infections(system)
    free = disease_free_states(system, gains)
    for x in free.states:
        check_subspace(system, x)
    if not gains:
        no_r0(
            "no flow is a new infection. Mark one with infection = true, or add "
            "[new_infections] to [equations]."
        )
    numbers = [_checked_number(system, gains, x) for x in free.states]
    order = sorted(range(len(numbers)), key=lambda i: -numbers[i])
    return Reproduction(system, gains, free, [free.states[i] for i in order])


def _checked_number(system: System, gains: Gains, x: Array) -> float:
    at = system.at(x)
    generation = NextGeneration.at(system, at, gains, system.model.infected)
    if defect := generation.defect():
        no_r0(defect)
    infected = system.mask(system.model.infected)
    growth, number = (
        np.linalg.eigvals(at.jacobian[np.ix_(infected, infected)]).real.max(),
        generation.number,
    )
    if abs(number - 1) > _AT_ONE and (number - 1) * growth < 0:
        no_r0(
            f"the next-generation matrix gives {number:.6g}, which disagrees with the growth "
            f"rate {growth:.6g}."
        )
    return number
