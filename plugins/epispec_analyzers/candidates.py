"""Which compartments look infected, from the structure of the flows alone."""

from collections.abc import Iterable, Mapping

from epispec.toolkit import Algebra, Flow, System

_MAX_COMPARTMENTS = 100  # each rate is evaluated once for each compartment in it


def _reached(start: Iterable[str], links: Mapping[str, set[str]]) -> set[str]:
    found, size = set(start), -1
    while size != (size := len(found)):
        found = found.union(*(links[name] for name in found))
    return found


def infected_candidates(system: System) -> list[str]:
    """Those that a contact fills, and those on a way from there to causing such contacts."""
    names = system.model.compartments
    if len(names) > _MAX_COMPARTMENTS:
        return []

    def rate(flow: Flow, present: Iterable[str]) -> float:
        sizes = {name: 1 + names.index(name) / 97 for name in present}
        return Algebra(values | sizes).value(flow.rate)

    # A parameter that is zero for now still shows what the flow is for.
    values = {k: x or 0.37 * (k not in names) for k, x in system.values(system.vector({})).items()}
    # A total that is kept as a compartment, to divide by, is never empty.
    totals = {
        part.args[0].value
        for flow in system.flows
        for part in flow.rate.args
        if part.op in ("inv", "share") and part.args[0].value in names
    }

    def runs(flow: Flow, present: Iterable[str]) -> bool:
        return abs(rate(flow, {*present, *totals})) > 0

    def losers(flow: Flow) -> set[str]:
        return {name for name, count in flow.change if count < 0}

    contacts = [f for f in system.flows if losers(f) and runs(f, names) and not runs(f, losers(f))]
    susceptible = {name for flow in contacts for name in losers(flow)} | totals
    drivers = {
        name
        for flow in contacts
        for name in flow.rate.names.intersection(names) - susceptible
        if runs(flow, [*susceptible, name]) and not runs(flow, susceptible)
    }
    gains = [f for f in system.flows if f.is_term and f.sources and not runs(f, f.sources)]
    cases = {x for flow in contacts + gains if flow.rate.names & drivers for x, _ in flow.targets}
    healthy = susceptible - cases  # the latent may be open to reinfection
    feeders: dict[str, set[str]] = {name: set() for name in names}
    for flow in system.flows:
        for name, _ in flow.targets:
            others = flow.rate.names.intersection(names) - healthy
            feeders[name] |= {x for x in others if runs(flow, [x])}
    found = _reached(drivers, feeders) | cases - susceptible
    return [name for name in names if name in found]
