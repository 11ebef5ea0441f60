"""Which stretches of a curve of long cycles stand for a homoclinic orbit.

Cycles are also long just before a saddle is born, and in a canard explosion. There a fold or a
transcritical curve is the true border, or there is none.
"""

from dataclasses import replace

import numpy as np

from epispec.dynamics.cycles.curves import orbit_of
from epispec.dynamics.plane.track import Track
from epispec.dynamics.stability import judge
from epispec.dynamics.steady import steady_states
from epispec.numerics.continuation import Node
from epispec.numerics.path import Station

SADDLE_LOST = "ended where its saddle vanishes"
_PASSES = 0.5  # beside each compartment's peak; near a double zero even long cycles are round
_BISECTIONS = 7
_SECONDS = 1.0


def homoclinic_parts(track: Track) -> list[Track]:
    path = track._stations
    near = np.array([_passes_a_saddle(each.node) for each in path])
    parts = []
    for start, stop in np.flatnonzero(np.diff(near, prepend=False, append=False)).reshape(-1, 2):
        own = (start == 0, stop == len(path))
        ends = [end if is_own else SADDLE_LOST for end, is_own in zip(track.ends, own, strict=True)]
        joints = [
            joint if is_own else None for joint, is_own in zip(track.joints, own, strict=True)
        ]
        before = [] if own[0] else [_border(path[start - 1], path[start], first_passes=False)]
        after = [] if own[1] else [_border(path[stop - 1], path[stop], first_passes=True)]
        parts.append(
            Track(track.kind, track.axes, ends, [*before, *path[start:stop], *after], joints)
        )
    return parts


def _border(first: Station, second: Station, *, first_passes: bool) -> Station:
    """The last point between two stations that still passes a saddle."""
    shares = [first.share, second.share if second.segment is first.segment else 1.0]
    found = first if first_passes else replace(first, share=shares[1], node=second.node)
    for _ in range(_BISECTIONS):
        middle = sum(shares) / 2
        if (node := first.segment.at(middle)) is None:
            break
        passes = _passes_a_saddle(node)
        shares[passes != first_passes] = middle
        found = Station(first.segment, middle, node) if passes else found
    return found


def _passes_a_saddle(node: Node) -> bool:
    orbit = orbit_of(node)
    system = orbit.system.fixed_at(orbit.varied)
    return any(
        np.array_equal(point.x > 0, orbit.positive)
        and orbit.lingering(point.x) < _PASSES
        and (judge(system, system.at(point.x)).eigenvalues.real > 0).sum() % 2
        for point in steady_states(system, _SECONDS).points
    )
