"""Where a second parameter turns a forward bifurcation backward."""

import numpy as np

from epispec.dynamics.crossing import Crossing
from epispec.dynamics.plane.curves import OWN, CrossingCurve
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import both_ways
from epispec.numerics.events import events


def direction_changes(
    crossing: Crossing, axis: Axis, other: Axis
) -> list[tuple[float, float, str]]:
    """Where a changes sign as a second parameter moves and the first keeps to the crossing.

    Each is (the second parameter, the first, the direction just above that value of the second).
    """
    system = crossing.system.varying([axis.name, other.name])
    if not system.is_like(crossing.system):
        return []  # the state does not persist when this parameter moves
    at = system.at(crossing.at.x, np.array([crossing.at.varied[0], system.present[1]]))
    curve = CrossingCurve(system, (axis, other), at, crossing.invaders)
    curve.settled = 0  # a parameter may be followed over decades in which little changes
    if (first := curve.first(at, -1)) is None:
        return []
    segments, changes = both_ways(first)[0], []
    for event in events(segments, [OWN]):
        if event.is_zero and curve.crossing(event.node.data).attracts:
            later = segments[min(int(event.position + 1e-6), len(segments) - 1)].end
            rising = (later.tests[0][OWN] > 0) == (event.node.tangent[-1] > 0)
            first_value, second_value = curve.face.varied(event.node.u).tolist()
            changes.append((second_value, first_value, "backward" if rising else "forward"))
    return sorted(changes)
