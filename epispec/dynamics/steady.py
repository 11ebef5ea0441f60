"""Every steady state in the feasible region: exactly where possible, by search otherwise."""

from dataclasses import dataclass, field
from fractions import Fraction
from itertools import islice

import numpy as np

from epispec.algebra.faces import faces
from epispec.algebra.solutions import Continuum, solve
from epispec.algebra.worker import GaveUp, run_limited
from epispec.dynamics.likely import likely_faces
from epispec.dynamics.search import search
from epispec.dynamics.system import System
from epispec.expression.printer import to_text
from epispec.numerics.arrays import Array

DEFAULT_SECONDS = 10.0
_MAX_FACES = 256  # of the numerical search, each of which takes tens of milliseconds


@dataclass(frozen=True)
class SteadyState:
    x: Array
    _exact: dict[str, Fraction] | None = None  # to 256 bits, where it is proved


@dataclass(frozen=True)
class Family:
    """A continuum of steady states. Only exact algebra gives more than a sample."""

    sample: Array
    dimension: int
    free: tuple[str, ...] = ()
    formulas: dict[str, str] | None = None  # each compartment from the free ones
    conditions: tuple[str, ...] = ()


@dataclass(frozen=True)
class SteadyStates:
    points: list[SteadyState]
    families: list[Family] = field(default_factory=list)
    doubt: str = ""  # empty if the list is proved complete; otherwise why it is not
    searched: bool = False


def steady_states(system: System, seconds: float = DEFAULT_SECONDS) -> SteadyStates:
    """The steady states at the present values, giving exact algebra this long."""
    system = system.varying(()) if system.vary else system
    if system.model.is_large:
        doubt = "the model is too large for exact algebra; only the likely faces were searched"
        return _searched(system, likely_faces(system), doubt)
    problem = system._problem()
    try:
        exact = run_limited(solve, problem, seconds=seconds)
    except GaveUp as reason:
        possible = list(islice(faces(problem), _MAX_FACES + 1))
        doubt = str(reason)
        if len(possible) > _MAX_FACES:
            possible[-1] = problem.unknowns
            doubt += f"; only {_MAX_FACES} of the faces of the orthant were searched"
        return _searched(system, possible, doubt)
    points = [
        SteadyState(
            system.vector({k: float(x) for k, x in point.items()}), None if exact.doubt else point
        )
        for point in exact.points
    ]
    families = [_described(system, family) for family in exact.families]
    if exact.undefined:
        doubt = "a rate is 0/0 at one of them, and its limit was taken numerically"
        limits = _searched(system, exact.undefined, doubt)
        if limits.points or limits.families:
            return SteadyStates(points + limits.points, families + limits.families, doubt)
    return SteadyStates(points, families, exact.doubt)


def _searched(system: System, possible: list[tuple[str, ...]], doubt: str) -> SteadyStates:
    found = search(system, possible)
    points = [SteadyState(np.asarray(x)) for x in found.points]
    return SteadyStates(
        points, [Family(*family) for family in found.families], doubt, searched=True
    )


def _described(system: System, family: Continuum) -> Family:
    if family.span:
        low, high = family.span
        top = f" <= {high:.15g}" if high < np.inf else ""
        conditions = [f"{low:.15g} <= {family.free[0]}{top}"]
    else:
        conditions = [f"{to_text(gap)} >= 0" for gap in family.conditions if gap.names]
    formulas = None
    if family.formulas is None:
        conditions += [f"{to_text(equation)} == 0" for equation in family.equations]
    else:
        order = [name for name in system.model.compartments if name in family.formulas]
        formulas = {name: to_text(family.formulas[name]) for name in order}
    sample = system.vector(family.sample)
    return Family(sample, len(family.free), family.free, formulas, tuple(conditions))
