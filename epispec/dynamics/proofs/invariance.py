"""Regions that no solution leaves, by Nagumo's condition on each face."""

from dataclasses import replace

from epispec.dynamics.proofs.prover import Outcome, Prover, Scope, all_of, undecided
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.switches import find_switches
from epispec.expression.taylor import derivative
from epispec.expression.tree import Expr

_METHOD = "Nagumo's condition on each face"


def positivity(prover: Prover, scope: Scope = "widest") -> Outcome:
    """No compartment turns negative, and no solution leaves the spec's region."""
    faces = (_stays_nonnegative(prover, name, scope) for name in prover.system.model.compartments)
    borders = (invariant(prover, gap, scope) for gap in prover.system._spec.region)
    return all_of((outcome for part in (faces, borders) for outcome in part), _METHOD)


def _stays_nonnegative(prover: Prover, name: str, scope: Scope) -> Outcome:
    system = prover.system
    outcome = prover.nonnegative(system.equations[name], on=[tree.name(name)], scope=scope)
    if outcome.witness is None:
        return outcome
    state = dict.fromkeys(system.model.compartments, 0.0) | outcome.witness
    values = system.model.parameters | state | {tree.TIME_NAME: state.get("t", 0.0)}
    rates = evaluate((flow.rate for flow in system.flows), values)
    draining = [
        f.label
        for f, rate in zip(system.flows, rates, strict=True)
        if dict(f.change).get(name, 0) * rate < 0
    ]
    flows = " and ".join(draining)
    return replace(
        outcome,
        method=f"the flow {flows} drains {name} when it is empty",
        witness=state,
        details={"flow": flows},
    )


def invariant(prover: Prover, gap: Expr, scope: Scope, within: tuple[Expr, ...] = ()) -> Outcome:
    """That gap >= 0 stays so, among states that keep `within` nonnegative too."""
    rate = prover.rate_of(gap)
    outcome = prover.nonnegative(rate, on=[gap], where=within, scope=scope)
    if outcome.verdict == "fails":
        return replace(outcome, method="a state on its border that moves out, confirmed exactly")
    if not outcome.holds:
        return outcome
    if not prover.is_continuous(gap, scope=scope):
        return undecided("part of its border may be a jump, a pole or the edge of a domain")
    # The condition says nothing where the border has a corner or no normal.
    names = sorted(gap.names & set(prover.system.model.compartments))
    steepness = tree.add(*(derivative(gap, name) ** 2 for name in names))
    regular = (
        not find_switches([gap])
        and prover.nonnegative(steepness, strict=True, on=[gap], where=within, scope=scope).holds
    )
    if regular or prover.nonnegative(rate, where=[*within, -gap], scope=scope).holds:
        return outcome
    return undecided("nothing moves out across its border, but that border is not smooth")
