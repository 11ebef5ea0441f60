"""The Routh-Hurwitz test in interval arithmetic."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from math import prod
from typing import Any

from flint import arb, arb_mat, ctx

from epispec.algebra.number_field import ACCURACY_BITS
from epispec.algebra.polynomials import to_fmpq
from epispec.expression.tree import Expr, fold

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


def proved_stable(matrix: Sequence[Sequence[Expr]], point: Mapping[str, Fraction]) -> bool | None:
    """True if all eigenvalues provably lie left of the imaginary axis, False if one lies right.

    With no eigenvalue on the right, no coefficient of the characteristic polynomial and no
    Hurwitz determinant can be negative; with all on the left, the determinants are positive.
    """
    size = len(matrix)
    entries = enclose([entry for row in matrix for entry in row], point)
    if not all(entry.is_finite() for entry in entries):
        return None
    with ctx.workprec(2 * ACCURACY_BITS):
        a = arb_mat(size, size, entries).charpoly().coeffs()[::-1]
        minors = [
            arb_mat(
                k,
                k,
                [
                    a[m] if 0 <= (m := 2 * j - i + 1) <= size else 0
                    for i in range(k)
                    for j in range(k)
                ],
            ).det()
            for k in range(1, size + 1)
        ]
    if any(quantity < 0 for quantity in [*a, *minors]):
        return False
    return True if all(minor > 0 for minor in minors) else None
