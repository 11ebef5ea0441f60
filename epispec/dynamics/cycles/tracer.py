"""Finding every branch of periodic orbits that belongs to a diagram of steady states."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from epispec.dynamics.attractors.survey import Survey
from epispec.dynamics.cycles.branch import (
    HETEROCLINIC,
    HOMOCLINIC,
    CycleBranch,
    CyclePoint,
    follow_cycles,
)
from epispec.dynamics.cycles.curves import (
    DEEP,
    FADED,
    HALVED,
    LONG,
    SHRANK,
    CycleCurve,
    orbit_of,
)
from epispec.dynamics.cycles.diagram import TOO_LONG, Census, CycleDiagram
from epispec.dynamics.cycles.orbit import LINGERS, Orbit
from epispec.dynamics.cycles.starts import (
    constant_orbit,
    from_doubling,
    from_hopf,
    from_invasion,
    from_orbit,
    polished,
)
from epispec.dynamics.diagram import Diagram
from epispec.dynamics.special_points import SpecialPoint, place
from epispec.dynamics.steady import steady_states
from epispec.dynamics.system import System
from epispec.errors import InputError
from epispec.model.forcing import time_averaged
from epispec.numerics.arrays import Array
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import Node

MAX_DOUBLINGS = 3
_FORCED_SEEDS = (0.03, 0.5, 0.97)
_MAX_BRANCHES = 40
_ON_LOOP = 1e-3
_NEAR = 0.05  # of an orbit to a steady state, beside the orbit's size


def trace_cycles(
    system: System,
    axis: Axis,
    steady: Diagram,
    progress: Callable[[str], None] = lambda _: None,
    known: Iterable[Orbit] = (),
) -> CycleDiagram:
    """From each Hopf point and period doubling, from the cycles `known` at the present values,
    and then by simulation wherever nothing attracts.

    Under forcing, `steady` is empty and the branches start from the averaged model.
    """
    tracer = _Tracer(CycleDiagram(system, axis, steady, [], []), progress)
    for point in steady.points:
        if point.frequency and not tracer.is_joined(point):
            progress(f"from the Hopf point at {axis.name} = {point.value:.6g}")
            first = from_hopf(CycleCurve, system, (axis,), point._node.data, point.frequency)
            tracer.add(first, point, SHRANK, 0)
    if not system.is_autonomous:
        low, high = axis.ends
        for share in _FORCED_SEEDS:
            tracer.seed_forced(axis.value(low + share * (high - low)))
    tracer.invade()
    for orbit in known if axis.low < system.present[0] < axis.high else ():
        if orbit.system.is_autonomous == system.is_autonomous:
            tracer.add_through(orbit, float(system.present[0]))
            tracer.invade()
    tried: list[float] = []
    while len(tried) < 3 and (value := _unexplained(tracer.found, tried)) is not None:
        tried.append(value)
        if not tracer.simulate(value):
            break  # the other values would use up their work in the same way
        tracer.invade()
    return tracer.found


def _unexplained(found: CycleDiagram, tried: list[float]) -> float | None:
    """A value at which nothing that is known attracts."""
    calm = [r for r in found.steady.regimes if any(stable for *_, stable in r.states)]
    for low, middle, high in found._intervals():
        if not any(low < x < high for x in tried) and not any(
            r.low < middle < r.high for r in calm
        ):
            census = found.census(middle)
            if census.known and not _has_attractor(census):
                return middle
    return None


def _has_attractor(census: Census) -> bool:
    verdicts = [
        *(stable for *_, stable in census.states),
        *(orbit.floquet.stable for _, orbit in census.cycles),
    ]
    return not verdicts or any(verdict is not False for verdict in verdicts)


class _Tracer:
    def __init__(self, found: CycleDiagram, progress: Callable[[str], None]) -> None:
        self.found, self.axis, self.progress = found, found.axis, progress
        self.invaded: list[CyclePoint] = []

    def is_joined(self, point: SpecialPoint | CyclePoint) -> bool:
        return any(point is joint for branch in self.found.branches for joint in branch.joints)

    def add(
        self,
        first: Node | None,
        origin: SpecialPoint | CyclePoint | None,
        start: str | None,
        doublings: int,
    ) -> None:
        low, high = self.axis.ends
        if len(self.found.branches) >= _MAX_BRANCHES:
            self.found.notes.append(f"Only the first {_MAX_BRANCHES} branches were followed.")
            return
        branch = (
            follow_cycles(first, start, doublings) if first and low <= first.u[-1] <= high else None
        )
        if branch is None:
            if origin and (first is None or low < first.u[-1] < high):
                self.found.notes.append(
                    f"No branch could be started at {self.axis.name} = {origin.value:.7g}."
                )
            return
        branch.joints[0] = origin
        self.found.branches.append(branch)
        for which in (1,) if origin else (0, 1):
            self.join(branch, which)
        for point in list(branch.special):
            where = f"{self.axis.name} = {point.value:.7g}"
            if point.kind == "branch-point" and not point.is_invasion:
                self.found.notes.append(f"The cycles that branch off at {where} were not followed.")
            elif point.kind == "period-doubling" and doublings == MAX_DOUBLINGS:
                self.found.notes.append(
                    f"The period doubles again at {where}; that was not followed."
                )
            elif point.kind == "period-doubling" and not self.is_joined(point):
                self.progress(f"from the period doubling at {where}")
                self.add(from_doubling(point.orbit, self.axis), point, HALVED, doublings + 1)

    def invade(self) -> None:
        """Where empty compartments can grow along a cycle, unless a branch ends there."""
        while waiting := [p for p in self.found.points if p.is_invasion and p not in self.invaded]:
            point = waiting[0]
            self.invaded.append(point)
            for branch in self.found.branches:
                for which in (which for which in (0, 1) if branch.ends[which] == FADED):
                    if np.abs(branch._end(which).u[-2:] - point._node.u[-2:]).max() < 1e-4:
                        branch.joints[which] = point
            if not self.is_joined(point):
                self.add(from_invasion(point.orbit, self.axis), point, FADED, 0)

    def join(self, branch: CycleBranch, which: int) -> None:
        orbit = orbit_of(branch._end(which))
        candidates: list[tuple[SpecialPoint | CyclePoint, float]] = []
        if branch.ends[which] == SHRANK:
            candidates = [
                (p, 2 * np.pi / p.frequency)
                for p in self.found.steady.points
                if p.frequency and _distance(orbit, p.x) < _NEAR
            ]
        elif branch.ends[which] == HALVED:
            candidates = [
                (p, 2 * p.orbit.period) for p in self.found.points if p.kind == "period-doubling"
            ]
        elif branch.ends[which] == LONG:
            self.recognise(branch, which)
        elif branch.ends[which] == DEEP:
            self.recognise_loop(branch, which)
        alike = [point for point, period in candidates if abs(np.log(period / orbit.period)) < 0.1]
        branch.joints[which] = min(
            alike, key=lambda point: abs(point.value - orbit.varied[0]), default=None
        )

    def recognise(self, branch: CycleBranch, which: int) -> None:
        """A homoclinic end lingers at a saddle, or where one is about to be born."""
        node = branch._end(which)
        orbit, steady = orbit_of(node), self.found.steady
        drift = node.tangent[-1] / node.tangent[-2]  # of the parameter, as the period grows e-fold
        ends = [
            place(n) for b in steady.branches for n in b._nodes_at(node.u[-1]) if abs(drift) < 1e-5
        ]
        births = [
            p
            for p in steady.points
            if p.kind != "hopf" and 0 < (p._node.u[-1] - node.u[-1]) / drift < 3
        ]
        ends += [(point.value, point.x) for point in births]
        value, saddle = min(ends, key=lambda end: orbit.miss(end[1]), default=(0.0, None))
        if saddle is not None and orbit.miss(saddle) < LINGERS:
            branch.ends[which] = HOMOCLINIC
            branch.special.append(CyclePoint("homoclinic", value, node, saddle))
        else:
            branch.ends[which] = TOO_LONG

    def recognise_loop(self, branch: CycleBranch, which: int) -> None:
        """Troughs deepen fast toward a loop through several saddles on the boundary."""
        node = branch._end(which)
        orbit = orbit_of(node)
        states = [place(n)[1] for b in self.found.steady.branches for n in b._nodes_at(node.u[-1])]
        passed = [x for x in states if orbit.miss(x) < _ON_LOOP]
        if len(passed) > 1 and abs(node.tangent[-1]) < 1e-5 * abs(node.tangent[-2]):
            branch.ends[which] = HETEROCLINIC
            saddle = min(passed, key=orbit.lingering)
            branch.special.append(CyclePoint("homoclinic", float(orbit.varied[0]), node, saddle))

    def simulate(self, value: float) -> bool:
        """False if no start settled."""
        where = f"{self.axis.name} = {value:.6g}"
        self.progress(f"looking for a cycle at {where}")
        with suppress(InputError):
            survey = Survey(self.found.system.fixed_at(np.array([value])))
            fates = survey.fates([survey.initial, *survey.spread(survey.batch // 4)])
            for attractor in survey.attractors:
                self.add_through(attractor.orbit, value)
            for kind in {attractor.kind for attractor in survey.attractors} & {"torus", "chaotic"}:
                self.found.notes.append(f"At {where} there is a {kind} attractor.")
            return any(fates)
        return True

    def seed_forced(self, value: float) -> None:
        """From each steady state of the averaged model."""
        with suppress(InputError):
            fixed = self.found.system.fixed_at(np.array([value]))
            points = steady_states(System(time_averaged(fixed.model))).points
            for point in (point for point in points if point.x.any() and not fixed.is_autonomous):
                self.add_through(polished(constant_orbit(fixed, point.x)), value)
                self.invade()

    def add_through(self, orbit: Orbit | None, value: float) -> None:
        if orbit and not any(
            orbit.is_like(known, 1e-3) for _, known in self.found.orbits_at(value)
        ):
            self.progress(f"from a cycle at {self.axis.name} = {value:.6g}")
            self.add(from_orbit(orbit, self.found.system, self.axis, value), None, None, 0)


def _distance(orbit: Orbit, x: Array) -> float:
    if not np.array_equal(x > 0, orbit.positive):
        return np.inf
    return float(np.abs(orbit.profile.values - np.log(x[orbit.positive])).max())
