"""Positivity and bounds of a model too large for the prover, from the signs of its terms."""

from fractions import Fraction

from epispec.dynamics.attractors.starts import populations
from epispec.dynamics.proofs.boundedness import Bound
from epispec.dynamics.proofs.prover import Outcome, undecided
from epispec.dynamics.system import System
from epispec.expression import tree
from epispec.expression.signs import NONNEGATIVE, NULL, possible_signs
from epispec.model.monomials import Polynomial, monomials, summed

TOO_LARGE = "the model is too large for exact algebra"


def positivity(system: System) -> Outcome:
    """Every rate is nonnegative, and is zero when a compartment that it drains is empty."""
    model = system.model
    if system._spec.region:
        return undecided(f"{TOO_LARGE} to decide on its region")
    known = dict.fromkeys(model.compartments, NONNEGATIVE)
    known |= {name: frozenset({(x > 0) - (x < 0)}) for name, x in model.parameters.items()}
    signs = possible_signs((flow.rate for flow in system.flows), known)
    for flow, sign in zip(system.flows, signs, strict=True):
        for name, count in flow.change:
            is_safe = sign <= NONNEGATIVE and (count > 0 or sign == NULL)
            if not is_safe and tree.name(name) not in tree.factors_of(flow.rate):
                [sign] = possible_signs([flow.rate * count], known | {name: NULL})
                if not sign <= NONNEGATIVE:
                    return undecided(f"{TOO_LARGE}, and the flow {flow.label} may drain {name}")
    return Outcome("holds", "Nagumo's condition on each face, by the sign of each term")


def bounded(system: System) -> tuple[Outcome, list[Bound]]:
    """For each population whose total obeys N' <= K - d*N, or does not rise."""
    sides, bounds = monomials(system._spec, (), system._structure.vacant)[0], list[Bound]()
    for group, _ in populations(system, [system.vector(system.model.initial)]):
        names = system.names(group)
        total = tree.add(*map(tree.name, names))
        if (bound := _bound(system, total, summed(sides[name] for name in names))) is None:
            return undecided(f"{TOO_LARGE}, and the total with {names[0]} is not linear"), bounds
        bounds.append(bound)
    return Outcome("holds", "totals that cannot rise past a bound, in exact arithmetic"), bounds


def _bound(system: System, total: tree.Expr, rate: Polynomial) -> Bound | None:
    supply, states = rate.pop((), Fraction(0)), set(system.model.compartments)
    if any(x > 0 or any(part.value not in states for part in key) for key, x in rate.items()):
        return None
    if supply <= 0:
        return Bound(total, tree.substitute([total], system.start)[0], "falling")
    decay = min(-rate.get((part,), Fraction(0)) for part in total.args or [total])
    return Bound(total, tree.number(supply / decay), "attracting") if decay else None
