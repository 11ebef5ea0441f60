"""Whether the infection dies out from every start, or persists from every start."""

import math
from dataclasses import dataclass

import numpy as np

from epispec.dynamics.proofs.limit_sets import LimitSets, is_linear, own_decay
from epispec.dynamics.proofs.prover import Outcome, undecided
from epispec.dynamics.stability import local_stability
from epispec.dynamics.steady import SteadyState
from epispec.dynamics.system import System
from epispec.expression import tree
from epispec.expression.tree import ZERO
from epispec.numerics.arrays import Array
from epispec.numerics.spectrum import irreducible_blocks

_STRICTNESS = 0.01  # of the weights that make every infected compartment count


@dataclass(frozen=True)
class HealthyFlow:
    """Without infection everything tends to `point`, unless the `population` is empty."""

    point: SteadyState
    population: str | None


def healthy_flow(limits: LimitSets) -> HealthyFlow | None:
    """Known where the infection-free equations are linear, or come down to one."""
    system, infected = limits.system, list(limits.system.model.infected)
    fields = limits.on_face(infected) if infected and set(infected) <= set(limits.names) else None
    free = [p for p in limits.steady.points if not p.x[system.mask(infected)].any()]
    if fields is None or not free or limits.steady.doubt or limits.steady.families:
        return None
    point = max(free, key=lambda p: p.x.sum())
    if fields and not _attracts_when_healthy(limits, point):
        return None
    if len(free) == 1 and is_linear(fields):
        return HealthyFlow(point, None)
    while name := next(
        (
            n
            for n, side in fields.items()
            if side.names == {n}
            and own_decay(n, side)
            and tree.substitute([side], {n: ZERO}) == [ZERO]
        ),
        None,
    ):
        fields = {
            n: tree.substitute([side], {name: ZERO})[0] for n, side in fields.items() if n != name
        }
    if len(fields) == 1 and len(free) == 1:
        return HealthyFlow(point, None)
    if (
        len(fields) == 1
        and len(free) == 2
        and limits.repels(min(free, key=lambda p: p.x.sum()).x, *fields)
    ):
        return HealthyFlow(point, next(iter(fields)))
    return None


def _attracts_when_healthy(limits: LimitSets, point: SteadyState) -> bool:
    system = limits.system
    state = {name: tree.number(x) for name, x in (point._exact or {}).items()}
    without = System(system.model, absent=system.model.infected, start=state)
    if len(without.conserved) > len(system.conserved):
        return False
    local = local_stability(without, point)
    return bool(local.stable and (local.proved or not len(local.eigenvalues)))


def dies_out(limits: LimitSets, point: SteadyState, perron: Array | None) -> Outcome:
    """By a linear Lyapunov function, with weights near the given Perron vector."""
    system, prover, flow = limits.system, limits.prover, healthy_flow(limits)
    if flow is None or flow.point is not point:
        return undecided("the infection-free dynamics are not of a kind that can be settled")
    infected = system.mask(system.model.infected)
    matrix = system.at(point.x).jacobian[np.ix_(infected, infected)]
    if not np.isfinite(matrix).all() or np.linalg.eigvals(matrix).real.max() >= 0:
        return undecided("the infection does not decay at a linear rate")
    strict = -np.linalg.solve(matrix.T, np.ones(len(matrix)))
    weights = (
        strict if perron is None else perron / perron.max() + _STRICTNESS * strict / strict.max()
    )
    rounded = (
        np.array([float(f"{w:.{digits}g}") for w in weights / weights[-1]])
        for digits in range(2, 17)
    )
    weights = next((w for w in rounded if (w @ matrix < 0).all()), weights)
    if not (weights > 0).all() or not (weights @ matrix < 0).all():
        return undecided("no positive weights make the infection decay")
    function = tree.add(
        *(
            tree.name(n) * tree.number(w).value
            for n, w in zip(system.model.infected, weights, strict=True)
        )
    )
    margin = tree.number(float(f"1e{math.floor(math.log10(-(weights @ matrix).max())) - 3}"))
    known = list(limits.inequalities)
    state = limits.rational(point) or {}
    for name in [name for name in state if name not in system.model.infected] * 2:
        gap = tree.name(name) - state[name]
        if -gap not in known and limits.falls(limits.fields[name], gap, known):
            known.append(-gap)
    decay = -prover.rate_of(function) - margin * tree.add(*map(tree.name, system.model.infected))
    outcome = prover.nonnegative(decay, where=known, on=limits.conserved)
    if not outcome.holds:
        return undecided("the linear Lyapunov function was not shown to decrease")
    method = (
        f"L = {function} decreases strictly on every limit set unless it is zero there "
        f"({outcome.method}), "
        "so by LaSalle's principle the infection dies out, and without infection everything "
        "tends to this state"
    )
    return Outcome("holds", method, details={"function": str(function)})


def persists(limits: LimitSets) -> Outcome:
    """Uniform persistence, by Hale and Waltman's theorem on acyclic boundaries."""
    system, flow = limits.system, healthy_flow(limits)
    if flow is None:
        return undecided("the infection-free dynamics are not of a kind that can be settled")
    infected = system.mask(system.model.infected)
    local, at = local_stability(system, flow.point), system.at(flow.point.x)
    if not (local.proved and local.stable is False):
        return undecided("the disease-free state is not proved unstable")
    if len(irreducible_blocks(at.jacobian[np.ix_(infected, infected)] != 0)) > 1:
        return undecided("the infected compartments do not all infect each other")
    starts = "every start with some infection"
    if name := flow.population:
        rest = tree.add(*(tree.name(other) for other in limits.names if other != name))
        if not limits.prover.nonnegative(
            -limits.prover.rate_of(rest), strict=True, above=[rest], on=[tree.name(name)]
        ).holds:
            return undecided(f"it is not known what happens when {name} is empty")
        starts += f" and some {name}"
    method = (
        "solutions are bounded, the infection-free dynamics have no cycle of steady states, and "
        "each of those repels (Hale and Waltman)"
    )
    return Outcome("holds", method, details={"set": starts})
