"""Every branch of steady states along one parameter, and the regimes between their points."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from epispec.algebra.solutions import turning_values
from epispec.algebra.worker import GaveUp, run_limited
from epispec.dynamics.branch import Branch, departure, follow, node_on, side_branches
from epispec.dynamics.crossing import Crossing
from epispec.dynamics.face_curve import FAINT, MET, VANISHED
from epispec.dynamics.special_points import SpecialPoint, curve_of, place
from epispec.dynamics.steady import steady_states
from epispec.dynamics.system import System
from epispec.errors import InputError
from epispec.model.model import Model
from epispec.numerics.arrays import Array
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import Node

_SEEDS = 4  # spread over the range, besides one between each pair of exact turning values
_SEARCHED_SEEDS = 9  # when those values are not known
_SEED_SECONDS = 2.0
_MAX_BRANCHES = 200
_SAME_STATE = 1e-4  # in logarithms
_SAME_VALUE = 1e-9  # along the axis
_TOO_NEAR = 1e-5  # along the axis: a seed this near a special point cannot be told apart


@dataclass(frozen=True)
class Regime:
    low: float
    high: float
    sample: float
    states: list[tuple[int, Array, bool | None]]  # the branch, the state at `sample`, if stable


@dataclass(frozen=True)
class Diagram:
    branches: list[Branch]
    points: list[SpecialPoint]
    regimes: list[Regime]
    notes: list[str]


def trace_diagram(
    system: System, axis: Axis, progress: Callable[[str], None] = lambda _: None
) -> Diagram:
    """Follow every steady state found at several values, and switch at every branch point.

    The middle of each regime is then solved afresh, as an audit: a steady state that lies on
    no branch starts one.
    """
    if why := obstacle(system, (axis,)):
        return Diagram([], [], [], [f"Nothing was traced, since {why}."])
    tracer = _Tracer(system, axis, progress)
    if len(system.varying(()).conserved) > len(system.conserved):
        note = (
            f"A total is conserved only at the present value of {axis.name}; the equilibria that "
            "rely on it do not persist."
        )
        tracer.notes[note] = None
    tracer.seed(tracer.first_seeds())
    for _ in range(3):
        count = len(tracer.branches)
        tracer.seed(tracer.middles())
        if len(tracer.branches) == count:
            break
    return Diagram(tracer.branches, tracer.points(), tracer.regimes(), list(tracer.notes))


def obstacle(system: System, axes: tuple[Axis, ...]) -> str:
    """Why steady states cannot be followed along these axes, if they cannot."""
    names = " or ".join(axis.name for axis in axes)
    if not system.is_autonomous:
        return f"the rates depend on time when {names} moves"
    with suppress(InputError):
        inside = {axis.name: axis.value(float(np.dot(axis.ends, [0.53, 0.47]))) for axis in axes}
        somewhere = system.varying((), system.model.with_parameters(inside))
        if len(somewhere.conserved) != len(system.conserved):
            return f"the weights of a conserved total change with {names}"
    return ""


def trace_branch(system: System, axis: Axis, x: Array) -> Branch | None:
    """The one branch through a steady state at the present values."""
    node = node_on(system, axis, x, float(system.present[0]))
    return follow(node, both_ways=True) if node else None


def trace_from(crossing: Crossing, axis: Axis) -> Branch | None:
    """The branch that grows out of a crossing."""
    node = departure(crossing, axis)
    return follow(node, both_ways=False) if node else None


class _Tracer:
    def __init__(self, system: System, axis: Axis, progress: Callable[[str], None]) -> None:
        self.system, self.axis, self.progress = system, axis, progress
        self.branches: list[Branch] = []
        self.notes: dict[str, None] = {}
        self.changes: list[float] = []
        self.seeded: list[float] = []
        self.seconds = _SEED_SECONDS

    def first_seeds(self) -> list[float]:
        low, high = self.axis.ends
        count, turns = _SEARCHED_SEEDS, []
        try:
            if self.axis.low >= 0 and not self.system.model.is_large:
                values = run_limited(
                    turning_values, self.system._problem(self.system.vary), seconds=self.seconds
                )
                count, turns = (
                    _SEEDS,
                    [q for q in map(self.axis.coordinate, values) if low < q < high],
                )
        except GaveUp:
            pass
        if count == _SEARCHED_SEEDS:
            self.notes["A closed branch that lies between the values searched would be missed."] = (
                None
            )
            count = _SEEDS if self.system.model.is_large else count
        # Uneven shares, since round values are where models are special.
        spread = [low + (high - low) * (i + 0.47) / count for i in range(count)]
        present = self.axis.coordinate(float(self.system.present[0]))
        return [
            *spread,
            *(a + 0.47 * (b - a) for a, b in pairwise(turns)),
            *[present] * (low < present < high),
        ]

    def seed(self, coordinates: Iterable[float]) -> None:
        for coordinate in coordinates:
            if any(abs(coordinate - other) < _TOO_NEAR for other in self.seeded):
                continue
            self.seeded.append(coordinate)
            value = float(f"{self.axis.value(coordinate):.10g}")
            self.progress(f"{self.axis.name} = {value:.4g}")
            try:
                model = self.system.model.with_parameters({self.axis.name: value})
            except InputError as error:
                self.notes[f"Part of the range was skipped: {error}"] = None
                continue
            began = time.monotonic()
            found = steady_states(self.fixed(model, value), self.seconds)
            if found.searched or time.monotonic() - began > _SEED_SECONDS / 2:
                self.seconds = 0.0
            if found.families:
                self.notes["Families of equilibria are not drawn."] = None
            for point in sorted(
                found.points, key=lambda point: (np.count_nonzero(point.x), point.x.sum())
            ):
                if not self.is_special(coordinate):
                    self.add_through(
                        node_on(self.system, self.axis, point.x * self.system.active, value)
                    )

    def fixed(self, model: Model, value: float) -> System:
        is_present = value == float(f"{self.system.present[0]:.10g}")
        return self.system.varying((), model) if is_present else self.system._at_generic(model)

    def is_special(self, coordinate: float) -> bool:
        return any(abs(coordinate - other) < _TOO_NEAR for other in self.breaks()[1:-1])

    def add_through(self, node: Node | None) -> None:
        if node and not self.is_traced(node):
            self.add(follow(node, both_ways=True))

    def is_traced(self, node: Node) -> bool:
        positive = curve_of(node).face.positive
        return any(
            np.abs(other.u - node.u).max() < _SAME_STATE
            for branch in self.branches
            if np.array_equal(curve_of(branch._end(0)).face.positive, positive)
            for other in branch._nodes_at(node.u[-1])
        )

    def add(self, branch: Branch | None) -> None:
        if branch is None:
            return
        if len(self.branches) >= _MAX_BRANCHES:
            self.notes[f"Only the first {_MAX_BRANCHES} branches were traced."] = None
            return
        self.branches.append(branch)
        for coordinate in branch._unexplained_changes():
            self.changes.append(coordinate)
            where = f"{self.axis.name} = {self.axis.value(coordinate):.6g}"
            self.notes[
                f"Near {where}, a state at which the rates are not smooth changes stability."
            ] = None
        for point in branch.special:
            self.join_ends()
            if point.crossing and not any(point in other._joints for other in self.branches):
                grown = trace_from(point.crossing, self.axis)
                if grown and (
                    grown.is_vertical
                    or not self.is_traced(grown._stations[len(grown._stations) // 2].node)
                ):
                    grown._joints[0] = point
                    self.add(grown)
            elif point.kind == "transcritical" and not point.crossing:
                for node in side_branches(point):
                    self.add_through(node)
        self.join_ends()

    def join_ends(self) -> None:
        """Close the gap between each branch that fades out and the crossing that it ends in."""
        crossings = [
            point for branch in self.branches for point in branch.special if point.crossing
        ]
        for branch in self.branches:
            for which in (0, 1):
                if branch.ends[which] not in (VANISHED, FAINT):
                    continue
                node = branch._end(which)
                x = place(node)[1]
                fading = np.zeros(len(x), bool)
                fading[x > 0] = node.tangent[:-1] * (-1 if which else 1) > 1e-3
                for point in crossings:
                    near = abs(point._node.u[-1] - node.u[-1]) < 100 * _TOO_NEAR
                    assert point.crossing
                    if (
                        near
                        and fading[point.crossing.invaders].all()
                        and np.allclose(x * ~fading, point.x, 1e-3, 0)
                    ):
                        branch._joints[which] = point
                        branch.ends = (branch.ends[0], MET) if which else (MET, branch.ends[1])

    def points(self) -> list[SpecialPoint]:
        """Each once: both branches of a crossing inside a face see it."""
        found: list[SpecialPoint] = []
        for point in (point for branch in self.branches for point in branch.special):
            twins = [i for i, other in enumerate(found) if _same_branch_point(point, other)]
            if not twins:
                found.append(point)
            elif point.kind == "pitchfork":
                found[twins[0]] = replace(found[twins[0]], kind="pitchfork")
        return sorted(found, key=lambda point: point.value)

    def breaks(self) -> list[float]:
        """The coordinates at which the set of steady states or their stability can change."""
        low, high = self.axis.ends
        special = [point._node.u[-1] for point in self.points()]
        loose = [b._end(i).u[-1] for b in self.branches for i in (0, 1) if not b._joints[i]]
        kept = [low, high]
        for candidates, gap in ((special, _SAME_VALUE), (loose + self.changes, _TOO_NEAR)):
            for coordinate in candidates:
                kept += [float(coordinate)] * all(abs(coordinate - other) > gap for other in kept)
        return sorted(kept)

    def middles(self) -> list[float]:
        gaps = pairwise(self.breaks())
        return [
            (a + b) / 2
            for a, b in gaps
            if not any(a + _TOO_NEAR < q < b - _TOO_NEAR for q in self.seeded)
        ]

    def regimes(self) -> list[Regime]:
        exact = {point._node.u[-1]: point.value for point in self.points()}
        regimes: list[Regime] = []
        for low, high in pairwise(self.breaks()):
            states = [
                (i, place(node)[1], curve_of(node).is_stable(node))
                for i, branch in enumerate(self.branches)
                for node in branch._nodes_at((low + high) / 2)
            ]
            start, end, middle = map(self.axis.clamped, (low, high, (low + high) / 2))
            regime = Regime(start, end, middle, states)
            same = regimes and [(i, s) for i, _, s in regimes[-1].states] == [
                (i, s) for i, _, s in states
            ]
            if same and low not in exact:
                regime = replace(regimes.pop(), high=regime.high)
            regimes.append(regime)
        return regimes


def _same_branch_point(a: SpecialPoint, b: SpecialPoint) -> bool:
    inside = all(p.kind in ("transcritical", "pitchfork") and not p.crossing for p in (a, b))
    return inside and bool(np.allclose([a.value, *a.x], [b.value, *b.x], rtol=1e-3, atol=0))
