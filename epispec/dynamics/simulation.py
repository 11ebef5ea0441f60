"""Trajectories from the initial state."""

import math
from collections.abc import Mapping
from numbers import Integral

import numpy as np

from epispec.dynamics.integrator import Integrator
from epispec.dynamics.run import Run
from epispec.errors import InputError, suggestion_or_list
from epispec.model.model import Model
from epispec.numerics.arrays import Array

DEFAULT_POINTS = 201
DEFAULT_RTOL = 1e-10
MAX_POINTS = 10_000_000
_MAX_STEPS = 20_000_000


def simulate(
    model: Model,
    until: float,
    *,
    points: int = DEFAULT_POINTS,
    rtol: float = DEFAULT_RTOL,
    initial: Mapping[str, float] | None = None,
) -> Run:
    """Integrate from time 0, keeping `rtol` in each compartment however small it gets."""
    check_settings(until, rtol)
    if not isinstance(points, Integral) or not 2 <= points <= MAX_POINTS:
        raise InputError(f"points must be a whole number from 2 to {MAX_POINTS}, not {points}.")
    if not isinstance(initial, Mapping | None):
        raise InputError('initial must be a dictionary, such as {"I": 10}.')
    start = model.initial
    for name, value in (initial or {}).items():
        if name not in start:
            raise InputError(
                f"unknown compartment '{name}'. {suggestion_or_list(name, start, 'compartments')}"
            )
        if not 0 <= value < math.inf:
            raise InputError(f"the initial value of {name} must be zero or above, not {value}.")
        start[name] = float(value)
    return simulate_at(model, np.linspace(0, until, points), rtol, np.array([*start.values()]))


def simulate_at(
    model: Model, times: Array, rtol: float, start: Array | None = None, limit: int = _MAX_STEPS
) -> Run:
    """At any rising times from 0, in at most about `limit` steps."""
    start = np.array([*model.initial.values()]) if start is None else start
    return Integrator(model, times, rtol, start, limit).run()


def check_settings(until: float, rtol: float) -> None:
    if not 0 < until < math.inf:
        raise InputError(f"until must be a positive time, not {until}.")
    if not 1e-14 <= rtol <= 0.1:
        raise InputError(f"rtol must lie between 1e-14 and 0.1, not {rtol}.")
