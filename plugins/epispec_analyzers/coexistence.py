"""What exists at one point of parameter space: equilibria and cycles together."""

import numpy as np

from epispec.plugin import Record
from epispec.toolkit import Array, Census, Orbit, System
from epispec_analyzers.bifurcation import Equilibrium, described
from epispec_analyzers.common import Kind, kind_of


class Cycle(Record):
    value: float  # of the parameter along which it was continued
    kind: Kind
    period: float
    multiple: int | None  # of the forcing's period
    range: dict[str, tuple[float, float]]  # the least and greatest value of each compartment
    stable: bool | None
    multipliers: list[tuple[float, float]]  # the trivial one first; a forced orbit has none
    multiplier_error: float  # of the trivial one
    path: dict[str, list[float]] | None = None  # once round, for a cycle at the present values

    @property
    def is_constant(self) -> bool:
        """As the disease-free state is, where only transmission is forced."""
        return all(high - low <= 1e-9 * high for low, high in self.range.values())

    @property
    def attracts(self) -> bool:
        return bool(self.stable) and not self.is_constant


class Coexistence(Record):
    equilibria: list[Equilibrium]
    cycles: list[Cycle]
    complete: bool  # false where a branch of cycles was cut short on its way here

    def described(self, stable: bool | None) -> list[str]:
        found = described(self.equilibria, stable)
        for kind, word in (("endemic", "cycle"), ("disease-free", "disease-free cycle")):
            own = [x for x in self.cycles if x.stable is stable and x.kind == kind]
            count = sum(not x.is_constant for x in own)
            found += [kind] * (count < len(own))
            found += [word if count == 1 else f"{count} {word}s"] * bool(count)
        return found + ["perhaps a cycle"] * (stable is None and not self.complete)


def cycle_of(orbit: Orbit, stable: bool | None, *, with_path: bool = False) -> Cycle:
    system, floquet, (low, high) = orbit.system, orbit.floquet, orbit.extremes()
    others = sorted(floquet.others.tolist(), key=lambda z: -abs(z))
    ranges = zip(low[system.active].tolist(), high[system.active].tolist(), strict=True)
    return Cycle(
        value=orbit.varied[0],
        kind=kind_of(system, high, orbit.varied),
        period=orbit.period,
        range=dict(zip(system.names(system.active), ranges, strict=True)),
        stable=stable,
        multiple=orbit.multiple,
        multipliers=[(floquet.trivial, 0.0)] * system.is_autonomous
        + [(z.real, z.imag) for z in others],
        multiplier_error=floquet.error,
        path=_path(orbit) if with_path else None,
    )


def _path(orbit: Orbit) -> dict[str, list[float]]:
    system, (times, states) = orbit.system, orbit.samples()
    columns = zip(system.names(system.active), states.T[system.active].tolist(), strict=True)
    return {"time": times.tolist()} | dict(columns)


def coexistence(system: System, census: Census, varied: Array | None = None) -> dict[str, object]:
    """The fields of a Coexistence."""
    varied = np.array([census.value]) if varied is None else varied
    equilibria = [
        Equilibrium(
            branch=i, kind=kind_of(system, x, varied), stable=stable, state=system.state(x, varied)
        )
        for i, x, stable in census.states
    ]
    cycles = [cycle_of(orbit, orbit.floquet.stable) for _, orbit in census.cycles]
    return {"equilibria": equilibria, "cycles": cycles, "complete": census.known}
