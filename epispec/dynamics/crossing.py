"""Transcritical points, at which a group of empty compartments becomes able to grow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epispec.dynamics.balance import Face, imbalance
from epispec.dynamics.reduction import Reduction, curvature
from epispec.dynamics.system import Linearization, System, weighted
from epispec.numerics.arrays import Array, Indices
from epispec.numerics.normal_forms import Coefficient
from epispec.numerics.spectrum import ROUNDING, eigenvalues_with_errors, perron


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
        # An entry that only rounding keeps from zero would give `a` a sign that it lacks.
        flows = np.nan_to_num(at.gross_jacobian[rest.kept], posinf=0) @ np.abs(w)
        w[
            np.abs(w) < ROUNDING * np.abs(rest.basis) @ np.abs(np.linalg.inv(rest.jacobian)) @ flows
        ] = 0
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

    @property
    def attracts(self) -> bool:
        """Whether nothing but the invaders can grow here."""
        others = self.system.active.copy()
        others[self.invaders] = False
        rest = Reduction.of(self.system, self.at, others)
        if not np.isfinite(rest.jacobian).all():
            return True
        values, errors = eigenvalues_with_errors(rest.jacobian, rest.gross)
        return bool((values.real <= errors).all())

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

    def _grown(self, share: float) -> tuple[Linearization, int]:
        """A state just along the new branch, and the place of its leading invader in its face.

        The invaders have this share of the amount at which they would disturb things.
        """
        system, at, w, block = self.system, self.at, self.w, self.invaders
        reach = [*np.abs(at.x / np.where(w == 0, np.nan, w))[at.x > 0]]
        if self.a.sign and np.isfinite(self.a.value):
            reach.append(np.diag(at.gross_jacobian)[block].min() / abs(self.a.value))
        typical = max(system.model.initial.values()) or 1.0
        amplitude = share * min((size for size in reach if size > 0), default=typical)
        x = at.x + amplitude * np.where(at.x > 0, w, np.maximum(w, 0))
        while True:  # some compartments fill only at second order
            near = system.at(x, at.varied)
            filling = system.active & (x == 0) & (near.field[:, 0] > 0)
            if not filling.any():
                return near, int(np.count_nonzero(x[: block[np.argmax(w[block])]]))
            drain = np.diag(near.gross_jacobian)
            drain = np.where(np.isfinite(drain) & (drain > 0), drain, 1.0)
            x = np.where(filling, np.maximum(near.field[:, 0] / drain, 1e-300), x)
