"""The first orbit of a branch: at a Hopf point, at a period doubling, or from a trajectory."""

import math
from dataclasses import replace
from functools import reduce
from itertools import accumulate

import numpy as np

from epispec.dynamics.cycles.curves import SMALLEST, CycleCurve, OrbitCurve
from epispec.dynamics.cycles.orbit import Orbit
from epispec.dynamics.reduction import Reduction
from epispec.dynamics.system import Linearization, System
from epispec.numerics.arrays import Array
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import SOLVED, Node, correct, pinned
from epispec.numerics.profile import FEWEST_INTERVALS, GAUSS, Profile
from epispec.numerics.spectrum import eigenvectors

_ITERATIONS = 25
_COLLAPSED = 1e-2  # of the first guess: Newton is heading for the steady state inside it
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


def polished(orbit: Orbit) -> Orbit | None:
    """Newton's method where nothing varies, with the mesh adapted until it settles.

    The result is constant if there is no cycle but a steady state.
    """
    for _ in range(3):
        curve = CycleCurve(orbit, ())
        u = curve.anchor

        def collapsed(u: Array, curve: CycleCurve = curve) -> bool:
            return curve.amplitude(u) < _COLLAPSED * curve.amplitude(curve.anchor) < math.inf

        for _ in range(_ITERATIONS):
            try:
                with np.errstate(all="ignore"):
                    [step], misfit = curve.solved(u, [], 0)
            except np.linalg.LinAlgError:
                return None
            if not np.isfinite(size := np.abs(step).max()):
                return None
            u = u + step / max(1.0, size)
            # On a stiff orbit the residual is still large when the step is already tiny.
            if (size < curve.rounding / 10 and misfit < SOLVED) or collapsed(u):
                break
        else:
            return None
        orbit = found = curve.orbit(u)
        if collapsed(u):
            level = np.broadcast_to(
                orbit.profile.values.mean(axis=(0, 1)), orbit.profile.values.shape
            )
            return replace(orbit, profile=Profile(orbit.profile.mesh, level))
        if not abs(u[-1] - curve.anchor[-1]) < 1:
            return None
        orbit = replace(
            orbit, profile=orbit.profile.on(orbit.fitting_mesh(orbit.needs(for_multipliers=True)))
        )
    return found


def constant_orbit(system: System, x: Array) -> Orbit:
    """A first guess under forcing: staying at one state for a period."""
    assert system.model.period
    positive, mesh = system.active & (x > 0), np.linspace(0, 1, 4 * FEWEST_INTERVALS + 1)
    values = np.tile(np.log(x[positive]), (len(mesh) - 1, len(GAUSS.nodes), 1))
    return Orbit(system, positive, Profile(mesh, values), system.model.period, system.present)


def from_orbit(orbit: Orbit, system: System, axis: Axis, value: float) -> Node | None:
    """An orbit of the model at one value of the parameter, as a node."""
    is_even = bool(orbit.multiple and orbit.multiple % 2 == 0)
    curve = CycleCurve(
        replace(orbit, system=system, varied=np.array([value])), (axis,), doubled=is_even
    )
    return pinned(curve, curve.anchor, -1, iterations=25)
