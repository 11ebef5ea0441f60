"""Certificates that a linear program finds, and exact arithmetic then checks.

A polynomial is written as a nonnegative combination of things known to be nonnegative: products
of the constraints with monomials (Handelman), and weighted arithmetic means less their geometric
means. Both are linear in the unknown weights.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations_with_replacement, product
from typing import Any

from flint import fmpq_mat

from epispec.algebra.polynomials import Poly, definite_sign, to_fmpq, to_fraction
from epispec.algebra.prover.slack import Goal

Monomial = tuple[int, ...]
_MAX_COLUMNS = 6000


@dataclass(frozen=True)
class Certificate:
    weights: list[Fraction]  # of the given polynomials
    remainder: dict[Monomial, Fraction]  # what is left over; all positive
    circuits: list[list[Monomial]]  # the monomials that are equal wherever the sum is zero


def _terms(poly: Poly) -> dict[Monomial, Fraction]:
    return {tuple(map(int, monomial)): to_fraction(value) for monomial, value in poly.terms()}


def certificate(
    fixed: Poly, free: Sequence[Poly], least: Sequence[int], *, means: bool
) -> Certificate | None:
    """Weights w >= least such that fixed + sum of w*free is nonnegative on the orthant.

    With `means`, a negative term c*x^b may be paid for by positive terms whose exponents average
    to b, by the inequality of arithmetic and geometric means.
    """
    columns: list[dict[Any, Fraction]] = [dict(_terms(poly)) for poly in free]
    constant = _terms(fixed)
    for column, minimum in zip(columns, least, strict=True):
        for monomial, value in column.items() if minimum else ():
            constant[monomial] = constant.get(monomial, 0) + minimum * value
    every = [_terms(fixed), *columns]
    positive, negative = (
        {m for terms in every for m, x in terms.items() if sign * x > 0} for sign in (1, -1)
    )
    pairs = (
        [(a, b) for a, b in product(sorted(positive), sorted(negative)) if a != b] if means else []
    )
    for a, b in pairs:
        columns.append(
            {a: Fraction(-1), b: Fraction(1)}
            | {(b, i): Fraction(x - y) for i, (x, y) in enumerate(zip(a, b, strict=True)) if x != y}
        )
    monomials = sorted(positive | negative)
    columns += [{monomial: Fraction(-1)} for monomial in monomials]
    solution = (
        _nonnegative_solution(columns, constant, len(columns) - len(monomials))
        if len(columns) <= _MAX_COLUMNS
        else None
    )
    if solution is None:
        return None
    circuits: dict[Monomial, list[Monomial]] = {}
    for (a, b), share in zip(pairs, solution[len(free) :], strict=False):
        circuits.setdefault(b, [b]).extend([a] * (share > 0))
    left = zip(monomials, solution[-len(monomials) :], strict=False)
    weights = [x + minimum for x, minimum in zip(solution, least, strict=False)]
    return Certificate(
        weights, {m: x for m, x in left if x}, [own for own in circuits.values() if len(own) > 1]
    )


def _nonnegative_solution(
    columns: Sequence[Mapping[Any, Fraction]], constant: Mapping[Any, Fraction], priced: int
) -> list[Fraction] | None:
    """x >= 0 with constant + columns x = 0: HiGHS says which are nonzero, FLINT what they are."""
    import numpy as np
    from scipy.optimize import linprog

    rows = {
        key: i
        for i, key in enumerate(dict.fromkeys(k for own in [constant, *columns] for k in own))
    }
    if not rows:
        return [Fraction(0)] * len(columns)
    matrix = np.zeros((len(rows), len(columns) + 1))
    for j, column in enumerate([*columns, constant]):
        for key, value in column.items():
            matrix[rows[key], j] = value
    for axis in (1, 0) * 4:
        logarithms = np.ma.log(np.abs(matrix))
        matrix /= np.exp(
            (
                (logarithms.max(axis, keepdims=True) + logarithms.min(axis, keepdims=True)) / 2
            ).filled(0)
        )
    found = linprog(
        np.arange(len(columns)) < priced,
        A_eq=matrix[:, :-1],
        b_eq=-matrix[:, -1],
        method="highs-ds",
    )
    if not found.success:
        return None
    # The remainders come last, to take up whatever was too small for floats to see.
    order = [j for j in np.argsort(-found.x) if found.x[j] > 0]
    order += [j for j in range(priced, len(columns)) if j not in order]
    exact = fmpq_mat(
        [
            [
                *(to_fmpq(columns[j].get(key, Fraction(0))) for j in order),
                -to_fmpq(constant.get(key, Fraction(0))),
            ]
            for key in rows
        ]
    )
    echelon, rank = exact.rref()
    solution = [Fraction(0)] * len(columns)
    for row in echelon.tolist()[:rank]:
        pivot = next(j for j, value in enumerate(row) if value)
        if pivot == len(order) or row[-1] < 0:
            return None
        solution[order[pivot]] = to_fraction(row[-1])
    return solution


def by_certificate(goal: Goal, *, means: bool) -> bool:
    gaps = [each.poly for each in goal.constraints if definite_sign(each.poly) <= 0 and each.poly]
    if not gaps and not means:
        return False
    context, multiples = goal.poly.context(), dict[str, Poly]()
    pairs = [a * b for a, b in combinations_with_replacement(gaps[:4], 2)]
    for gap in [*gaps, *pairs]:
        for target, own in product([(0,) * context.nvars(), *goal.poly.monoms()], gap.monoms()):
            shift = [max(int(a) - int(b), 0) for a, b in zip(target, own, strict=True)]
            multiple = -gap * context.term(1, shift)
            multiples[str(multiple)] = multiple
    free, least = list(multiples.values()), [0] * len(multiples)
    if not goal.strictly:
        return certificate(goal.poly, free, least, means=means) is not None
    # Strictly: some multiple of it exceeds something that is positive.
    known = [
        context.term(1, m) for m in goal.poly.monoms() if goal.has_positive_term(context.term(1, m))
    ]
    known += [context.constant(1), *(each.poly for each in goal.constraints if each.strict)]
    return any(
        certificate(-floor, [goal.poly, *free], [0, *least], means=means) is not None
        for floor in known[:6]
    )
