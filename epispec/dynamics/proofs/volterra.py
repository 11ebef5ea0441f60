"""Volterra's Lyapunov function for an interior equilibrium, with weights from a linear program."""

from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from math import prod

from epispec.algebra.faces import Problem
from epispec.algebra.polynomials import Ring, atoms_of, definite_sign
from epispec.algebra.prover.certificates import certificate
from epispec.algebra.solutions import solve
from epispec.algebra.worker import GaveUp, run_limited
from epispec.dynamics.proofs.limit_sets import LimitSets
from epispec.dynamics.proofs.prover import Outcome, undecided
from epispec.dynamics.steady import SteadyState
from epispec.expression import tree
from epispec.expression.taylor import taylor
from epispec.expression.tree import Expr


def by_volterra(limits: LimitSets, point: SteadyState) -> Outcome:
    state = limits.rational(point)
    for core in limits.cores(with_limits=False) if state else ():
        assert state
        if not all(state[name] for name in core.fields):
            continue
        with suppress(GaveUp):
            weights = run_limited(_weights, core.fields, state, seconds=limits.prover.seconds)
            unit = next(weight / state[name] for name, weight in weights.items())
            terms = [
                f"{w / state[x] / unit}*({x} - {state[x]}*log({x}))".removeprefix("1*")
                for x, w in weights.items()
            ]
            function = " + ".join(terms)
            method = (
                f"L = {function} never increases, by the inequality of arithmetic and "
                "geometric means, "
                "and the only solution along which it is constant is this equilibrium (LaSalle)"
            )
            return Outcome("holds", method, details={"function": function})
    return undecided("no Volterra function was found")


def _weights(fields: Mapping[str, Expr], state: Mapping[str, Fraction]) -> dict[str, Fraction]:
    """For L = sum of w*(y - log y), where y is each compartment over its equilibrium value."""
    scaled = {name: tree.name(name) * state[name] for name in fields}
    sides = {
        name: tree.substitute([side], scaled)[0] / state[name] for name, side in fields.items()
    }
    ring = Ring([tree.name(name) for name in sides])
    if not set(atoms_of(sides.values())) <= set(ring.atoms):
        raise GaveUp("the rates are not rational")
    parts = [ring.quotient((tree.ONE / tree.name(name) - 1) * side) for name, side in sides.items()]
    common = prod({str(bottom): bottom for _, bottom in parts}.values())
    if not definite_sign(common):
        raise GaveUp("a denominator may change sign")
    polys = [top * (common / bottom) * definite_sign(common) for top, bottom in parts]
    found = certificate(ring.one * 0, polys, [1] * len(polys), means=True)
    if found is None:
        raise GaveUp("there are no such weights")

    def monomial(exponents: tuple[int, ...]) -> Expr:
        return tree.mul(*(atom**e for atom, e in zip(ring.atoms, exponents, strict=True)))

    # LaSalle: where L is constant the means are equal, and they must stay so.
    equal = [monomial(other) - monomial(own[0]) for own in found.circuits for other in own[1:]]
    equations = list(equal)
    for _ in sides:
        still = solve(Problem(tuple(sides), tuple(equations)))
        inside = [
            x for x in [*still.points, *(f.sample for f in still.families)] if all(x.values())
        ]
        if (
            len(inside) == 1
            and not still.doubt
            and all(not all(f.sample.values()) for f in still.families)
        ):
            return dict(zip(sides, found.weights, strict=True))
        equal = [jet[1] for jet in taylor(equal, {}, sides, 1)]
        equations += equal
    raise GaveUp("LaSalle's set is larger than the equilibrium")
