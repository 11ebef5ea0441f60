"""The first orbit of a branch: at a Hopf point, at a period doubling, or from a trajectory."""

import math
from dataclasses import replace
from functools import reduce
from itertools import accumulate

import numpy as np

from epispec.dynamics.cycles.curves import SMALLEST, CycleCurve, OrbitCurve, orbit_of
from epispec.dynamics.cycles.orbit import Orbit
from epispec.dynamics.reduction import Reduction
from epispec.dynamics.system import Linearization, System
from epispec.numerics.arrays import Array
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import Node, correct, pinned
from epispec.numerics.profile import FEWEST_INTERVALS, GAUSS, Profile
from epispec.numerics.spectrum import eigenvectors

_FIRST_INTERVALS = 96
_TRACE = 1e-7


def small_orbit(
    system: System, at: Linearization, frequency: float, amplitude: float
) -> tuple[Orbit, Array]:
    """The linear oscillation at a Hopf point, and the direction in which it grows."""
    positive = system.active & (at.x > 0)
    reduction = Reduction.of(system, at, positive)
    mode = (reduction.basis @ eigenvectors(reduction.jacobian, 1j * frequency)[1])[positive] / at.x[
        positive
    ]
    mesh = np.linspace(0, 1, FEWEST_INTERVALS + 1)
    times = mesh[:-1, None] + np.diff(mesh)[:, None] * GAUSS.nodes
    wave = (np.exp(2j * np.pi * times)[..., None] * mode / np.abs(mode).max()).real
    profile = Profile(mesh, np.log(at.x[positive]) + amplitude * wave)
    orbit = Orbit(system, positive, profile, 2 * math.pi / frequency, at.varied)
    return orbit, np.append(wave, np.zeros(1 + len(at.varied)))


def from_hopf(
    kind: type[OrbitCurve],
    system: System,
    axes: tuple[Axis, ...],
    at: Linearization,
    frequency: float,
) -> Node | None:
    """Near a double zero eigenvalue only tiny cycles are nearly linear, hence the retries."""
    for amplitude in SMALLEST * 0.1 ** np.arange(4):
        orbit, growth = small_orbit(system, at, frequency, amplitude)
        curve = kind(orbit, axes)
        node = correct(curve, curve.anchor, curve.weights * growth)
        if (
            node
            and abs(node.u - curve.anchor)[: curve.count + 1].max() < 0.05
            and curve.amplitude(node.u) < 1.5 * amplitude
        ):
            return node
    return None


def from_doubling(orbit: Orbit, axis: Axis) -> Node | None:
    """Twice round the orbit, pushed along the mode that changes sign each time round."""
    twice = replace(orbit, profile=orbit.profile.repeated(), period=2 * orbit.period)
    curve = CycleCurve(twice, (axis,), doubled=True)
    # One step of inverse iteration: any residual of that symmetry is answered by the mode.
    condensed = twice.condensed(np.ones(1))
    push = np.random.default_rng(0).normal(
        size=condensed.chain[: len(orbit.profile.widths), :, -1].shape
    )
    condensed.chain[..., -1], condensed.stages[..., -1] = np.concatenate([push, -push]), 0
    held = np.eye(1, len(curve.anchor), len(curve.anchor) - 1)[0]
    mode = condensed.solve(np.array([curve.phase, held]), np.zeros((2, 1)))[0]
    mode /= np.abs(mode[: curve.count]).max()
    return correct(curve, curve.anchor + SMALLEST * mode, curve.weights * mode)


def from_invasion(orbit: Orbit, axis: Axis) -> Node | None:
    """The orbit with a trace of the compartments whose multiplier is 1."""
    empty = np.flatnonzero(orbit.system.active & ~orbit.positive)
    transfer = orbit._invasion(empty)
    values, vectors = np.linalg.eig(reduce(lambda total, step: step @ total, transfer))
    first = np.abs(vectors[:, np.argmin(np.abs(values - 1))])
    path = np.array(list(accumulate(transfer, lambda z, step: np.abs(step @ z), initial=first)))
    filled = path.max(axis=0) > 1e-12 * path.max()
    levels = np.log(
        (path[:, filled] / path.max()).clip(1e-200) * _TRACE * orbit.extremes()[1].max()
    )
    positive = orbit.positive.copy()
    positive[empty[filled]] = True
    whole = np.zeros((*orbit.profile.values.shape[:2], len(positive)))
    whole[..., orbit.positive] = orbit.profile.values
    whole[..., empty[filled]] = (
        levels[:-1, None] + np.diff(levels, axis=0)[:, None] * GAUSS.nodes[:, None]
    )
    grown = replace(
        orbit, positive=positive, profile=Profile(orbit.profile.mesh, whole[..., positive])
    )
    curve = CycleCurve(grown, (axis,))
    rise = curve.row(~orbit.positive[positive] * 1.0, 0.0)
    return correct(curve, curve.anchor, curve.weights * rise, iterations=20)


def from_samples(
    system: System, axes: tuple[Axis, ...], varied: Array, times: Array, states: Array
) -> Node | None:
    """The orbit near one turn of a trajectory, at those values of the parameters."""
    positive = system.active & (states.min(axis=0) > 0)
    logarithms, shares = np.log(states[:, positive]), (times - times[0]) / (times[-1] - times[0])
    travelled = np.abs(np.diff(logarithms, axis=0) / np.ptp(logarithms, axis=0).clip(1)).max(axis=1)
    progress = np.append(0, np.cumsum(travelled)) / travelled.sum() + shares
    mesh = np.interp(np.linspace(0, 2, _FIRST_INTERVALS + 1), progress, shares)
    nodes = mesh[:-1, None] + np.diff(mesh)[:, None] * GAUSS.nodes
    values = np.stack([np.interp(nodes, shares, column) for column in logarithms.T], axis=-1)
    return polished(
        Orbit(system, positive, Profile(mesh, values), times[-1] - times[0], varied), axes
    )


def polished(orbit: Orbit, axes: tuple[Axis, ...]) -> Node | None:
    """Newton's method with the parameter held, and the mesh adapted until it settles."""
    node = None
    for _ in range(3):
        curve = CycleCurve(orbit, axes)
        if (node := pinned(curve, curve.anchor, -1, iterations=25)) is None or curve.amplitude(
            node.u
        ) < 1e-6:
            return None
        orbit = orbit_of(node)
        orbit = replace(
            orbit,
            profile=orbit.profile.on(orbit.profile.mesh_for(orbit.needs(for_multipliers=True))),
        )
    return node
