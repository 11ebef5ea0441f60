"""Transcritical points, at which a group of empty compartments becomes able to grow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epispec.dynamics.balance import Face, imbalance
from epispec.dynamics.reduction import Reduction, curvature
from epispec.dynamics.system import Linearization, System, weighted
from epispec.numerics.arrays import Array, Indices
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import Curve, Node, Segment, both_ways, pinned
from epispec.numerics.events import events
from epispec.numerics.normal_forms import Coefficient
from epispec.numerics.spectrum import perron

_EXTREME = 80  # logarithms of compartments that far from the start mean that the curve is lost


@dataclass(frozen=True)
class Crossing:
    """A steady state at which the Jacobian's block of `invaders` has leading eigenvalue zero."""

    system: System
    at: Linearization
    invaders: Indices

    @cached_property
    def _vectors(self) -> tuple[Array, Array]:
        system, at, block = self.system, self.at, self.invaders
        matrix = at.jacobian
        w, v = np.zeros((2, len(at.x)))
        _, w[block], v[block] = perron(matrix[np.ix_(block, block)])
        others = system.active.copy()
        others[block] = False
        rest = Reduction.of(system, at, others)
        shift = rest.completion @ w
        w = shift - rest.basis @ np.linalg.solve(
            rest.jacobian, weighted(shift[None], matrix[rest.kept].T)[0]
        )
        empty = others & (at.x == 0)
        v[empty] = -np.linalg.solve(
            matrix[np.ix_(empty, empty)].T, v[block] @ matrix[np.ix_(block, empty)]
        )
        infected = np.flatnonzero(system.mask(system.model.infected) & (at.x == 0) & (w > 0))
        w /= w[infected[-1] if len(infected) else block[-1]]
        return w, v / (v @ w)

    @property
    def w(self) -> Array:
        """The right null vector, with 1 in the last infected compartment that it fills."""
        return self._vectors[0]

    @property
    def v(self) -> Array:
        """The left null vector, with v . w = 1."""
        return self._vectors[1]

    @cached_property
    def a(self) -> Coefficient:
        """v . B(w, w), so that s' = a s^2/2 at the crossing (Castillo-Chavez and Song)."""
        try:
            return curvature(self.system, self.at, self.w, self.v)
        except np.linalg.LinAlgError:  # a second zero eigenvalue
            return Coefficient(np.nan, 0.0)

    @property
    def direction(self) -> str:
        return {-1: "forward", 0: "degenerate", 1: "backward"}[self.a.sign]

    def growth(self) -> tuple[float, Array]:
        """The leading eigenvalue, and its derivative by each compartment and varied parameter."""
        block, (w, v) = self.invaders, np.zeros((2, len(self.at.x)))
        value, w[block], v[block] = perron(self.at.jacobian[np.ix_(block, block)])
        second = self.system._higher(self.at, w, w)[:, 1:]
        return value, weighted((v @ self.system._change)[None], second)[0]

    @property
    def b(self) -> float:
        """The derivative of the leading eigenvalue along the branch, by the first parameter."""
        at, count = self.at, len(self.at.x)
        face = Face(self.system, (), at, at.sides)
        slopes = imbalance(self.system, at)[1][face.rows]
        drift = -np.linalg.solve(slopes[:, face.columns], slopes[:, count]) * at.x[face.positive]
        gradient = self.growth()[1]
        return float(gradient[count] + gradient[face.columns] @ drift)


class CrossingCurve(Curve):
    """A crossing in two parameters. Its one test is a, which vanishes where the direction flips."""

    stride = 0.5
    max_steps = 400
    tolerance = 1e-11

    def __init__(self, face: Face, invaders: Indices, origin: Array) -> None:
        self.face, self.invaders, self.origin, self.box = face, invaders, origin, face.box

    def crossing(self, node: Node) -> Crossing:
        return Crossing(self.face.system, node.data, self.invaders)

    def linearize(self, u: Array) -> tuple[Array, Array, Linearization]:
        residual, slopes, at = self.face.linearize(u)
        value, gradient = Crossing(self.face.system, at, self.invaders).growth()
        row = gradient[self.face.columns] * self.face.stretch(at)
        size = np.abs(row).max()
        return np.append(residual, value / size), np.vstack([slopes, row / size]), at

    def tests(self, node: Node) -> tuple[Array, Array]:
        a = self.crossing(node).a
        if a.noise == 0:
            return np.array([float(a.sign)]), np.array([0.0])
        return np.array([a.value / a.noise]), np.array([1.0])

    def ending(self, segment: Segment) -> str | None:
        far = np.abs(segment.end.u - self.origin)[: self.face.size].max(initial=0) > _EXTREME
        return "left the model's scale" if far else None


def direction_changes(
    crossing: Crossing, axis: Axis, other: Axis
) -> list[tuple[float, float, str]]:
    """Where a changes sign as a second parameter moves and the first keeps to the crossing.

    Each is (the second parameter, the first, the direction just above that value of the second).
    """
    system = crossing.system.varying([axis.name, other.name])
    if (
        len(system._laws) != len(crossing.system._laws)
        or (system.active != crossing.system.active).any()
    ):
        return []  # moving this parameter breaks a conservation law, so the state does not persist
    varied = np.array([crossing.at.varied[0], system.present[1]])
    face = Face(system, (axis, other), system.at(crossing.at.x, varied), None)
    start = face.unknowns(crossing.at.x, varied)
    curve = CrossingCurve(face, crossing.invaders, start)
    if (first := pinned(curve, start, -1)) is None:
        return []
    segments, changes = both_ways(first)[0], []
    for event in events(segments):
        if abs(event.node.tests[0][0]) < 1e3 and np.isfinite(curve.crossing(event.node).a.value):
            later = segments[min(int(event.position + 1e-6), len(segments) - 1)].end
            rising = (later.tests[0][0] > 0) == (event.node.tangent[-1] > 0)
            first_value, second_value = face.varied(event.node.u).tolist()
            changes.append((second_value, first_value, "backward" if rising else "forward"))
    return sorted(changes)
