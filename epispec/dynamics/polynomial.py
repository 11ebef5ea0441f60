"""The polynomial that one compartment satisfies at the steady states with none empty."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from epispec.algebra.eliminant import Eliminant, eliminants
from epispec.algebra.formulas import MAX_SYMBOLS
from epispec.algebra.tidy import length
from epispec.algebra.worker import GaveUp, run_limited
from epispec.dynamics.steady import SteadyState
from epispec.dynamics.system import System
from epispec.expression.evaluate import evaluate
from epispec.expression.printer import to_text
from epispec.expression.tree import neg

_MAX_SYMBOLIC_DEGREE = 4
_IS_ROOT = 1e-8


@dataclass(frozen=True)
class Polynomial:
    coefficients: list[float]  # highest power first
    formulas: list[str] | None  # the same in the parameters
    condition: str  # the piece of a piecewise model on which it holds


def steady_polynomials(
    system: System, name: str, points: Sequence[SteadyState], seconds: float
) -> list[Polynomial]:
    """In the parameters where that is short, else in numbers; none if `points` disagree."""
    parameters, found = system.model.parameters, list[Polynomial]()
    with suppress(GaveUp):
        numeric = run_limited(eliminants, system._problem(), name, parameters, seconds=seconds)
        found = _checked(system, name, numeric, points)
        if found and all(len(each.coefficients) <= _MAX_SYMBOLIC_DEGREE + 1 for each in found):
            problem = system._problem(tuple(key for key, value in parameters.items() if value > 0))
            symbolic = run_limited(eliminants, problem, name, parameters, seconds=seconds)
            if all(length(x) <= MAX_SYMBOLS for each in symbolic for x in each.coefficients):
                return _checked(system, name, symbolic, points) or found
    return found


def _checked(
    system: System, name: str, found: list[Eliminant], points: Sequence[SteadyState]
) -> list[Polynomial]:
    polynomials = [_described(each, system.model.parameters) for each in found]
    index = system.model.compartments.index(name)
    for x in (point.x for point in points if (point.x[system.active] > 0).all()):
        with np.errstate(all="ignore"):
            terms = [
                np.array(p.coefficients[::-1]) * x[index] ** np.arange(len(p.coefficients))
                for p in polynomials
            ]
        if not any(abs(own.sum()) <= _IS_ROOT * np.abs(own).sum() < np.inf for own in terms):
            return []
    return polynomials


def _described(found: Eliminant, parameters: dict[str, float]) -> Polynomial:
    if evaluate(found.coefficients[:1], parameters)[0] < 0:
        found = replace(found, coefficients=[neg(x) for x in found.coefficients])
    symbolic = any(x.names for x in found.coefficients)
    condition = " and ".join(
        f"{to_text(gap)} {'>' if 1 in signs else '<'} 0" for gap, signs in found.conditions
    )
    formulas = [to_text(x) for x in found.coefficients] if symbolic else None
    return Polynomial(evaluate(found.coefficients, parameters), formulas, condition)
