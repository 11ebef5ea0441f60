"""What the prover is asked, and what it answers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import inf
from typing import Literal

from epispec.algebra.polynomials import Ring, atoms_of, coefficients
from epispec.expression import tree
from epispec.expression.signs import ANY, NEGATIVE, NONNEGATIVE, POSITIVE, Signs, possible_signs
from epispec.expression.tree import Expr


@dataclass(frozen=True)
class Question:
    """Is `target` >= 0 (or > 0) wherever it is defined and the conditions hold?

    Every name is nonnegative, unless it is `positive` or has other `bounds`.
    """

    target: Expr
    strict: bool = False
    at_least_zero: tuple[Expr, ...] = ()
    above_zero: tuple[Expr, ...] = ()
    zero: tuple[Expr, ...] = ()
    positive: frozenset[str] = frozenset()
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    # The parameters and their present values: a witness keeps to them where it can, and a proof
    # may assume inequalities that they satisfy.
    parameters: Mapping[str, float] = field(default_factory=dict)

    @property
    def trees(self) -> list[Expr]:
        return [self.target, *self.at_least_zero, *self.above_zero, *self.zero]

    @property
    def names(self) -> list[str]:
        return sorted(frozenset().union(*(each.names for each in self.trees)))

    @property
    def signs(self) -> dict[str, Signs]:
        def sign(name: str) -> Signs:
            low = self.bounds.get(name, (0, inf))[0]
            return ANY if low < 0 else POSITIVE if low > 0 or name in self.positive else NONNEGATIVE

        return {name: sign(name) for name in self.names}

    def rewritten(self, trees: list[Expr]) -> "Question":
        """With `trees` in place of its own, in the same order."""
        first, second = (
            1 + len(self.at_least_zero),
            1 + len(self.at_least_zero) + len(self.above_zero),
        )
        return replace(
            self,
            target=trees[0],
            at_least_zero=tuple(trees[1:first]),
            above_zero=tuple(trees[first:second]),
            zero=tuple(trees[second:]),
        )

    def where(self, gap: Expr, relation: Literal[">=", ">", "=="]) -> "Question":
        key = {">=": "at_least_zero", ">": "above_zero", "==": "zero"}[relation]
        return replace(self, **{key: (*getattr(self, key), gap)})  # type: ignore[arg-type]

    def with_value(self, name: str, value: Expr) -> "Question":
        """The name replaced by a formula, which inherits its limits as conditions."""
        low, high = self.bounds.get(name, (0, inf))
        limited = self.where(tree.name(name), ">") if self.signs.get(name) == POSITIVE else self
        limited = limited.where(tree.name(name) - tree.number(low), ">=") if low > -inf else limited
        limited = (
            limited.where(tree.number(high) - tree.name(name), ">=") if high < inf else limited
        )
        return limited.rewritten(tree.substitute(limited.trees, {name: value}))

    def solutions(self) -> Iterator[tuple[str, Expr]]:
        """Each way of solving the first equation for one name, states before parameters."""
        ring = Ring(atoms_of(self.zero[:1]))
        poly = ring.quotient(self.zero[0])[0]
        hidden = frozenset().union(*(atom.names for atom in ring.atoms if atom.op != "name"))
        order = sorted(enumerate(ring.atoms), key=lambda pair: pair[1].value in self.parameters)
        for i, atom in order:
            if atom.op == "name" and atom.value not in hidden and poly.degrees()[i] == 1:
                constant, slope = map(ring.tree, coefficients(poly, i))
                if possible_signs([slope], self.signs)[0] in (POSITIVE, NEGATIVE):
                    yield atom.value, -constant / slope


@dataclass(frozen=True)
class Answer:
    verdict: Literal["holds", "fails", "undecided"]
    method: str
    assuming: tuple[Expr, ...] = ()  # each is positive: conditions on the parameters
    witness: Mapping[str, Fraction] | None = None
