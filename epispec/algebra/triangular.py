"""Split a polynomial system into triangular chains, for positive unknowns.

Every step factors and drops the factors that cannot vanish. An unknown is then eliminated by
substitution where some equation is linear in it, which is nearly always so in compartmental
models, and otherwise by a resultant or by Euclid's pseudo-division. Each leading coefficient
that might vanish starts a case of its own, so no solution is lost.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from epispec.algebra.number_field import positive_roots, univariate
from epispec.algebra.polynomials import (
    Poly,
    coefficients,
    definite_sign,
    irreducible_factors,
    put_quotient,
    variables_of,
)

# Reluctance to eliminate an unknown: 0 and 1 only break ties, LAST waits for all the others, and
# GENERIC is never eliminated, since its special values are of no interest.
LAST, GENERIC = 2, 4


@dataclass(frozen=True)
class Stage:
    """Equations that fix one unknown, given those of later stages and the free ones."""

    variable: int
    equations: tuple[Poly, ...]


@dataclass(frozen=True)
class Chain:
    """The positive points that solve every stage and no polynomial of `assumed`."""

    stages: tuple[Stage, ...] = ()
    assumed: tuple[Poly, ...] = ()
    nonzero: tuple[Poly, ...] = ()  # irreducible, in the unknowns that are left

    def assuming(self, factors: Sequence[Poly]) -> "Chain":
        return replace(self, assumed=(*self.assumed, *factors), nonzero=(*self.nonzero, *factors))

    def may_vanish(self, poly: Poly) -> list[Poly]:
        if definite_sign(poly):
            return []
        return [
            f for f in irreducible_factors(poly) if not definite_sign(f) and f not in self.nonzero
        ]

    def then(self, variable: int, equations: Sequence[Poly]) -> "Chain":
        left = tuple(poly for poly in self.nonzero if not poly.degrees()[variable])
        return Chain((*self.stages, Stage(variable, tuple(equations))), self.assumed, left)


def triangulate(
    equations: Sequence[Poly], nonzero: Sequence[Poly], reluctance: Sequence[int]
) -> Iterator[Chain]:
    """Disjoint chains that cover the solutions."""
    chain = Chain()
    for poly in nonzero:
        if poly.is_zero():
            return
        chain = chain.assuming(chain.may_vanish(poly))
    yield from _Splitter(reluctance).split([], equations, chain)


class _Splitter:
    def __init__(self, reluctance: Sequence[int]) -> None:
        self.reluctance = reluctance

    def split(self, kept: Sequence[Poly], new: Sequence[Poly], chain: Chain) -> Iterator[Chain]:
        """`kept` are irreducible already; `new` are factored here."""
        if any(poly in chain.nonzero for poly in kept):
            return
        equations, products = list(kept), []
        for poly in sorted((poly for poly in new if not poly.is_zero()), key=len):
            factors = [factor for factor in chain.may_vanish(poly) if self.may_have_root(factor)]
            if not factors:
                return
            if any(factor in equations for factor in factors):
                continue
            if len(factors) == 1:
                equations += factors
            else:
                products.append(factors)
        yield from self.choose(equations, products, chain)

    def choose(
        self, equations: list[Poly], products: list[list[Poly]], chain: Chain
    ) -> Iterator[Chain]:
        alone = [found[0] for found in map(variables_of, equations) if len(found) == 1]
        if len(set(alone)) < len(alone):
            return  # distinct irreducible polynomials in one unknown share no root
        if not products:
            yield from self.eliminate(equations, chain) if equations else [chain]
        elif any(factor in equations for factor in products[0]):
            yield from self.choose(equations, products[1:], chain)
        else:
            factors = [factor for factor in products[0] if factor not in chain.nonzero]
            for i, factor in enumerate(factors):
                yield from self.choose(
                    [*equations, factor], products[1:], chain.assuming(factors[:i])
                )

    def eliminate(self, equations: list[Poly], chain: Chain) -> Iterator[Chain]:
        variable, pivot = self.best_pivot(equations)
        holders = [poly for poly in equations if poly.degrees()[variable] and poly is not pivot]
        others = [poly for poly in equations if not poly.degrees()[variable]]
        *lower, leading = coefficients(pivot, variable)
        around = {i for poly in [pivot, *holders] for i in variables_of(poly)} - {variable}
        if len(lower) > 1 and holders and len(around) == 1:
            # Plane curves without a common factor: the resultant has every common point.
            fixed = any(variables_of(poly) == list(around) for poly in others)
            shadow = [] if fixed else [pivot.resultant(min(holders, key=len), variable)]
            yield from self.split(others, shadow, chain.then(variable, [pivot, *holders]))
            return
        doubtful = chain.may_vanish(leading)
        generic = chain.assuming(doubtful)
        if len(lower) == 1:
            yield from self.substitute(variable, pivot, holders, others, generic)
        elif holders:
            remainders = [_pseudo_remainder(poly, pivot, variable) for poly in holders]
            yield from self.split([pivot, *others], remainders, generic)
        else:
            yield from self.split(others, [], generic.then(variable, [pivot]))
        if doubtful:
            tail = pivot - leading * pivot.context().gen(variable) ** len(lower)
            yield from self.split([*holders, *others], [leading, tail], chain)

    def substitute(
        self, variable: int, pivot: Poly, holders: list[Poly], others: list[Poly], chain: Chain
    ) -> Iterator[Chain]:
        constant, slope = coefficients(pivot, variable)
        moved = [poly for poly in chain.nonzero if poly.degrees()[variable]]
        after = chain.then(variable, [pivot])
        for poly in [constant, *(put_quotient(poly, variable, -constant, slope) for poly in moved)]:
            if poly.is_zero():
                return
            after = replace(after, nonzero=(*after.nonzero, *after.may_vanish(poly)))
        new = [put_quotient(poly, variable, -constant, slope) for poly in holders]
        yield from self.split(others, new, after)

    def best_pivot(self, equations: list[Poly]) -> tuple[int, Poly]:
        degrees = [[int(degree) for degree in poly.degrees()] for poly in equations]

        def cost(choice: tuple[int, int]) -> tuple[int, ...]:
            variable, index = choice
            poly, degree = equations[index], degrees[index][variable]
            is_alone = sum(map(bool, degrees[index])) == 1
            if is_alone and degree == 1 and self.reluctance[variable] < LAST:
                return (-1,)
            growth = sum(
                len(other) * len(poly) ** min(own[variable], 4)
                for other, own in zip(equations, degrees, strict=True)
                if own[variable] and other is not poly
            )
            is_fixed = any(own[variable] == sum(own) > 1 for own in degrees)
            slope = int(poly.derivative(variable).total_degree())
            reluctance = self.reluctance[variable]
            return (reluctance // 2, is_fixed, degree, reluctance, bool(slope), growth)

        choices = [(v, i) for i, own in enumerate(degrees) for v, d in enumerate(own) if d]
        variable, index = min(choices, key=cost)
        return variable, equations[index]

    def may_have_root(self, factor: Poly) -> bool:
        found = variables_of(factor)
        if all(self.reluctance[i] == GENERIC for i in found):
            return False
        return len(found) > 1 or bool(positive_roots(univariate(factor, found[0])))


def _pseudo_remainder(poly: Poly, divisor: Poly, variable: int) -> Poly:
    degree, leading = divisor.degrees()[variable], coefficients(divisor, variable)[-1]
    generator = poly.context().gen(variable)
    while (excess := poly.degrees()[variable] - degree) >= 0:
        poly = poly * leading - divisor * coefficients(poly, variable)[-1] * generator**excess
    return poly
