"""Which compartments look infected, from the structure of the flows alone."""

from collections.abc import Iterable, Mapping

from epispec.toolkit import Algebra, Flow, System


def _reached(start: Iterable[str], links: Mapping[str, set[str]]) -> set[str]:
    found, size = set(start), -1
    while size != (size := len(found)):
        found = found.union(*(links[name] for name in found))
    return found


def infected_candidates(system: System) -> list[str]:
    """Those on a way from being infected by a contact to causing such contacts."""
    names = system.model.compartments

    def runs(flow: Flow, present: Iterable[str]) -> bool:
        sizes = {name: 1 + names.index(name) / 97 for name in present}
        values = system.values(system.vector({})) | sizes
        return (
            abs(
                Algebra({k: x or 0.37 * (k not in names) for k, x in values.items()}).value(
                    flow.rate
                )
            )
            > 0
        )

    def losers(flow: Flow) -> set[str]:
        return {name for name, count in flow.change if count < 0}

    contacts = [f for f in system.flows if losers(f) and runs(f, names) and not runs(f, losers(f))]
    susceptible = {name for flow in contacts for name in losers(flow)}
    drivers = {
        name
        for flow in contacts
        for name in flow.rate.names.intersection(names) - susceptible
        if runs(flow, [*susceptible, name]) and not runs(flow, susceptible)
    }
    feeders: dict[str, set[str]] = {name: set() for name in names}
    for flow in system.flows:
        for name, _ in flow.targets:
            feeders[name] |= {
                x for x in flow.rate.names.intersection(names) - susceptible if runs(flow, [x])
            }
    found = _reached(drivers, feeders)
    return [name for name in names if name in found]
