"""One branch of steady states: followed round its corners, or started from a special point."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from epispec.dynamics.balance import is_at_rest
from epispec.dynamics.crossing import Crossing
from epispec.dynamics.face_curve import MET
from epispec.dynamics.special_points import SpecialPoint, curve_of, place, special_points
from epispec.dynamics.stability import ties
from epispec.dynamics.steady_curve import SteadyCurve
from epispec.dynamics.system import Linearization, System
from epispec.numerics.arrays import Array
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import End, Node, Segment, correct, march, pinned, turned
from epispec.numerics.path import Station, crossings, stations, zeros

JUMP = "reached a jump in the rates"
_MAX_CORNERS = 50
_VERTICAL = 1e-9  # a branch that spans less of the axis is a family at one parameter value
_FIRST_AMPLITUDE = 1e-7  # of a new branch, relative to what it disturbs
_CLOSE = 1e-6  # along the axis, between a crossing and the first point of its branch


@dataclass
class Branch:
    ends: tuple[str, str]
    special: list[SpecialPoint]
    _stations: list[Station] = field(repr=False)
    _joints: list[SpecialPoint | None] = field(default_factory=lambda: [None, None], repr=False)

    @property
    def points(self) -> list[tuple[float, Array, bool | None]]:
        """The parameter, the state and whether it is stable, in order along the branch."""
        points = [
            (*place(each.node), None if each.special else curve_of(each.node).is_stable(each.node))
            for each in self._stations
        ]
        first, last = ([(joint.value, joint.x, None)] if joint else [] for joint in self._joints)
        return [*first, *points, *last]

    @property
    def is_vertical(self) -> bool:
        return bool(np.ptp([each.node.u[-1] for each in self._stations]) < _VERTICAL)

    def zeros(self, function: Callable[[Linearization], float]) -> list[Linearization]:
        """The points of the branch at which a function changes sign."""
        return [node.data for node in zeros(self._stations, lambda node: function(node.data))]

    def _unexplained_changes(self) -> list[float]:
        """Where stability changes with no special point, as it can where rates are not smooth."""
        found = []
        for a, b in pairwise(self._stations):
            verdicts = [None if s.special else curve_of(s.node).is_stable(s.node) for s in (a, b)]
            if set(verdicts) == {True, False}:
                end = b.share if b.segment is a.segment else 1.0
                node = a.segment.root(
                    lambda n: 1 if curve_of(n).is_stable(n) else -1, a.share, end
                )[1]
                found.append(float(node.u[-1]))
        return found

    def _end(self, which: int) -> Node:
        return self._stations[-which].node

    def _nodes_at(self, coordinate: float) -> list[Node]:
        return crossings(self._stations, -1, coordinate)


def node_on(system: System, axis: Axis, x: Array, value: float) -> Node | None:
    """A steady state as a node, heading up the axis. None at a singular point."""
    at = system.at(x, np.array([value]))
    curve = SteadyCurve(system, (axis,), at)
    moves = at.gaps[:, 1 + curve.face.columns]
    if moves[ties(at)].any():
        return None
    return pinned(curve, curve.face.unknowns(x, at.varied), -1)


def follow(first: Node, *, both_ways: bool) -> Branch | None:
    ahead, end = _pieces(first)
    behind, start = _pieces(first.reversed()) if both_ways and end != End.CLOSED else ([], MET)
    pieces = [turned(piece) for piece in reversed(behind)]
    if pieces:
        pieces[-1] += ahead.pop(0)
    pieces = [piece for piece in pieces + ahead if piece]
    path: list[Station] = []
    for piece in pieces:
        own = stations(piece, ((at, point._node, point) for at, point in special_points(piece)))
        if path:
            own[0] = replace(own[0], special=_corner(path.pop().node, piece[0].start))
        path += own
    if not path:
        return None
    ends = (end if end == End.CLOSED else start, end)
    # At a parameter of zero many models degenerate, and the end of the range is only a limit.
    start, end = (
        End.RANGE if why not in (MET, End.CLOSED) and _is_at_an_end(path[-i].node) else why
        for i, why in enumerate(ends)
    )
    ends = (start, end)
    for which in (which for which in (0, 1) if ends[which] == JUMP):
        node = path[-which].node
        path[-which] = replace(path[-which], special=SpecialPoint("corner", *place(node), node))
    return Branch(ends, [each.special for each in path if each.special], path)


def _is_at_an_end(node: Node) -> bool:
    [axis] = curve_of(node).axes
    return 0 in (axis.low, axis.high) and abs(node.u[-1]) < _CLOSE


def _pieces(first: Node) -> tuple[list[list[Segment]], str]:
    pieces, node = list[list[Segment]](), first
    while len(pieces) < _MAX_CORNERS:
        at_home = np.array_equal(curve_of(node).sides, curve_of(first).sides)
        segments, end = march(node, first.u if at_home else None)
        pieces.append(segments)
        if end != End.WALL or not segments:
            return pieces, end
        beyond = _across(segments[-1].end)
        if isinstance(beyond, str):
            return pieces, beyond
        node = beyond
    return pieces, End.TOO_LONG


def _across(node: Node) -> Node | str:
    """The same state on the next smooth piece, heading into it; or why there is none."""
    curve = curve_of(node)
    crossed = [k for k in ties(node.data) if curve.sides[k]]
    if not crossed:
        return End.WALL
    sides = curve.sides.copy()
    sides[crossed] *= -1
    at = curve.system.at(node.data.x, node.data.varied, sides)
    if not is_at_rest(at, curve.system.active):
        return JUMP
    beyond = SteadyCurve(curve.system, curve.axes, at, sides)
    inward = (
        sides[crossed[0]] * at.gaps[crossed[0], 1 + beyond.face.columns] * beyond.face.stretch(at)
    )
    return correct(beyond, node.u, inward / np.abs(inward).max()) or End.STALLED


def _corner(before: Node, after: Node) -> SpecialPoint | None:
    one, other = before.data.field[:, 1:], after.data.field[:, 1:]
    if (np.abs(one - other) <= 1e-8 * np.abs(before.data.gross[:, 1:])).all():
        return None  # the switch lies in a part of a formula that is not in use
    turns = bool(before.tangent[-1] * after.tangent[-1] < 0)
    return SpecialPoint("corner", *place(after), after, turns=turns)


def departure(crossing: Crossing, axis: Axis) -> Node | None:
    """The first node of the branch that grows out of a crossing, heading away from it."""
    if np.isnan(crossing.a.value):
        return None
    best, amplitude = None, _FIRST_AMPLITUDE
    for _ in range(20):  # a rate such as I^1.1 bends the branch at every scale
        near, lead = crossing._grown(amplitude)
        curve = SteadyCurve(crossing.system, (axis,), near)
        guess = curve.face.unknowns(near.x, near.varied)
        if node := pinned(curve, guess, lead, iterations=30):
            best = node
            if abs(node.u[-1] - guess[-1]) < _CLOSE:
                break
        amplitude *= 1e-4
    low, high = axis.ends
    return best if best and low <= best.u[-1] <= high else None


def side_branches(point: SpecialPoint) -> Iterator[Node]:
    """Nodes on the branches that meet this one inside its face."""
    node = point._node
    with np.errstate(all="ignore"):
        _, values, right = np.linalg.svd(curve_of(node).linearize(node.u)[1])
    null = right[np.append(values < max(1e-4 * values[0], 2 * values[-1]), True)]
    # The tangent is ill-defined at a branch point, so it is taken from either side of it.
    along = (correct(node.curve, node.u + 1e-2 * node.tangent, node.tangent) or node).tangent
    # Symmetric models branch along single coordinates' projections, so try each of those.
    directions = null.T @ null - np.outer(along, along)
    for direction in directions[np.linalg.norm(directions, axis=1) > 0.1]:
        for sign in (1, -1):
            row = sign * direction / np.linalg.norm(direction)
            if found := correct(node.curve, node.u + 2e-2 * row, row, iterations=20):
                low, high = found.curve.box[len(row) - 1]
                if low < found.u[-1] < high and np.abs(found.u - node.u).max() < 1:
                    yield found
