"""When a path comes back to where it was, and the periodic orbit near that turn."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epispec.dynamics.attractors.flow import Path
from epispec.dynamics.cycles.orbit import Orbit
from epispec.dynamics.cycles.starts import polished
from epispec.dynamics.system import System
from epispec.numerics.arrays import Array, Indices, Mask
from epispec.numerics.profile import GAUSS, Profile

_CLOSES = 3e-2  # of its size: a turn that ends this near its start is a first guess
_MAX_MULTIPLE = 32
_FADED = 1e-10  # of its population: a compartment below this all along is taken to be empty
_SAME = 1e-5  # in logarithms: an orbit that repeats this well has a shorter period


def surviving(system: System, path: Path, sizes: Array) -> Mask:
    recent = path.states[len(path.states) // 2 :]
    return system.active & (recent.max(axis=0) > _FADED * sizes)


def marks(times: Array, period: float) -> Indices:
    """The indices of the whole periods of a forcing."""
    return np.flatnonzero(np.abs(times / period - np.round(times / period)) < 1e-8)


def turns(system: System, path: Path, positive: Mask) -> Iterator[tuple[float, Path]]:
    """Each way in which the path's last stretch nearly closes, with the gap; shortest first."""
    if not positive.any() or not (path.states[:, positive] > 0).all():
        return
    logarithms = np.log(path.states[:, positive])
    swing = np.ptp(logarithms[len(logarithms) // 2 :], axis=0)
    if not system.is_autonomous:
        assert system.model.period
        whole = marks(path.times, system.model.period)[::-1][: _MAX_MULTIPLE + 1]
        for first in whole[1:]:
            gap = np.abs(logarithms[first] - logarithms[whole[0]]).max() / max(swing.max(), 1e-3)
            if gap < _CLOSES:
                yield gap, Path(path.times[first : whole[0] + 1], path.states[first : whole[0] + 1])
        return
    if swing.max() < 1e-5 or len(logarithms) < 3:
        return
    offset = (logarithms - logarithms[-1]) / swing.clip(1e-2 * swing.max())
    along = offset @ -offset[-2]
    for i in np.flatnonzero((along[:-3] < 0) & (along[1:-2] >= 0))[::-1][:_MAX_MULTIPLE]:
        share = along[i] / (along[i] - along[i + 1])
        gap = np.abs(offset[i] + share * (offset[i + 1] - offset[i])).max()
        if gap < _CLOSES and np.abs(offset[i:]).max() > 0.3:
            times, states = path.times[i:].copy(), path.states[i:].copy()
            times[0] += share * (times[1] - times[0])
            states[0] = states[-1]
            yield gap, Path(times, states)


def closed(system: System, turn: Path, positive: Mask) -> Orbit | None:
    """The periodic orbit that Newton's method finds from a turn, with its least period."""
    period = turn.times[-1] - turn.times[0]
    logarithms, shares = np.log(turn.states[:, positive]), (turn.times - turn.times[0]) / period
    travelled = np.abs(np.diff(logarithms, axis=0) / np.ptp(logarithms, axis=0).clip(1)).max(axis=1)
    progress = np.append(0, np.cumsum(travelled)) + 2 * shares
    count = int(np.clip(20 * progress[-1], 64, 512))
    mesh = np.interp(np.linspace(0, progress[-1], count + 1), progress, shares)
    nodes = mesh[:-1, None] + np.diff(mesh)[:, None] * GAUSS.nodes
    values = np.stack([np.interp(nodes, shares, column) for column in logarithms.T], axis=-1)
    if forcing := None if system.is_autonomous else system.model.period:
        period = round(period / forcing) * forcing
    orbit = polished(Orbit(system, positive, Profile(mesh, values), period, system.present))
    return least_period(orbit) if orbit and (orbit.multiple or orbit.profile.swing.any()) else orbit


def least_period(orbit: Orbit) -> Orbit:
    profile, multiple = orbit.profile, orbit.multiple
    for parts in range(_MAX_MULTIPLE, 1, -1):
        if (multiple is None or multiple % parts == 0) and np.abs(
            profile(profile.mesh + 1 / parts) - profile(profile.mesh)
        ).max() < _SAME:
            once = replace(orbit, profile=profile.first_part(parts), period=orbit.period / parts)
            return polished(once) or once
    return orbit
