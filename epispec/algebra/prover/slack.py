"""Proofs by the signs of coefficients, after changes of variable that absorb the constraints."""

from collections.abc import Iterator
from dataclasses import dataclass

from epispec.algebra.polynomials import (
    Poly,
    coefficients,
    definite_sign,
    put_quotient,
    variables_of,
)
from epispec.algebra.prover.cases import Constraint

_MAX_TERMS = 5000


@dataclass(frozen=True)
class Goal:
    """poly >= 0, or > 0 if `strictly`, for nonnegative variables that meet the constraints."""

    poly: Poly
    strictly: bool
    constraints: tuple[Constraint, ...]
    positive: frozenset[int]

    def has_positive_term(self, poly: Poly) -> bool:
        return any(all(i in self.positive for i, e in enumerate(m) if e) for m in poly.monoms())

    @property
    def is_plain(self) -> bool:
        """Whether the coefficients show it, or show that a constraint cannot be met."""
        is_nonnegative = definite_sign(self.poly) > 0 or self.poly.is_zero()
        if is_nonnegative and (not self.strictly or self.has_positive_term(self.poly)):
            return True
        return any(
            (each.poly.is_zero() or definite_sign(each.poly) < 0)
            and (each.strict or self.has_positive_term(each.poly))
            for each in self.constraints
        )

    def put(
        self, variable: int, top: Poly, bottom: Poly, dropped: Constraint | None, *, positive: bool
    ) -> "Goal":
        """With top/bottom, where bottom > 0, in place of a variable, whose name is used again."""
        constraints = [
            Constraint(put_quotient(c.poly, variable, top, bottom), c.strict)
            for c in self.constraints
            if c is not dropped
        ]
        if definite_sign(top) <= 0:
            constraints.append(Constraint(top, variable in self.positive))
        strict = self.positive - {variable} | ({variable} if positive else set())
        return Goal(
            put_quotient(self.poly, variable, top, bottom),
            self.strictly,
            tuple(constraints),
            strict,
        )


def rewritings(goal: Goal, depth: int, only: frozenset[int] | None = None) -> Iterator[Goal]:
    """Goals that each imply this one, the goal itself first. `only` these may change."""
    level = [goal]
    for _ in range(depth + 1):
        yield from level
        level = [
            new
            for each in level[:60]
            for new in _absorbing(each, only)
            if len(new.poly) < _MAX_TERMS
        ]


def _absorbing(goal: Goal, only: frozenset[int] | None) -> Iterator[Goal]:
    context = goal.poly.context()
    for constraint in (each for each in goal.constraints if definite_sign(each.poly) <= 0):
        poly = constraint.poly
        yield from _projected(goal, constraint) if only is None else ()
        for variable in (
            i for i in variables_of(poly) if poly.degrees()[i] == 1 and (only is None or i in only)
        ):
            others = [goal.poly, *(c.poly for c in goal.constraints if c is not constraint)]
            rest, slope = coefficients(poly, variable)
            if (
                any(p.degrees()[variable] > 0 for p in others)
                and (sign := definite_sign(slope))
                and goal.has_positive_term(slope)
            ):
                slack = (context.gen(variable) - rest) * sign
                yield goal.put(
                    variable, slack, slope * sign, constraint, positive=constraint.strict
                )


def _projected(goal: Goal, constraint: Constraint) -> Iterator[Goal]:
    """Under a*x + b*y <= K, put x = K*u/(1 + a*u + b*v): the orthant maps onto the simplex."""
    context, terms = goal.poly.context(), constraint.poly.to_dict()
    limit = context.from_dict({m: c for m, c in terms.items() if c > 0})
    load = limit - constraint.poly
    if not goal.has_positive_term(limit):
        return
    uses = [sum(map(bool, column)) for column in zip(*load.monoms(), strict=True)]
    alone = [i for i, count in enumerate(uses) if count == 1 and not limit.degrees()[i]]
    # One variable from each term, preferably a state, which may be zero, and not a parameter.
    alone.sort(key=lambda i: i in goal.positive)
    members = [next((i for i in alone if m[i] == 1), -1) for m in load.monoms()]
    if -1 in members or not any(goal.poly.degrees()[i] > 0 for i in members):
        return
    if len(members) == 1 and members[0] in goal.positive:  # x in (0, K] is K/(1 + u), ends and all
        slope = coefficients(load, members[0])[1]
        if goal.has_positive_term(slope):
            yield goal.put(
                members[0],
                limit,
                slope * (1 + context.gen(members[0])),
                constraint,
                positive=constraint.strict,
            )
    elif not goal.strictly:  # the far face is missed, but a weak inequality extends to it
        degree = max((sum(m[i] for i in members) for m in goal.poly.monoms()), default=0)
        poly = context.constant(0)
        for monomial, value in goal.poly.terms():
            own = sum(monomial[i] for i in members)
            poly += context.term(value, monomial) * limit**own * (1 + load) ** (degree - own)
        apart = (c for c in goal.constraints if not any(c.poly.degrees()[i] > 0 for i in members))
        yield Goal(poly, False, tuple(apart), goal.positive)


def by_subdivision(goal: Goal, budget: int = 600) -> bool:
    """Exact branch and bound: split each variable at 1, and map each part back onto the orthant."""
    context, pending = goal.poly.context(), [(goal, 0)]
    variables = variables_of(goal.poly) or [
        i for c in goal.constraints for i in variables_of(c.poly)
    ]
    for _ in range(budget):
        if not pending:
            return True
        current, depth = pending.pop()
        if current.is_plain:
            continue
        if not variables or len(variables) > 4 or depth > 60 * len(variables):
            return False
        variable = variables[depth % len(variables)]
        x, one = context.gen(variable), context.constant(1)
        # [0, 1) is x/(1 + x), and [1, inf) is 1 + x. Doubling reaches far roots quickly.
        pending.append(
            (
                current.put(variable, x, 1 + x, None, positive=variable in current.positive),
                depth + 1,
            )
        )
        pending.append((current.put(variable, 1 + 2 * x, one, None, positive=False), depth + 1))
    return False
