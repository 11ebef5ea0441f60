"""A marched curve with its special points in place, which can be searched along its length."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from epispec.numerics.continuation import Node, Segment


@dataclass(frozen=True)
class Station:
    segment: Segment
    share: float
    node: Node
    special: Any = None


def stations(
    segments: Sequence[Segment], marks: Iterable[tuple[float, Node, Any]]
) -> list[Station]:
    """The ends of the segments, and between them each (position, node, special point)."""
    found = {float(k): Station(segment, 0.0, segment.start) for k, segment in enumerate(segments)}
    found[len(segments)] = Station(segments[-1], 1.0, segments[-1].end)
    for position, node, special in marks:
        index = min(int(position), len(segments) - 1)
        found[position] = Station(segments[index], position - index, node, special)
    return [found[position] for position in sorted(found)]


def zeros(path: Sequence[Station], function: Callable[[Node], float]) -> list[Node]:
    """Where a function changes sign. Folds are stations, so no two zeros of a parameter hide."""
    return [segment.root(function, *ends)[1] for segment, *ends in _brackets(path, function)]


def _brackets(
    path: Sequence[Station], function: Callable[[Node], float]
) -> Iterator[tuple[Segment, float, float]]:
    for (a, first), (b, last) in pairwise((each, function(each.node)) for each in path):
        if first < 0 <= last or last < 0 <= first:
            yield a.segment, a.share, b.share if b.segment is a.segment else 1.0


def crossings(path: Sequence[Station], index: int, coordinate: float) -> list[Node]:
    """Where one unknown has a given value."""

    def excess(node: Node) -> float:
        return node.u[index] - coordinate

    return [
        segment.holding(index, coordinate, *ends) or segment.root(excess, *ends)[1]
        for segment, *ends in _brackets(path, excess)
    ]
