"""Exact real algebraic points: coordinates that are polynomials in one algebraic number."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import count
from typing import Any

from flint import arb, arb_poly, ctx, fmpq_mpoly_ctx, fmpq_poly, fmpz_poly

from epispec.algebra.polynomials import Poly, coefficients

ACCURACY_BITS = 256  # of every coordinate handed out; enough to prove stability far from ties
Element = Any  # flint.fmpq_poly, reduced by the minimal polynomial
_T = fmpq_poly([0, 1])


def univariate(poly: Poly, variable: int) -> Element:
    values = [0] * (int(poly.degrees()[variable]) + 1)
    for exponents, coefficient in poly.terms():
        values[exponents[variable]] = coefficient
    return fmpq_poly(values)


@lru_cache(maxsize=256)
def _real_roots(integers: tuple[int, ...], bits: int) -> list[Any]:
    with ctx.workprec(bits):
        roots = [
            root.real for root, _ in fmpz_poly(list(integers)).complex_roots() if root.imag == 0
        ]
    return sorted(roots, key=lambda root: root.mid())


def real_roots(poly: Element, bits: int = 64) -> list[Any]:
    """Disjoint balls, in increasing order, that each hold one real root."""
    return _real_roots(tuple(map(int, poly.numer().coeffs())), bits)


def positive_roots(poly: Element, bits: int = 64) -> list[Any]:
    # Roots come with relative accuracy, so a ball holds zero only if it is zero.
    return [root for root in real_roots(poly, bits) if root > 0]


def midpoint(ball: Any) -> Fraction:
    mantissa, exponent = ball.mid().man_exp()
    return Fraction(int(mantissa)) * Fraction(2) ** int(exponent)


@dataclass(frozen=True)
class Conjugates:
    """The points whose coordinates are the same polynomials at several real roots of `minimal`."""

    minimal: Element
    roots: tuple[int, ...]  # positions among the real roots
    coordinates: Mapping[int, Element]

    @staticmethod
    def origin() -> "Conjugates":
        return Conjugates(_T, (0,), {})

    def at(self, poly: Poly) -> Element:
        """A polynomial in the known coordinates, exactly."""
        total, powers = fmpq_poly([]), dict[tuple[int, int], Element]()
        for exponents, coefficient in poly.terms():
            term = fmpq_poly([coefficient])
            for key in ((i, int(exponent)) for i, exponent in enumerate(exponents) if exponent):
                if key not in powers:
                    powers[key] = self.coordinates[key[0]] ** key[1] % self.minimal
                term = term * powers[key] % self.minimal
            total += term
        return total

    def ball(self, element: Element, root: int, accuracy: int = 2) -> Any:
        """The element's value, with at least this many correct bits."""
        bits = 128
        while not element.is_zero():
            with ctx.workprec(bits):
                value = arb_poly(element)(real_roots(self.minimal, bits)[root])
            if value.rel_accuracy_bits() >= accuracy:
                return value
            bits *= 2
        return arb(0)

    def sign(self, poly: Poly, root: int) -> int:
        """By balls where they tell, which is much cheaper; otherwise exactly."""
        with ctx.workprec(ACCURACY_BITS):
            balls = {i: self.ball(x, root, ACCURACY_BITS) for i, x in self.coordinates.items()}
            value = arb(0)
            for exponents, coefficient in poly.terms():
                term = arb(coefficient)
                for i, exponent in enumerate(exponents):
                    term *= balls[i] ** int(exponent) if exponent else 1
                value += term
        if not (value > 0 or value < 0):
            value = self.ball(self.at(poly), root)
        return int(value > 0) - int(value < 0)

    def with_value(self, variable: int, value: Element) -> "Conjugates":
        """Only the points at which the new coordinate is positive."""
        roots = tuple(root for root in self.roots if self.ball(value, root) > 0)
        return Conjugates(self.minimal, roots, {**self.coordinates, variable: value})

    def lift(self, variable: int, equations: Sequence[Poly]) -> Iterator["Conjugates"]:
        """The positive points over these at which all equations hold.

        Where the equations all vanish identically nothing is returned: the triangular
        decomposition has another chain for that case.
        """
        common: list[Element] = []
        for poly in equations:
            common = self._gcd(common, [self.at(part) for part in coefficients(poly, variable)])
        if len(common) > 2:
            slope = [i * coefficient for i, coefficient in enumerate(common)][1:]
            common = self._divide(common, self._gcd(common, slope))[0]
        if len(common) == 2:
            found = [
                self.with_value(variable, -common[0] * self._inverse(common[1]) % self.minimal)
            ]
        else:
            found = list(self._extend(variable, common)) if len(common) > 2 else []
        return (points for points in found if points.roots)

    def _extend(self, variable: int, poly: list[Element]) -> Iterator["Conjugates"]:
        """Adjoin a root y of a squarefree polynomial, by Trager's primitive element y + c*t."""
        ring = fmpq_mpoly_ctx.get(("x", 2), "lex")
        s, t = ring.gens()

        def in_t(element: Element) -> Poly:
            return ring.from_dict({(0, i): value for i, value in enumerate(element.coeffs())})

        for shift in count():
            shifted = sum(in_t(part) * (s - shift * t) ** i for i, part in enumerate(poly))
            norm = univariate(in_t(self.minimal).resultant(shifted, 1), 0)
            if norm.gcd(norm.derivative()).degree() == 0:
                break
        for minimal, _ in norm.factor()[1]:
            if roots := tuple(range(len(real_roots(minimal)))):
                field = Conjugates(minimal, roots, {})
                in_s = [univariate(part, 0) % minimal for part in coefficients(shifted, 1)]
                low, high = field._gcd([fmpq_poly([c]) for c in self.minimal.coeffs()], in_s)
                old = -low * field._inverse(high) % minimal
                for known, value in self.coordinates.items():
                    field = field.with_value(known, value(old) % minimal)
                yield field.with_value(variable, (_T - shift * old) % minimal)

    def _inverse(self, element: Element) -> Element:
        return element.xgcd(self.minimal)[1]

    def _divide(self, a: list[Element], b: list[Element]) -> tuple[list[Element], list[Element]]:
        """Quotient and remainder of polynomials over the field, lowest power first."""
        a, inverse, quotient = list(a), self._inverse(b[-1]), list[Element]()
        while len(a) >= len(b):
            quotient.insert(0, a.pop() * inverse % self.minimal)
            for i, coefficient in enumerate(b[:-1], len(a) - len(b) + 1):
                a[i] = (a[i] - quotient[0] * coefficient) % self.minimal
        return quotient, _trimmed(a)

    def _gcd(self, a: list[Element], b: list[Element]) -> list[Element]:
        a, b = _trimmed(a), _trimmed(b)
        while a and b:
            a, b = b, self._divide(a, b)[1]
        return a or b


def _trimmed(poly: list[Element]) -> list[Element]:
    while poly and poly[-1].is_zero():
        poly = poly[:-1]
    return poly
