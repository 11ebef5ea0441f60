"""Closed formulas, steered by a numerical solution that is already known."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from math import isclose

from epispec.algebra.polynomials import (
    Poly,
    Ring,
    atoms_of,
    coefficients,
    irreducible_factors,
    is_rational_operation,
)
from epispec.algebra.tidy import Tidier, length
from epispec.algebra.worker import GaveUp
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.printer import to_text
from epispec.expression.switches import near
from epispec.expression.taylor import taylor
from epispec.expression.tree import ONE, ZERO, Expr

Matrix = list[list[Expr]]
MAX_SYMBOLS = 250  # a longer formula helps nobody
_VANISHES = 1e-8  # of a polynomial, beside its terms, at a point that is known to rounding error
_AGREES = 1e-7


class Algebra:
    """Exact operations on formulas, near the point where the names have the given values.

    The values only choose: which root, which pivot, which piece of a piecewise formula. Any
    method may raise GaveUp, or run long, so use it inside `run_limited`.
    """

    def __init__(self, values: Mapping[str, float]) -> None:
        self._values = dict(values)
        self._tidy = Tidier(self._values)

    @staticmethod
    def number(value: Fraction | int) -> Expr:
        return tree.number(value)

    @staticmethod
    def symbol(name: str) -> Expr:
        return tree.name(name)

    def set_roots_apart(self, point: Mapping[str, Expr]) -> tuple[dict[str, Expr], dict[str, Expr]]:
        """The point with a new name for each factor that holds a root, and what those stand for.

        A root simplifies with nothing, so it is best put in last.
        """
        meanings: dict[str, Expr] = {}

        def named(factor: Expr) -> Expr:
            if all(x.op != "pow" or is_rational_operation(x) for x in tree.postorder([factor])):
                return factor
            name = f"<root {len(meanings)}>"
            meanings[name], self._values[name] = factor, self.value(factor)
            return tree.name(name)

        return {k: tree.mul(*map(named, tree.factors_of(x))) for k, x in point.items()}, meanings

    @staticmethod
    def squared(formula: Expr) -> Expr:
        """With each square root among its factors undone."""

        def square(factor: Expr) -> Expr:
            if factor.op == "inv":
                return ONE / square(factor.args[0])
            return factor.args[0] ** (factor.args[1] * 2) if factor.op == "pow" else factor**2

        return tree.mul(*map(square, tree.factors_of(formula)))

    def value(self, formula: Expr) -> float:
        return evaluate([formula], self._values)[0]

    def tidy(self, formula: Expr) -> Expr:
        if tree.UNDEFINED in tree.postorder([formula]):
            raise GaveUp("a derivative does not exist")
        tidied = self._tidy(formula)
        if length(tidied) > 2 * MAX_SYMBOLS:
            raise GaveUp("the formula is too large")
        return tidied

    def text(self, formula: Expr, expected: float, parameters: Iterable[str]) -> str | None:
        """The formula in spec syntax, if it is short, in the parameters, and has this value."""
        usable = formula.names <= set(parameters) and length(formula) <= MAX_SYMBOLS
        agrees = isclose(self.value(formula), expected, rel_tol=_AGREES)
        return as_printed(formula) if usable and agrees else None

    def substitute(self, formulas: Iterable[Expr], point: Mapping[str, Expr]) -> list[Expr]:
        return self._without_zero_powers(tree.substitute(near(formulas, self._values), point))

    def derivative(
        self,
        formulas: Iterable[Expr],
        point: Mapping[str, Expr],
        direction: Mapping[str, Expr],
        order: int = 1,
    ) -> list[Expr]:
        """The first or second derivative along a direction, one-sided at the boundary."""
        jets = taylor(near(formulas, self._values), point, direction, order, one_sided=True)
        return [self.tidy(x) for x in self._without_zero_powers(jet[order] * order for jet in jets)]

    def jacobian(
        self, formulas: Sequence[Expr], names: Iterable[str], point: Mapping[str, Expr]
    ) -> Matrix:
        columns = [self.derivative(formulas, point, {name: ONE}) for name in names]
        return [list(row) for row in zip(*columns, strict=True)]

    def _without_zero_powers(self, formulas: Iterable[Expr]) -> list[Expr]:
        def visit(current: Expr, args: list[Expr]) -> Expr:
            if current.op == "pow" and args[0] is ZERO:
                exponent = self.value(args[1])
                return ZERO if exponent > 0 else ONE if exponent == 0 else tree.UNDEFINED
            return tree.build(current.op, args) if args else current

        return tree.fold(formulas, visit)

    def solve_linear(self, matrix: Matrix, right: Matrix) -> Matrix:
        """X with matrix X = right. Surplus rows are taken to be consistent."""
        rows = [[*row, *extra] for row, extra in zip(matrix, right, strict=True)]
        size, solved = len(matrix[0]) if matrix else 0, dict[int, list[Expr]]()
        while len(solved) < size:
            open_columns = [j for j in range(size) if j not in solved]
            choices = [
                (sum(row[k] is not ZERO for k in open_columns), length(row[j]), i, j)
                for i, row in enumerate(rows)
                for j in open_columns
                if self.value(row[j]) != 0
            ]
            if not choices:
                raise GaveUp("a linear system is singular")
            *_, i, j = min(choices)
            chosen = rows.pop(i)
            pivot = [x if x is ZERO else self.tidy(x / chosen[j]) for x in chosen]
            for row in (row for row in [*rows, *solved.values()] if row[j] is not ZERO):
                weight = row[j]
                row[:] = [
                    x if y is ZERO else self.tidy(x - weight * y)
                    for x, y in zip(row, pivot, strict=True)
                ]
            solved[j] = pivot
        return [solved[j][size:] for j in range(size)]

    def solve(self, equations: Iterable[Expr], unknowns: Iterable[str]) -> dict[str, Expr]:
        """Formulas for as many unknowns as linear and quadratic steps can give."""
        left, unknown, solved = list(equations), set(unknowns), dict[str, Expr]()
        while steps := [step for equation in left for step in self._steps(equation, unknown)]:
            *_, name, parts = min(steps, key=lambda step: step[:3])
            value = (
                self.tidy(-parts[0] / parts[1]) if len(parts) == 2 else self._quadratic(name, parts)
            )
            unknown.remove(name)
            left = tree.substitute(left, {name: value})
            solved = dict(zip(solved, tree.substitute(solved.values(), {name: value}), strict=True))
            solved[name] = value
        return {name: self.tidy(value) for name, value in solved.items()}

    def _steps(
        self, equation: Expr, unknown: set[str]
    ) -> Iterable[tuple[int, int, str, list[Expr]]]:
        if equation.names.isdisjoint(unknown):
            return
        ring = self._tidy.ring(atoms_of([equation]))
        hidden = frozenset().union(*(atom.names for atom in ring.atoms if atom.op != "name"))
        for factor in irreducible_factors(ring.quotient(equation)[0]):
            if not self._vanishes(ring, factor):
                continue
            for i, atom in enumerate(ring.atoms):
                if (
                    atom.op == "name"
                    and atom.value in unknown - hidden
                    and 0 < factor.degrees()[i] <= 2
                ):
                    parts = coefficients(factor, i)
                    if not self._vanishes(ring, parts[-1]):
                        yield (
                            len(parts),
                            len(factor),
                            atom.value,
                            [ring.tree(part) for part in parts],
                        )

    def _vanishes(self, ring: Ring, poly: Poly) -> bool:
        terms = evaluate(ring.terms(poly), self._values)
        return abs(sum(terms)) <= _VANISHES * sum(map(abs, terms))

    def _quadratic(self, name: str, parts: list[Expr]) -> Expr:
        c, b, a = (self.tidy(part if self.value(parts[2]) > 0 else -part) for part in parts)
        return min(
            self.quadratic_roots(a, b, c), key=lambda x: abs(self.value(x) - self._values[name])
        )

    def quadratic_roots(self, a: Expr, b: Expr, c: Expr) -> tuple[Expr, Expr]:
        """The roots of a x^2 + b x + c; for a > 0, the smaller first."""
        if b is ZERO:
            root = self.tidy(-c / a) ** Fraction(1, 2)
            return -root, root
        root = self._tidy.square_root(tree.split_sign(b)[1] ** 2 - a * c * 4)
        if root.op != "pow":
            return self.tidy((-b - root) / a / 2), self.tidy((-b + root) / a / 2)
        return (-b - root) / a / 2, (-b + root) / a / 2


def as_printed(formula: Expr) -> str:
    return to_text(tree.fold([formula], _with_fractions)[0])


def _with_fractions(current: Expr, args: list[Expr]) -> Expr:
    """x/2 in place of 0.5*x."""
    if current.op == "mul" and args[0].op == "number" and 1 < args[0].value.denominator < 1000:
        top, bottom = map(tree.number, args[0].value.as_integer_ratio())
        args = [top] * (top is not ONE) + [tree.node("inv", [bottom]), *args[1:]]
    return tree.node(current.op, args, current.value)
