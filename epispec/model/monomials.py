"""Conserved totals of a large model, from the terms that cancel.

Each rate is expanded into monomials, in which a long or nonlinear part counts as one symbol. Every
total found is exact. One that needs an identity such as S/N + I/N = 1 is missed.
"""

import random
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from typing import TypeVar

from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.tree import Expr
from epispec.spec.spec import Spec

Key = TypeVar("Key")
Monomial = tuple[Expr, ...]
Polynomial = dict[Monomial, Fraction]

_MAX_TERMS = 5000  # of a product of sums
_MAX_ARRAY_ENTRIES = 4  # in a nonlinear sum, past which it is a force of infection or the like


def generic_point(spec: Spec, free: Collection[str], empty: Collection[str]) -> dict[str, float]:
    """Values at which a formula is zero only if it is so for all states and free parameters."""
    generator = random.Random(0)
    moving = [*(each.name for each in spec.compartments), *free, tree.TIME_NAME]
    values = {parameter.name: parameter.value for parameter in spec.parameters}
    return values | {x: generator.uniform(0.1, 0.9) for x in moving} | dict.fromkeys(empty, 0.0)


def monomials(
    spec: Spec, free: Collection[str], absent: Collection[str]
) -> tuple[dict[str, Polynomial], set[str]]:
    """Each right-hand side without the absent, and the names that any rate reads."""
    exact = {p.name: p.exact for p in spec.parameters if p.name not in free}
    done: dict[Expr, Polynomial] = {}

    def expanded(current: Expr) -> Polynomial:
        if current not in done:
            done[current] = expand(current)
        return done[current]

    def expand(current: Expr) -> Polynomial:
        if current.names <= exact.keys():
            [current] = tree.substitute([current], exact)
        if current.op == "number":
            return {(): current.value} if current.value else {}
        if current.op == "neg":
            return {key: -x for key, x in expanded(current.args[0]).items()}
        if current.op == "add" and (
            len(current.args) <= _MAX_ARRAY_ENTRIES or all(x.size <= 4 for x in current.args)
        ):
            total: Polynomial = {}
            for term in current.args:
                _add(total, expanded(term), Fraction(1))
            return total
        if current.op != "mul":
            return {(current,): Fraction(1)}
        product: Polynomial = {(): Fraction(1)}
        for factor in current.args:
            own = expanded(factor)
            own = own if len(own) * len(product) <= _MAX_TERMS else {(factor,): Fraction(1)}
            before, product = product, {}
            for key, x in before.items():
                _add(product, {tuple(sorted(key + k, key=id)): y for k, y in own.items()}, x)
        return product

    rates = [expanded(flow.rate) for flow in spec.flows]
    symbols = list({symbol for rate in rates for key in rate for symbol in key})
    values = evaluate(symbols, generic_point(spec, free, absent)) if absent else ()
    gone = {symbol for symbol, value in zip(symbols, values, strict=False) if value == 0}
    sides: dict[str, Polynomial] = {each.name: {} for each in spec.compartments}
    for flow, rate in zip(spec.flows, rates, strict=True):
        for name, count in flow.change:
            _add(sides[name], {key: x for key, x in rate.items() if gone.isdisjoint(key)}, count)
    return sides, set[str]().union(*(symbol.names for symbol in symbols))


def summed(sides: Iterable[Polynomial]) -> Polynomial:
    total: Polynomial = {}
    for side in sides:
        _add(total, side, Fraction(1))
    return total


def _add(total: dict[Key, Fraction], more: Mapping[Key, Fraction], weight: Fraction) -> None:
    for key, x in more.items():
        if value := total.get(key, 0) + weight * x:
            total[key] = value
        else:
            del total[key]


def cancelling(sides: Mapping[str, Polynomial]) -> list[dict[str, Fraction]]:
    """The weights under which the sides add up to zero, in reduced row echelon form."""
    order = {name: i for i, name in enumerate(sides)}
    conditions: dict[Monomial, dict[str, Fraction]] = {}
    for name, side in sides.items():
        for key, x in side.items():
            conditions.setdefault(key, {})[name] = x
    # Each condition is solved for its last name, so the first names are left free.
    solved: dict[str, dict[str, Fraction]] = {}
    for row in sorted(conditions.values(), key=len):
        while row and (last := max(row, key=order.__getitem__)) in solved:
            _add(row, solved[last], row.pop(last))
        if row:
            weight = row.pop(last)
            solved[last] = {name: -x / weight for name, x in row.items()}
    weights: dict[str, dict[str, Fraction]] = {}  # of each name, in the law of each free one
    for name in sides:
        weights[name] = {} if name in solved else {name: Fraction(1)}
        for earlier, x in solved.get(name, {}).items():
            _add(weights[name], weights[earlier], x)
    laws: dict[str, dict[str, Fraction]] = {}
    for name, own in weights.items():
        for first, x in own.items():
            laws.setdefault(first, {})[name] = x
    return list(laws.values())
