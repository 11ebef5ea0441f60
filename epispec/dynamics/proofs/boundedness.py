"""A bounded invariant region, or a solution that grows without bound."""

from dataclasses import dataclass, replace
from typing import Literal

from epispec.algebra.formulas import Algebra, as_printed
from epispec.algebra.solutions import is_identically_zero
from epispec.dynamics.proofs.prover import Outcome, Prover, all_of, undecided
from epispec.dynamics.proofs.totals import Weights, guesses, populations, total_of
from epispec.dynamics.steady import steady_states
from epispec.expression import tree
from epispec.expression.tree import ZERO, Expr

_LEVEL = "<m>"  # other totals may start this much above their bounds, relatively


@dataclass(frozen=True)
class Bound:
    total: Expr
    level: Expr
    kind: Literal["conserved", "falling", "attracting"]

    def __str__(self) -> str:
        return f"{self.total} <= {as_printed(self.level)}"


def bounded(prover: Prover) -> tuple[Outcome, list[Bound]]:
    """Whether every solution is bounded, counters apart; and the bounds that were proved."""
    system, bounds, outcomes = prover.system, list[Bound](), list[Outcome]()
    waiting, known = populations(system), dict[str, Expr]()
    tried: set[tuple[frozenset[str], frozenset[str]]] = set()
    progress = True
    while progress:
        progress = False
        for weights in list(waiting):
            rate = prover.rate_of(total_of(weights))
            if (key := (frozenset(weights), rate.names & frozenset(known))) in tried:
                continue
            tried.add(key)
            if found := _bound(
                prover, weights, rate, {k: x for k, x in known.items() if k in rate.names}
            ):
                bound, outcome = found
                room = bound.level * (tree.name(_LEVEL) + 1)
                known |= {name: room / weight for name, weight in weights.items()}
                [level] = tree.substitute([bound.level], {_LEVEL: ZERO})
                bounds.append(replace(bound, level=Algebra(system.model.parameters).tidy(level)))
                outcomes.append(outcome)
                waiting.remove(weights)
                progress = True
    left = [name for weights in waiting for name in weights]
    left = [
        name
        for name in left
        if not prover.nonnegative(tree.number(10**12) - tree.name(name), effort=0).holds
    ]
    if not left:
        return all_of(outcomes, "weighted totals that cannot rise past a bound"), bounds
    return _escape(prover) or undecided(f"no bound was found for {', '.join(left)}"), bounds


def _bound(
    prover: Prover, weights: Weights, rate: Expr, known: dict[str, Expr]
) -> tuple[Bound, Outcome] | None:
    total = total_of(weights)
    [start] = tree.substitute([total], prover.system.start)
    signs = [
        prover.nonnegative(w, strict=True, scope="widest")
        for w in weights.values()
        if w is not tree.ONE
    ]
    others = [limit - tree.name(name) for name, limit in known.items()]
    if (falls := prover.nonnegative(-rate, scope="widest", effort=1)).holds:
        is_constant = is_identically_zero(prover.exact([rate])[0])
        return Bound(total, start, "conserved" if is_constant else "falling"), all_of(
            [falls, *signs]
        )
    for level in guesses(prover.system, weights, rate, known):
        outcome = prover.nonnegative(-rate, where=[total - level, *others], scope="widest")
        if outcome.holds and (whole := all_of([outcome, *signs])).holds:
            return Bound(total, level, "attracting"), whole
    return None


def _escape(prover: Prover) -> Outcome | None:
    """A ray along which one compartment grows and nothing else moves."""
    system = prover.system
    if not system.is_autonomous:
        return None
    names = system.names(system.active)
    bases = [point.x for point in steady_states(system, prover.seconds).points]
    for base in [*bases, 0 * system.vector(system.model.initial)]:
        state = {
            name: float(f"{x:.12g}")
            for name, x in zip(system.model.compartments, base, strict=True)
        }
        for name in (name for name in names if not state[name]):
            ray = {other: tree.number(x) for other, x in state.items() if other != name}
            sides = dict(
                zip(
                    names,
                    tree.substitute(prover.exact(system.equations[n] for n in names), ray),
                    strict=True,
                )
            )
            if tree.UNDEFINED in sides.values() or not all(
                is_identically_zero(sides[n]) for n in names if n != name
            ):
                continue
            beyond, gaps = [tree.name(name) - 1], tree.substitute(system._spec.region, ray)
            checks = [(sides[name], True), *((gap, False) for gap in gaps)]
            if all(
                prover.nonnegative(x, strict=strict, where=beyond, in_region=False).holds
                for x, strict in checks
            ):
                method = (
                    f"from this state only {name} moves, and it rises for ever: {name}' = "
                    f"{Algebra(state).tidy(sides[name])}"
                )
                return Outcome("fails", method, witness=state | {name: 1.0})
    return None
