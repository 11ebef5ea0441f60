"""Elasticities, (p/y) dy/dp: of R0, of equilibria and of bifurcation points."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np

import epispec
from epispec.toolkit import (
    Algebra,
    Array,
    Expr,
    GaveUp,
    SpecialPoint,
    System,
    perron,
    point_response,
    slope_response,
    state_response,
    varying_alike,
)
from epispec_analyzers.reproduction import Reproduction

Elasticities = dict[str, float | None]
_ZERO, _ONE = Algebra.number(0), Algebra.number(1)
_STEP = 1e-4  # relative, of a central difference


def _described(
    model: epispec.Model, names: Iterable[str], slopes: Mapping[str, float]
) -> Elasticities:
    """From the derivatives of a logarithm. At a parameter of zero the elasticity is zero."""
    values = model.parameters
    found = {name: values[name] and values[name] * slopes.get(name, math.nan) for name in names}
    return {name: float(x) + 0.0 if math.isfinite(x) else None for name, x in found.items()}


def _moving(model: epispec.Model, names: Iterable[str]) -> list[str]:
    values = model.parameters
    return [name for name in names if values[name]]


def of_r0(found: Reproduction, names: Sequence[str]) -> tuple[Elasticities, list[str]]:
    """Also the parameters under which the disease-free state does not last, and so was held.

    With u and w the Perron vectors of F/R0 - V, d log R0 = u (dF/R0 - dV) w / (u F w/R0).
    """
    model, x, moving = found.system.model, found.states[0], _moving(found.system.model, names)
    system = found.system.varying(moving)
    strain = max(found.generation(at := system.at(x)).strains, key=lambda each: each.number)
    w = np.zeros(len(x))
    _, right, left = perron(strain.F / strain.number - strain.V)
    w[system.mask(strain.names)], u = right, dict(zip(strain.names, left, strict=True))
    weights = np.array(
        [
            sum(u.get(name, 0) * float(n) for name, n in flow.change)
            + sum(u.get(k, 0) * float(n) for k, n in found.gains.get(i, {}).items())
            * (1 / strain.number - 1)
            for i, flow in enumerate(system.flows)
        ]
    )
    gradient = slope_response(system, at, weights, w) * strain.number / (left @ strain.F @ right)
    slopes = dict(zip(moving, gradient[len(x) :], strict=True))
    shifts = _disease_free_shifts(found, moving)
    for name, shift in shifts.items():
        slopes[name] += gradient[: len(x)][shift != 0] @ shift[shift != 0]
    return _described(model, names, slopes), [name for name in moving if name not in shifts]


def _disease_free_shifts(found: Reproduction, names: Sequence[str]) -> dict[str, Array]:
    free, x = found.disease_free, found.states[0]
    if free.in_family and np.array_equal(x, free.start):
        algebra, starts = Algebra(free.system.model.parameters), list(free.system.start.values())
        slopes = {name: algebra.derivative(starts, {}, {name: _ONE}) for name in names}
        return {k: np.array([*map(algebra.value, own)]) * (x > 0) for k, own in slopes.items()}
    system = varying_alike(free.system, names)
    return dict(zip(system.vary, state_response(system, system.at(x)).T, strict=True))


def by_differences(model: epispec.Model, names: Sequence[str]) -> Elasticities:
    """Of a periodic R0, which comes from a root finder that autodiff cannot see through."""
    slopes = {}
    for name in _moving(model, names):
        with suppress(epispec.InputError, AttributeError):
            ends = [model.parameters[name] * (1 + step) for step in (-_STEP, _STEP)]
            ends = np.clip(ends, *model.bounds[name]).tolist()
            low, high = (
                epispec.analyze(model.with_parameters({name: x}), "r0")["r0"].value for x in ends
            )
            slopes[name] = math.log(high / low) / (ends[1] - ends[0])
    return _described(model, names, slopes)


def of_state(system: System, x: Array, names: Sequence[str]) -> dict[str, Elasticities]:
    """For each compartment that is not empty; with groups, for their totals first."""
    model, moved = system.model, varying_alike(system, _moving(system.model, names))
    filled = system.names(x > 0)
    rows = dict(
        zip(filled, np.column_stack([x, state_response(moved, moved.at(x))])[x > 0], strict=True)
    )
    return {
        name: _described(model, names, dict(zip(moved.vary, row[1:] / row[0], strict=True)))
        for name, row in (model.totals(rows) | rows).items()
    }


def of_point(system: System, point: SpecialPoint, names: Sequence[str]) -> Elasticities:
    """Of its value in the system's one varied parameter."""
    others = [name for name in names if name not in system.vary]
    moved = varying_alike(system, _moving(system.model, others))
    slopes = point_response(moved, point) / (point.value or math.nan)
    return _described(system.model, others, dict(zip(moved.vary[1:], slopes, strict=True)))


def closed_forms(
    r0: Expr, values: Mapping[str, float], expected: Elasticities
) -> dict[str, str | None]:
    """For the worker. Each is checked against its number."""
    algebra = Algebra(values)

    def elasticity(x: Expr, name: str) -> Expr:
        """Factor by factor, so that roots cancel."""
        if name not in x.names:
            return _ZERO
        if x.op in ("mul", "neg"):
            return sum((elasticity(part, name) for part in x.args), _ZERO)
        if x.op == "max":
            return elasticity(max(x.args, key=algebra.value), name)
        if x.op == "inv" or (x.op == "pow" and name not in x.args[1].names):
            return elasticity(x.args[0], name) * (x.args[1] if x.op == "pow" else -1)
        return algebra.derivative([x], {}, {name: Algebra.symbol(name)})[0] / x

    found: dict[str, str | None] = dict.fromkeys(expected)
    for name, value in expected.items():
        with suppress(GaveUp):
            if value is not None and values[name]:
                formula = algebra.tidy(elasticity(r0, name))
                is_zero = formula is _ZERO and abs(value) < 1e-10
                found[name] = "0" if is_zero else algebra.text(formula, value, list(values))
    return found
