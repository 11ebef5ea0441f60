"""Trees as quotients of FLINT polynomials over the rationals, and back."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx

from epispec.algebra.worker import GaveUp
from epispec.expression import tree
from epispec.expression.tree import Expr

Poly = Any  # flint.fmpq_mpoly
Quotient = tuple[Poly, Poly]
MAX_POWER = 200


def to_fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def to_fmpq(value: Fraction) -> Any:
    return fmpq(value.numerator, value.denominator)


def is_rational_operation(current: Expr) -> bool:
    if current.op == "pow":
        exponent = current.args[1]
        whole = exponent.op == "number" and exponent.value.denominator == 1
        return whole and exponent.value <= MAX_POWER
    return current.op in ("number", "add", "neg", "mul", "inv", "share")


def atoms_of(trees: Iterable[Expr], opaque: Callable[[Expr], bool] = lambda _: False) -> list[Expr]:
    """The names and other non-rational parts, in order of appearance."""
    atoms: dict[Expr, None] = {}
    seen: set[Expr] = set()
    pending = list(trees)[::-1]
    while pending:
        current = pending.pop()
        if current not in seen:
            seen.add(current)
            if opaque(current) or not is_rational_operation(current):
                atoms[current] = None
            else:
                pending.extend(reversed(current.args))
    return list(atoms)


class Ring:
    """Polynomials whose variables are the given atoms, which may be any trees."""

    def __init__(self, atoms: Sequence[Expr], max_terms: float = float("inf")) -> None:
        self.atoms = list(atoms)
        self.context = fmpq_mpoly_ctx.get(("x", max(len(self.atoms), 1)), "degrevlex")
        self.one = self.context.constant(1)
        self.max_terms = max_terms
        self._known: dict[Expr, Quotient] = {
            atom: (self.context.gen(i), self.one) for i, atom in enumerate(self.atoms)
        }

    def quotient(self, current: Expr) -> Quotient:
        """Numerator and denominator, in lowest terms."""
        if current not in self._known:
            self._known[current] = self._convert(current)
        return self._known[current]

    def _convert(self, current: Expr) -> Quotient:
        if current.op == "number":
            return self.one * to_fmpq(current.value), self.one
        top, bottom = self.quotient(current.args[0])
        if current.op == "neg":
            return -top, bottom
        if current.op == "pow":
            exponent = int(current.args[1].value)
            return top**exponent, bottom**exponent
        if current.op in ("inv", "share"):
            if top.is_zero():
                raise GaveUp("a denominator is identically zero")
            return bottom, top
        for other, below in map(self.quotient, current.args[1:]):
            top = top * other if current.op == "mul" else top * below + other * bottom
            bottom = bottom * below
            if len(top) + len(bottom) > self.max_terms:
                raise GaveUp("the formula is too large")
            if not bottom.is_constant():
                common = top.gcd(bottom)
                top, bottom = top / common, bottom / common
        return top, bottom

    def terms(self, poly: Poly) -> list[Expr]:
        return [
            tree.mul(
                tree.number(to_fraction(coefficient)),
                *(
                    tree.power(atom, tree.number(int(exponent)))
                    for atom, exponent in zip(self.atoms, exponents, strict=False)
                    if exponent
                ),
            )
            for exponents, coefficient in poly.terms()
        ]

    def tree(self, poly: Poly) -> Expr:
        """The polynomial written out, with its positive terms first."""
        return tree.add(*sorted(self.terms(poly), key=lambda term: -tree.split_sign(term)[0]))


def variables_of(poly: Poly) -> list[int]:
    return [i for i, degree in enumerate(poly.degrees()) if degree > 0]


def coefficients(poly: Poly, variable: int) -> list[Poly]:
    """The coefficients of each power of one variable, lowest first."""
    generator, found = poly.context().gen(variable), []
    while not poly.is_zero():
        poly, remainder = divmod(poly, generator)
        found.append(remainder)
    return found


def irreducible_factors(poly: Poly) -> list[Poly]:
    """Each once, primitive and with a positive leading coefficient."""
    return [factor for factor, _ in poly.factor()[1]]


def definite_sign(poly: Poly) -> int:
    """The sign for all positive variables, if the coefficients show it; otherwise 0."""
    signs = {coefficient > 0 for coefficient in poly.coeffs()}
    return 0 if len(signs) != 1 else 1 if True in signs else -1


def put_quotient(poly: Poly, variable: int, top: Poly, bottom: Poly) -> Poly:
    """The numerator of poly at variable = top/bottom."""
    if poly.degrees()[variable] <= 0:
        return poly
    *lower, result = coefficients(poly, variable)
    scale = bottom
    for coefficient in reversed(lower):
        result, scale = result * top + coefficient * scale, scale * bottom
    return result
