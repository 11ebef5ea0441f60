"""The curve of Hopf points."""

import copy
from functools import cache

import numpy as np

from epispec.dynamics.plane.curves import (
    OWN,
    PlaneCurve,
    Tests,
    as_test,
)
from epispec.dynamics.system import Linearization, System
from epispec.numerics.arrays import Array, ComplexArray, Indices
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import Node
from epispec.numerics.normal_forms import Coefficient, first_lyapunov_coefficient
from epispec.numerics.spectrum import sorted_eigenvalues


@cache
def _pairs(count: int) -> tuple[Indices, Indices]:
    return np.triu_indices(count, 1)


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
        return [as_test(self.lyapunov(node)), *inside, *self.invasion_tests(node)]

    def kind_of(self, node: Node, test: int) -> str | None:
        others = self.others(node)
        if test == OWN:
            return "bautin" if np.isfinite(self.lyapunov(node).value) else None
        is_pair = (
            test - OWN - 1 < len(others)
            and abs(others[test - OWN - 1].imag) > 1e3 * self.scaled(node)[1]
        )
        return "double-hopf" if is_pair else "zero-hopf"
