"""What is known of every limit set: the ground on which global stability is argued.

A limit set is compact and invariant, so any function is stationary where it is greatest on it.
A total that falls strictly above a level is therefore never above that level there.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product

from epispec.algebra.polynomials import Ring, atoms_of
from epispec.algebra.solutions import is_identically_zero
from epispec.dynamics.proofs.boundedness import Bound
from epispec.dynamics.proofs.prover import Prover
from epispec.dynamics.proofs.totals import expanded
from epispec.dynamics.steady import SteadyState, SteadyStates
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.taylor import derivative
from epispec.expression.tree import ONE, ZERO, Expr
from epispec.numerics.arrays import Array


def lowest_terms(formula: Expr) -> Expr:
    ring = Ring(atoms_of([formula]))
    top, bottom = ring.quotient(formula)
    return ring.tree(top) / ring.tree(bottom)


@dataclass(frozen=True)
class Core:
    """The equations that matter: totals eliminated, and compartments that only follow left out."""

    fields: dict[str, Expr]
    eliminated: dict[str, Expr]
    uses_limits: bool  # whether a total that is only approached was eliminated


class LimitSets:
    def __init__(self, prover: Prover, steady: SteadyStates, bounds: list[Bound]) -> None:
        self.prover, self.system, self.steady, self.bounds = prover, prover.system, steady, bounds
        self.names = self.system.names(self.system.active)
        empty = dict.fromkeys(set(self.system.model.compartments) - set(self.names), ZERO)
        fields = tree.substitute(prover.exact(self.system.equations[n] for n in self.names), empty)
        self.fields = dict(zip(self.names, fields, strict=True))
        self.conserved = prover.exact(total - level for total, level in self.system.conserved)

    @cached_property
    def approached(self) -> list[Expr]:
        """The gaps T - K/c of totals with T' = K - c*T exactly."""
        found = []
        for bound in (bound for bound in self.bounds if bound.kind == "attracting"):
            gap, rate = self.prover.exact(
                [bound.total - bound.level, self.prover.rate_of(bound.total)]
            )
            decay = lowest_terms(rate / gap)
            found += [gap] * (decay.op == "number" and decay.value < 0)
        return found

    @cached_property
    def inequalities(self) -> list[Expr]:
        found: list[Expr] = []
        for bound in self.bounds:
            gap, rate = bound.total - bound.level, self.prover.rate_of(bound.total)
            if bound.kind == "conserved" or (
                bound.kind == "attracting" and self.falls(rate, gap, found)
            ):
                found += self.prover.exact([-gap])
        return found

    def falls(self, rate: Expr, gap: Expr, known: list[Expr]) -> bool:
        on = [*self.conserved, *self.approached]
        return self.prover.nonnegative(
            -rate, strict=True, above=[gap], where=known, on=on, effort=1
        ).holds

    def rational(self, point: SteadyState) -> dict[str, Fraction] | None:
        """Its coordinates, if they are rational."""
        state = {name: x.limit_denominator(10**30) for name, x in (point._exact or {}).items()}
        at = {name: tree.number(x) for name, x in state.items()}
        return (
            state
            if state
            and set(tree.substitute([*self.fields.values(), *self.conserved], at)) <= {ZERO}
            else None
        )

    def cores(self, *, with_limits: bool) -> Iterator[Core]:
        equations = [*self.conserved, *(self.approached if with_limits else ())]
        for chosen in list(product(*(sorted(gap.names)[::-1] for gap in equations)))[:16]:
            eliminated: dict[str, Expr] = {}
            for name, gap in zip(chosen, equations, strict=True):
                gap = lowest_terms(tree.substitute([gap], eliminated)[0])
                if name not in gap.names:
                    break
                value = tree.name(name) - gap / derivative(gap, name)
                value = lowest_terms(value)
                eliminated = dict(
                    zip(
                        eliminated, tree.substitute(eliminated.values(), {name: value}), strict=True
                    )
                ) | {name: value}
            else:
                kept = [name for name in self.names if name not in eliminated]
                fields = map(
                    lowest_terms, tree.substitute((self.fields[name] for name in kept), eliminated)
                )
                yield Core(
                    without_followers(dict(zip(kept, fields, strict=True))),
                    eliminated,
                    len(equations) > len(self.conserved),
                )

    def repels(self, x: Array, name: str) -> bool:
        """Whether a compartment that is empty at the origin grows whenever all are small."""
        own = self.system.model.compartments.index(name)
        growth = self.system.at(x).jacobian[own, own]
        if x.any() or not growth > 0:
            return False
        scale = min(p.x[p.x > 0].min() for p in self.steady.points if p.x.any())
        small = tree.number(float(f"{1e-6 * scale:.1g}")) - tree.add(*map(tree.name, self.names))
        surplus = self.fields[name] - tree.name(name) * tree.number(float(f"{growth / 2:.1g}"))
        return self.prover.nonnegative(surplus, where=[small], effort=1).holds

    def on_face(self, empty: list[str]) -> dict[str, Expr] | None:
        """The equations of the others while these stay empty; None if they do not."""
        fields = dict(
            zip(
                self.names,
                tree.substitute(self.fields.values(), dict.fromkeys(empty, ZERO)),
                strict=True,
            )
        )
        if tree.UNDEFINED in fields.values() or not all(
            is_identically_zero(fields[name]) for name in empty
        ):
            return None
        return {name: lowest_terms(side) for name, side in fields.items() if name not in empty}


def own_decay(name: str, side: Expr) -> bool:
    slope = lowest_terms(derivative(side, name))
    return not slope.names and evaluate([slope])[0] < 0


def without_followers(fields: Mapping[str, Expr]) -> dict[str, Expr]:
    """A compartment that nothing reads, and that decays linearly, converges when the others do."""
    kept = dict(fields)
    while name := next(
        (
            n
            for n in kept
            if len(kept) > 1
            and own_decay(n, kept[n])
            and all(n not in side.names for m, side in kept.items() if m != n)
        ),
        None,
    ):
        del kept[name]
    return kept


def is_linear(fields: Mapping[str, Expr]) -> bool:
    return all(
        part is ONE or part.op == "name"
        for side in fields.values()
        for part in expanded(side, list(fields))
    )
