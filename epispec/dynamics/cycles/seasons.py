"""One period of a forced model along a periodic solution, and linear growth over it."""

from dataclasses import dataclass

import numpy as np

from epispec.dynamics.cycles.starts import constant_orbit, polished
from epispec.dynamics.system import Linearization, System
from epispec.model.forcing import jump_times
from epispec.numerics.arrays import Array
from epispec.numerics.collocation import transfer_matrices
from epispec.numerics.floquet import product_eigenvalues
from epispec.numerics.profile import RADAU
from epispec.numerics.roots import bracketed_root

_INTERVALS = 400


@dataclass(frozen=True)
class Season:
    """`at` holds the linearization at many times of the period, along its leading axis."""

    start: Array  # the state at time 0
    at: Linearization
    widths: Array
    is_constant: bool

    @staticmethod
    def near(system: System, x: Array) -> "Season | None":
        """Along the stable periodic solution near a state, if there is one."""
        period = system.model.period
        assert period
        mesh = np.union1d(np.linspace(0, period, _INTERVALS + 1), jump_times(system.model))
        # Just inside each interval, so that a jump at its end is not seen from the wrong side.
        times = (mesh[:-1, None] + np.diff(mesh)[:, None] * RADAU.stages * (1 - 1e-9)).ravel()
        at = system.at_each(np.tile(x, (len(times), 1)), None, times)
        if (np.abs(at.field[..., 0]) <= 1e-11 * at.gross[..., 0])[:, system.active].all():
            return Season(x, at, np.diff(mesh), True)
        orbit = polished(constant_orbit(system, x)) if x.any() else None
        if orbit is None or orbit.floquet.stable is False:
            return None
        at = system.at_each(orbit.states(orbit.profile(times / period)), None, times)
        return Season(orbit.states(orbit.profile.values[0, 0]), at, np.diff(mesh), False)

    def growth(self, matrices: Array) -> float:
        """log of the spectral radius of the monodromy of y' = A(t) y, given A at each time."""
        matrices = matrices.reshape(len(self.widths), -1, *matrices.shape[1:])
        shift = np.linalg.eigvals(matrices[:, 2]).real.max(axis=1)
        rest = matrices - shift[:, None, None, None] * np.eye(matrices.shape[-1])
        leading = product_eigenvalues(transfer_matrices(RADAU, self.widths, rest))[0][0]
        return float(shift @ self.widths + np.log(abs(leading)))

    def balance(self, gains: Array, losses: Array, guess: float) -> float:
        """The number r at which y' = (gains/r - losses) y neither grows nor decays."""

        def excess(logarithm: float) -> float:
            return self.growth(gains * np.exp(-logarithm) - losses)

        low = high = np.log(guess)
        for _ in range(60):
            if (first := excess(low)) > 0 > (last := excess(high)):
                return float(np.exp(bracketed_root(excess, low, first, high, last, 1e-14)))
            low, high = low - 0.5 * (first <= 0), high + 0.5 * (excess(high) >= 0)
        return 0.0
