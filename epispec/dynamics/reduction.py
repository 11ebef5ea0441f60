"""The linearization on the reduced system: without counters, and within the conserved totals."""

from dataclasses import dataclass

import numpy as np

from epispec.dynamics.system import Linearization, System, weighted
from epispec.numerics.arrays import Array, Indices, Mask
from epispec.numerics.limits import one_sided_limit
from epispec.numerics.normal_forms import Coefficient

_INDEPENDENT = 1e-9  # what is left of a law, relatively, once the others are taken out


def pivots(laws: Array, preference: Array) -> tuple[list[int], list[int]]:
    """Independent rows of the laws, and for each the preferred column to solve it for."""
    rows, columns, left = [], [], laws.copy()
    for i, row in enumerate(left):
        usable = (np.abs(row) > _INDEPENDENT * np.abs(laws[i]).max(initial=0)) & (preference >= 0)
        if usable.any():
            column = int(np.argmax(np.where(usable, np.abs(row) * preference, -1)))
            left[i + 1 :] -= np.outer(left[i + 1 :, column] / row[column], row)
            rows.append(i)
            columns.append(column)
    return rows, columns


@dataclass(frozen=True)
class Reduction:
    """Coordinates y on the level set through a state: a displacement is `basis @ y`."""

    system: System
    at: Linearization
    kept: Indices
    basis: Array
    completion: Array  # adds to any displacement what keeps the totals

    @staticmethod
    def of(system: System, at: Linearization, within: Mask | None = None) -> "Reduction":
        """Each total is solved for its largest compartment, which loses the least accuracy."""
        within = system.active if within is None else within
        basis, keep = np.eye(len(within)), within.copy()
        if len(system._laws):
            rows, columns = pivots(system._laws, np.where(within, np.abs(at.x), -1))
            laws = system._laws[rows]
            basis[columns] = -np.linalg.solve(laws[:, columns], laws)
            keep[columns] = False
        return Reduction(system, at, np.flatnonzero(keep), basis[:, keep], basis)

    def matrix(self, full: Array) -> Array:
        if not len(self.system._laws):
            return full[self.kept[:, None], self.kept]
        return weighted(self.basis.T, full[self.kept].T).T

    @property
    def jacobian(self) -> Array:
        return self.matrix(self.at.jacobian)

    @property
    def gross(self) -> Array:
        if not len(self.system._laws):
            return self.matrix(self.at.gross_jacobian)
        return weighted(np.abs(self.basis.T), self.at.gross_jacobian[self.kept].T).T

    def derivatives(self, u: Array, v: Array) -> tuple[Array, Array]:
        """C(u, u, v) and B(u, .) in these coordinates."""
        rows = weighted(
            self.system._change, self.system._higher(self.at, self.basis @ u, self.basis @ v)
        )
        return rows[self.kept, 0], self.matrix(rows[:, 1 : 1 + len(self.basis)])


def curvature(system: System, at: Linearization, w: Array, v: Array) -> Coefficient:
    """v . B(w, w), as a one-sided limit: infinite for a rate such as I^1.5."""
    weights, moving = v @ system._change, np.flatnonzero(w)

    def terms(x: Array) -> Array:
        second = system._higher(at, w, w, x)[:, 1 + moving][weights != 0]
        parts = weights[weights != 0, None] * second * w[moving]
        return np.array([parts.sum(), np.abs(parts).sum()])

    with np.errstate(invalid="ignore"):
        found = terms(at.x)
    if at.singular or not np.isfinite(found).all():
        found = one_sided_limit(terms, at.x, found)
    return Coefficient.of(*found)
