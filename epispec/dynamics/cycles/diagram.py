"""The branches of periodic orbits along one parameter, and what coexists at each value."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from epispec.dynamics.cycles.branch import (
    CycleBranch,
    CyclePoint,
)
from epispec.dynamics.cycles.curves import (
    aligned,
    orbit_of,
)
from epispec.dynamics.cycles.orbit import Orbit
from epispec.dynamics.diagram import Diagram
from epispec.dynamics.special_points import curve_of, place
from epispec.dynamics.system import System
from epispec.numerics.arrays import Array
from epispec.numerics.axis import Axis

TOO_LONG = "was cut short: its period kept growing, with no saddle near"
_SAME_VALUE = 1e-9  # along the axis


@dataclass(frozen=True)
class Census:
    """What exists at one value of the parameter."""

    value: float
    states: list[tuple[int, Array, bool | None]]  # the branch, the state, if stable
    cycles: list[tuple[int, Orbit]]
    known: bool  # false where a branch of cycles was cut short on its way here


@dataclass
class CycleDiagram:
    system: System
    axis: Axis
    steady: Diagram
    branches: list[CycleBranch]
    notes: list[str]

    @property
    def points(self) -> list[CyclePoint]:
        found = (point for branch in self.branches for point in branch.special)
        return sorted(found, key=lambda point: point.value)

    def orbits_at(self, value: float) -> list[tuple[int, Orbit]]:
        coordinate = self.axis.coordinate(value)
        found = [
            (i, node)
            for i, branch in enumerate(self.branches)
            for node in branch._nodes_at(coordinate)
        ]
        ends = [(i, b._end(which)) for i, b in enumerate(self.branches) for which in (0, 1)]
        found += [(i, node) for i, node in ends if node.u[-1] == coordinate == self.axis.ends[0]]
        orbits = [(i, orbit_of(aligned(node, holding=True))) for i, node in found]
        # A closed branch overlaps itself, and a symmetric one comes back shifted in phase.
        return [
            (i, x)
            for k, (i, x) in enumerate(orbits)
            if not any(j == i and x.is_like(y, 1e-6) for j, y in orbits[:k])
        ]

    def census(self, value: float) -> Census:
        coordinate = self.axis.coordinate(value)
        states = [
            (i, place(node)[1], curve_of(node).is_stable(node))
            for i, branch in enumerate(self.steady.branches)
            for node in branch._nodes_at(coordinate)
        ]
        cycles, known = self.orbits_at(value), True
        for branch in self.branches:
            for which in (which for which in (0, 1) if "cut short" in branch.ends[which]):
                node = branch._end(which)
                ahead = (coordinate - node.u[-1]) * np.sign(node.tangent[-1]) * (1 if which else -1)
                # As the period grows the parameter converges, so little is left of that branch.
                reach = (
                    10 * abs(node.tangent[-1] / node.tangent[-2])
                    if branch.ends[which] == TOO_LONG
                    else np.inf
                )
                known &= not 0 < ahead < reach
        for point in self.points:  # a homoclinic end lies a little beyond the last orbit
            last, limit = point._node.u[-1], self.axis.coordinate(point.value)
            known &= (coordinate - last) * (coordinate - limit) >= -1e-14
        return Census(value, states, cycles, bool(known))

    def regimes(self) -> list[tuple[float, float, Census]]:
        return [(low, high, self.census(middle)) for low, middle, high in self._intervals()]

    def _intervals(self) -> list[tuple[float, float, float]]:
        """Between neighbouring special values, each with its middle."""
        values = [x for regime in self.steady.regimes for x in (regime.low, regime.high)]
        values += [point.value for point in self.points]
        loose = [b._end(i) for b in self.branches for i in (0, 1) if "cut short" in b.ends[i]]
        kept: list[float] = []
        for value in [
            self.axis.low,
            self.axis.high,
            *values,
            *(orbit_of(n).varied[0] for n in loose),
        ]:
            near = (
                abs(self.axis.coordinate(value) - self.axis.coordinate(x)) < _SAME_VALUE
                for x in kept
            )
            kept += [float(value)] * (not any(near))
        return [
            (low, self.axis.value(sum(map(self.axis.coordinate, (low, high))) / 2), high)
            for low, high in pairwise(sorted(kept))
        ]
