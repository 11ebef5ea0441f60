"""R0 at many sets of parameter values at once, for sweeps and global sensitivity.

The disease-free state is followed from an anchor at which the whole analysis was made, and the
conditions for an R0 are checked again at each point. NaN means that this cannot tell.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from threading import Lock
from typing import Any

import numpy as np

from epispec import InputError, Model
from epispec.plugin import NotApplicable
from epispec.toolkit import (
    Algebra,
    Array,
    Batch,
    Expr,
    System,
    frozen,
    in_lanes,
    solved_m_matrix,
    spectral_radii,
)
from epispec_analyzers.new_infections import infection_rates
from epispec_analyzers.reproduction import Reproduction, reproduction_of

_RETRIES = 3  # further anchors, at points that the first could not reach
_TRACE = 1e-60  # of infection, at which the rates must have the same slopes as without any
_ZERO = Algebra.number(0)


def prepare(
    model: Model, ranges: Mapping[str, tuple[float, float]]
) -> Callable[[Array], Array] | None:
    if System(model, vary=ranges).is_autonomous:
        return ManyR0(model, ranges)
    return None if model.period else ManyR0(frozen(model), ranges)


class ManyR0:
    """Call it with a row of values for each varied parameter."""

    def __init__(self, model: Model, ranges: Mapping[str, tuple[float, float]]) -> None:
        self.model, self.names = model, list(ranges)
        self.typical = np.array([model.parameters[k] or max(x, key=abs) for k, x in ranges.items()])
        self.anchors: dict[bytes, _Anchor | None] = {}
        self.lock = Lock()

    def anchor(self, values: Array) -> "_Anchor | None":
        with suppress(NotApplicable, InputError):
            model = self.model.with_parameters(dict(zip(self.names, values.tolist(), strict=True)))
            moving = [name for name, x in zip(self.names, values, strict=True) if x]
            anchor = _Anchor(found := reproduction_of(System(model)), moving)
            is_alike = anchor.batch.system.is_like(found.disease_free.system)
            if is_alike and len(found.states) == 1:
                return anchor
        return None

    def __call__(self, values: Array) -> Array:
        numbers, left = np.full(values.shape[1], np.nan), np.ones(values.shape[1], bool)
        while left.any():
            # A parameter at zero can change the structure, so each such pattern has its anchor.
            moving = values[:, np.argmax(left)] != 0
            alike = ((values != 0) == moving[:, None]).all(axis=0)
            with self.lock:
                if moving.tobytes() not in self.anchors:
                    self.anchors[moving.tobytes()] = self.anchor(self.typical * moving)
            anchor, own = self.anchors[moving.tobytes()], np.flatnonzero(alike)
            for retry in range(1, _RETRIES + 2):
                if anchor:
                    numbers[own] = in_lanes(anchor, values[moving][:, own], anchor.batch.width)
                if not len(own := own[np.isnan(numbers[own])]) or retry > _RETRIES:
                    break
                anchor = self.anchor(values[:, own[len(own) * retry // (_RETRIES + 1)]])
            left &= ~alike
        return numbers


class _Anchor:
    def __init__(self, found: Reproduction, moving: list[str]) -> None:
        system, self.found = found.system, found
        self.batch = Batch(found.disease_free.system.varying(moving))
        self.infected = system.mask(system.model.infected)
        gains = infection_rates(system, found.gains)
        self.entries = [i for i, gain in enumerate(gains) if gain is not _ZERO]
        self.rates = [*(gains[i] for i in self.entries), *_other_losses(found)]
        self.is_smooth = all(map(_is_rational, self.rates))

    def states(self, values: Array) -> tuple[Array, Any]:
        batch, free, [x] = self.batch, self.found.disease_free, self.found.states
        if not (free.in_family and np.array_equal(x, free.start)):
            return batch.attracting_near(x, values)
        starts = batch.derivatives(free.system.start.values(), x, values)[:, 0]
        starts = starts * free.system.active[:, None]
        return starts, free.is_initial or batch.at_rest(starts, values)

    def __call__(self, values: Array) -> Array:
        names, count = self.found.system.model.infected, len(self.entries)
        with np.errstate(all="ignore"):
            x, holds = self.states(values)
            rates = self.batch.derivatives(self.rates, x, values, names)
            F, V = rates[:count, 1:], rates[count:, 1:]
            holds = holds & (rates[:, 0] == 0).all(axis=0) & (F >= 0).all(axis=(0, 1))
            if not self.is_smooth:
                trace = _TRACE * (self.found.states[0].max() or 1)
                near = self.batch.derivatives(
                    self.rates, (x.T + trace * self.infected).T, values, names
                )
                scale = np.abs(rates).max(axis=(0, 1))
                near[:, 0] *= 1e-15 / trace
                holds &= (np.abs(near - rates) <= 1e-12 * scale).all(axis=(0, 1))
            units = np.eye(len(V))[:, self.entries, None] + np.zeros(values.shape[1])
            stays, is_m_matrix = solved_m_matrix(V, units)
            numbers = spectral_radii(np.einsum("ijl,jkl->ikl", F, stays))
        return np.where(holds & is_m_matrix & np.isfinite(numbers), numbers, np.nan)


def _other_losses(found: Reproduction) -> list[Expr]:
    """Summed from their own flows: new infections less the field would lose a small V."""
    losses = dict.fromkeys(found.system.model.infected, _ZERO)
    for i, flow in enumerate(found.system.flows):
        change, new = dict(flow.change), found.gains.get(i, {})
        for name in (name for name in change | new if name in losses):
            losses[name] += flow.rate * (new.get(name, 0) - change.get(name, 0))
    return list(losses.values())


def _is_rational(formula: Expr) -> bool:
    plain = ("name", "number", "add", "neg", "mul", "inv", "share")
    return formula.op in plain and all(map(_is_rational, formula.args))
