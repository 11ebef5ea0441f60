"""From a question to cases that are each about polynomials in nonnegative variables."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from epispec.algebra.polynomials import Poly, Ring, atoms_of, is_rational_operation
from epispec.algebra.prover.question import Question
from epispec.expression import tree
from epispec.expression.signs import NEGATIVE, NONNEGATIVE, NULL, POSITIVE, possible_signs
from epispec.expression.switches import find_switches, on_piece
from epispec.expression.tree import ONE, ZERO, Expr

_MAX_ROOT = 12


def is_vacuous(question: Question) -> bool:
    """Whether the signs alone show that it has no point at which the target is defined."""
    signs = question.signs
    return (
        tree.UNDEFINED in question.trees
        or any(own == NEGATIVE for own in possible_signs(question.at_least_zero, signs))
        or any(1 not in own for own in possible_signs(question.above_zero, signs))
        or any(0 not in own for own in possible_signs(question.zero, signs))
    )


def smooth_cases(question: Question) -> Iterator[Question]:
    """Cases that cover the question, with no switch, no empty population and no power of zero."""
    if is_vacuous(question):
        return
    trees, signs = question.trees, question.signs
    for name, (low, high) in question.bounds.items():
        rest = replace(question, bounds={k: x for k, x in question.bounds.items() if k != name})
        x = tree.name(name)
        if name not in signs:
            continue
        rest = rest.where(tree.number(high) - x, ">=") if high < math.inf else rest
        if low >= 0:
            yield from smooth_cases(rest.where(x - tree.number(low), ">=") if low else rest)
        else:
            rest = replace(rest, positive=rest.positive - {name}, parameters={})
            for value in [x + tree.number(low)] if low > -math.inf else [x, -x]:
                yield from smooth_cases(rest.rewritten(tree.substitute(rest.trees, {name: value})))
        return
    for switch in find_switches(trees)[:1]:
        sides = [(1, ">"), (-1, ">"), (0, "==")] if switch.jumps else [(1, ">="), (-1, ">=")]
        for side, relation in sides:
            piece = question.rewritten(on_piece(trees, {switch: side}))
            yield from smooth_cases(piece.where(switch.gap * (side or 1), relation))  # type: ignore[arg-type]
        return
    for part in tree.postorder(trees):
        is_power = part.op == "pow" and not is_rational_operation(part)
        if part.op != "share" and not is_power:
            continue
        base = part.args[0]
        if part.op == "share":
            yield from smooth_cases(question.rewritten(tree.replace(trees, {part: tree.inv(base)})))
            yield from smooth_cases(
                question.rewritten(tree.replace(trees, {part: ZERO})).where(base, "==")
            )
            return
        if base not in question.above_zero and possible_signs([base], signs) != [POSITIVE]:
            yield from smooth_cases(question.where(base, ">")) if base is not ZERO else ()
            for value, relation in ((ZERO, ">"), (ONE, "==")):
                at_zero = question.rewritten(tree.replace(trees, {part: value})).where(base, "==")
                yield from smooth_cases(at_zero.where(part.args[1], relation))  # type: ignore[arg-type]
            if possible_signs([base], signs)[0] - NONNEGATIVE:
                yield replace(question, target=tree.number(-1)).where(-base, ">")  # must be empty
            return
    yield question


def without_equations(question: Question) -> Iterator[Question]:
    """Alternatives, any one of which may be proved in place of the question."""
    if not question.zero:
        yield question
        return
    first, rest = question.zero[0], replace(question, zero=question.zero[1:])
    terms = first.args if first.op == "add" else (first,)
    if all(term.op == "name" for term in terms):  # an empty population
        for name in (term.value for term in terms):
            rest = rest.with_value(name, ZERO)
        yield from without_equations(rest)
        return
    for name, value in question.solutions():
        yield from without_equations(rest.with_value(name, value))
    yield from without_equations(rest.where(first, ">=").where(-first, ">="))


@dataclass(frozen=True)
class Constraint:
    poly: Poly
    strict: bool


@dataclass(frozen=True)
class Polynomials:
    """Is top/bottom nonnegative, for nonnegative variables that meet the constraints?"""

    ring: Ring
    top: Poly
    bottom: Poly
    constraints: tuple[Constraint, ...]
    strict: frozenset[int]  # the variables that are positive


def as_polynomials(question: Question) -> Polynomials:
    """Each function that is not rational becomes a new variable, with what is known of it."""
    positive = question.positive | {x.value for x in question.above_zero if x.op == "name"}
    question = _without_roots(replace(question, positive=positive))
    signs, facts = question.signs, list[Expr]()
    stand_ins: dict[Expr, Expr] = {}

    def fresh(key: Expr, sign: frozenset[int]) -> Expr:
        variable = stand_ins.setdefault(key, tree.name(f"<{len(stand_ins)}>"))
        signs[variable.value] = sign
        return variable

    def visit(current: Expr, args: list[Expr]) -> Expr:
        if current.op == "name" or is_rational_operation(current):
            return tree.build(current.op, args) if args else current
        if current.op == "pow":
            whole, rest = _split_exponent(args[1])
            return fresh(tree.node("pow", [args[0], rest]), POSITIVE) * args[0] ** whole
        new = fresh(current, POSITIVE if current.op in ("exp", "pi") else NONNEGATIVE)
        own = possible_signs(args[:1], signs)[0] if args else NULL
        if current.op == "pi":
            facts.extend([new - Fraction("3.14159265"), -new + Fraction("3.14159266")])
        elif current.op == "exp":
            facts.extend(
                [new - 1 - args[0], *[-new + 1] * (1 not in own), *[new - 1] * (-1 not in own)]
            )
        elif current.op == "log":
            facts.append(args[0] * (args[0] - 2 - new) + 1)  # log x >= 1 - 1/x
            return args[0] - 1 - new
        elif current.op in ("sin", "cos", "tanh"):
            is_positive = current.op == "tanh" and -1 not in own
            facts.append(-new + (1 if is_positive else 2))
            return new if is_positive else new - 1
        return new

    question = question.rewritten(tree.fold(question.trees, visit))
    ring = Ring(atoms_of([*question.trees, *facts]), max_terms=20_000)
    constraints = []
    for gaps, strict in (((*question.at_least_zero, *facts), False), (question.above_zero, True)):
        for top, bottom in map(ring.quotient, gaps):
            plain = all(value > 0 for value in bottom.coeffs())
            constraints.append(Constraint(top if plain else top * bottom, strict))
    strict_variables = frozenset(
        i for i, atom in enumerate(ring.atoms) if signs.get(atom.value) == POSITIVE
    )
    return Polynomials(ring, *ring.quotient(question.target), tuple(constraints), strict_variables)


def _split_exponent(exponent: Expr) -> tuple[int, Expr]:
    """So that x^q and x^(q - 1) share one variable."""
    constant = sum(
        x.value for x in (exponent.args if exponent.op == "add" else [exponent]) if x.op == "number"
    )
    whole = math.floor(constant) if abs(constant) < 100 else 0
    return whole, exponent - whole


def _without_roots(question: Question) -> Question:
    """x^(1/2) is u, with u^2 in place of x."""
    degrees: dict[Expr, int] = {}
    powers = [
        x for x in tree.postorder(question.trees) if x.op == "pow" and x.args[1].op == "number"
    ]
    for base, exponent in (x.args for x in powers if x.args[0].op == "name"):
        degrees[base] = math.lcm(degrees.get(base, 1), exponent.value.denominator)
    degrees = {base: degree for base, degree in degrees.items() if 1 < degree <= _MAX_ROOT}
    changes = {
        x: x.args[0] ** (x.args[1].value * degrees[x.args[0]])
        for x in powers
        if x.args[0] in degrees
    }
    changes |= {base: base**degree for base, degree in degrees.items()}
    parameters = {k: x for k, x in question.parameters.items() if tree.name(k) not in degrees}
    return replace(question.rewritten(tree.replace(question.trees, changes)), parameters=parameters)
