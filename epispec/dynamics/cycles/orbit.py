"""One periodic orbit: the field along it, its extremes and its Floquet multipliers.

Its profile holds the logarithms of the positive compartments, so troughs stay positive and keep
their relative accuracy however deep they are.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epispec.dynamics.system import Linearization, System
from epispec.model.forcing import jump_times
from epispec.numerics.arrays import Array, ComplexArray, Indices, Mask, following
from epispec.numerics.collocation import Condensed, transfer_matrices
from epispec.numerics.floquet import multipliers, product_eigenvalues, with_liouville
from epispec.numerics.profile import GAUSS, RADAU, Profile
from epispec.numerics.roots import bracketed_root

LINGERS = 0.05  # an orbit this near a steady state passes through it
_APART = 1e-9  # of the period, between two mesh points
_PULL = 3.0  # toward the conserved totals, per period; it makes the orbit isolated
_DAMPED = 30  # as an exponent: a multiplier this small is only rounding error anyway
_GROWTH = 2.0  # the most that an interval may amplify, as an exponent
_MARGIN = 10  # times the trivial multiplier's error: how far from 1 a multiplier is trusted
_LOST = 0.05  # an error of the trivial multiplier past which no multiplier is trusted
_BEST_ERROR = 1e-9


@dataclass(frozen=True)
class Floquet:
    trivial: float
    error: float  # of the trivial multiplier, which is exactly 1
    inside: ComplexArray  # the others within the face, largest first
    invading: ComplexArray  # those of the empty compartments
    noise: Array  # of the logarithm of each modulus, in the order of `others`

    @property
    def others(self) -> ComplexArray:
        return np.concatenate([self.inside, self.invading])

    @property
    def exponents(self) -> Array:
        return np.log(np.abs(self.others).clip(1e-300))

    @property
    def stable(self) -> bool | None:
        exponents = self.exponents
        if not self.error < _LOST or np.isnan(exponents).any():
            return None
        leading = [i for i in (0, len(self.inside)) if i < len(exponents)]
        if (exponents > self.noise).any():
            return False
        return True if (exponents < -self.noise)[leading].all() else None


@dataclass(frozen=True, eq=False)
class Orbit:
    system: System = field(repr=False)
    positive: Mask = field(repr=False)
    profile: Profile = field(repr=False)
    period: float
    varied: Array

    @property
    def multiple(self) -> int | None:
        """Of the forcing's period, if there is forcing."""
        forcing = None if self.system.is_autonomous else self.system.model.period
        return round(self.period / forcing) if forcing else None

    @cached_property
    def signature(self) -> Array:
        """What does not depend on its phase or mesh: the logarithms of its period and extremes."""
        return np.concatenate([[np.log(self.period)], *self.profile.extremes()])

    def is_like(self, other: "Orbit", tolerance: float = 1e-4) -> bool:
        same = np.array_equal(self.positive, other.positive)
        return same and bool(np.abs(self.signature - other.signature).max() < tolerance)

    def fitting_mesh(self, needs: Array) -> Array:
        """With a mesh point wherever the rates change their formula."""
        mesh, breaks = self.profile.mesh_for(needs), self.corners
        if multiple := self.multiple:
            moved = dict(zip(self.system.vary, self.varied.tolist(), strict=True))
            jumps = np.array(jump_times(self.system.model, moved)) / self.period
            breaks = np.append(breaks, jumps + np.arange(multiple)[:, None] / multiple)
        spare = np.abs(mesh[:, None] - breaks).argmin(axis=0)
        return np.union1d(np.delete(mesh, spare), [0, 1, *breaks])

    @cached_property
    def corners(self) -> Array:
        """The shares of the period at which the state crosses a switch."""
        names, found = set(self.system.model.compartments), []
        for k, switch in enumerate(self.system._kernels.switches):
            if switch.gap.names.isdisjoint(names):
                continue

            def gap(share: float, k: int = k) -> float:
                x = self.states(self.profile(np.array(share)))
                return self.system._at_time(share * self.period, x, varied=self.varied).gaps[k, 0]

            mesh, gaps = self.profile.mesh, self._on_mesh[0].gaps[:, k, 0]
            for i in np.flatnonzero(gaps * (after := following(gaps)) < 0):
                found.append(bracketed_root(gap, mesh[i], gaps[i], mesh[i + 1], after[i], 1e-13))
        return np.array([share for share in found if _APART < share < 1 - _APART])

    def states(self, logarithms: Array) -> Array:
        x = np.zeros((*logarithms.shape[:-1], len(self.positive)))
        x[..., self.positive] = np.exp(logarithms)
        return x

    def extremes(self) -> tuple[Array, Array]:
        low, high = self.profile.extremes()
        return self.states(low), self.states(high)

    def samples(self, per_interval: int = 4) -> tuple[Array, Array]:
        """Times over one period, both ends included, and the states then."""
        shares = np.append(self.profile.times(np.arange(per_interval) / per_interval), 1)
        return shares * self.period, self.states(self.profile(shares))

    def _at(self, shares: Array) -> Linearization:
        logarithms = self.profile.within(shares).reshape(-1, self.positive.sum())
        times = self.period * self.profile.times(shares).ravel()
        return self.system.at_each(self.states(logarithms), self.varied, times)

    def _field(self, at: Linearization) -> tuple[Array, Array, Array]:
        """In logarithms and per period: the field, and its derivatives by state and parameter."""
        own, count = np.flatnonzero(self.positive), len(self.positive)
        x = at.x[:, own]
        rows = at.field[:, own] * (self.period / x)[..., None]
        g, by_state = rows[..., 0], rows[..., 1 + own] * x[:, None, :]
        by_state[:, np.arange(len(own)), np.arange(len(own))] -= g
        return g, by_state, rows[..., 1 + count :]

    def _by_interval(self, array: Array) -> Array:
        return array.reshape(len(self.profile.widths), -1, *array.shape[1:])

    def condensed(self, stretch: Array) -> Condensed:
        """Newton's equations, with log(period) and each axis's coordinate as parameters."""
        at = self._at(GAUSS.stages)
        g, by_state, by_varied = self._field(at)
        by_parameter = np.concatenate([g[..., None], by_varied * stretch], axis=2)
        x = at.x[:, self.positive]
        for law, total in zip(
            self.system._laws[:, self.positive], self.system._totals(self.varied), strict=True
        ):
            if law.any():
                pull = _PULL * law / (x @ law**2)[:, None]
                g = g - pull * (x @ law - total[0])[:, None]
                by_state -= pull[..., None] * (x * law)[:, None, :]
                by_parameter[..., 1:] += pull[..., None] * total[1:] * stretch
        return Condensed.of(self.profile, *map(self._by_interval, (g, by_state, by_parameter)))

    @cached_property
    def _on_mesh(self) -> tuple[Linearization, Array, Array]:
        at = self._at(np.zeros(1))
        with np.errstate(all="ignore"):
            return at, *self._field(at)[:2]

    def slowest(self) -> Array:
        """The state at which it moves least."""
        at, g, _ = self._on_mesh
        return at.x[
            np.argmin(np.abs(g * at.x[:, self.positive] / at.x[:, self.positive].max(0)).max(1))
        ]

    def comes_to_rest(self) -> bool:
        """Whether Newton's step to a steady state is short somewhere, unlike in a slow phase."""
        at, g, matrices = self._on_mesh
        slowest = np.argmin(np.abs(g).max(axis=1))
        totals = (self.system._laws * at.x[slowest] / at.x[slowest].max())[:, self.positive]
        matrix = np.nan_to_num(np.vstack([matrices[slowest], totals]))
        speed = np.nan_to_num(np.append(g[slowest], np.zeros(len(totals))))
        return bool(np.abs(np.linalg.lstsq(matrix, speed, 1e-100)[0]).max() < LINGERS)

    def lingering(self, x: Array) -> float:
        """How far its slowest point is from a state, beside each compartment's peak."""
        peaks = np.exp(self.profile.values.max(axis=(0, 1)))
        return (
            float(np.abs((x - self.slowest())[self.positive] / peaks).max())
            if not x[~self.positive].any()
            else np.inf
        )

    def miss(self, x: Array) -> float:
        """How far it stays from a state, beside its own size.

        Relative where the state is not empty, or any deep trough would seem to pass through it.
        """
        if x[~self.positive].any():
            return np.inf
        own, values = x[self.positive], self.profile.values.reshape(-1, self.positive.sum())
        relative = np.abs(values - np.log(own.clip(1e-300))) / self.profile.swing.clip(1e-9, 1)
        gaps = np.where(own > 0, relative, np.exp(values - values.max(axis=0)))
        return float(gaps.max(axis=1).min())

    def needs(self, *, for_multipliers: bool) -> Array:
        """Of the mesh. Multipliers also need each interval to amplify only moderately."""
        return self._needs_for_multipliers if for_multipliers else self.profile.needs()

    @cached_property
    def _needs_for_multipliers(self) -> Array:
        if not np.isfinite(matrices := self._on_mesh[2]).all():
            return self.profile.needs()
        growth = np.linalg.eigvals(matrices).real.max(axis=1)
        return self.profile.needs(np.maximum(growth, following(growth)) / _GROWTH)

    @cached_property
    def floquet(self) -> Floquet:
        system, widths = self.system, self.profile.widths
        at, flow, matrices = self._on_mesh
        decay = -np.einsum("jii->ji", matrices).min(axis=1) * widths
        empty = np.flatnonzero(system.active & ~self.positive)
        # Over an interval Gauss damps a stiff mode by exp(-40/z) where it should by exp(-z).
        too_stiff = decay.max() > 5 and np.minimum(decay, 40 / decay.clip(1)).sum() < _DAMPED
        scheme = RADAU if too_stiff else GAUSS
        with np.errstate(all="ignore"):
            stages = self._at(scheme.stages)
            slopes = self._by_interval(self._field(stages)[1])
            transfer = transfer_matrices(scheme, widths, slopes)
            laws = system._laws[:, self.positive]
            normals = at.x[:, self.positive, None] * laws[laws.any(axis=1)].T
            units = (at.x / at.x.max(axis=0))[:, self.positive]
            along = flow if system.is_autonomous else None
            inside, rounding, trivial, error = multipliers(transfer, normals, along, units)
            volume = float(widths @ np.einsum("jkii->jk", slopes) @ scheme.weights)
            inside, rounding = with_liouville(inside, rounding, volume)
            invading, more = product_eigenvalues(self._invasion(empty))
        noise = _MARGIN * (max(error, _BEST_ERROR) + np.concatenate([rounding, more]))
        return Floquet(trivial, error, inside, invading, noise if error < _LOST else noise + np.inf)

    def _invasion(self, empty: Indices) -> Array:
        """The transfer matrices of the empty compartments, with their leading growth split off."""
        widths = self.profile.widths
        if not len(empty):
            return np.empty((len(widths), 0, 0))
        block = self._by_interval(
            self.period * self._at(RADAU.stages).field[:, empty][:, :, 1 + empty]
        )
        if not np.isfinite(block).all():
            return block[:, 0]
        growth = np.linalg.eigvals(block[:, 2]).real.max(axis=1)
        rest = block - growth[:, None, None, None] * np.eye(len(empty))
        return (
            transfer_matrices(RADAU, widths, rest)
            * np.exp((growth * widths).clip(-600, 600))[:, None, None]
        )
