"""The Routh-Hurwitz test in interval arithmetic."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from math import prod
from typing import Any

from flint import arb, arb_mat, ctx, fmpq_poly

from epispec.algebra.number_field import ACCURACY_BITS, midpoint
from epispec.algebra.polynomials import to_fmpq
from epispec.expression.tree import Expr, fold

_SPLIT = 1e-12  # how far rounding the coefficients moves a repeated root off the real axis
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "pi": arb.pi,
    "add": lambda *terms: sum(terms),
    "neg": lambda x: -x,
    "mul": lambda *factors: prod(factors),
    "inv": lambda x: 1 / x,
    "share": lambda x: 1 / x,
    "pow": lambda x, q: x**q,
    **{name: getattr(arb, name) for name in ("exp", "log", "sin", "cos", "tanh")},
}


def enclose(trees: Sequence[Expr], point: Mapping[str, Fraction]) -> list[Any]:
    """Balls around the values at a point that is known to ACCURACY_BITS. NaN where unknown."""

    def visit(current: Expr, args: list[Any]) -> Any:
        if current.op == "number":
            return arb(to_fmpq(current.value))
        if current.op == "name":
            return arb(to_fmpq(point[current.value])) * arb(1, 2.0**-ACCURACY_BITS)
        return _OPERATIONS[current.op](*args) if current.op in _OPERATIONS else arb("nan")

    with ctx.workprec(2 * ACCURACY_BITS):
        return fold(trees, visit)


class CharacteristicPolynomial:
    """Of a matrix of formulas at a point, with a ball around each coefficient."""

    def __init__(self, matrix: Sequence[Sequence[Expr]], point: Mapping[str, Fraction]) -> None:
        self.size = len(matrix)
        entries = enclose([entry for row in matrix for entry in row], point)
        with ctx.workprec(2 * ACCURACY_BITS):
            self.coefficients = arb_mat(self.size, self.size, entries).charpoly().coeffs()

    def proved_stable(self) -> bool | None:
        """True if all roots provably lie left of the imaginary axis, False if one lies right.

        With no root on the right, no coefficient and no Hurwitz determinant can be negative;
        with all on the left, the determinants are positive.
        """
        size = self.size
        if not all(coefficient.is_finite() for coefficient in self.coefficients):
            return None
        padded = [*[0] * size, *self.coefficients[::-1], *[0] * size]
        with ctx.workprec(2 * ACCURACY_BITS):
            minors = [
                arb_mat([[padded[size + 1 + 2 * j - i] for j in range(k)] for i in range(k)]).det()
                for k in range(1, size + 1)
            ]
        if any(quantity < 0 for quantity in [*self.coefficients, *minors]):
            return False
        return True if all(minor > 0 for minor in minors) else None

    def roots(self) -> list[complex]:
        """To full float accuracy even where they repeat, unlike those of a float matrix."""
        poly = fmpq_poly([to_fmpq(midpoint(coefficient)) for coefficient in self.coefficients])
        roots = [complex(root) for root, count in poly.complex_roots() for _ in range(count)]
        return [complex(z.real, z.imag * (abs(z.imag) > _SPLIT * abs(z))) for z in roots]
