"""Global stability in the plane, by Poincaré and Bendixson, with a search for a Dulac function."""

from itertools import product

import numpy as np

from epispec.algebra.polynomials import (
    Ring,
    atoms_of,
    definite_sign,
    irreducible_factors,
    is_rational_operation,
)
from epispec.algebra.solutions import is_identically_zero
from epispec.dynamics.proofs.extinction import healthy_flow, persists
from epispec.dynamics.proofs.limit_sets import Core, LimitSets, is_linear, lowest_terms
from epispec.dynamics.proofs.prover import Outcome, undecided
from epispec.dynamics.stability import local_stability
from epispec.dynamics.steady import SteadyState
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.switches import find_switches
from epispec.expression.taylor import derivative
from epispec.expression.tree import ONE, Expr

_MAX_CANDIDATES = 250


def in_the_plane(limits: LimitSets, point: SteadyState) -> Outcome:
    system, steady = limits.system, limits.steady
    cores = [core for core in limits.cores(with_limits=True) if len(core.fields) <= 2]
    if not cores:
        return undecided("the model does not reduce to the plane")
    parts = list(tree.postorder(limits.fields.values()))
    is_lipschitz = all(x.op != "gt" and (x.op != "pow" or is_rational_operation(x)) for x in parts)
    is_convex = is_linear(
        dict.fromkeys(limits.names, tree.ZERO)
        | {f"<{i}>": gap for i, gap in enumerate(limits.prover.exact(system._spec.region))}
    )
    if (
        steady.doubt
        or steady.families
        or not (is_lipschitz and is_convex and local_stability(system, point).proved)
    ):
        return undecided("the hypotheses of Poincaré and Bendixson were not verified")
    others = [other for other in steady.points if other is not point]
    values = system.values(point.x)
    for core in cores:
        on_edge = (
            0 in evaluate([*map(tree.name, core.fields), *core.eliminated.values()], values)
            or len(core.fields) == 1
        )
        if on_edge and (not others or _only_the_origin_remains(limits, point, core)):
            return Outcome(
                "holds",
                f"in the plane of {' and '.join(core.fields)} a cycle would enclose an "
                "equilibrium and there is none, so by Poincaré-Bendixson every solution "
                "reaches this stable state",
            )
    infected = system.mask(system.model.infected)
    if any(other.x[infected].any() for other in others) or (others and not persists(limits).holds):
        return undecided("the other equilibria were not shown to repel")
    for core in cores:
        if function := _dulac(limits, core):
            method = (
                f"in the plane of {' and '.join(core.fields)} the Dulac function B = {function} "
                "rules out cycles, no other equilibrium can be approached, so by "
                "Poincaré-Bendixson every solution reaches this stable state"
            )
            return Outcome("holds", method, details={"function": str(function)})
    return undecided("no Dulac function was found")


def _only_the_origin_remains(limits: LimitSets, point: SteadyState, core: Core) -> bool:
    """A saddle at the origin passes whatever comes near it on to the disease-free state."""
    flow = healthy_flow(limits)
    if (
        core.uses_limits
        or len(limits.steady.points) != 2
        or not flow
        or flow.point is not point
        or not flow.population
    ):
        return False
    origin = next(other for other in limits.steady.points if other is not point)
    rates = local_stability(limits.system, origin).eigenvalues.real
    return bool((rates > 0).sum() == 1 and (rates < 0).sum() == len(rates) - 1)


def _dulac(limits: LimitSets, core: Core) -> Expr | None:
    """A product of powers of the compartments and the denominators."""
    if len(core.fields) == 1:
        return ONE
    if find_switches(core.fields.values()):
        return None
    ring = Ring(atoms_of(core.fields.values()))
    below = [
        f for side in core.fields.values() for f in irreducible_factors(ring.quotient(side)[1])
    ]
    denominators = list(
        dict.fromkeys(ring.tree(f) for f in below if definite_sign(f) > 0 and len(f) > 1)
    )
    inside = [
        *map(tree.name, core.fields),
        *(x for x in core.eliminated.values() if x.names <= core.fields.keys()),
    ]
    choices = product(*[(0, -1, 1)] * len(inside), *[(0, 1, -1)] * len(denominators))
    scale = max(other.x.sum() for other in limits.steady.points)
    samples = [
        dict(zip(core.fields, row.tolist(), strict=True))
        for row in scale * 10 ** np.random.default_rng(0).uniform(-4, 0, (60, 2))
    ]
    samples = [sample for sample in samples if min(evaluate(inside, sample)) > 0]
    known = [
        gap
        for gap in tree.substitute(limits.inequalities, core.eliminated)
        if gap.names <= core.fields.keys()
    ]
    for powers in sorted(choices, key=lambda powers: sum(map(abs, powers)))[:_MAX_CANDIDATES]:
        function = tree.mul(
            *(factor**k for factor, k in zip(inside + denominators, powers, strict=True))
        )
        divergence = tree.add(
            *(derivative(function * side, name) for name, side in core.fields.items())
        )
        signs = {
            value > 0 for sample in samples for value in evaluate([divergence], sample) if value
        }
        if len(signs) == 1 and not is_identically_zero(divergence):
            target = lowest_terms(divergence / function) * (1 if True in signs else -1)
            if limits.prover.nonnegative(target, above=inside, where=known, effort=1).holds:
                return function
    return None
