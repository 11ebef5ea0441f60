"""The zeros of the test functions along a marched curve, including close pairs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from epispec.numerics.continuation import Node, Segment

_GOLDEN = (3 - math.sqrt(5)) / 2
_ZERO = 1e-4  # of the values on either side
_MAX_PROBES = 40
_SAFE_MARGIN = 2  # a dip is harmless once its floor is this many times its depth from zero


@dataclass(frozen=True)
class Event:
    test: int
    position: float  # the number of the segment, plus the share of the way along it
    node: Node
    is_zero: bool = True  # false where the sign changes through a pole or a jump


def node_at(segments: Sequence[Segment], position: float) -> Node | None:
    index = min(int(position), len(segments) - 1)
    return segments[index].at(position - index)


def events(segments: Sequence[Segment], only: Sequence[int] | None = None) -> list[Event]:
    """Every sign change, in order along the curve.

    A test that comes near zero and turns back is minimised there, since two zeros within one
    step cancel in a count of signs.
    """
    if not segments:
        return []
    nodes = {float(i): segment.start for i, segment in enumerate(segments)}
    nodes[float(len(segments))] = segments[-1].end
    for position in (0.5, len(segments) - 0.5):  # so that a dip in an end segment shows
        if node := node_at(segments, position):
            nodes[position] = node
    positions = sorted(nodes)
    values, noise = (
        np.array(part) for part in zip(*(nodes[p].tests for p in positions), strict=True)
    )
    found: list[Event] = []
    for test in range(values.shape[1]) if only is None else only:
        own = dict(zip(positions, values[:, test].tolist(), strict=True))
        clear = {
            p: own[p]
            for p, floor in zip(positions, noise[:, test], strict=True)
            if abs(own[p]) > floor
        }
        marks = list(clear)
        for around in zip(marks, marks[1:], marks[2:], strict=False):
            clear |= _dip(segments, test, around, [clear[p] for p in around])
        own |= clear
        for low, high in pairwise(sorted(clear)):
            if clear[low] * clear[high] < 0:
                between = sorted(p for p in own if low <= p <= high)
                for start, end in pairwise(between):
                    if own[start] * own[end] <= 0:
                        size = max(abs(clear[low]), abs(clear[high]))
                        twin = _twin(found, test, start, end)
                        found.append(twin or _locate(segments, test, start, end, size))
                        break
    return sorted(found, key=lambda event: event.position)


def _twin(found: Sequence[Event], test: int, start: float, end: float) -> Event | None:
    """The two tests of a complex pair are equal, so their zero is located once."""
    for event in found:
        values = event.node.tests[0]
        if start < event.position < end and event.is_zero and values[test] == values[event.test]:
            return replace(event, test=test)
    return None


def _locate(segments: Sequence[Segment], test: int, start: float, end: float, size: float) -> Event:
    index = int(start)
    share, node = segments[index].root(lambda node: node.tests[0][test], start - index, end - index)
    value, noise = (abs(part[test]) for part in node.tests)
    return Event(test, index + share, node, bool(value <= max(_ZERO * size, noise) < math.inf))


def _dip(
    segments: Sequence[Segment], test: int, positions: Sequence[float], values: Sequence[float]
) -> dict[float, float]:
    """A position between the outer two at which the test has the other sign, if there is one."""
    sign = math.copysign(1, values[1])
    (a, b, c), (fa, fb, fc) = positions, (sign * value for value in values)
    if not 0 < fb <= min(fa, fc):
        return {}
    for _ in range(_MAX_PROBES):
        if not fb <= _SAFE_MARGIN * (max(fa, fc) - fb):
            break
        x = b + _GOLDEN * (c - b if c - b > b - a else a - b)
        if (node := node_at(segments, x)) is None:
            break
        value, floor = (float(part[test]) for part in node.tests)
        if sign * value < -floor:
            return {x: value}
        if sign * value < fb:
            (a, fa), (c, fc) = ((b, fb), (c, fc)) if x > b else ((a, fa), (b, fb))
            b, fb = x, sign * value
        elif x > b:
            c, fc = x, sign * value
        else:
            a, fa = x, sign * value
    return {}
