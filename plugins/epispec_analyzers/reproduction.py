"""R0 of a model, as the analyzers that build on it need it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epispec.plugin import Context
from epispec.toolkit import Algebra, Array, Linearization, System
from epispec_analyzers.closed_forms import Setting
from epispec_analyzers.common import autonomous_system
from epispec_analyzers.disease_free import DiseaseFree, disease_free_states, is_steady, no_r0
from epispec_analyzers.new_infections import Gains, new_infections
from epispec_analyzers.next_generation import NextGeneration, check_subspace

_AT_ONE = 1e-9  # R0 this near 1 may round to either side of the leading eigenvalue's sign


@dataclass(frozen=True)
class Reproduction:
    system: System
    gains: Gains
    disease_free: DiseaseFree
    states: list[Array]  # largest R0 first
    is_initial: bool  # taken at the initial population, which is not steady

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
        return Setting(
            equations, model.infected, free.conserved, given, values, list(model.parameters), fixed
        )


def reproduction(context: Context[Any]) -> Reproduction:
    """Worked out once for an analysis. Raises NotApplicable where there is no R0."""
    if __name__ not in context.shared:
        context.shared[__name__] = _reproduction(autonomous_system(context.model))
    return context.shared[__name__]


def _reproduction(system: System) -> Reproduction:
    if not system.model.infected:
        no_r0(
            "no compartment is marked infected. Write I = { initial = 1, infected = true }, "
            "or pass --infected."
        )
    gains, free = new_infections(system), disease_free_states(system)
    for x in free.states or [free.start]:
        check_subspace(system, x)
    if not gains:
        no_r0(
            "no flow is a new infection. Mark one with infection = true, or add "
            "[new_infections] to [equations]."
        )
    numbers = [_checked_number(system, gains, x) for x in free.states]
    # A closed population that is being vaccinated ends with nobody to infect.
    moves = free.is_closed and not is_steady(free.system, free.start)
    if not numbers or (moves and not any(numbers) and _checked_number(system, gains, free.start)):
        _checked_number(system, gains, free.start)
        return Reproduction(system, gains, free, [free.start], True)
    order = sorted(range(len(numbers)), key=lambda i: -numbers[i])
    return Reproduction(system, gains, free, [free.states[i] for i in order], False)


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
