"""Bifurcation curves of steady states in two parameters, for the continuation driver.

Each is the steady-state equations and one more. Its tests are the speeds of the two parameters,
then its own. `kind_of` names what a zero of one of those is.
"""

import copy
from abc import abstractmethod
from functools import cache
from typing import Self

import numpy as np

from epispec.dynamics.crossing import Crossing
from epispec.dynamics.face_curve import FaceCurve, as_tests
from epispec.dynamics.reduction import Reduction
from epispec.dynamics.special_points import SpecialPoint
from epispec.dynamics.stability import ties
from epispec.dynamics.system import Linearization, System, weighted
from epispec.numerics.arrays import Array, ComplexArray, Indices
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import Node, correct, pinned
from epispec.numerics.normal_forms import Coefficient, first_lyapunov_coefficient
from epispec.numerics.spectrum import sorted_eigenvalues

OWN = 2  # the first test that is a curve's own
Tests = list[tuple[float, float]]


@cache
def _pairs(count: int) -> tuple[Indices, Indices]:
    return np.triu_indices(count, 1)


def _as_test(coefficient: Coefficient) -> tuple[float, float]:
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
        return [_as_test(self.crossing(node.data).a)]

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


class FoldCurve(PlaneCurve):
    """The Jacobian is singular: g = 0 in the bordered system [A b; c 0] [w; g] = [0; 1].

    Its tests: the quadratic coefficient (a cusp), then the other eigenvalues' real parts.
    """

    kind = "fold"

    def __init__(self, system: System, axes: tuple[Axis, ...], at: Linearization) -> None:
        super().__init__(system, axes, at)
        self.frame = self.reduction(at)
        self.units = self.sizes(self.frame)
        left, _, right = np.linalg.svd(self.matrix(at))
        self.borders = left[:, -1], right[-1]

    def framed(self, at: Linearization) -> Reduction:
        return Reduction(self.system, at, self.frame.kept, self.frame.basis, self.frame.completion)

    def matrix(self, at: Linearization) -> Array:
        return self.framed(at).jacobian * self.units / self.units[:, None]

    def null_vectors(self, at: Linearization) -> tuple[float, Array, Array]:
        """g, then the right and left null vectors, in the frame's units."""
        bordered = np.zeros((len(self.units) + 1, len(self.units) + 1))
        bordered[:-1, :-1] = self.matrix(at)
        bordered[:-1, -1], bordered[-1, :-1] = self.borders
        inverse = np.linalg.inv(bordered)
        return inverse[-1, -1], inverse[:-1, -1], inverse[-1, :-1]

    def condition(self, at: Linearization) -> tuple[float, Array]:
        g, w, v = self.null_vectors(at)
        return g, -self.pulled_back(self.framed(at), w * self.units, v / self.units)

    def rebased(self, at: Linearization) -> Self:
        _, w, v = self.null_vectors(at)
        curve = copy.copy(super().rebased(at))
        curve.units = self.sizes(self.framed(at))
        w, v = w * self.units / curve.units, v / self.units * curve.units
        curve.borders = v / np.linalg.norm(v), w / np.linalg.norm(w)
        return curve

    def others(self, node: Node) -> ComplexArray:
        """The eigenvalues apart from the zero one: those of the Jacobian modulo its null vector."""
        rest = np.linalg.qr(self.null_vectors(node.data)[1][:, None], mode="complete")[0][:, 1:]
        return sorted_eigenvalues(rest.T @ self.matrix(node.data) @ rest)

    def own_tests(self, node: Node) -> Tests:
        _, w, v = self.null_vectors(node.data)
        w, v, noise = w * self.units, v / self.units, self.scaled(node)[1]
        second = self.framed(node.data).derivatives(w, w)[1]
        gross = np.abs(v) @ (np.abs(second) + self.framed(node.data).gross / self.units) @ np.abs(w)
        return [
            _as_test(Coefficient.of(float(v @ second @ w), float(gross))),
            *((x, noise) for x in self.others(node).real),
        ]

    def kind_of(self, node: Node, test: int) -> str | None:
        if test == OWN:
            return "cusp"
        is_real = abs(self.others(node)[test - OWN - 1].imag) <= 1e3 * self.scaled(node)[1]
        return "bogdanov-takens" if is_real else "zero-hopf"


class HopfCurve(PlaneCurve):
    """Two eigenvalues sum to zero. That sum is smooth even where they meet at a double zero.

    Its tests: l1 (a Bautin point), then the other eigenvalues' real parts. Its last wall is the
    pair's product, the square of the frequency, which reaches zero at a Bogdanov-Takens point.
    """

    kind = "hopf"

    def __init__(
        self, system: System, axes: tuple[Axis, ...], at: Linearization, frequency: float
    ) -> None:
        super().__init__(system, axes, at)
        self.square = frequency**2

    def split(self, matrix: Array) -> tuple[ComplexArray, ComplexArray]:
        """The pair that is nearest to the last one in sum and product, and the others."""
        values = sorted_eigenvalues(matrix)
        i, j = _pairs(len(values))
        total, product = values[i] + values[j], values[i] * values[j]
        size = np.abs(values[i]) + np.abs(values[j]) + np.sqrt(abs(self.square))
        misfit = (
            np.abs(total) ** 2 + np.abs(product - self.square) + 1e6 * size * np.abs(total.imag)
        )
        best = np.argmin(misfit)
        is_pair = np.zeros(len(values), bool)
        is_pair[i[best]] = is_pair[j[best]] = True
        return values[is_pair], values[~is_pair]

    def condition(self, at: Linearization) -> tuple[float, Array]:
        from scipy.linalg import schur

        reduction = self.reduction(at)
        units = self.sizes(reduction)
        matrix = reduction.jacobian * units / units[:, None]
        if not np.isfinite(matrix).all():
            raise np.linalg.LinAlgError
        pair, others = self.split(matrix)
        values = [*pair.tolist(), *others.tolist()]

        def is_critical(real: float, imaginary: float) -> bool:
            distances = [abs(value - complex(real, imaginary)) for value in values]
            return distances.index(min(distances)) < 2

        right, left = (
            schur(own, sort=is_critical, check_finite=False)[1][:, :2] for own in (matrix, matrix.T)
        )
        left = np.linalg.solve(left.T @ right, left.T)
        parts = (
            self.pulled_back(reduction, w * units, v / units)
            for w, v in zip(right.T, left, strict=True)
        )
        return float(pair.sum().real), np.sum(list(parts), axis=0)

    def spectrum(self, node: Node) -> tuple[ComplexArray, ComplexArray]:
        if "split" not in node.memo:
            node.memo["split"] = self.split(self.scaled(node)[0])
        return node.memo["split"]

    def squared_frequency(self, node: Node) -> float:
        return float(self.spectrum(node)[0].prod().real)

    def is_same(self, node: Node, other: Node) -> bool:
        assert isinstance(other.curve, HopfCurve)
        return bool(np.isclose(self.frequency(node), other.curve.frequency(other), 1e-3, 0))

    def frequency(self, node: Node) -> float:
        return max(self.squared_frequency(node), 0.0) ** 0.5

    def rebase(self, node: Node) -> Node:
        curve = copy.copy(self.rebased(node.data))
        curve.square = self.squared_frequency(node)
        return Node(curve, node.u, node.tangent, node.data, node.error, node.memo)

    def walls(self, node: Node) -> Array:
        return np.append(super().walls(node), self.squared_frequency(node))

    def lyapunov(self, node: Node) -> Coefficient:
        if "l1" not in node.memo:
            node.memo["l1"] = self._lyapunov(node)
        return node.memo["l1"]

    def _lyapunov(self, node: Node) -> Coefficient:
        matrix, noise = self.scaled(node)
        frequency, reduction = self.frequency(node), self.reduction(node.data)
        try:
            if frequency**2 > 1e3 * noise * np.abs(matrix).max():
                with np.errstate(all="ignore"):
                    return first_lyapunov_coefficient(
                        reduction.jacobian, frequency, reduction.derivatives, reduction.basis
                    )
        except np.linalg.LinAlgError:
            pass  # another eigenvalue is zero, where l1 has a pole
        return Coefficient(np.nan, 0.0)

    def others(self, node: Node) -> ComplexArray:
        return self.spectrum(node)[1]

    def own_tests(self, node: Node) -> Tests:
        noise = self.scaled(node)[1]
        inside = [(value, noise) for value in self.others(node).real]
        return [_as_test(self.lyapunov(node)), *inside, *self.invasion_tests(node)]

    def kind_of(self, node: Node, test: int) -> str | None:
        others = self.others(node)
        if test == OWN:
            return "bautin" if np.isfinite(self.lyapunov(node).value) else None
        is_pair = (
            test - OWN - 1 < len(others)
            and abs(others[test - OWN - 1].imag) > 1e3 * self.scaled(node)[1]
        )
        return "double-hopf" if is_pair else "zero-hopf"


def curve_through(
    system: System, axes: tuple[Axis, ...], point: SpecialPoint, at: Linearization
) -> PlaneCurve | None:
    """The defining system of a point; None where branches cross inside the orthant."""
    if point.crossing:
        return CrossingCurve(system, axes, at, point.crossing.invaders)
    if point.frequency:
        return HopfCurve(system, axes, at, point.frequency)
    if point.kind == "corner":
        assert at.sides is not None
        return CornerCurve(system, axes, at, next(k for k in ties(at) if at.sides[k]))
    return FoldCurve(system, axes, at) if point.kind == "fold" else None
