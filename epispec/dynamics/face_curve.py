"""What all curves of steady states share: their face, their spectrum, and how they end."""

import copy
from typing import Self

import numpy as np

from epispec.dynamics.balance import Face, is_at_rest
from epispec.dynamics.reduction import Reduction
from epispec.dynamics.stability import held_at_zero, ties
from epispec.dynamics.system import Linearization, System
from epispec.numerics.arrays import Array, Indices
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import DenseCurve, End, Node, Segment
from epispec.numerics.spectrum import ROUNDING, irreducible_blocks, spectral_radius

VANISHED = "reached the boundary, where a compartment empties"
UNBOUNDED = "grew without bound"
FAINT = "was cut short: a compartment fell below 1e-100 of the others"
MET = "met another branch"
_RUNNING = 1e-3  # of a tangent's entry: that unknown is on its way to zero or infinity
_FAR, _FARTHEST = np.log(1e8), np.log(1e16)  # above the model's scale
_SMALLEST = np.log(1e-100)


def locked_sides(at: Linearization) -> Array:
    """The side of each switch, or 0 where the state is on its surface."""
    sides = np.sign(at.gaps[:, 0])
    sides[ties(at)] = 0
    return sides


class FaceCurve(DenseCurve):
    """A curve of steady states through `at`, on its face and its smooth piece."""

    settled = 1e-8  # of a tangent's entry: that unknown has reached its limit

    def __init__(
        self, system: System, axes: tuple[Axis, ...], at: Linearization, sides: Array | None = None
    ) -> None:
        self.system, self.axes = system, axes
        self.sides = locked_sides(at) if sides is None else sides
        self.face = Face(system, axes, at, self.sides)
        self.box = self.face.box
        self.scale = float(np.log(max(at.x.max(), *system.model.initial.values()) or 1.0))
        self.blocks = _invading_blocks(self.face, at)

    def longest_step(self, node: Node) -> float:
        return self.face.longest_step(node.u, node.tangent)

    def rebased(self, at: Linearization) -> Self:
        face = self.face.rebased(at)
        if face is self.face:
            return self
        curve = copy.copy(self)
        curve.face = face
        return curve

    def rebase(self, node: Node) -> Node:
        curve = self.rebased(node.data)
        return node if curve is self else Node(curve, node.u, node.tangent, node.data, node.error)

    def reduction(self, at: Linearization) -> Reduction:
        """Within the face; or, where the face is not invariant, within everything."""
        return Reduction.of(self.system, at, None if self.blocks is None else self.face.positive)

    def sizes(self, reduction: Reduction) -> Array:
        """The unit of each reduced coordinate, in which the Jacobian's entries are all rates."""
        x = reduction.at.x
        return np.where(x > 0, x, np.exp(self.scale))[reduction.kept]

    def scaled(self, node: Node) -> tuple[Array, float]:
        """The reduced Jacobian in those units, and the noise of its eigenvalues."""
        if "scaled" not in node.memo:
            reduction = self.reduction(node.data)
            sizes = self.sizes(reduction)
            similar = sizes / sizes[:, None]
            noise = (ROUNDING + 4 * node.error) * (reduction.gross * similar).max(initial=0)
            node.memo["scaled"] = reduction.jacobian * similar, float(noise)
        return node.memo["scaled"]

    def invasion_tests(self, node: Node) -> list[tuple[float, float]]:
        """The leading eigenvalue of each block of empty compartments, with its noise."""
        tests = []
        for block in self.blocks or ():
            own = np.ix_(block, block)
            matrix, gross = node.data.jacobian[own], node.data.gross_jacobian[own]
            if np.isfinite(gross).all() and np.isfinite(matrix).all():
                noise = (ROUNDING + 4 * node.error) * spectral_radius(gross)
                tests.append((np.linalg.eigvals(matrix).real.max(), noise))
            else:
                tests.append((np.nan, np.inf))
        return tests

    def turning_tests(self, node: Node) -> list[tuple[float, float]]:
        """How fast each parameter moves, with its noise."""
        return [(x, 1e3 * (ROUNDING + node.error)) for x in node.tangent[self.face.size :]]

    def walls(self, node: Node) -> Array:
        at: Linearization = node.data
        return np.concatenate([self.sides * at.gaps[:, 0], self.system._room(at.x, at.varied)])

    def ending(self, segment: Segment) -> str | None:
        if self.blocks is None and not is_at_rest(segment.end.data, self.system.active):
            return End.WALL
        size = self.face.size
        heights = segment.end.u[:size] - self.scale
        if heights.min(initial=0) < _SMALLEST or heights.max(initial=0) > _FARTHEST:
            arrived = np.abs(segment.end.tangent[size:]).max() < 100 * self.settled
            return UNBOUNDED if heights.max() > _FAR else VANISHED if arrived else FAINT
        for tangent in (segment.start.tangent, segment.end.tangent):
            moving = np.abs(tangent) > self.settled
            if moving[size:].any() or (np.abs(tangent[moving]) < _RUNNING).any():
                return None
        rising = segment.end.tangent[:size] > self.settled
        if not rising.any():
            return VANISHED
        return UNBOUNDED if (heights[rising] > _FAR).all() else None


def as_tests(pairs: list[tuple[float, float]]) -> tuple[Array, Array]:
    values, noise = np.array(pairs).T
    return values, noise


def _invading_blocks(face: Face, at: Linearization) -> list[Indices] | None:
    """The irreducible blocks of the empty compartments; None if they do not stay empty."""
    system = face.system
    held = held_at_zero(system, at)
    if held is None or held.at is not at:
        return []  # a jump in the rates decides, and no eigenvalue does
    empty = np.flatnonzero(system.active & ~face.positive)
    # A varied parameter may be zero just here, so look a little to the side as well.
    aside = np.array(
        [
            axis.value(axis.coordinate(p) + 1e-3)
            for axis, p in zip(face.axes, at.varied, strict=True)
        ]
    )
    pattern = (at.jacobian != 0) | (system.at(at.x, aside, face.sides).jacobian != 0)
    if pattern[np.ix_(empty, face.positive)].any():
        return None
    return [empty[block] for block in irreducible_blocks(pattern[np.ix_(empty, empty)])]
