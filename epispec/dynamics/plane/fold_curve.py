"""The curve of folds of steady states."""

import copy
from typing import Self

import numpy as np

from epispec.dynamics.plane.curves import (
    OWN,
    PlaneCurve,
    Tests,
    as_test,
)
from epispec.dynamics.reduction import Reduction
from epispec.dynamics.system import Linearization, System
from epispec.numerics.arrays import Array, ComplexArray
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import Node
from epispec.numerics.normal_forms import Coefficient
from epispec.numerics.spectrum import sorted_eigenvalues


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
            as_test(Coefficient.of(float(v @ second @ w), float(gross))),
            *((x, noise) for x in self.others(node).real),
        ]

    def kind_of(self, node: Node, test: int) -> str | None:
        if test == OWN:
            return "cusp"
        is_real = abs(self.others(node)[test - OWN - 1].imag) <= 1e3 * self.scaled(node)[1]
        return "bogdanov-takens" if is_real else "zero-hopf"
