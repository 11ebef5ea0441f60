"""What happens at each zero of a steady branch's tests."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from epispec.dynamics.crossing import Crossing
from epispec.dynamics.steady_curve import SteadyCurve
from epispec.numerics.arrays import Array
from epispec.numerics.continuation import Node, Segment
from epispec.numerics.events import Event, events
from epispec.numerics.normal_forms import Coefficient, first_lyapunov_coefficient

Kind = Literal["transcritical", "pitchfork", "fold", "hopf", "corner"]
_RANK_LOSS = 1e-2
_COINCIDENT = 1e-4  # distance along the curve under which two tests mark one point


@dataclass(frozen=True, eq=False)
class SpecialPoint:
    kind: Kind
    value: float
    x: Array
    _node: Node = field(repr=False)
    crossing: Crossing | None = None  # at a transcritical point on the boundary
    frequency: float | None = None
    lyapunov: Coefficient | None = None
    turns: bool = False  # whether the branch reverses in the parameter here

    @property
    def criticality(self) -> str | None:
        names = {-1: "supercritical", 0: "degenerate", 1: "subcritical"}
        return names[self.lyapunov.sign] if self.lyapunov else None


def curve_of(node: Node) -> SteadyCurve:
    assert isinstance(node.curve, SteadyCurve)
    return node.curve


def place(node: Node) -> tuple[float, Array]:
    face = curve_of(node).face
    return float(face.varied(node.u)[0]), face.state(node.u)


def special_points(segments: Sequence[Segment]) -> list[tuple[float, SpecialPoint]]:
    """The points of one smooth piece, each with its position along the segments."""
    groups: list[list[Event]] = []
    for event in events(segments) + _crossings_at_the_ends(segments):
        same = (group for group in groups if _same_point(group[0], event))
        if group := next(same, None):
            group.append(event)
        else:
            groups.append([event])
    return sorted((_classified(group, segments) for group in groups), key=lambda found: found[0])


def _crossings_at_the_ends(segments: Sequence[Segment]) -> list[Event]:
    """A threshold exactly at an end of the range has no sign change to show it."""
    found = []
    ends = (
        [
            (0, segments[0].start, segments[0].end),
            (len(segments), segments[-1].end, segments[-1].start),
        ]
        if segments
        else []
    )
    for position, end, inner in ends:
        vanishes = (abs(end.tests[0]) <= end.tests[1]) & (abs(inner.tests[0]) > inner.tests[1])
        is_regular = end.u[-1] in end.curve.box[len(end.u) - 1] and place(end)[0] != 0
        for test in map(int, np.flatnonzero(vanishes & is_regular)):
            if curve_of(end).invaders(end, test) is not None:
                found.append(Event(test, position, end))
    return found


def _role(event: Event) -> str:
    curve = curve_of(event.node)
    if curve.invaders(event.node, event.test) is not None:
        return f"invasion {event.test}"
    if event.test == 0:
        return "real"
    values, noise = curve.spectrum(event.node)
    frequency = abs(values[event.test - 1].imag)
    return f"pair {frequency:.5e}" if frequency > noise else "real"


def _same_point(a: Event, b: Event) -> bool:
    close = a.test != b.test and np.abs(a.node.u - b.node.u).max() < _COINCIDENT
    return bool(close) and _role(a) == _role(b)


def _classified(group: list[Event], segments: Sequence[Segment]) -> tuple[float, SpecialPoint]:
    event = min(group, key=lambda event: event.test)
    node, curve = event.node, curve_of(event.node)
    if (invaders := curve.invaders(node, event.test)) is not None:
        crossing = Crossing(curve.system, node.data, invaders)
        return event.position, SpecialPoint("transcritical", *place(node), node, crossing)
    if _role(event) != "real":
        frequency = float(abs(curve.spectrum(node)[0][event.test - 1].imag))
        reduction = curve.reduction(node.data)
        with np.errstate(all="ignore"):
            l1 = first_lyapunov_coefficient(
                reduction.jacobian, frequency, reduction.derivatives, reduction.basis
            )
        return event.position, SpecialPoint("hopf", *place(node), node, None, frequency, l1)
    if event.test:
        return event.position, SpecialPoint("transcritical", *place(node), node)
    # At a pitchfork the side branch turns while its eigenvalue only touches zero.
    is_fold = len(group) > 1 or not _is_branch_point(event, segments)
    return event.position, SpecialPoint(
        "fold" if is_fold else "pitchfork", *place(node), node, turns=True
    )


def _is_branch_point(event: Event, segments: Sequence[Segment]) -> bool:
    """Whether the defining system loses rank here, compared with the steps around."""

    def smallest(node: Node) -> float:
        with np.errstate(all="ignore"):
            return float(np.linalg.svd(curve_of(node).linearize(node.u)[1], compute_uv=False)[-1])

    index = int(event.position)
    around = segments[max(index - 1, 0) : index + 2]
    return smallest(event.node) < _RANK_LOSS * min(
        smallest(around[0].start), smallest(around[-1].end)
    )
