"""One branch of periodic orbits, with its special points."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from epispec.dynamics.cycles.curves import LONG, OrbitCurve, aligned, orbit_of
from epispec.dynamics.cycles.orbit import Orbit
from epispec.dynamics.special_points import SpecialPoint
from epispec.numerics.arrays import Array
from epispec.numerics.continuation import End, Node, Segment, march, turned
from epispec.numerics.events import Event, events
from epispec.numerics.path import Station, crossings, stations

Kind = Literal["fold", "period-doubling", "torus", "homoclinic", "branch-point"]
HOMOCLINIC = "ended in a homoclinic orbit"
HETEROCLINIC = "ended in a heteroclinic loop"
_REAL = 1e-4  # imaginary part of a multiplier on the unit circle
_UNSURE = 0.5  # as the error of a logarithm
_SAME_PLACE = 0.05  # of a step


@dataclass(frozen=True, eq=False)
class CyclePoint:
    kind: Kind
    value: float
    _node: Node = field(repr=False)
    saddle: Array | None = None  # at a homoclinic end
    angle: float | None = None  # of the multipliers at a torus point
    is_invasion: bool = False  # a branch point at which empty compartments start to fill

    @property
    def orbit(self) -> Orbit:
        return orbit_of(self._node)


@dataclass(eq=False)
class CycleBranch:
    ends: list[str]
    special: list[CyclePoint]
    doublings: int  # how many times its period has been doubled
    _stations: list[Station] = field(repr=False)
    # The Hopf point or period doubling at each end, where there is one.
    joints: list[SpecialPoint | CyclePoint | None] = field(default_factory=lambda: [None, None])

    @property
    def orbits(self) -> list[tuple[Orbit, bool | None]]:
        """Each with whether it is stable, in order along the branch."""
        found = [(orbit_of(each.node), each.special) for each in self._stations]
        return [(orbit, None if special else orbit.floquet.stable) for orbit, special in found]

    def _end(self, which: int) -> Node:
        return self._stations[-which].node

    def _nodes_at(self, coordinate: float) -> list[Node]:
        return crossings(self._stations, -1, coordinate)


def follow_cycles(first: Node, origin: str | None, doublings: int) -> CycleBranch | None:
    """From a known origin one way; without one, both ways."""
    assert isinstance(first.curve, OrbitCurve)
    first.curve.home = None if origin else first
    ahead, end = march(first)
    first.curve.home = None
    origin = end if end == End.CLOSED else origin
    behind, start = ([], origin) if origin else march(first.reversed())
    segments = [*turned(behind), *ahead]
    if not segments:
        return None
    marks = [(at, point._node, point) for at, point in _special_points(segments)]
    path = stations(segments, marks)
    for which in (which for which in (0, -1) if (start, end)[which] == LONG):
        path[which] = replace(path[which], node=aligned(path[which].node))
    return CycleBranch([start, end], [point for *_, point in marks], doublings, path)


def _special_points(segments: list[Segment]) -> list[tuple[float, CyclePoint]]:
    found: list[tuple[float, CyclePoint]] = []
    every = events(segments)
    turns = [event.position for event in every if event.test == 0]
    folds = [event.node.u[-1] for event in every if event.test == 0]
    for event in (event for event in every if event.is_zero or event.test == 0):
        kind, angle = _classified(event)
        if event.test > len(orbit_of(event.node).floquet.inside) and kind != "branch-point":
            continue  # its mode changes sign, so it leads out of the orthant
        # A multiplier passes 1 at each fold; the turn of the parameter locates it better.
        if kind == "branch-point" and any(abs(event.position - turn) < 1.5 for turn in turns):
            continue
        speed, noise = (abs(part[0]) for part in event.node.tests)
        invades = event.test > len(orbit_of(event.node).floquet.inside)
        if kind == "branch-point" and speed < noise and not invades:
            if any(abs(x - event.node.u[-1]) < noise for x in folds):
                continue
            kind = "fold"  # in a canard the parameter stands too still for its turn to show
        elif event.test and event.node.tests[1][event.test] > _UNSURE:
            continue  # the multiplier is too inaccurate there to name what happens
        if not any(p.kind == kind and abs(at - event.position) < _SAME_PLACE for at, p in found):
            value = float(orbit_of(aligned(event.node)).varied[0])
            found.append(
                (event.position, CyclePoint(kind, value, event.node, None, angle, invades))
            )
    return found


def _classified(event: Event) -> tuple[Kind, float | None]:
    if event.test == 0:
        return "fold", None
    multiplier = orbit_of(event.node).floquet.others[event.test - 1]
    if abs(multiplier.imag) > _REAL:
        return "torus", abs(float(np.angle(multiplier)))
    return "period-doubling" if multiplier.real < 0 else "branch-point", None
