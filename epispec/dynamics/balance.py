"""The steady-state equations in the form that every solver here uses.

The unknowns are the logarithms of the positive compartments, and each equation is
log(gains/losses) = 0. That is free of units, never leaves the orthant, is nearly linear for
rates that are products of powers, and has no trivial solution for Newton's method to fall onto.
"""

from collections.abc import Sequence

import numpy as np

from epispec.dynamics.reduction import pivots
from epispec.dynamics.system import Linearization, System
from epispec.numerics.arrays import Array, Indices, Mask
from epispec.numerics.axis import Axis

BALANCED = 1e-9  # net over gross flow, for an equation that is checked rather than solved
_LOPSIDED = 1 - 1e-15


def imbalance(system: System, at: Linearization) -> tuple[Array, Array]:
    """log(gains/losses) of each compartment and then each conserved total, with derivatives.

    The derivatives are by the logarithm of each compartment, then by each varied parameter.
    """
    net, gross, x, laws = at.field, at.gross, at.x, system._laws
    count = x.shape[-1]
    if len(laws):
        totals = system._totals(at.varied)
        extra = np.zeros((2, *x.shape[:-1], len(laws), net.shape[-1]))
        signs = np.sign(totals[:, :1])
        for rows, weights, given in (
            (extra[0], laws, -totals),
            (extra[1], abs(laws), signs * totals),
        ):
            rows[..., 0] = x @ weights.T + given[:, 0]
            rows[..., 1 : 1 + count] = weights
            rows[..., 1 + count :] = given[:, 1:]
        net, gross = np.concatenate([net, extra[0]], -2), np.concatenate([gross, extra[1]], -2)
    size = np.where(gross[..., :1] > 0, gross[..., :1], 1.0)
    ratio = np.minimum(np.maximum(net[..., :1] / size, -_LOPSIDED), _LOPSIDED)
    slopes = (net[..., 1:] - ratio * gross[..., 1:]) * (2 / (size * (1 - ratio * ratio)))
    slopes[..., :count] *= x[..., None, :]
    return 2 * np.arctanh(ratio[..., 0]), slopes


def is_at_rest(at: Linearization, which: Mask) -> bool:
    return bool((np.abs(at.field[which, 0]) <= BALANCED * at.gross[which, 0]).all())


class Face:
    """The equations with some compartments positive and the rest zero, on one smooth piece.

    The unknowns are u = (log of the positive compartments, coordinate of each axis).
    """

    def __init__(
        self, system: System, axes: Sequence[Axis], near: Linearization, sides: Array | None
    ) -> None:
        self.system, self.axes, self.sides = system, tuple(axes), sides
        self.positive: Mask = system.active & (near.x > 0)
        self.size = int(self.positive.sum())
        count = len(self.positive)
        self.columns = np.array(
            [*np.flatnonzero(self.positive), *range(count, count + len(axes))], int
        )
        self.rows = self._rows(near)
        self._block = np.ix_(self.rows, self.columns)
        self.box = {self.size + i: axis.ends for i, axis in enumerate(axes)}

    def _rows(self, near: Linearization) -> Indices:
        """Each total replaces the equation with the largest flows, which says the least."""
        keep = self.positive.copy()
        laws, dropped = pivots(self.system._laws, np.where(keep, near.gross[:, 0], -1))
        keep[dropped] = False
        return np.array([*np.flatnonzero(keep), *(len(keep) + law for law in laws)], int)

    def rebased(self, near: Linearization) -> "Face":
        if not len(self.system._laws) or np.array_equal(self._rows(near), self.rows):
            return self
        return Face(self.system, self.axes, near, self.sides)

    def unknowns(self, x: Array, varied: Array) -> Array:
        coordinates = [
            axis.coordinate(value) for axis, value in zip(self.axes, varied, strict=True)
        ]
        return np.concatenate([np.log(x[self.positive]), coordinates])

    def state(self, u: Array) -> Array:
        x = np.zeros(len(self.positive))
        x[self.positive] = np.exp(u[: self.size])
        return x

    def varied(self, u: Array) -> Array:
        """The parameters at a solution, with the ends of their ranges exact."""
        return np.array([axis.clamped(u[self.size + i]) for i, axis in enumerate(self.axes)])

    def stretch(self, at: Linearization) -> Array:
        """The derivative of each positive compartment and parameter by its own unknown."""
        slopes = [
            np.hypot(axis.unit, value) for axis, value in zip(self.axes, at.varied, strict=True)
        ]
        return np.concatenate([at.x[self.positive], slopes])

    def linearize(self, u: Array) -> tuple[Array, Array, Linearization]:
        varied = np.array([axis.value(u[self.size + i]) for i, axis in enumerate(self.axes)])
        at = self.system.at(self.state(u), varied, self.sides)
        residual, slopes = imbalance(self.system, at)
        slopes = slopes[self._block]
        for i, axis in enumerate(self.axes, self.size):
            slopes[:, i] *= axis.slope(u[i])
        return residual[self.rows], slopes, at

    def longest_step(self, u: Array, tangent: Array) -> float:
        return min(
            axis.longest_step(u[i]) / (abs(tangent[i]) + 1e-300)
            for i, axis in enumerate(self.axes, self.size)
        )
