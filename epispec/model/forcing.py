"""Models that depend on time: their period, their jumps, and their autonomous counterparts."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.switches import find_switches
from epispec.expression.tree import TIME_NAME, Expr
from epispec.model.model import Model, spec_of, with_rates
from epispec.numerics.roots import bracketed_root

_SAMPLES = 1024  # in a period, at which a condition on time is looked at
_PANELS, _ORDER = 32, 10  # of the quadrature


def frozen(model: Model, time: float = 0.0) -> Model:
    """The model with time held still."""
    rates = (flow.rate for flow in spec_of(model).flows)
    return with_rates(model, tree.substitute(rates, {TIME_NAME: tree.number(time)}))


def time_averaged(model: Model) -> Model:
    """A forced model with each coefficient replaced by its mean over a period."""
    assert model.period
    nodes, weights = np.polynomial.legendre.leggauss(_ORDER)
    edges = np.union1d(np.linspace(0, model.period, _PANELS + 1), jump_times(model))
    times = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    weights = (np.diff(edges)[:, None] * weights).ravel() / (2 * model.period)
    parameters, done = model.parameters, dict[Expr, Expr]()

    def is_coefficient(part: Expr) -> bool:
        return TIME_NAME in part.names and part.names.isdisjoint(model.compartments)

    def mean(part: Expr) -> Expr:
        values = np.array([evaluate([part], parameters | {TIME_NAME: t})[0] for t in times])
        # Rounded, so that the mean of 1 + cos is exactly 1 and conservation laws survive.
        value = float(f"{weights @ values:.13g}")
        return tree.number(value if abs(value) > 1e-13 * np.abs(values).max() else 0)

    def averaged(part: Expr) -> Expr:
        if TIME_NAME in part.names and part not in done:
            own = [factor for factor in tree.factors_of(part) if is_coefficient(factor)]
            if own:
                rest = (averaged(factor) for factor in tree.factors_of(part) if factor not in own)
                done[part] = tree.mul(mean(tree.mul(*own)), *rest)
            else:
                done[part] = tree.build(part.op, map(averaged, part.args))
        return done.get(part, part)

    return with_rates(model, [averaged(flow.rate) for flow in spec_of(model).flows])


def jump_times(model: Model, moved: Mapping[str, float] | None = None) -> list[float]:
    """When, within a period, a formula that switches on time alone does so."""
    gaps = [switch.gap for switch in find_switches(flow.rate for flow in spec_of(model).flows)]
    values, found = model.parameters | dict(moved or {}), set()
    for gap in gaps:
        if model.period and TIME_NAME in gap.names and gap.names.isdisjoint(model.compartments):

            def height(t: float, gap: Expr = gap) -> float:
                return evaluate([gap], values | {TIME_NAME: t})[0]

            grid = np.linspace(0, model.period, _SAMPLES + 1).tolist()
            for (a, first), (b, last) in pairwise((t, height(t)) for t in grid):
                if (first > 0) != (last > 0):
                    found.add(bracketed_root(height, a, first, b, last, 1e-15 * model.period))
    return sorted(t for t in found if 1e-9 < t / (model.period or 1) < 1 - 1e-9)
