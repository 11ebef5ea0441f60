"""Finding every curve of the plane: from slices across it, and from the points on its curves."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epispec.dynamics.cycles.branch import CyclePoint
from epispec.dynamics.cycles.curves import CycleFoldCurve, FixedPeriodCurve, orbit_of
from epispec.dynamics.cycles.starts import from_hopf, small_orbit
from epispec.dynamics.diagram import Diagram
from epispec.dynamics.face_curve import UNBOUNDED, VANISHED
from epispec.dynamics.plane.curves import CrossingCurve, EdgeCurve
from epispec.dynamics.plane.defining import curve_through
from epispec.dynamics.plane.fold_curve import FoldCurve
from epispec.dynamics.plane.homoclinic import homoclinic_parts
from epispec.dynamics.plane.hopf_curve import HopfCurve
from epispec.dynamics.plane.track import PlanePoint, Track, steady_curve, track_of
from epispec.dynamics.special_points import place
from epispec.dynamics.system import Linearization, System
from epispec.numerics.arrays import Array
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import End, Node, both_ways, correct, march, pinned
from epispec.numerics.path import crossings, zeros

AT_DIRECTION_CHANGE = "ended where forward turns backward"
LONG_PERIOD = 30  # times the shortest period at a Hopf point: it stands for a homoclinic orbit
NAMES = {"bautin": "Bautin", "bogdanov-takens": "Bogdanov-Takens"}
_MAX_TRACKS = 60
_FOLD_AMPLITUDE = 0.03  # of the first fold of cycles beside a Bautin point
_SAME_CYCLE = {"fold-of-cycles": 1e-4, "homoclinic": 1e-2}  # along the axis


class PlaneTracer:
    def __init__(
        self, system: System, axes: tuple[Axis, ...], progress: Callable[[str], None]
    ) -> None:
        self.system, self.axes, self.progress = system, axes, progress
        self.tracks: list[Track] = []
        self.long_cycles: list[Track] = []  # whole, where `tracks` has their homoclinic parts
        self.left: list[PlanePoint] = []  # those from which a curve of cycles was sought
        self.points: list[PlanePoint] = []
        self.notes: dict[str, None] = {}

    def seed(self, diagram: Diagram, along: int, other: float) -> None:
        """From the points of a diagram along one parameter, at this value of the other."""

        def lifted(node: Node) -> Linearization:
            value, x = place(node)
            return self.system.at(
                x, np.array([other, value] if along else [value, other]), node.data.sides
            )

        for point in diagram.points:
            at = lifted(point._node)
            if curve := curve_through(self.system, self.axes, point, at):
                self.add(curve.node_at(at))
            else:
                self.notes[
                    "Curves along which branches cross inside the orthant are not traced."
                ] = None
        for branch in diagram.branches:
            for which in (w for w in (0, 1) if branch.ends[w] in (VANISHED, UNBOUNDED, End.WALL)):
                node, running = branch._end(which), None
                if branch.ends[which] != End.WALL:
                    path = [each.node for each in branch._stations[:: -1 if which else 1]]
                    node = next((n for n in path if abs(n.tangent[-1]) > 1e-6), node)
                    running = int(
                        np.flatnonzero(place(node)[1])[np.argmax(np.abs(node.tangent[:-1]))]
                    )
                if not self.is_near("edge", lifted(node).varied, along, 1e-3):
                    self.add(
                        EdgeCurve(self.system, self.axes, lifted(node), running).node_at(
                            lifted(node)
                        )
                    )

    def is_near(self, kind: str, varied: Array, along: int, distance: float) -> bool:
        here = [axis.coordinate(value) for axis, value in zip(self.axes, varied, strict=True)]
        found = (
            node
            for track in [*self.tracks, *self.long_cycles]
            if track.kind == kind
            for node in crossings(track._stations, -1 - along, here[1 - along])
        )
        return any(abs(node.u[along - 2] - here[along]) < distance for node in found)

    def is_inside(self, node: Node | None) -> bool:
        return node is not None and all(
            low <= node.u[i] <= high for i, (low, high) in node.curve.box.items()
        )

    def add(self, node: Node | None) -> None:
        if node and self.is_inside(node) and not any(track.holds(node) for track in self.tracks):
            kind = steady_curve(node).kind
            self.progress(f"a {kind} curve")
            self.keep(track_of(kind, self.axes, *both_ways(node)))

    def keep(self, track: Track | None) -> None:
        if track is None:
            return
        if len(self.tracks) >= _MAX_TRACKS:
            self.notes[f"Only the first {_MAX_TRACKS} curves were traced."] = None
            return
        self.tracks.append(track)
        for point in track.special:
            if not any(point.is_at(known) for known in self.points):
                self.points.append(point)
                self.join_folds()
                self.branch_from(point)
        self.join_folds()

    def join_folds(self) -> None:
        for track in (track for track in self.tracks if track.kind == "fold"):
            for which in (which for which in (0, 1) if track.ends[which] == VANISHED):
                end = track._stations[-which].node.u[-2:]
                for point in self.points:
                    if (
                        point.kind == "direction-change"
                        and np.abs(point._node.u[-2:] - end).max() < 1e-3
                    ):
                        track.ends[which], track.joints[which] = AT_DIRECTION_CHANGE, point

    def branch_from(self, point: PlanePoint) -> None:
        """The other curves of steady states that pass through a point."""
        node, at, curve = point._node, point._node.data, point._node.curve
        if isinstance(curve, CrossingCurve):
            if not any(point in track.joints for track in self.tracks):
                near, lead = curve.crossing(at)._grown(1e-3)
                self.add(FoldCurve(self.system, self.axes, near).first(near, lead, iterations=30))
        elif isinstance(curve, FoldCurve | HopfCurve) and point.kind not in ("cusp", "bautin"):
            others = curve.others(node)
            critical = others[np.argmin(np.abs(others.real))] if len(others) else 0j
            is_critical = abs(critical.real) <= 1e4 * curve.scaled(node)[1]
            if isinstance(curve, FoldCurve) or point.kind == "double-hopf":
                self.add(HopfCurve(self.system, self.axes, at, abs(critical.imag)).node_at(at))
            elif point.kind == "bogdanov-takens" or is_critical:
                self.add(FoldCurve(self.system, self.axes, at).node_at(at))

    def add_cycle_curves(self) -> None:
        """Those that leave each Bautin and Bogdanov-Takens point."""
        for track in [track for track in self.tracks if track.kind == "hopf"]:
            for point in track.special:
                joints = (joint for other in self.tracks for joint in other.joints if joint)
                if any(point.is_at(done) for done in [*self.left, *joints]):
                    continue
                self.left.append(point)
                if point.kind == "bautin":
                    self.leave(point, "fold-of-cycles", self.beside_bautin(point))
                elif point.kind == "bogdanov-takens":
                    self.leave(point, "homoclinic", self.beside_double_zero(point, track))

    def beside_bautin(self, point: PlanePoint) -> Node | None:
        node = point._node
        assert isinstance(node.curve, HopfCurve)
        for amplitude in (_FOLD_AMPLITUDE, _FOLD_AMPLITUDE / 5):
            orbit, growth = small_orbit(
                self.system, node.data, node.curve.frequency(node), amplitude
            )
            curve = CycleFoldCurve(orbit, self.axes)
            curve.chart(growth, node.tangent[-2:])
            if first := correct(curve, curve.anchor, curve.weights * growth, iterations=12):
                return first
        return None

    def beside_double_zero(self, point: PlanePoint, hopf: Track) -> Node | None:
        """The curve of one long period sets out from the Hopf point that has that period."""

        def frequency(node: Node) -> float:
            assert isinstance(node.curve, HopfCurve)
            return node.curve.frequency(node)

        slow = max(frequency(each.node) for each in hopf._stations) / LONG_PERIOD
        nodes = zeros(hopf._stations, lambda node: frequency(node) ** 2 - slow**2)
        start = min(nodes, key=lambda node: np.abs(node.u - point._node.u).max(), default=None)
        return (
            from_hopf(FixedPeriodCurve, self.system, self.axes, start.data, slow) if start else None
        )

    def leave(self, point: PlanePoint, kind: str, first: Node | None) -> None:
        self.progress(f"a {kind} curve")
        if first is None:
            self.notes[
                f"The {kind} curve could not be started from a {NAMES[point.kind]} point."
            ] = None
        elif self.is_inside(first):
            segments, end = march(first)
            self.keep_cycles(
                track_of(kind, self.axes, segments, (f"began at a {NAMES[point.kind]} point", end)),
                point,
            )

    def keep_cycles(
        self, track: Track | None, origin: PlanePoint | None, *, sift: bool = True
    ) -> None:
        if track is None:
            return
        track.joints[0] = origin
        kind = "bautin" if track.kind == "fold-of-cycles" else "bogdanov-takens"
        for which in (which for which in (0, 1) if track.ends[which].startswith("shrank")):
            end = track._stations[-which].node.u[-2:]
            distances = {
                p: np.abs(p._node.u[-2:] - end).max() for p in self.points if p.kind == kind
            }
            if distances and min(distances.values()) < 0.2:
                track.joints[which] = min(distances, key=distances.__getitem__)
                track.ends[which] = f"ended at a {NAMES[kind]} point"
        sift &= track.kind == "homoclinic"
        self.long_cycles += [track] * sift
        for piece in homoclinic_parts(track) if sift else [track]:
            self.keep(piece)

    def seed_cycles(self, point: CyclePoint, other: float) -> None:
        """From a point on a branch of cycles along the first parameter."""
        kind = {"fold": "fold-of-cycles"}.get(point.kind, point.kind)
        if kind not in _SAME_CYCLE:
            self.notes[f"Cycles also have {kind} points, whose curves are not traced."] = None
            return
        orbit = orbit_of(point._node)
        if point.saddle is not None and point.value != orbit.varied[0]:
            return  # it ends on a bifurcation of steady states, whose curve is traced already
        orbit = replace(orbit, system=self.system, varied=np.append(orbit.varied, other))
        if self.is_near(kind, orbit.varied, 0, _SAME_CYCLE[kind]):
            return
        self.progress(f"a {kind} curve")
        curve = (FixedPeriodCurve if kind == "homoclinic" else CycleFoldCurve)(orbit, self.axes)
        if isinstance(curve, CycleFoldCurve):
            curve.chart(np.append(point._node.tangent, 0), np.array([0.0, 1.0]))
        if first := pinned(curve, curve.anchor, -1):
            track = track_of(kind, self.axes, *both_ways(first, may_close=False))
            inside = point.saddle is None or bool(point.saddle[orbit.positive].all())
            self.keep_cycles(track, None, sift=inside)
        else:
            self.notes[f"A {kind} curve could not be started."] = None
