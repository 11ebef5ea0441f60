"""Rewrite a rational formula the way a paper would print it: factored, and short."""

from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction

from flint.utils.flint_exceptions import DomainError

from epispec.algebra.polynomials import Poly, Ring, atoms_of, is_rational_operation, to_fraction
from epispec.algebra.worker import GaveUp
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.signs import NEGATIVE, POSITIVE, possible_signs
from epispec.expression.tree import Expr

_MAX_TERMS = 600  # of a polynomial on the way; no printable formula comes from a longer one
_MAX_REGROUPED = 120
_THOROUGH = 12  # terms, up to which several ways of regrouping are tried
_MAX_ROUTES = 6


def length(formula: Expr) -> int:
    """The number of symbols that it prints."""

    def visit(current: Expr, args: list[int]) -> int:
        return args[0] + (args[1] > 1) if current.op == "pow" else sum(args) or 1

    return tree.fold([formula], visit)[0]


class Tidier:
    """`values` fix the order of names, and the way round each bracket is written (positive)."""

    def __init__(self, values: Mapping[str, float]) -> None:
        self.values = values
        self._order = {tree.name(name): i for i, name in enumerate(values)}
        self._positive = {name: POSITIVE for name, value in values.items() if value >= 0}
        self._done: dict[Expr, Expr] = {}

    def ring(self, atoms: list[Expr]) -> Ring:
        return Ring(sorted(atoms, key=lambda x: self._order.get(x, len(self._order))), _MAX_TERMS)

    def __call__(self, formula: Expr) -> Expr:
        """The shortest of: fully factored; factored with brackets kept whole; a sum of routes."""
        if formula not in self._done:
            candidates = []
            with suppress(GaveUp):
                candidates.append(self._factored(formula))
            inner = {x: self._factored(x) for x in tree.postorder(formula.args) if _is_bracket(x)}
            if not candidates or (inner and candidates[0].names):
                [kept] = tree.replace([formula], inner)
                ring = self.ring(atoms_of([kept], lambda x: x is not kept and _is_bracket(x)))
                top, bottom = ring.quotient(kept)
                candidates += [self._quotient(ring, top, bottom), *self._routes(ring, top, bottom)]
            self._done[formula] = min(candidates, key=length)
        return self._done[formula]

    def square_root(self, formula: Expr) -> Expr:
        ring = self.ring(atoms_of([formula]))
        with suppress(GaveUp, DomainError):
            top, bottom = ring.quotient(formula)
            root = self._quotient(ring, (top * bottom).sqrt(), bottom)
            if possible_signs([root], self._positive)[0] in (POSITIVE, NEGATIVE):
                return tree.split_sign(root)[1]
        return min(formula, self(formula), key=length) ** Fraction(1, 2)

    def _factored(self, formula: Expr) -> Expr:
        ring = self.ring(atoms_of([formula]))
        return self._quotient(ring, *ring.quotient(formula))

    def _quotient(self, ring: Ring, top: Poly, bottom: Poly) -> Expr:
        quotient = self._product(ring, top, {}) / self._product(ring, bottom, {})
        return _ordered([quotient]) if tree.split_sign(quotient)[1].op == "add" else quotient

    def _routes(self, ring: Ring, top: Poly, bottom: Poly) -> list[Expr]:
        """c*(a/b + d/e), as R0 is when there are several ways to transmit."""
        common = top.term_content() * abs(top.factor()[0]) if top else ring.one
        routes = top / common
        if len(bottom) != 1 or not 1 < len(routes) <= _MAX_ROUTES:
            return []
        used = [min(a, b) for a, b in zip(routes.degrees(), bottom.degrees(), strict=True)]
        shared = ring.context.term(1, used)
        terms = [ring.context.term(value, exponents) for exponents, value in routes.terms()]
        parts = [self._quotient(ring, x / x.gcd(shared), shared / x.gcd(shared)) for x in terms]
        total = _ordered(parts)
        return [self._quotient(ring, common, bottom / shared) * total]

    def _product(self, ring: Ring, poly: Poly, seen: dict[str, Expr]) -> Expr:
        constant, factors = poly.factor()
        scale, parts = to_fraction(constant), []
        for factor, exponent in sorted(factors, key=lambda f: (len(f[0]), f[0].monoms()[0][::-1])):
            if len(factor) > 1 and evaluate([ring.tree(factor)], self.values)[0] < 0:
                factor, scale = -factor, scale * (-1) ** exponent
            if (key := str(factor)) not in seen:
                seen[key] = self._sum(ring, factor, seen)
            parts.append(seen[key] ** Fraction(int(exponent)))
        return tree.mul(tree.number(scale), *parts)

    def _sum(self, ring: Ring, poly: Poly, seen: dict[str, Expr]) -> Expr:
        candidates = [_ordered(ring.terms(poly))]
        if 2 < len(poly) <= _MAX_REGROUPED:
            counts = [sum(map(bool, column)) for column in zip(*poly.monoms(), strict=True)]
            frequent = sorted(
                (i for i, n in enumerate(counts) if 1 < n < len(poly)), key=lambda i: -counts[i]
            )
            for i in frequent[: 4 if len(poly) <= _THOROUGH else 1]:
                rest = poly % ring.context.gen(i)
                parts = [self._product(ring, part, seen) for part in (poly - rest, rest)]
                candidates.append(_ordered(parts))
        return min(candidates, key=length)


def _ordered(terms: list[Expr]) -> Expr:
    """A sum with its positive terms first, and the short before the long."""
    flat = []
    for sign, body in map(tree.split_sign, terms):
        flat += [
            part if sign > 0 else -part for part in (body.args if body.op == "add" else [body])
        ]
    return tree.add(*sorted(flat, key=lambda x: (-tree.split_sign(x)[0], bool(x.names), length(x))))


def _is_bracket(current: Expr) -> bool:
    """A sum with no further sum or fraction inside it, such as gamma + mu."""

    def is_plain(part: Expr) -> bool:
        if not is_rational_operation(part):
            return True
        return part.op not in ("add", "inv", "share") and all(map(is_plain, part.args))

    return current.op == "add" and all(map(is_plain, current.args))
