"""Which flows are new infections, and where the infected came from."""

from collections.abc import Collection
from fractions import Fraction

import numpy as np

from epispec.toolkit import Algebra, Expr, Flow, System

Gains = dict[int, dict[str, Fraction]]  # by flow: what each infected compartment gains


def new_infections(system: System) -> Gains:
    infected = set(system.model.infected)
    healthy = set(system.model.compartments) - infected
    gaining = [flow for flow in system.flows if any(name in infected for name, _ in flow.targets)]

    def is_new(flow: Flow) -> bool:
        if flow.infection is not None:
            return flow.infection
        if not healthy.isdisjoint(flow.sources):
            return True
        return flow.is_term and not flow.sources and not healthy.isdisjoint(flow.rate.names)

    chosen = [flow for flow in gaining if is_new(flow)]
    if not chosen and not any(healthy & flow.rate.names for flow in gaining):
        # The susceptibles were eliminated, as in I' = beta*(N - I)*I - gamma*I.
        chosen = [
            f
            for f in gaining
            if f.is_term and f.infection is None and not f.sources and _crowds(f, infected)
        ]
    return _gains(system, chosen, infected)


def _crowds(flow: Flow, infected: Collection[str]) -> bool:
    factors = flow.rate.args if flow.rate.op == "mul" else (flow.rate,)
    own = [factor for factor in factors if not factor.names.isdisjoint(infected)]
    return len(own) > 1 or any(factor.op == "pow" for factor in own)


def invading_infections(system: System, invaders: Collection[str]) -> Gains:
    """For a strain that invades, hosts taken over from another strain are new infections too."""
    ordinary = new_infections(system)
    chosen = [
        flow
        for i, flow in enumerate(system.flows)
        if i in ordinary or (flow.change and _is_taken_over(flow, invaders, system.model.infected))
    ]
    return _gains(system, chosen, invaders)


def _is_taken_over(flow: Flow, invaders: Collection[str], infected: Collection[str]) -> bool:
    declined = flow.infection is False and not flow.is_term
    return not declined and any(name in infected and name not in invaders for name in flow.sources)


def _gains(system: System, chosen: list[Flow], into: Collection[str]) -> Gains:
    ids = set(map(id, chosen))
    gains = {
        i: {name: n for name, n in flow.targets if name in into}
        for i, flow in enumerate(system.flows)
        if id(flow) in ids
    }
    return {i: own for i, own in gains.items() if own}


def infection_rates(system: System, gains: Gains) -> list[Expr]:
    """The total of new infections into each infected compartment."""
    totals = dict.fromkeys(system.model.infected, Algebra.number(0))
    for i, own in gains.items():
        for name, count in own.items():
            totals[name] += system.flows[i].rate * count
    return list(totals.values())


def burns_out(system: System, gains: Gains) -> bool:
    """Whether nothing ever replaces those who can be infected: no births, and no way back."""
    model = system.model
    hosts = {name for i in gains for name in system.flows[i].sources} - set(model.infected)
    rates = system.at(
        np.linspace(0.3, 0.7, len(model.compartments)) * max(model.initial.values())
    ).rates
    flows = [
        flow for flow, rate in zip(system.flows, rates[:, 0], strict=True) if rate and flow.change
    ]
    fed, count = set(model.infected), -1
    while count < (count := len(fed)):
        feeding = (f for f in flows if not f.sources or not fed.isdisjoint(f.sources))
        fed |= {name for flow in feeding for name, _ in flow.targets}
    return bool(hosts) and hosts.isdisjoint(fed)


def returned_population(system: System) -> dict[str, Expr]:
    """The initial values with the infected put back where they came from.

    That is the largest uninfected compartment that leads to theirs. What is shed rather than
    transferred, such as virus in water, is just removed.
    """
    model, start = system.model, dict(system.start)
    infected, initial, conserved = set(model.infected), model.initial, system.conserved
    feeders: dict[str, set[str]] = {name: set() for name in start}
    for flow in system.flows:
        for target in (target for target, count in flow.targets if count == 1):
            losses = dict(flow.change)
            feeders[target] |= {x for x in flow.sources if flow.is_term or losses.get(x, 0) < 0}
    for name in model.infected:
        seen, frontier, origins = {name}, {name}, set[str]()
        while frontier and not origins:
            sources = set[str]().union(*map(feeders.__getitem__, frontier))
            # People come back to their own group, however they moved between groups.
            own = {x for x in sources if x.partition("[")[2] == name.partition("[")[2]} or sources
            origins, frontier = own - infected, own - seen or sources - seen
            seen |= frontier
        for total, _ in conserved:
            origins = origins or (set(total.names) - infected if name in total.names else set())
        if origins:
            origin = max(sorted(origins), key=initial.__getitem__)
            start[origin] += start[name]
        start[name] = Algebra.number(0)
    return start
