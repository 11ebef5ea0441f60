"""A periodic function on [0, 1] as piecewise polynomials, on a mesh that can adapt to it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre, polynomial

from epispec.numerics.arrays import Array, following, preceding

DEGREE = 4  # Gauss points an interval: order 8 at the mesh points, and in the period
FEWEST_INTERVALS, MOST_INTERVALS = 16, 512
_RESOLUTION = 0.35  # width times |fifth derivative|^(1/5): an error near 2e-7 inside an interval
_SAMPLES = 17  # an interval, for extremes


class Scheme:
    """Collocation on [0, 1]: a polynomial through its values at 0 and at the stages."""

    def __init__(self, stages: Array) -> None:
        self.stages, self.nodes = stages, np.append(0, stages)
        self.to_powers = np.linalg.inv(polynomial.polyvander(self.nodes, len(stages)))
        self.node_slopes = polynomial.polyval(self.nodes, polynomial.polyder(self.to_powers)).T
        self.slopes = self.node_slopes[1:]
        self.weights = np.linalg.solve(
            np.vander(stages, increasing=True).T, 1 / np.arange(1, len(stages) + 1)
        )
        self.end = self.basis(np.ones(1))[0]

    def basis(self, shares: Array) -> Array:
        return (
            np.vander(shares.ravel(), len(self.nodes), True).reshape(*shares.shape, -1)
            @ self.to_powers
        )


GAUSS = Scheme((legendre.leggauss(DEGREE)[0] + 1) / 2)
RADAU = Scheme((legendre.legroots([0, 0, 0, 0, -1, 1]).real + 1) / 2)  # damps what is stiff


@dataclass(frozen=True, eq=False)
class Profile:
    mesh: Array  # from 0 to 1
    values: Array  # by interval, node of GAUSS, and component

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.mesh)

    @cached_property
    def weights(self) -> Array:
        """Of the trapezoid rule on the mesh points."""
        return (self.widths + preceding(self.widths)) / 2

    def times(self, shares: Array = GAUSS.nodes) -> Array:
        return self.mesh[:-1, None] + self.widths[:, None] * shares

    def within(self, shares: Array) -> Array:
        """The values at the same shares of every interval."""
        return self.values[:, 1:] if shares is GAUSS.stages else GAUSS.basis(shares) @ self.values

    def __call__(self, times: Array) -> Array:
        times = times % 1
        index = np.searchsorted(self.mesh, times, side="right").clip(1, len(self.widths)) - 1
        basis = GAUSS.basis((times - self.mesh[index]) / self.widths[index])
        return (basis[..., None, :] @ self.values[index])[..., 0, :]

    @cached_property
    def slopes(self) -> Array:
        """The derivative, laid out like the values."""
        return GAUSS.node_slopes @ self.values / self.widths[:, None, None]

    @property
    def velocity(self) -> Array:
        """The derivative at the mesh points."""
        return self.slopes[:, 0]

    @cached_property
    def swing(self) -> Array:
        """Roughly how far each component ranges."""
        return np.ptp(self.values, axis=(0, 1))

    def extremes(self) -> tuple[Array, Array]:
        """The least and the greatest value of each component."""
        samples = self.within(np.linspace(0, 1, _SAMPLES)).reshape(-1, self.values.shape[-1])
        times = self.times(np.linspace(0, 1, _SAMPLES)).ravel()
        columns, found = np.arange(samples.shape[1]), []
        for sign in (-1, 1):
            best = np.argmax(sign * samples, axis=0)
            reach = self.widths[best // _SAMPLES] / (_SAMPLES - 1)
            zoomed = self(times[best, None] + reach[:, None] * np.linspace(-1, 1, 101))
            found.append(sign * (sign * zoomed[columns, :, columns]).max(axis=1))
        return found[0], found[1]

    def nearest(self, point: Array) -> float:
        """The time at which the profile comes closest to a point."""
        times = self.times(np.linspace(0, 1, 9)).ravel()
        best = np.argmin(np.abs(self(times) - point).max(axis=1))
        time, reach = times[best], self.widths[best // 9] / 8
        for _ in range(3):  # one interval of a deep trough spans many decades
            times = time + reach * np.linspace(-1, 1, 61)
            time, reach = times[np.argmin(np.abs(self(times) - point).max(axis=1))], reach / 30
        return float(time)

    def on(self, mesh: Array) -> "Profile":
        return Profile(mesh, self(mesh[:-1, None] + np.diff(mesh)[:, None] * GAUSS.nodes))

    def repeated(self) -> "Profile":
        """Two periods as one."""
        return Profile(
            np.append(self.mesh[:-1], 1 + self.mesh) / 2, np.tile(self.values, (2, 1, 1))
        )

    def first_part(self, parts: int) -> "Profile":
        """Of a profile that repeats this many times."""
        mesh = np.append(self.mesh[self.mesh < (1 - 1e-6) / parts] * parts, 1)
        return Profile(mesh, self((mesh[:-1, None] + np.diff(mesh)[:, None] * GAUSS.nodes) / parts))

    def needs(self, at_least: Array | float = 0.0) -> Array:
        """How many intervals each interval should become, for an even error (de Boor).

        `at_least` is a further demand, in intervals per unit of time.
        """
        top = math.factorial(DEGREE) * (GAUSS.to_powers[-1] @ self.values)
        top /= self.widths[:, None] ** DEGREE * np.clip(self.swing.max(), 1e-3, 1)
        jumps = np.abs(top - preceding(top)).max(axis=1) / self.weights
        density = ((jumps + following(jumps)) / 2) ** (1 / (DEGREE + 1)) / _RESOLUTION
        needs = np.maximum(density, at_least) * self.widths
        # Spreading each need over its neighbours keeps the mesh graded.
        needs = np.maximum(needs, (preceding(needs) + needs + following(needs)) / 3)
        return needs + self.widths * FEWEST_INTERVALS / 2

    def mesh_for(self, needs: Array) -> Array:
        total = np.append(0, np.cumsum(needs))
        count = min(max(math.ceil(total[-1]), FEWEST_INTERVALS), MOST_INTERVALS)
        return np.interp(np.linspace(0, total[-1], count + 1), total, self.mesh)
