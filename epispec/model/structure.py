"""What must be taken out before a model has isolated equilibria: counters and conserved totals."""

import random
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.signs import NONNEGATIVE, POSITIVE, possible_signs
from epispec.expression.switches import find_switches, on_piece
from epispec.expression.tree import ZERO, Expr
from epispec.model.model import at_values, right_hand_sides
from epispec.model.monomials import cancelling, generic_point, monomials
from epispec.numerics.arrays import Array
from epispec.spec.spec import Spec

_SPARE_SAMPLES = 3
_MAX_EXACT_POWER = 30


@dataclass(frozen=True)
class Law:
    """A weighted sum of compartments that never changes."""

    weights: Mapping[str, Fraction]
    total: Expr  # in the parameters

    @property
    def sum(self) -> Expr:
        return weighted_sum(self.weights, {name: tree.name(name) for name in self.weights})


@dataclass(frozen=True)
class Structure:
    active: tuple[str, ...]  # neither a counter nor held at zero
    counters: Mapping[str, Expr | None]  # each one's value, if a conserved total fixes it
    laws: tuple[Law, ...]  # among the active, in reduced row echelon form
    region: tuple[Expr, ...]  # each must be nonnegative
    vacant: tuple[str, ...]  # the compartments of groups that never have anyone in them


def weight_matrix(rows: Sequence[Any], names: Sequence[str]) -> Array:
    """From the weights of some of the names, in each row."""
    places, matrix = {name: i for i, name in enumerate(names)}, np.zeros((len(rows), len(names)))
    for i, row in enumerate(rows):
        for name, weight in dict(row).items():
            matrix[i, places[name]] = weight
    return matrix


def weighted_sum(weights: Mapping[str, Fraction], values: Mapping[str, Expr]) -> Expr:
    return tree.add(*(tree.mul(tree.number(weights[key]), values[key]) for key in weights))


def find_structure(
    spec: Spec, start: Mapping[str, Expr], free: Collection[str], absent: Collection[str]
) -> Structure:
    """The structure at the present values, with the `absent` compartments held at zero.

    It holds for every value of the `free` parameters. Totals are those of `start`.
    """
    vacant = _vacant(spec, start, free)
    zero = dict.fromkeys([*absent, *vacant], ZERO)
    sides = {name: side for name, side in right_hand_sides(spec).items() if name not in zero}
    if spec.is_large:
        terms, read = monomials(spec, free, zero)
        counters = _unread(spec, read) - _drained(spec)
    else:
        exact = tree.substitute(at_values(spec, sides.values(), free), zero)
        fields = dict(zip(sides, _without_idle_switches(spec, exact), strict=True))
        counters = _counters(spec, free)
    present = [name for name in sides if name in counters]
    active = [name for name in sides if name not in counters]
    integrals = (
        cancelling({name: terms[name] for name in present + active})
        if spec.is_large
        else _first_integrals({name: fields[name] for name in present + active})
    )
    values: dict[str, Expr | None] = dict.fromkeys(present)
    laws, region = [], []
    for weights in integrals:
        total = weighted_sum(weights, start)
        own = [name for name in weights if name in counters]
        rest = Law({name: weights[name] for name in weights if name not in counters}, total)
        if not own:
            laws.append(rest)
            continue
        if len(own) == 1:
            values[own[0]] = tree.subtract(total, rest.sum)
        if all(weights[name] > 0 for name in own):
            region.append(tree.subtract(total, rest.sum))
    # A population that starts empty stays empty: no feasible direction leads out of it.
    totals = at_values(spec, [law.total for law in laws], free)
    if empty := [
        name
        for law, total in zip(laws, totals, strict=True)
        if min(law.weights.values()) > 0 and total is ZERO
        for name in law.weights
    ]:
        return find_structure(spec, start, free, [*absent, *empty])
    known = zero | {name: value for name, value in values.items() if value}
    region += [gap for gap in tree.substitute(spec.region, known) if gap.names.isdisjoint(counters)]
    return Structure(tuple(active), values, tuple(laws), tuple(region), vacant)


def _without_idle_switches(spec: Spec, fields: list[Expr]) -> list[Expr]:
    """Such as min(0, capacity), which is zero whatever the capacity."""
    switches = find_switches(fields)
    positive = {each.name: POSITIVE for each in spec.parameters if each.bounds[0] >= 0}
    signs = zip(switches, possible_signs((x.gap for x in switches), positive), strict=True)
    decided = {switch: min(own) for switch, own in signs if len(own) == 1 and not switch.jumps}
    return on_piece(fields, decided) if decided else fields


def _vacant(spec: Spec, start: Mapping[str, Expr], free: Collection[str]) -> tuple[str, ...]:
    """A group that starts empty, and that nothing enters while it is, is no part of the model."""
    names = [name for name in start if "[" in name]
    if not names:
        return ()
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(name.partition("[")[2], []).append(name)
    initial = dict(zip(names, at_values(spec, map(start.__getitem__, names), free), strict=True))
    empty = [own for own in groups.values() if len(own) > 1 and {*map(initial.get, own)} == {ZERO}]
    while 0 < len(empty) < len(groups):
        vacant = [name for own in empty for name in own]
        sides = right_hand_sides(spec)
        speeds = evaluate(map(sides.__getitem__, vacant), generic_point(spec, free, vacant))
        entered = {name for name, speed in zip(vacant, speeds, strict=True) if speed}
        if not entered:
            return tuple(vacant)
        empty = [own for own in empty if entered.isdisjoint(own)]
    return ()


def _unread(spec: Spec, read: Collection[str]) -> set[str]:
    return {each.name for each in spec.compartments if not each.infected and each.name not in read}


def _drained(spec: Spec) -> set[str]:
    return {name for flow in spec.flows for name, count in flow.change if count < 0}


def _counters(spec: Spec, free: Collection[str]) -> set[str]:
    """The compartments that only fill, and that nothing reads."""
    sides = right_hand_sides(spec)
    fields = at_values(spec, sides.values(), free)
    candidates = _unread(spec, frozenset[str]().union(*(field.names for field in fields)))
    nonnegative = [*sides, *(p.name for p in spec.parameters if p.bounds[0] >= 0)]
    signs = possible_signs(fields, dict.fromkeys(nonnegative, NONNEGATIVE))
    drained = _drained(spec)
    return {
        name
        for name, sign in zip(sides, signs, strict=True)
        if name in candidates and (sign <= NONNEGATIVE or name not in drained)
    }


def _first_integrals(fields: Mapping[str, Expr]) -> list[dict[str, Fraction]]:
    """The weights c with c.f = 0 identically, in reduced row echelon form.

    f is evaluated exactly at random rational points, with each non-rational function replaced
    by a random one. No law is missed that way; `algebra` proves those found before it relies on
    them.
    """
    generator, count = random.Random(0), len(fields)
    if not count:
        return []
    samples = [_sample(list(fields.values()), generator) for _ in range(count + _SPARE_SAMPLES)]
    echelon, rank = fmpq_mat(samples).rref()
    pivots = [next(j for j in range(count) if echelon[i, j]) for i in range(rank)]
    basis = [
        [-echelon[pivots.index(j), loose] if j in pivots else int(j == loose) for j in range(count)]
        for loose in range(count)
        if loose not in pivots
    ]
    rows = fmpq_mat(basis).rref()[0].tolist() if basis else []
    return [
        {name: Fraction(int(w.p), int(w.q)) for name, w in zip(fields, row, strict=True) if w}
        for row in rows
    ]


def _sample(trees: Sequence[Expr], generator: random.Random) -> list[Any]:
    drawn: dict[object, Any] = {}

    def visit(current: Expr, args: list[Any]) -> Any:
        op = current.op
        if op == "number":
            return fmpq(*current.value.as_integer_ratio())
        if not current.names and abs(value := evaluate([current])[0]) < float("inf"):
            return fmpq(*value.as_integer_ratio())
        if op in ("add", "neg"):
            return reduce(lambda a, b: a + b, args) if op == "add" else -args[0]
        if op == "mul":
            return prod(args)
        if op in ("inv", "share") and args[0]:
            return 1 / args[0]
        if op == "pow" and args[1].q == 1 and 0 < args[1] <= _MAX_EXACT_POWER:
            return args[0] ** int(args[1].p)
        if op == "where":
            return args[0] * args[1] + (1 - args[0]) * args[2]
        if op == "not":
            return 1 - args[0]
        return drawn.setdefault((op, current.value, *args), fmpq(generator.randrange(1, 2**40)))

    return tree.fold(trees, visit)
