"""Finding a cycle by waiting for it."""

import numpy as np

from epispec.dynamics.simulation import simulate
from epispec.dynamics.system import System
from epispec.numerics.arrays import Array

_POINTS = 8001
_ROUNDS = 6
_TURNS = 40  # of the equilibrium's own oscillation, in the first round
_CLOSES = 1e-2  # of its size: a turn that ends this near its start is a first guess


def last_turn(system: System, varied: Array, near: Array) -> tuple[Array, Array] | None:
    """Times and states of one nearly closed turn, starting from beside an unstable steady state."""
    model = system.fixed_at(varied).model
    active = np.ix_(system.active, system.active)
    values, vectors = np.linalg.eig(np.nan_to_num(system.at(near, varied).jacobian[active]))
    leading = np.argmax(values.real)
    x, push = (
        near.copy(),
        (vectors[:, leading] / vectors[np.argmax(abs(vectors[:, leading])), leading]).real,
    )
    x[system.active] += (
        0.1 * push / np.abs(push / np.where(near > 0, near, near.max() or 1)[system.active]).max()
    )
    span = _TURNS * 2 * np.pi / (abs(values[leading]) or 1)
    for _ in range(_ROUNDS):
        run = simulate(
            model,
            span,
            points=_POINTS,
            rtol=1e-8,
            initial=dict(zip(model.compartments, np.abs(x).tolist(), strict=True)),
        )
        x, live = run.states[-1], system.active & (run.states.min(axis=0) > 0)
        if live.any() and (start := _previous_visit(np.log(run.states[:, live]))) is not None:
            period = run.time[-1] - np.interp(start, np.arange(_POINTS), run.time)
            turn = simulate(
                model,
                period,
                points=_POINTS,
                rtol=1e-8,
                initial=dict(zip(model.compartments, np.abs(x).tolist(), strict=True)),
            )
            return turn.time, turn.states
        span *= 2
    return None


def _previous_visit(path: Array) -> float | None:
    """The fractional index at which the path last passed its end point, going the same way."""
    swing = np.ptp(path[len(path) // 2 :], axis=0)
    if swing.max() < 1e-4:
        return None
    offset = (path - path[-1]) / swing.clip(1e-2 * swing.max())
    along = offset @ -offset[-2]
    for i in np.flatnonzero((along[:-2] < 0) & (along[1:-1] >= 0))[::-1]:
        share = along[i] / (along[i] - along[i + 1])
        if np.abs(offset[i] + share * (offset[i + 1] - offset[i])).max() < _CLOSES:
            return float(i + share)
    return None
