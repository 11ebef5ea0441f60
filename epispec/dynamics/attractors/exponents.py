"""Lyapunov spectra, with error bars, of paths and of periodic orbits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epispec.dynamics.attractors.flow import Path
from epispec.dynamics.cycles.orbit import Orbit
from epispec.dynamics.reduction import Reduction
from epispec.dynamics.system import System
from epispec.numerics.arrays import Array, Mask
from epispec.numerics.collocation import transfer_matrices
from epispec.numerics.lyapunov import growth
from epispec.numerics.profile import GAUSS, RADAU, Scheme

_BLOCKS = 8  # of each path; the first only aligns the directions
_TURNS = 24
_STEP = 1.5  # times the fastest rate, along an orbit
_MAX_SUBSTEPS = 64
_RESOLVED = 3  # decay over one step, as a logarithm


def _jacobians(
    system: System,
    scheme: Scheme,
    times: Array,
    ends: Array,
    stages: Array,
    present: Mask,
    sizes: Array,
) -> tuple[Array, Array]:
    """Of the reduced system at each step's stages, in the units at its start; and those units."""
    # A total is solved for a compartment that stays large, never for one that has troughs.
    least = replace(system.at(ends[0]), x=np.abs(ends).min(axis=0))
    reduction = Reduction.of(system, least, system.active & present)
    kept, widths = reduction.kept, np.diff(times)
    when = times[:-1, None] + widths[:, None] * scheme.stages
    at = system.at_each(stages.reshape(-1, ends.shape[1]), None, when.ravel())
    matrices = (at.field[:, kept, 1 : 1 + ends.shape[1]] @ reduction.basis).reshape(
        len(widths), -1, len(kept), len(kept)
    )
    units = _units(times, ends, sizes)[:, kept]
    before = units[:-1, None]
    return matrices * before[..., None, :] / before[..., None], units


def _transfer(scheme: Scheme, times: Array, jacobians: Array, units: Array) -> Array:
    rescaling = (units[:-1] / units[1:])[..., None]
    return transfer_matrices(scheme, np.diff(times), jacobians) * rescaling


def _units(times: Array, states: Array, sizes: Array) -> Array:
    """Each positive compartment's own size, without the trend of one that fades.

    In fixed units, rounding error in a deep trough grows with the next outbreak, as if by chaos.
    """
    is_positive = states.min(axis=0) > 0
    logarithms = np.log(np.where(is_positive, states, np.abs(states).max()))
    fades = states[-len(states) // 4 :].max(axis=0) <= 1e-3 * states.max(axis=0)
    returns = states > np.maximum(1e3 * np.minimum.accumulate(states), 1e-6 * sizes)
    fall = (logarithms[0] - logarithms[-1]).clip(0) * (fades & ~returns.any(axis=0))
    return np.exp(logarithms + np.outer((times - times[0]) / (times[-1] - times[0]), fall))


def of_paths(
    system: System, paths: Sequence[Path], present: Mask, sizes: Array
) -> tuple[Array, Array, float]:
    """The exponents, largest first; their standard errors; and the time that each path covers."""
    steps = min(len(path.times) - 1 for path in paths) // _BLOCKS * _BLOCKS
    transfers, spans = [], []
    for path in paths:
        t, x = path.times[-steps - 1 :], path.states[-steps - 1 :]
        slope, h, s = (
            system.at_each(x, None, t).field[..., 0] * system.active,
            np.diff(t)[:, None, None],
            GAUSS.stages[:, None],
        )
        chord = np.diff(x, axis=0)[:, None]
        bend = (1 - s) * (h * slope[:-1, None] - chord) - s * (h * slope[1:, None] - chord)
        stages = x[:-1, None] + s * chord + s * (1 - s) * bend
        jacobians, units = _jacobians(system, GAUSS, t, x, stages, present, sizes)
        transfers.append(_transfer(GAUSS, t, jacobians, units))
        spans.append(np.diff(t[:: steps // _BLOCKS]))
    grown, time = growth(np.stack(transfers, axis=1), _BLOCKS)[1:], np.array(spans).T[1:]
    rates = grown.sum(axis=(0, 1)) / time.sum()
    if len(paths) >= 4:  # whole paths are independent, and neighbouring blocks are not
        grown, time = grown.sum(axis=0), time.sum(axis=0)
    samples = (grown / time[..., None]).reshape(-1, len(rates))
    order, span = np.argsort(-rates), float(np.mean(np.sum(spans, axis=1)))
    # A bounded stretch at either end of a path biases an exponent by about 1/time.
    return (
        rates[order],
        (samples.std(axis=0, ddof=1) / np.sqrt(len(samples)))[order] + 0.5 / span,
        span,
    )


def of_orbit(orbit: Orbit) -> tuple[Array, Array]:
    """From the multipliers where they are resolved, and by going round many times otherwise."""
    system, floquet, profile = orbit.system, orbit.floquet, orbit.profile
    fastest = np.abs(np.linalg.eigvals(np.nan_to_num(orbit._at(np.zeros(1)).jacobian))).max(axis=1)
    counts = (
        np.ceil(profile.widths * orbit.period * fastest / _STEP).clip(1, _MAX_SUBSTEPS).astype(int)
    )
    shares = np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), profile.mesh)
    is_stiff = counts.max() == _MAX_SUBSTEPS
    scheme, times = RADAU if is_stiff else GAUSS, shares * orbit.period
    ends = orbit.states(profile(shares))
    stages = orbit.states(profile(shares[:-1, None] + np.diff(shares)[:, None] * scheme.stages))
    jacobians, units = _jacobians(
        system, scheme, times, ends, stages, system.active, ends.max(axis=0)
    )
    once = _transfer(scheme, times, jacobians, units)
    turns = int(np.clip(20_000 // len(once), 4, _TURNS)) // 4 * 4
    early, late = growth(np.tile(once, (turns, 1, 1))[:, None], 4)[2:, 0] / (
        orbit.period * turns / 4
    )
    order = np.argsort(-late)
    rates, errors = (
        (early + late)[order] / 2,
        np.abs(early - late)[order] + 1e-5 * np.abs(late[order]),
    )
    if is_stiff:
        rates, errors = _with_fast_modes(rates, errors, np.diff(times), jacobians)
    errors += 1e-9 / orbit.period  # the orbit's own error, which every turn shares
    known = sorted(
        [(0.0, floquet.error)] * system.is_autonomous
        + list(zip(floquet.exponents, floquet.noise, strict=True)),
        reverse=True,
    )
    for i, (exponent, noise) in enumerate(known[: len(rates)]):
        if not noise < 1e-2:
            break
        rates[i], errors[i] = exponent / orbit.period, noise / orbit.period
    return rates, errors


def _with_fast_modes(
    rates: Array, errors: Array, widths: Array, jacobians: Array
) -> tuple[Array, Array]:
    """A mode that decays within one step follows its local eigenvalue, so it gets their mean.

    The exponents sum to the mean trace (Liouville), which corrects them and gives their error.
    """
    values = np.linalg.eigvals(np.nan_to_num(jacobians)) * widths[:, None, None]
    # The steps also damp a mode that turns or grows too fast for them, which nothing here corrects.
    if (np.maximum(np.abs(values.imag), values.real) > np.maximum(_RESOLVED, -values.real)).any():
        return rates, errors + np.abs(rates)
    local = np.einsum("jki,k->ji", -np.sort(-values.real, axis=-1), RADAU.weights)
    lost = (-local - _RESOLVED).clip(0).sum(axis=0) / widths.sum()
    means = local.sum(axis=0) / widths.sum()
    is_fast = lost > 1e-3 * np.abs(rates)
    if not is_fast.any():
        return rates, errors
    rates = np.where(is_fast, means, rates)
    gap = means.sum() - rates.sum()
    rates = rates + gap * is_fast / is_fast.sum()
    # Two fast modes may trade places as their rates vary.
    spread = np.abs(local - np.outer(widths, means)).sum(axis=0) / widths.sum()
    own = abs(gap) + 1e-3 * np.abs(rates) + spread * (is_fast.sum() > 1)
    errors = np.where(is_fast, own, errors)
    order = np.argsort(-rates)
    return rates[order], errors[order]
