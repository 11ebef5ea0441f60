"""A branch of steady states in one parameter, as a curve for the continuation driver."""

import numpy as np

from epispec.dynamics.face_curve import FaceCurve, as_tests
from epispec.dynamics.stability import judge
from epispec.dynamics.system import Linearization
from epispec.numerics.arrays import Array, ComplexArray, Indices
from epispec.numerics.continuation import Node
from epispec.numerics.spectrum import sorted_eigenvalues


class SteadyCurve(FaceCurve):
    """Its tests: the parameter's rate of change, the real part of each eigenvalue within the
    face in decreasing order, and the leading eigenvalue of each block of empty compartments.

    Sorted real parts are continuous along the curve, so every eigenvalue that crosses the
    imaginary axis is a zero of one of them, and a neutral saddle is not.
    """

    def linearize(self, u: Array) -> tuple[Array, Array, Linearization]:
        return self.face.linearize(u)

    def spectrum(self, node: Node) -> tuple[ComplexArray, float]:
        """The eigenvalues within the face, largest real part first, and their noise."""
        matrix, noise = self.scaled(node)
        return sorted_eigenvalues(matrix), noise

    def tests(self, node: Node) -> tuple[Array, Array]:
        values, noise = self.spectrum(node)
        inside = [(value, noise) for value in values.real]
        return as_tests(self.turning_tests(node) + inside + self.invasion_tests(node))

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
