"""Weighted totals of populations, and guesses at their bounds. The prover checks each guess."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from epispec.algebra.formulas import Algebra
from epispec.algebra.polynomials import Ring, atoms_of
from epispec.algebra.worker import GaveUp
from epispec.dynamics.system import System
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.tree import ONE, ZERO, Expr
from epispec.spec.spec import Flow

Weights = dict[str, Expr]
Terms = dict[Expr, Expr]  # the part that varies with the state, and its coefficient


def expanded(formula: Expr, states: Sequence[str]) -> Terms:
    varying = {*states, tree.TIME_NAME}
    ring = Ring(
        atoms_of([formula], lambda x: x.op in ("inv", "share") and not x.names.isdisjoint(varying)),
        3000,
    )
    top, bottom = ring.quotient(formula)
    terms: Terms = {}
    for sign, term in map(tree.split_sign, ring.terms(top)):
        own = [x for x in tree.factors_of(term) if not x.names.isdisjoint(varying)]
        part = tree.mul(*sorted(own, key=str))
        coefficient = tree.mul(*(x for x in tree.factors_of(term) if x not in own)) * sign
        terms[part] = terms.get(part, ZERO) + coefficient / ring.tree(bottom)
    return terms


def total_of(weights: Mapping[str, Expr]) -> Expr:
    return tree.add(*(weight * tree.name(name) for name, weight in weights.items()))


def populations(system: System) -> list[Weights]:
    """Compartments joined by transfers, or by a nonlinear loss of one that is another's gain.

    The weights make such pairs cancel, as a predator's is one over its efficiency.
    """
    names, algebra = system.names(system.active), Algebra(system.model.parameters)
    terms = {name: expanded(system.equations[name], system.model.compartments) for name in names}

    def sign(name: str, part: Expr) -> float:
        return np.sign(algebra.value(terms[name].get(part, ZERO)))

    def is_multiplied(flow: Flow) -> bool:
        """In equations, a gain that is larger than the loss that it looks like."""

        def slope(name: str, by: str) -> float:
            return algebra.value(terms.get(name, {}).get(tree.name(by), ZERO))

        pairs = ((a, b) for a in flow.sources for b, _ in flow.targets)
        return flow.is_term and any(slope(b, a) > -slope(a, a) * (1 + 1e-9) > 0 for a, b in pairs)

    def is_shed(name: str) -> bool:
        """Filled only by what another compartment gives off without losing it, like virus."""
        gains = [f for f in system.flows if dict(f.change).get(name, 0) > 0]
        is_free = bool(gains) and all(
            dict(f.change)[name] > 1 or not f.sources or is_multiplied(f) for f in gains
        )
        return (
            is_free
            and all(f.rate.names & set(names) and name not in f.rate.names for f in gains)
            and all(part.op == "name" for part in terms[name] if sign(name, part) > 0)
        )

    links: list[tuple[str, str, Expr]] = []
    for flow in system.flows:
        taken = [x for x in flow.sources if flow.is_term or dict(flow.change).get(x, 0) < 0]
        is_linear = sum(not x.names.isdisjoint(names) for x in tree.factors_of(flow.rate)) == 1
        if is_linear or not flow.is_term:
            links += [(a, b, ONE) for a in taken for b, count in flow.targets if count == 1]
    for a, b in ((a, b) for a in names for b in names if a != b):
        for part in (
            part for part in terms[a] if part.op != "name" and sign(a, part) < 0 < sign(b, part)
        ):
            gained = tree.add(*(terms[x][part] for x in names if sign(x, part) > 0))
            links.append((a, b, algebra.tidy(-terms[a][part] / gained)))
    apart = {name for name in names if is_shed(name)}
    links = [link for link in links if {link[0], link[1]} <= set(names) - apart]
    groups: list[Weights] = []
    for first in names:
        if any(first in group for group in groups):
            continue
        weights = {first: ONE}
        while step := next((x for x in links if (x[0] in weights) != (x[1] in weights)), None):
            a, b, ratio = step
            weights |= {b: weights[a] * ratio} if a in weights else {a: weights[b] / ratio}
        groups.append({name: weights[name] for name in names if name in weights})
    return groups


def guesses(
    system: System, weights: Weights, rate: Expr, known: Mapping[str, Expr]
) -> Iterator[Expr]:
    """Levels above which the total may fall. `known` bounds the compartments of other totals."""
    values = system.model.parameters | {
        name: 0.0 for x in known.values() for name in x.names if name[0] == "<"
    }
    algebra, states = Algebra(values), system.model.compartments
    with suppress(GaveUp):
        terms = expanded(rate, states)
        supply = terms.get(ONE, ZERO)
        for part, coefficient in terms.items():
            if part.names and part.names <= known.keys() and algebra.value(coefficient) > 0:
                supply += coefficient * tree.substitute([part], known)[0]
        linear, square = (
            {name: terms.get(tree.name(name) ** k, ZERO) / w**k for name, w in weights.items()}
            for k in (1, 2)
        )
        decays = sorted(
            (-x for x in linear.values() if algebra.value(x) < 0),
            key=lambda x: (algebra.value(x), x.size),
        )
        for decay in decays[:1]:  # T' <= K - decay*T
            crowded = (
                name
                for name in weights
                if algebra.value(square[name]) < 0 < algebra.value(linear[name] + decay)
            )
            peaks = ((linear[name] + decay) ** 2 / (square[name] * -4) for name in crowded)
            yield algebra.tidy(tree.add(supply, *peaks) / decay)
        for name in weights:  # T' <= supply + a*T - b*T^2
            if algebra.value(square[name]) < 0 < algebra.value(linear[name]):
                yield algebra.tidy(supply / linear[name] - linear[name] / square[name])
    if level := _highest_rise(system, weights, rate, known, values):
        slack = tree.add(ONE, *(tree.name(name) for name in values if name[0] == "<"))
        yield slack * tree.number(float(f"{1.3 * level:.2g}"))


def _highest_rise(
    system: System,
    weights: Weights,
    rate: Expr,
    known: Mapping[str, Expr],
    values: Mapping[str, float],
) -> float | None:
    """By sampling: the largest total that still rises, if the very largest do not."""
    generator, scale = np.random.default_rng(0), max(system.model.initial.values()) or 1.0
    limits = dict(zip(known, evaluate(known.values(), values), strict=True))
    units = np.array(evaluate(weights.values(), values))
    for level in scale * np.geomspace(1e9, 1e-3, 150):
        for _ in range(6):
            own = level * generator.dirichlet(np.full(len(weights), 0.2)) / units
            state = dict.fromkeys(system.model.compartments, 0.0) | {
                k: x * generator.integers(2) for k, x in limits.items()
            }
            state |= dict(zip(weights, own.tolist(), strict=True)) | {
                tree.TIME_NAME: generator.random() * (system.model.period or 1)
            }
            if evaluate([rate], {**values, **state})[0] > 0:
                return float(1.2 * level) if level < 1e8 * scale else None
    return None
