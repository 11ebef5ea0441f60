"""Which curve passes through each kind of point on a branch."""

from epispec.dynamics.plane.curves import (
    CornerCurve,
    CrossingCurve,
    PlaneCurve,
)
from epispec.dynamics.plane.fold_curve import FoldCurve
from epispec.dynamics.plane.hopf_curve import HopfCurve
from epispec.dynamics.special_points import SpecialPoint
from epispec.dynamics.stability import ties
from epispec.dynamics.system import Linearization, System
from epispec.numerics.axis import Axis


def curve_through(
    system: System, axes: tuple[Axis, ...], point: SpecialPoint, at: Linearization
) -> PlaneCurve | None:
    """The defining system of a point; None where branches cross inside the orthant."""
    if point.crossing:
        return CrossingCurve(system, axes, at, point.crossing.invaders)
    if point.frequency:
        return HopfCurve(system, axes, at, point.frequency)
    if point.kind == "corner":
        assert at.sides is not None
        return CornerCurve(system, axes, at, next(k for k in ties(at) if at.sides[k]))
    return FoldCurve(system, axes, at) if point.kind == "fold" else None
