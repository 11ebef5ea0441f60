"""Which parameter to move, and where it brings R0 to 1."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from epispec import Model
from epispec.toolkit import Algebra, Axis, Crossing, Linearization, System, trace_branch, trace_from
from epispec_analyzers.new_infections import new_infections
from epispec_analyzers.reproduction import Reproduction

_RESOLVED = 1e-7
_REACH = 1e9  # how far from its present value a parameter is followed, as a factor


@dataclass(frozen=True)
class CriticalValue:
    system: System  # without infection, varying the parameter
    axis: Axis
    at: Linearization

    @property
    def parameter(self) -> str:
        return self.axis.name

    @property
    def value(self) -> float:
        return float(self.at.varied[0])


def wide_axis(
    model: Model, name: str, vary: Mapping[str, tuple[float, float]], reach: float = _REACH
) -> Axis:
    """Many decades around the present value and the range, within the bounds."""
    sizes = [abs(x) for x in (model.parameters[name], *vary.get(name, ())) if x] or [
        1 / _REACH,
        _REACH,
    ]
    small, large, (low, high) = min(sizes) / reach, max(sizes) * reach, model.bounds[name]
    floor = (
        small
        if low == 0 and model.parameters[name] and 0 not in vary.get(name, ())
        else max(low, -large)
    )
    return Axis(name, floor, min(high, large), small)


def transmission_parameters(system: System) -> list[str]:
    """The parameters of the new infections, the likeliest transmission rate first.

    That is one which switches off the most infection flows at zero, does nothing else, and has
    no upper bound. Names play no part.
    """
    model, gains = system.model, new_infections(system)
    rates = [system.flows[i].rate for i in gains] or [
        f.rate for f in system.flows if len(f.rate.names & set(model.compartments)) > 1
    ]
    algebra, zero = Algebra(system.values(np.ones(len(model.compartments)))), Algebra.number(0)
    arrays = {name.partition("[")[0] for name in model.parameters if "[" in name}
    elsewhere = [flow.rate for flow in system.flows if flow.rate not in rates and not flow.is_term]

    def rank(name: str) -> tuple[bool, bool, bool, int, bool]:
        stopped = sum(rate is zero for rate in algebra.substitute(rates, {name: zero}))
        return (
            not stopped,
            math.isfinite(model.bounds[name][1]),
            any(name in x.names for x in elsewhere),
            -stopped,
            name in arrays,
        )

    used = frozenset[str]().union(*(rate.names for rate in rates))
    return sorted((x for x in model.parameters if x in used and "[" not in x), key=rank)


def critical_value(
    found: Reproduction, candidates: Iterable[str], vary: Mapping[str, tuple[float, float]]
) -> CriticalValue | None:
    """The nearest such value of the first candidate that has one; within its range if any is."""
    model, free = found.system.model, found.disease_free.system
    for name in dict.fromkeys(candidates):
        system, axis = free.varying([name]), wide_axis(model, name, vary)
        if not system.is_like(free):
            continue  # the disease-free state exists at this one value only
        branch = trace_branch(system, axis, found.states[0])
        if branch is None:
            continue
        with np.errstate(all="ignore"):
            crossings = branch.zeros(lambda at: _excess(found.number(at)))
        present, (low, high) = axis.coordinate(model.parameters[name]), vary.get(name, (0, 0))
        crossings = [
            at
            for at in crossings
            if abs(found.number(at) - 1) < 1e-9 and Crossing(system, at, np.arange(0)).attracts
        ]
        if crossings:
            nearest = min(
                crossings,
                key=lambda at: (
                    not low <= at.varied[0] <= high,
                    abs(axis.coordinate(at.varied[0]) - present),
                ),
            )
            return CriticalValue(system, axis, nearest)
    return None


def _excess(number: float) -> float:
    # Where V fails to be an M-matrix the infection grows by itself, so R0 has passed 1.
    return 1.0 if math.isnan(number) else (number - 1) / (number + 1)


def eliminating_value(found: Reproduction, critical: CriticalValue) -> float | None:
    """Where the endemic branch from R0 = 1 ends on the side R0 < 1; None if it does not."""
    strain = max(found.generation(critical.at).strains, key=lambda strain: strain.number)
    invaders = np.flatnonzero(found.system.mask(strain.names))
    system = found.system.varying([critical.parameter])
    branch = trace_from(Crossing(system, critical.at, invaders), critical.axis)
    if found.disease_free.in_family or branch is None:
        return critical.value if found.disease_free.in_family else None
    side = -math.copysign(1, Crossing(critical.system, critical.at, invaders).b)
    furthest = max((value for value, *_ in branch.points), key=lambda value: side * value)
    if side * (furthest - critical.value) <= _RESOLVED * abs(critical.value):
        return critical.value
    turns = [point.value for point in branch.special if point.turns]
    return furthest if furthest in turns else None
