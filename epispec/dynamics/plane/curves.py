"""Bifurcation curves of steady states in two parameters, for the continuation driver.

Each is the steady-state equations and one more. Its tests are the speeds of the two parameters,
then its own. `kind_of` names what a zero of one of those is.
"""

from abc import abstractmethod

import numpy as np

from epispec.dynamics.crossing import Crossing
from epispec.dynamics.face_curve import FaceCurve, as_tests
from epispec.dynamics.reduction import Reduction
from epispec.dynamics.system import Linearization, System, weighted
from epispec.numerics.arrays import Array, Indices
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import Node, correct, pinned
from epispec.numerics.normal_forms import Coefficient

OWN = 2  # the first test that is a curve's own
Tests = list[tuple[float, float]]


def as_test(coefficient: Coefficient) -> tuple[float, float]:
    is_finite = np.isfinite(coefficient.value)
    return (coefficient.value, coefficient.noise) if is_finite else (coefficient.sign, 0.0)


class PlaneCurve(FaceCurve):
    kind: str
    tolerance = 1e-11
    settled = 1e-5  # nearer the boundary, the extra equation drowns in rounding error
    max_steps = 600

    @abstractmethod
    def condition(self, at: Linearization) -> tuple[float, Array]:
        """The extra equation, and its derivative by each compartment and parameter."""

    def own_tests(self, node: Node) -> Tests:
        return []

    def kind_of(self, node: Node, test: int) -> str | None:
        return None

    def linearize(self, u: Array) -> tuple[Array, Array, Linearization]:
        residual, slopes, at = self.face.linearize(u)
        value, gradient = self.condition(at)
        row = gradient[self.face.columns] * self.face.stretch(at)
        size = np.abs(row).max()
        return np.append(residual, value / size), np.concatenate([slopes, [row / size]]), at

    def tests(self, node: Node) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            return as_tests(self.turning_tests(node) + self.own_tests(node))

    def first(self, at: Linearization, held: int, iterations: int = 12) -> Node | None:
        return pinned(self, self.face.unknowns(at.x, at.varied), held, iterations)

    def node_at(self, at: Linearization) -> Node | None:
        """The nearest point of the curve, whichever way the curve runs there."""
        u = self.face.unknowns(at.x, at.varied)
        try:
            with np.errstate(all="ignore"):
                return correct(self, u, np.linalg.svd(self.linearize(u)[1])[2][-1])
        except np.linalg.LinAlgError:
            return None

    def is_same(self, node: Node, other: Node) -> bool:
        """For two nodes of this kind at one state: whether they are on one curve."""
        return True

    def pulled_back(self, reduction: Reduction, right: Array, left: Array) -> Array:
        """The derivative of left . Jacobian . right by each compartment and parameter."""
        w = reduction.basis @ right
        second = self.system._higher(reduction.at, w, w)[:, 1:]
        return weighted((left @ self.system._change[reduction.kept])[None], second)[0]


class CrossingCurve(PlaneCurve):
    """Its test is a, which vanishes where forward turns backward."""

    kind = "transcritical"
    stride = 0.5

    def __init__(
        self, system: System, axes: tuple[Axis, ...], at: Linearization, invaders: Indices
    ) -> None:
        super().__init__(system, axes, at)
        self.invaders = invaders

    def is_same(self, node: Node, other: Node) -> bool:
        assert isinstance(other.curve, CrossingCurve)
        return np.array_equal(self.invaders, other.curve.invaders)

    def crossing(self, at: Linearization) -> Crossing:
        return Crossing(self.system, at, self.invaders)

    def condition(self, at: Linearization) -> tuple[float, Array]:
        return self.crossing(at).growth()

    def own_tests(self, node: Node) -> Tests:
        return [as_test(self.crossing(node.data).a)]

    def kind_of(self, node: Node, test: int) -> str | None:
        return "direction-change"


class CornerCurve(PlaneCurve):
    kind = "corner"

    def __init__(
        self, system: System, axes: tuple[Axis, ...], at: Linearization, switch: int
    ) -> None:
        super().__init__(system, axes, at, at.sides)
        self.switch = switch

    def condition(self, at: Linearization) -> tuple[float, Array]:
        return at.gaps[self.switch, 0], at.gaps[self.switch, 1:]

    def walls(self, node: Node) -> Array:
        return np.delete(super().walls(node), self.switch)


class EdgeCurve(PlaneCurve):
    """Where a branch leaves the region, or one compartment is as good as zero or infinite."""

    kind = "edge"
    tolerance = 1e-9
    settled = 0

    def __init__(
        self, system: System, axes: tuple[Axis, ...], at: Linearization, running: int | None
    ) -> None:
        super().__init__(system, axes, at)
        self.running, self.level = running, at.x

    def condition(self, at: Linearization) -> tuple[float, Array]:
        z, count = np.append(at.x, at.varied), len(at.x)
        if (i := self.running) is not None:
            return np.log(at.x[i] / self.level[i]), np.eye(1, len(z), i)[0] / at.x[i]
        steps = 1e-7 * np.where(z == 0, 1, z)
        here, *moved = (
            self.system._room(y[:count], y[count:]).min() for y in [z, *(z + np.diag(steps))]
        )
        return here, (np.array(moved) - here) / steps

    def walls(self, node: Node) -> Array:
        return super().walls(node)[: len(self.sides)]
