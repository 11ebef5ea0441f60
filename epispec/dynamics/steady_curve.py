"""A branch of steady states in one parameter, as a curve for the continuation driver."""

import numpy as np

from epispec.dynamics.balance import Face, is_at_rest
from epispec.dynamics.reduction import Reduction
from epispec.dynamics.stability import held_at_zero, judge, ties
from epispec.dynamics.system import Linearization, System
from epispec.numerics.arrays import Array, ComplexArray, Indices
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import Curve, End, Node, Segment
from epispec.numerics.spectrum import ROUNDING, irreducible_blocks, spectral_radius

VANISHED = "reached the boundary, where a compartment empties"
UNBOUNDED = "grew without bound"
_SETTLED = 1e-8  # of a tangent's entry: that unknown has reached its limit
_RUNNING = 1e-3  # of a tangent's entry: that unknown is on its way to zero or infinity
_FAR, _FARTHEST = np.log(1e8), np.log(1e16)  # above the model's scale
_SMALLEST = np.log(1e-100)


def locked_sides(at: Linearization) -> Array:
    """The side of each switch, or 0 where the state is on its surface."""
    sides = np.sign(at.gaps[:, 0])
    sides[ties(at)] = 0
    return sides


class SteadyCurve(Curve):
    """Its tests: the parameter's rate of change, the real part of each eigenvalue within the
    face in decreasing order, and the leading eigenvalue of each block of empty compartments.

    Sorted real parts are continuous along the curve, so every eigenvalue that crosses the
    imaginary axis is a zero of one of them, and a neutral saddle is not.
    """

    def __init__(self, face: Face, blocks: list[Indices] | None, scale: float) -> None:
        self.face, self.blocks, self.scale, self.box = face, blocks, scale, face.box
        self.system = face.system

    @staticmethod
    def through(
        system: System, axis: Axis, at: Linearization, sides: Array | None = None
    ) -> "SteadyCurve":
        face = Face(system, (axis,), at, locked_sides(at) if sides is None else sides)
        scale = max(at.x.max(), *system.model.initial.values()) or 1.0
        return SteadyCurve(face, _invading_blocks(face, at), float(np.log(scale)))

    def linearize(self, u: Array) -> tuple[Array, Array, Linearization]:
        return self.face.linearize(u)

    def longest_step(self, node: Node) -> float:
        return self.face.longest_step(node.u, node.tangent)

    def rebase(self, node: Node) -> Node:
        face = self.face.rebased(node.data)
        if face is self.face:
            return node
        return Node(
            SteadyCurve(face, self.blocks, self.scale), node.u, node.tangent, node.data, node.error
        )

    def reduction(self, at: Linearization) -> Reduction:
        """Within the face; or, where the face is not invariant, within everything."""
        return Reduction.of(self.system, at, None if self.blocks is None else self.face.positive)

    def spectrum(self, node: Node) -> tuple[ComplexArray, float]:
        """The eigenvalues within the face, largest real part first, and their noise."""
        at: Linearization = node.data
        reduction = self.reduction(at)
        scales = np.where(at.x > 0, at.x, np.exp(self.scale))[reduction.kept]
        similar = scales / scales[:, None]
        matrix = reduction.jacobian * similar
        if not np.isfinite(matrix).all():
            return np.full(len(matrix), np.nan, complex), np.inf
        values = np.linalg.eigvals(matrix).astype(complex)
        noise = (ROUNDING + 4 * node.error) * (reduction.gross * similar).max(initial=0)
        return values[np.argsort(-values.real)], float(noise)

    def tests(self, node: Node) -> tuple[Array, Array]:
        inside, floor = self.spectrum(node)
        values = [node.tangent[-1], *inside.real]
        noise = [1e3 * (ROUNDING + node.error), *[floor] * len(inside)]
        for block in self.blocks or ():
            own = np.ix_(block, block)
            matrix, gross = node.data.jacobian[own], node.data.gross_jacobian[own]
            usable = np.isfinite(gross).all() and np.isfinite(matrix).all()
            values.append(np.linalg.eigvals(matrix).real.max() if usable else np.nan)
            noise.append((ROUNDING + 4 * node.error) * spectral_radius(gross) if usable else np.inf)
        return np.array(values), np.array(noise)

    def invaders(self, node: Node, test: int) -> Indices | None:
        """The block that a test watches, if it watches one."""
        index = test - (len(node.tests[0]) - len(self.blocks or ()))
        return self.blocks[index] if self.blocks and index >= 0 else None

    def is_stable(self, node: Node) -> bool | None:
        values, noise = (part[1:] for part in node.tests)
        covered = self.face.size + sum(map(len, self.blocks or ())) == self.system.active.sum()
        if not covered or np.isnan(values).any():
            return judge(self.system, node.data).stable
        return False if (values > noise).any() else True if (values < -noise).all() else None

    def walls(self, node: Node) -> Array:
        at: Linearization = node.data
        assert self.face.sides is not None
        return np.concatenate([self.face.sides * at.gaps[:, 0], self.system._room(at.x, at.varied)])

    def ending(self, segment: Segment) -> str | None:
        if self.blocks is None and not is_at_rest(segment.end.data, self.system.active):
            return End.WALL
        heights = segment.end.u[:-1] - self.scale
        if heights.min(initial=0) < _SMALLEST or heights.max(initial=0) > _FARTHEST:
            return UNBOUNDED if heights.max() > _FAR else VANISHED
        for tangent in (segment.start.tangent, segment.end.tangent):
            moving = np.abs(tangent) > _SETTLED
            if moving[-1] or (np.abs(tangent[moving]) < _RUNNING).any():
                return None
        rising = segment.end.tangent[:-1] > _SETTLED
        if not rising.any():
            return VANISHED
        return UNBOUNDED if (heights[rising] > _FAR).all() else None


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
