"""The prover itself: its methods in order of cost. Run it inside `run_limited`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from epispec.algebra.cells import intervals
from epispec.algebra.number_field import positive_roots, univariate
from epispec.algebra.polynomials import Poly, definite_sign, to_fmpq, variables_of
from epispec.algebra.prover.cases import (
    Polynomials,
    as_polynomials,
    is_vacuous,
    smooth_cases,
    without_equations,
)
from epispec.algebra.prover.certificates import by_certificate
from epispec.algebra.prover.intervals import by_intervals
from epispec.algebra.prover.question import Answer, Question
from epispec.algebra.prover.refute import refute
from epispec.algebra.prover.slack import Goal, by_subdivision, rewritings
from epispec.algebra.worker import GaveUp
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.taylor import derivative
from epispec.expression.tree import Expr

_MAX_CASES = 250
_MAX_ALTERNATIVES = 6
_SIGNS = "the signs of coefficients"


def _by_signs(goal: Goal) -> bool:
    return any(
        each.is_plain or _by_roots(each) or _by_squares(each)
        for each in islice(rewritings(goal, 3), 400)
    )


def _by_squares(goal: Goal) -> bool:
    """Leave out the variables that only add, and see whether the rest is a square."""
    taking = [monomial for monomial, value in goal.poly.terms() if value < 0]
    if goal.strictly or not taking or len(goal.poly) > 200:
        return False
    idle = {i: 0 for i, column in enumerate(zip(*taking, strict=True)) if not any(column)}
    constant, factors = goal.poly.subs(idle).factor()
    return constant > 0 and all(n % 2 == 0 or definite_sign(f) > 0 for f, n in factors)


def _by_roots(goal: Goal) -> bool:
    """In one variable, the sign between the exact roots decides."""
    variables = variables_of(goal.poly)
    if len(variables) != 1:
        return False
    line = univariate(goal.poly, variables[0])
    if goal.strictly and (
        positive_roots(line) or not (line(0) > 0 or variables[0] in goal.positive)
    ):
        return False
    return all(line(to_fmpq(value)) > 0 for value, _ in intervals(line))


def _on_rewritings(method: Callable[[Goal], bool], count: int) -> Callable[[Goal], bool]:
    def attempt(goal: Goal) -> bool:
        simplest = sorted(
            islice(rewritings(goal, 2), 60),
            key=lambda each: (len(each.constraints), len(each.poly)),
        )
        return _by_signs(goal) or any(
            map(method, [goal, *(x for x in simplest[:count] if x is not goal)])
        )

    return attempt


_METHODS: dict[str, Callable[[Goal], bool]] = {
    _SIGNS: _by_signs,
    "a certificate from a linear program, checked exactly": _on_rewritings(
        lambda goal: by_certificate(goal, means=False), 1
    ),
    "the inequality of arithmetic and geometric means": _on_rewritings(
        lambda goal: by_certificate(goal, means=True), 3
    ),
    "exact branch and bound": _on_rewritings(by_subdivision, 2),
}


def decide(question: Question, *, may_assume: bool = False, effort: int = 2) -> Answer:
    """Effort 0 tries only the signs of coefficients, 1 adds certificates, and 2 everything.

    With `may_assume`, a proof may rest on inequalities that the parameters now satisfy.
    """
    cases = list(islice(smooth_cases(question), _MAX_CASES + 1))
    if len(cases) > _MAX_CASES:
        cases, effort = (
            [replace(question, target=tree.number(-1), at_least_zero=(), above_zero=(), zero=())],
            0,
        )
    used: dict[str, None] = {}
    assumed: list[Expr] = []

    def attempt(name: str, proves: Callable[[Question], bool]) -> bool:
        for case in list(cases):
            for alternative in islice(without_equations(case), _MAX_ALTERNATIVES):
                with suppress(GaveUp):
                    if is_vacuous(alternative) or proves(alternative):
                        cases.remove(case)
                        used[name] = None
                        break
        return not cases

    def polynomial(name: str, assume: bool = False) -> bool:
        return attempt(
            name, lambda case: _proves(case, _METHODS[name], assumed if assume else None)
        )

    def proved() -> Answer:
        return Answer("holds", " and ".join(used) or _SIGNS, tuple(dict.fromkeys(assumed)))

    if polynomial(_SIGNS):
        return proved()
    _, certified, by_means, subdivided = _METHODS
    witness = refute(question, thoroughly=False)
    if witness is None and effort and (polynomial(certified) or polynomial(by_means)):
        return proved()
    if may_assume and polynomial(_SIGNS, assume=True):
        return proved()
    if witness is None and effort > 1:
        if polynomial(subdivided) or attempt("monotonicity", _is_monotone):
            return proved()
        witness = refute(question, thoroughly=True)
        if witness is None and attempt("interval branch and bound", by_intervals):
            return proved()
    if witness is not None:
        witness.pop("", None)
        return Answer("fails", "a counterexample, confirmed exactly", witness=witness)
    return Answer("undecided", "no proof and no counterexample was found")


def _is_monotone(case: Question) -> bool:
    """It holds where one name is zero, and rises with that name all over the orthant."""
    if case.zero or all(
        part.op not in tree.TRANSCENDENTAL for part in tree.postorder([case.target])
    ):
        return False
    whole = Question(case.target, case.strict, positive=case.positive)
    for name in sorted(case.target.names - case.positive):
        [start] = tree.substitute([case.target], {name: tree.ZERO})
        parts = [
            replace(whole, target=start),
            replace(whole, target=derivative(case.target, name), strict=False),
        ]
        poles = [x.args[0] for x in tree.postorder([case.target]) if x.op in ("inv", "log", "pow")]
        parts += [replace(whole, target=pole, strict=True) for pole in poles]
        if start is not tree.UNDEFINED and all(
            decide(part, effort=1).verdict == "holds" for part in parts
        ):
            return True
    return False


def _proves(case: Question, method: Callable[[Goal], bool], assumed: list[Expr] | None) -> bool:
    """Factor by factor, and failing that as a whole."""
    found = as_polynomials(case)
    below = [factor for factor, _ in found.bottom.factor()[1]]
    # Where the quotient is defined, a variable that divides its denominator is not zero.
    positive = found.strict | {variables_of(f)[0] for f in below if len(f) == 1}
    taken: list[Expr] = []

    def holds(poly: Poly, strictly: bool) -> bool:
        goal = Goal(poly, strictly, found.constraints, positive)
        return method(goal) if assumed is None else _assuming(goal, found, case, taken)

    def by_factors() -> bool:
        constant, factors = (found.top * found.bottom).factor()
        sign = int(constant > 0) - int(constant < 0)
        for factor, exponent in factors:
            strictly = case.strict and factor not in below
            if exponent % 2 or strictly:
                first = -1 if definite_sign(factor) < 0 else 1
                own = next((s for s in (first, -first) if holds(s * factor, strictly)), 0)
                sign *= own ** int(exponent)
            if not sign:
                break
        return sign > 0

    if not by_factors():
        taken.clear()
        plain = definite_sign(found.bottom) > 0
        if not holds(found.top if plain else found.top * found.bottom, case.strict):
            return False
    if assumed is not None:
        assumed += taken
    return True


def _assuming(goal: Goal, found: Polynomials, case: Question, taken: list[Expr]) -> bool:
    """Assume each power of the state has a positive coefficient, if it has one now."""
    if _by_signs(goal):
        return True
    ring = found.ring
    is_parameter = [atom.value in case.parameters for atom in ring.atoms] or [False]
    # A rewriting gives variables new meanings, so only those that leave the parameters alone do.
    kept = tuple(
        c for c in goal.constraints if not all(is_parameter[i] for i in variables_of(c.poly))
    )
    states = frozenset(i for i, own in enumerate(is_parameter) if not own)
    for each in islice(rewritings(replace(goal, constraints=kept), 2, states), 40):
        groups: dict[tuple[int, ...], Poly] = {}
        for monomial, value in each.poly.terms():
            key = tuple(0 if own else e for own, e in zip(is_parameter, monomial, strict=False))
            part = ring.context.term(value, [e - k for e, k in zip(monomial, key, strict=False)])
            groups[key] = groups.get(key, 0) + part
        doubtful = [
            ring.tree(poly / poly.term_content())
            for poly in groups.values()
            if definite_sign(poly) <= 0
        ]
        has_floor = not goal.strictly or any(
            each.has_positive_term(ring.context.term(1, key)) for key in groups
        )
        if (
            has_floor
            and len(set(doubtful)) <= 3
            and all(value > 0 for value in evaluate(doubtful, case.parameters))
        ):
            taken += doubtful
            return True
    return False
