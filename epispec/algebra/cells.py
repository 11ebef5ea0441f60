"""The real points of a triangular chain: all of them, or a sample of each cell of a family."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, pairwise
from math import inf, prod

from flint import fmpq_poly

from epispec.algebra.number_field import (
    ACCURACY_BITS,
    Conjugates,
    midpoint,
    positive_roots,
    univariate,
)
from epispec.algebra.polynomials import (
    Poly,
    coefficients,
    definite_sign,
    irreducible_factors,
    to_fmpq,
)
from epispec.algebra.triangular import Chain

_INSIDE = Fraction(377, 610)  # of an interval: no special point of a model will be just there


@dataclass(frozen=True)
class Condition:
    poly: Poly
    signs: tuple[int, ...]  # those allowed


@dataclass(frozen=True)
class Sample:
    values: dict[int, Fraction]  # each within 2^-ACCURACY_BITS of the truth, relatively
    cell: tuple[float, float] | None  # in a family, the interval of the first free unknown


def samples(chain: Chain, free: Sequence[int], conditions: Sequence[Condition]) -> list[Sample]:
    """Without free unknowns, every solution.

    With them, one point of each open cell of a cylindrical decomposition; with exactly one,
    the solutions on the borders of the cells too, so that nothing is left out.
    """
    conditions = [*conditions, *(Condition(poly, (-1, 1)) for poly in chain.assumed)]
    starts = _cells(chain, free, conditions) if free else [(Conjugates.origin(), None)]
    found = []
    for start, cell in starts:
        level = [start]
        for stage in reversed(chain.stages):
            level = [up for points in level for up in points.lift(stage.variable, stage.equations)]
        for points in level:
            for root in points.roots:
                if all(points.sign(each.poly, root) in each.signs for each in conditions):
                    balls = {
                        i: points.ball(x, root, ACCURACY_BITS + 2)
                        for i, x in points.coordinates.items()
                    }
                    found.append(Sample({i: midpoint(x) for i, x in balls.items()}, cell))
    return found


def _cells(
    chain: Chain, free: Sequence[int], conditions: Sequence[Condition]
) -> Iterator[tuple[Conjugates, tuple[float, float] | None]]:
    borders = _distinct([condition.poly for condition in conditions])
    for stage in chain.stages:
        borders = _project(borders, stage.variable, stage.equations)
    levels = {}
    for variable in reversed(free):
        levels[variable] = [poly for poly in borders if poly.degrees()[variable]]
        borders = _project(borders, variable, ()) if variable != free[0] else []

    def descend(
        chosen: dict[int, Fraction],
    ) -> Iterator[tuple[dict[int, Fraction], tuple[float, float]]]:
        variable, values = free[len(chosen)], {i: to_fmpq(x) for i, x in chosen.items()}
        lines = [univariate(poly.subs(values), variable) for poly in levels[variable]]
        product = prod((line for line in lines if line), start=fmpq_poly([1]))
        for value, cell in intervals(product):
            here = {**chosen, variable: value}
            deeper = [here] if len(here) == len(free) else (point for point, _ in descend(here))
            yield from ((point, cell) for point in deeper)

    for point, cell in descend({}):
        exact = {i: fmpq_poly([to_fmpq(x)]) for i, x in point.items()}
        yield Conjugates(fmpq_poly([0, 1]), (0,), exact), cell
    for poly in levels[free[0]] if len(free) == 1 else []:
        yield from ((points, None) for points in Conjugates.origin().lift(free[0], [poly]))


def intervals(poly: Poly) -> Iterator[tuple[Fraction, tuple[float, float]]]:
    """A rational point inside each interval between positive roots, and that interval."""
    roots = positive_roots(poly, ACCURACY_BITS) if poly.degree() > 0 else []
    ends = [Fraction(0), *map(midpoint, roots)]
    for low, high in pairwise(ends):
        step = Fraction(2) ** (high - low).numerator.bit_length() / (high - low).denominator
        step = Fraction(2) ** (step.numerator.bit_length() - step.denominator.bit_length() - 20)
        yield round((low + (high - low) * _INSIDE) / step) * step, (float(low), float(high))
    yield (int(ends[-1]) + 1) / _INSIDE, (float(ends[-1]), inf)


def _project(borders: Sequence[Poly], variable: int, equations: Sequence[Poly]) -> list[Poly]:
    """Polynomials without the variable, between whose zeros nothing changes above them."""
    holders = [poly for poly in borders if poly.degrees()[variable]]
    shadows = [poly for poly in borders if not poly.degrees()[variable]]
    for poly in equations or holders:
        parts = coefficients(poly, variable)
        shadows += [parts[0], parts[-1]]
        if len(parts) > 2:
            shadows.append(poly.discriminant(variable))
    pairs = [(a, b) for a in equations for b in holders] if equations else combinations(holders, 2)
    return _distinct([*shadows, *(a.resultant(b, variable) for a, b in pairs)])


def _distinct(polys: Sequence[Poly]) -> list[Poly]:
    found: list[Poly] = []
    for poly in polys:
        for factor in [] if poly.is_zero() or definite_sign(poly) else irreducible_factors(poly):
            if not definite_sign(factor) and factor not in found:
                found.append(factor)
    return found
