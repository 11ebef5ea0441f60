"""Pseudo-arclength continuation: the one driver for every kind of curve.

A `Curve` is a defining system with test functions. `march` follows it and returns segments, each
of which can be evaluated anywhere along its length; `events` finds the zeros of the tests.
Unknowns are expected to be logarithms or the like, so that one tolerance suits them all.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

from epispec.numerics.arrays import Array
from epispec.numerics.roots import bracketed_root

_MAX_TURN = 0.3  # radians in one step; more could be a jump to another branch
_STRAIGHT = 0.02  # radians in one step, under which steps may outgrow `Curve.stride`
_LONGEST_STRIDE = 8  # times `Curve.stride`
_SHORTEST_STEP = 1e-10
SOLVED = 1e-5  # near a singularity a step can be tiny although the residual is not
_NO_WALLS = np.empty(0)


class End(StrEnum):
    """Why a march stopped, in words that go into results."""

    RANGE = "reached the end of the range"
    WALL = "reached the edge of the feasible region"
    CLOSED = "closed on itself"
    STALLED = "was cut short: Newton's method stopped converging"
    TOO_LONG = "was cut short: too many steps"


@dataclass(frozen=True, eq=False)
class Node:
    """A solution on a curve, with the unit tangent there."""

    curve: "Curve"
    u: Array
    tangent: Array
    data: Any  # whatever the curve computed on the way
    error: float  # the size of the last Newton step
    memo: dict[str, Any] = field(default_factory=dict)  # what was derived from `u` since

    @cached_property
    def tests(self) -> tuple[Array, Array]:
        return self.curve.tests(self)

    def reversed(self) -> "Node":
        return Node(self.curve, self.u, -self.tangent, self.data, self.error, self.memo)


class Curve(ABC):
    """n equations in n + 1 unknowns."""

    tolerance = 1e-12  # of Newton's step
    rounding = 1e-7  # a step this small that no longer shrinks is rounding error
    stride = 0.25  # the usual longest step
    max_steps = 2000
    box: Mapping[int, tuple[float, float]] = {}  # limits of some unknowns
    weights: Array | float = 1.0  # of the inner product

    @abstractmethod
    def newton(self, u: Array, row: Array) -> tuple[Array, Array, float, Any]:
        """Newton's step with row . step = 0, a tangent with row . tangent = 1, the largest
        residual, and the data to keep in a node."""

    def tests(self, node: Node) -> tuple[Array, Array]:
        """Values whose zeros are events, and the noise under which each one has no sign."""
        return _NO_WALLS, _NO_WALLS

    def walls(self, node: Node) -> Array:
        """Values that must stay positive; the march ends where one reaches zero."""
        return _NO_WALLS

    def longest_step(self, node: Node) -> float:
        return math.inf

    def rebase(self, node: Node) -> Node:
        """The same point on a curve that is better conditioned from here on."""
        return node

    def ending(self, segment: "Segment") -> str | None:
        """A reason of the curve's own to stop after this segment."""
        return None

    def norm(self, vector: Array) -> float:
        return math.sqrt(float(vector @ (self.weights * vector)))


class DenseCurve(Curve):
    """A curve that is small enough for a dense Jacobian."""

    @abstractmethod
    def linearize(self, u: Array) -> tuple[Array, Array, Any]:
        """The residual, its Jacobian, and the data to keep in a node."""

    def newton(self, u: Array, row: Array) -> tuple[Array, Array, float, Any]:
        residual, jacobian, data = self.linearize(u)
        right = np.zeros((len(u), 2))
        right[:-1, 0], right[-1, 1] = -residual, 1
        step, tangent = np.linalg.solve(np.concatenate([jacobian, row[None]]), right).T
        return step, tangent, np.abs(residual).max(initial=0), data


def correct(curve: Curve, guess: Array, row: Array, iterations: int = 8) -> Node | None:
    """Newton's method within the plane through `guess` normal to `row`.

    The tangent points to the side of `row`. With many `iterations`, long steps are damped.
    """
    u, last = guess, math.inf
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        for _ in range(iterations):
            step, tangent, misfit, data = curve.newton(u, row)
            size, length = float(np.abs(step).max()), curve.norm(tangent)
            if not math.isfinite(size + length):
                return None
            converged = size <= curve.tolerance or last / 4 < size <= curve.rounding
            if converged and misfit < SOLVED:
                return Node(curve, u + step, tangent / length, data, size)
            if size > last and iterations <= 8:
                return None
            u, last = u + (step if size <= 2 else step * (2 / size)), size
    return None


def pinned(curve: Curve, guess: Array, index: int, iterations: int = 8) -> Node | None:
    """The solution with one unknown held; the tangent increases that unknown."""
    row = np.zeros(len(guess))
    row[index] = 1
    node = correct(curve, guess, row, iterations)
    if node is not None:
        node.u[index] = guess[index]
    return node


@dataclass(frozen=True, eq=False)
class Segment:
    start: Node
    end: Node

    @cached_property
    def normal(self) -> Array:
        return self.start.curve.weights * self.start.tangent

    @cached_property
    def length(self) -> float:
        return float(self.normal @ (self.end.u - self.start.u))

    def interpolated(self, share: float) -> Array:
        """The cubic through both ends and their tangents."""
        start, end, s = self.start, self.end, share
        chord = end.u - start.u
        leaving = self.length * start.tangent - chord
        arriving = self.length * end.tangent / (self.normal @ end.tangent) - chord
        return start.u + s * chord + s * (1 - s) * ((1 - s) * leaving - s * arriving)

    def at(self, share: float) -> Node | None:
        """The solution at a share of the way along."""
        if share in (0, 1):
            return self.end if share else self.start
        return correct(self.start.curve, self.interpolated(share), self.normal)

    def root(self, function: Any, low: float = 0.0, high: float = 1.0) -> tuple[float, Node]:
        """The share and node at which `function(node)` changes sign."""
        nodes = {share: self.at(share) or self.start for share in (low, high)}

        def value(share: float) -> float:
            if (node := self.at(share)) is None:
                return math.nan
            nodes[share] = node
            return float(function(node))

        first, last = (float(function(nodes[share])) for share in (low, high))
        if first * last > 0:
            share = low if abs(first) < abs(last) else high
        else:
            accuracy = self.start.curve.tolerance / 100 / max(self.length, 1e-2)
            share = bracketed_root(value, low, first, high, last, accuracy)
        return share, nodes[share]

    def holding(self, index: int, value: float, low: float, high: float) -> Node | None:
        """The node between two shares with this value of an unknown, if one solve finds it."""

        def excess(share: float) -> float:
            return float(self.interpolated(share)[index]) - value

        first, last = excess(low), excess(high)
        if first * last > 0:
            return None
        guess = self.interpolated(bracketed_root(excess, low, first, high, last, 1e-6))
        guess[index] = value
        node = pinned(self.start.curve, guess, index % len(guess))
        if node is None or not low < self.normal @ (node.u - self.start.u) / self.length < high:
            return None
        if self.start.curve.norm(node.u - guess) > _STRAIGHT * self.length:
            return None
        return node if self.normal @ node.tangent > 0 else node.reversed()

    def through(self, u: Array) -> Node | None:
        """The node at u, if this segment passes through it."""
        share, curve = float(self.normal @ (u - self.start.u)) / self.length, self.start.curve
        if not 0 < share <= 1 + 1e-9 or curve.norm(self.interpolated(share) - u) > self.length:
            return None
        node = self.at(share)
        return node if node and curve.norm(node.u - u) < 100 * curve.rounding else None


def march(first: Node, home: Array | None = None) -> tuple[list[Segment], str]:
    """Follow the tangent until there is a reason to stop, such as coming back to `home`."""
    segments: list[Segment] = []
    node, step, bend = first, first.curve.stride / 4, np.zeros(len(first.u))
    while len(segments) < first.curve.max_steps:
        curve = node.curve
        if any(_leaves(node.u[i], node.tangent[i], *ends) for i, ends in curve.box.items()):
            return segments, End.RANGE
        step = min(step, curve.longest_step(node))
        if step < _SHORTEST_STEP:
            return segments, End.STALLED
        new = _advance(node, step, bend)
        turn = math.inf if new is None else curve.norm(new.tangent - node.tangent)
        if new is None or turn > _MAX_TURN:
            step, bend = step / 2, np.zeros(len(bend))
            continue
        segment, reason = _cut(Segment(node, new), home if segments else None)
        if segment.length > _SHORTEST_STEP or not reason:
            segments.append(segment)
        if reason := reason or curve.ending(segment):
            return segments, reason
        stride = curve.stride * min(
            max(1, step / curve.stride * _STRAIGHT / (turn + 1e-12)), _LONGEST_STRIDE
        )
        step = min(step * min(2, _MAX_TURN / 2 / (turn + 1e-12)), stride)
        bend, node = (new.tangent - node.tangent) / segment.length, curve.rebase(new)
        if len(node.u) != len(new.u) or np.abs(node.u - new.u).max() > 100 * curve.rounding:
            bend = np.zeros(len(node.u))
    return segments, End.TOO_LONG


def _leaves(position: float, heading: float, low: float, high: float) -> bool:
    return (position <= low and heading < 0) or (position >= high and heading > 0)


def _advance(node: Node, step: float, bend: Array) -> Node | None:
    """One step, shortened to land exactly on the box if it would leave it."""
    curve = node.curve
    guess = node.u + step * node.tangent + step**2 / 2 * bend

    def exits(u: Array) -> list[tuple[float, int, float]]:
        limits = ((i, min(max(u[i], low), high)) for i, (low, high) in curve.box.items())
        return [((x - node.u[i]) / (u[i] - node.u[i]), i, x) for i, x in limits if x != u[i]]

    new = None
    if not exits(guess):
        new = correct(curve, guess, curve.weights * node.tangent)
        if new is None or curve.norm(new.u - guess) > _MAX_TURN * step:
            return None
        guess = new.u
    if not exits(guess):
        return new
    share, index, limit = min(exits(guess))
    guess = node.u + share * (guess - node.u)
    guess[index] = limit
    new = pinned(curve, guess, index) if share > 0 else None
    if (
        new is None
        or exits(new.u)
        or curve.norm(new.u - guess) > _MAX_TURN * share * step + curve.rounding
    ):
        return None
    return new if limit > node.u[index] else new.reversed()


def _cut(segment: Segment, home: Array | None) -> tuple[Segment, str | None]:
    curve, reason = segment.start.curve, None
    for i in np.flatnonzero(curve.walls(segment.end) < 0):
        if curve.walls(segment.end)[i] < 0:
            reason, low = End.WALL, 0.0
            if curve.walls(segment.start)[i] <= 0:  # it set out from this wall
                inside = (
                    s for s in (0.5, 0.1, 1e-3) if (n := segment.at(s)) and curve.walls(n)[i] > 0
                )
                low = next(inside, 0.0)
            _, node = segment.root(lambda node, i=i: curve.walls(node)[i], low)
            segment = Segment(segment.start, node)
    if home is not None and segment.length > 0 and (back := segment.through(home)):
        return Segment(segment.start, back), End.CLOSED
    return segment, reason


def both_ways(first: Node, *, may_close: bool = True) -> tuple[list[Segment], tuple[str, str]]:
    """The whole curve through a node, in the direction of its tangent."""
    ahead, end = march(first, first.u if may_close else None)
    if end == End.CLOSED:
        return ahead, (end, end)
    behind, start = march(first.reversed())
    return [*turned(behind), *ahead], (start, end)


def turned(segments: Sequence[Segment]) -> list[Segment]:
    return [Segment(each.end.reversed(), each.start.reversed()) for each in reversed(segments)]
