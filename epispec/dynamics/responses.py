"""How things move with the varied parameters, by autodiff and the implicit function theorem."""

from collections.abc import Iterable

import numpy as np

from epispec.dynamics.balance import Face, imbalance
from epispec.dynamics.plane.defining import curve_through
from epispec.dynamics.special_points import SpecialPoint
from epispec.dynamics.system import Linearization, System, weighted
from epispec.numerics.arrays import Array
from epispec.numerics.axis import Axis
from epispec.numerics.limits import one_sided_limit


def varying_alike(system: System, names: Iterable[str]) -> System:
    """With those of these varied too that leave its counters and conserved totals as they are."""
    names = [name for name in names if name not in system.vary]
    if (whole := system.varying([*system.vary, *names])).is_like(system):
        return whole
    kept = list(system.vary)
    for name in names:
        kept += [name] * system.varying([*kept, name]).is_like(system)
    return system.varying(kept)


def _solved(matrix: Array, right: Array) -> Array:
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.full(right.shape, np.nan)


def state_response(system: System, at: Linearization) -> Array:
    """The derivative of each compartment of a steady state by each varied parameter."""
    face, count = Face(system, (), at, at.sides), len(at.x)
    slopes, response = imbalance(system, at)[1][face.rows], np.zeros((count, len(system.vary)))
    response[face.positive] = -_solved(slopes[:, face.columns], slopes[:, count:])
    return response * at.x[:, None]


def slope_response(system: System, at: Linearization, weights: Array, w: Array) -> Array:
    """The derivative of (weights . the rates' slopes along w) by compartments, then parameters."""

    def found(x: Array) -> Array:
        return weighted(weights[None], system._higher(at, w, w, x)[:, 1:])[0]

    return one_sided_limit(found, at.x, found(at.x)) if at.singular else found(at.x)


def point_response(system: System, point: SpecialPoint) -> Array:
    """The derivative of a bifurcation's value, in the first varied parameter, by each other one.

    The others must not be zero. NaN where the point has no regular defining system.
    """
    values = np.append(point.value, system.present[1:])
    axes = tuple(
        Axis.over(name, x - (abs(x) / 2 or 1), x + (abs(x) or 1), x)
        for name, x in zip(system.vary, values.tolist(), strict=True)
    )
    at = system.at(point.x, values, point._node.data.sides)
    if (curve := curve_through(system, axes, point, at)) is None:
        return np.full(len(axes) - 1, np.nan)
    with np.errstate(all="ignore"):
        slopes = curve.linearize(curve.face.unknowns(at.x, values))[1] / curve.face.stretch(at)
        return -_solved(slopes[:, : len(slopes)], slopes[:, len(slopes) :])[-1]
