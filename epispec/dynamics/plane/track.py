"""One bifurcation curve in the plane, traced from end to end."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epispec.dynamics.cycles.curves import OrbitCurve, orbit_of
from epispec.dynamics.plane.curves import OWN, PlaneCurve
from epispec.dynamics.plane.hopf_curve import HopfCurve
from epispec.dynamics.stability import ties
from epispec.numerics.arrays import Array
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import End, Node, Segment
from epispec.numerics.events import events
from epispec.numerics.path import Station, stations

AT_DOUBLE_ZERO = "ended at a Bogdanov-Takens point"
AT_CORNER = "reached a corner of the rates"
_SUBDIVISIONS = 6  # of each step, in the outline


@dataclass(frozen=True, eq=False)
class PlanePoint:
    kind: str
    _node: Node = field(repr=False)

    @property
    def values(self) -> Array:
        return steady_curve(self._node).face.varied(self._node.u)

    @property
    def x(self) -> Array:
        return steady_curve(self._node).face.state(self._node.u)

    def is_at(self, other: "PlanePoint") -> bool:
        same = self.kind == other.kind and np.allclose(self.x, other.x, 1e-4, 0)
        return same and bool(np.abs(self._node.u[-2:] - other._node.u[-2:]).max() < 1e-5)


@dataclass(frozen=True)
class TrackPoint:
    values: Array
    x: Array | None = None  # on a curve of steady states
    frequency: float | None = None
    lyapunov: float | None = None
    sign: int | None = None  # of l1 on a Hopf curve, and of a on a transcritical one
    period: float | None = None


def steady_curve(node: Node) -> PlaneCurve:
    assert isinstance(node.curve, PlaneCurve)
    return node.curve


@dataclass(eq=False)
class Track:
    kind: str
    axes: tuple[Axis, ...]
    ends: list[str]
    _stations: list[Station] = field(repr=False)
    # A point of another curve that an end leads to, too singular to be stepped onto.
    joints: list[PlanePoint | None] = field(default_factory=lambda: [None, None])

    @property
    def special(self) -> list[PlanePoint]:
        return [each.special for each in self._stations if isinstance(each.special, PlanePoint)]

    def _values(self, node: Node) -> Array:
        return np.array([axis.clamped(q) for axis, q in zip(self.axes, node.u[-2:], strict=True)])

    def turning_points(self, parameter: int) -> list[Array]:
        return [self._values(each.node) for each in self._stations if each.special == parameter]

    @property
    def points(self) -> list[TrackPoint]:
        first, last = (
            [TrackPoint(joint.values, joint.x)] if joint else [] for joint in self.joints
        )
        return [*first, *(self._point(each.node) for each in self._stations), *last]

    def _point(self, node: Node) -> TrackPoint:
        values = self._values(node)
        if isinstance(node.curve, OrbitCurve):
            return TrackPoint(values, period=orbit_of(node).period)
        curve, sign = steady_curve(node), None
        if self.kind in ("hopf", "transcritical"):
            value, noise = (part[OWN] for part in node.tests)
            sign = int(value > noise) - int(value < -noise)
        if isinstance(curve, HopfCurve):
            return TrackPoint(
                values,
                curve.face.state(node.u),
                curve.frequency(node),
                curve.lyapunov(node).value,
                sign,
            )
        return TrackPoint(values, curve.face.state(node.u), sign=sign)

    def outline(self) -> Array:
        """A fine polyline, in the coordinates of the axes."""
        first, last = ([joint._node.u[-2:]] if joint else [] for joint in self.joints)
        return np.array([*first, *self._outline, *last])

    @cached_property
    def _outline(self) -> list[Array]:
        points = []
        for a, b in zip(self._stations, self._stations[1:], strict=False):
            shares = np.linspace(
                a.share, b.share if b.segment is a.segment else 1, _SUBDIVISIONS + 1
            )
            points += [a.node.u[-2:], *(a.segment.interpolated(s)[-2:] for s in shares[1:-1])]
        return [*points, self._stations[-1].node.u[-2:]]

    def holds(self, node: Node) -> bool:
        """Whether a point of a curve of steady states is on this one."""
        curve, own = steady_curve(node), self._stations[0].node.curve
        if not isinstance(own, type(curve)) or not np.array_equal(
            own.face.positive, curve.face.positive
        ):
            return False
        ends = [
            each.node
            for each in (self._stations[0], self._stations[-1])
            if np.abs(each.node.u - node.u).max() < 1e-5
        ]
        segments = dict.fromkeys(each.segment for each in self._stations)
        found = (segment.through(node.u) for segment in segments)
        return bool(ends) or any(other and curve.is_same(node, other) for other in found)


def track_of(
    kind: str, axes: tuple[Axis, ...], segments: list[Segment], ends: tuple[str, str]
) -> Track | None:
    if not segments:
        return None
    marks: list[tuple[float, Node, object]] = []
    for event in events(segments):
        if event.test < OWN:
            marks.append((event.position, event.node, event.test))
        elif event.is_zero and (name := steady_curve(event.node).kind_of(event.node, event.test)):
            marks.append((event.position, event.node, PlanePoint(name, event.node)))
    # A cusp is also a turn of both parameters, and must not be overwritten by one.
    marks.sort(key=lambda mark: isinstance(mark[2], PlanePoint))
    reasons = list(ends)
    for which, node in enumerate((segments[0].start, segments[-1].end)):
        if reasons[which] == End.WALL and isinstance(node.curve, PlaneCurve):
            if any(node.curve.sides[ties(node.data)]) and kind != "corner":
                reasons[which] = AT_CORNER
            elif isinstance(node.curve, HopfCurve) and _is_double_zero(node.curve, node):
                reasons[which] = AT_DOUBLE_ZERO
                marks.append((which * len(segments), node, PlanePoint("bogdanov-takens", node)))
    return Track(kind, axes, reasons, stations(segments, marks))


def _is_double_zero(curve: HopfCurve, node: Node) -> bool:
    return abs(curve.squared_frequency(node)) < 1e-10 * np.abs(curve.scaled(node)[0]).max() ** 2
