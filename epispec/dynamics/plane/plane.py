"""The whole two-parameter diagram: curves, points, and what happens in each region."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epispec.dynamics.cycles.diagram import Census, CycleDiagram
from epispec.dynamics.cycles.tracer import trace_cycles
from epispec.dynamics.diagram import Diagram, obstacle, trace_diagram
from epispec.dynamics.plane.tracer import PlaneTracer
from epispec.dynamics.plane.track import PlanePoint, Track
from epispec.dynamics.system import System
from epispec.errors import InputError
from epispec.numerics.arrays import Array
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import End
from epispec.numerics.regions import Cell, closed_up, regions

# Every curve that is not closed ends on another or meets an edge, so two slices hug the edges.
_SLICES = (0.002, 0.27, 0.52, 0.77, 0.998)
_THINNEST = 2e-5  # along the first axis: the curves are not known better between their nodes
_GAP = 1e-2
_ROWS = 60  # both on the axis and on a linear one
_MAX_CYCLE_SLICES = 16


@dataclass(frozen=True)
class Region:
    sample: Array
    census: Census | None  # None if the limit on work was reached first
    strips: list[Array]  # each has rows (second parameter, least first, greatest first)


@dataclass(frozen=True)
class Plane:
    tracks: list[Track]
    points: list[PlanePoint]
    regions: list[Region]
    notes: list[str]


def trace_plane(
    system: System, axes: tuple[Axis, Axis], progress: Callable[[str], None] = lambda _: None
) -> Plane:
    """Seed curves from slices both ways; then sample each region by a slice with its cycles.

    Those slices audit the curves: a point on them that lies on no curve starts one.
    """
    if why := obstacle(system, axes):
        return Plane([], [], [], [f"Nothing was traced, since {why}."])
    survey = _Survey(system, axes, progress)
    for along in (0, 1):
        low, high = axes[1 - along].ends
        for share in _SLICES[:: 1 + along]:
            survey.slice(along, low + share * (high - low))
    low, high = axes[1].ends
    shares = np.linspace(1e-6, 1 - 1e-6, _ROWS)
    linear = axes[1].low + shares * (axes[1].high - axes[1].low)
    even = [*(low + shares * (high - low)).tolist(), *map(axes[1].coordinate, linear[1:-1])]
    while True:
        heights = [*even, *survey.rows]
        survey.tracer.add_cycle_curves()
        groups = regions(
            _borders(survey.tracer.tracks),
            [axis.ends for axis in axes],
            heights,
            _THINNEST,
        )
        if not survey.sample_more(groups):
            break
    found = [survey.region(group) for group in groups]
    notes = [
        *survey.tracer.notes,
        *(note for row in survey.rows.values() if row for note in row.steady.notes),
    ]
    if any(region.census is None for region in found):
        notes.append(
            f"Only {_MAX_CYCLE_SLICES} slices were sampled, so some regions are not described."
        )
    points = sorted(survey.tracer.points, key=lambda point: point.values[0])
    return Plane(
        survey.tracer.tracks,
        points,
        sorted(found, key=lambda r: tuple(r.sample)),
        list(dict.fromkeys(notes)),
    )


def _borders(tracks: list[Track]) -> list[Array]:
    """A curve that fades out just short of another must not let two regions run together."""
    loose = [
        (i, which)
        for i, track in enumerate(tracks)
        for which in (0, 1)
        if track.ends[which] not in (End.RANGE, End.CLOSED) and not track.joints[which]
    ]
    return closed_up([track.outline() for track in tracks], loose, _GAP)


def _good_cells(group: list[Cell]) -> list[Cell]:
    """Those well inside the region, widest first."""
    low, high = group[0].y, group[-1].y
    inner = [
        cell for cell in group if abs(cell.y - (low + high) / 2) <= 0.42 * (high - low)
    ] or group
    widest = max(cell.width for cell in inner)
    return sorted((cell for cell in inner if cell.width > widest / 4), key=lambda cell: -cell.width)


class _Survey:
    def __init__(
        self, system: System, axes: tuple[Axis, Axis], progress: Callable[[str], None]
    ) -> None:
        self.system, self.axes, self.progress = system, axes, progress
        self.tracer = PlaneTracer(system, axes, progress)
        self.rows: dict[float, CycleDiagram | None] = {}

    def slice(self, along: int, coordinate: float) -> tuple[System, Diagram] | None:
        other = self.axes[1 - along]
        value = float(f"{other.value(coordinate):.12g}")
        self.progress(f"the slice {other.name} = {value:.4g}")
        try:
            model = self.system.model.with_parameters({other.name: value})
        except InputError as error:
            self.tracer.notes[f"Part of the window was skipped: {error}"] = None
            return None
        system = self.system.varying([self.axes[along].name], model)
        diagram = trace_diagram(system, self.axes[along])
        self.tracer.seed(diagram, along, value)
        return system, diagram

    def sample_more(self, groups: list[list[Cell]]) -> bool:
        """Add the row that serves the most regions still without one, if there are any."""
        wanted = [
            cells for cells in map(_good_cells, groups) if all(c.y not in self.rows for c in cells)
        ]
        if not wanted or len(self.rows) >= _MAX_CYCLE_SLICES:
            return False
        scores: dict[float, float] = {}
        for cells in wanted:
            for y, width in {cell.y: cell.width for cell in cells[::-1]}.items():
                scores[y] = scores.get(y, 0) + 1 + 0.1 * width / cells[0].width
        y = max(scores, key=scores.__getitem__)
        self.rows[y] = None
        if found := self.slice(0, y):
            cycles = self.rows[y] = trace_cycles(found[0], self.axes[0], found[1], self.progress)
            for point in cycles.points:
                self.tracer.seed_cycles(point, found[0].model.parameters[self.axes[1].name])
        return True

    def region(self, group: list[Cell]) -> Region:
        good = _good_cells(group)
        cell = next((cell for cell in good if cell.y in self.rows), good[0])
        first, second = self.axes
        middle, cycles = first.value(cell.middle[0]), self.rows.get(cell.y)
        # As few digits as keep it well inside, so that it can be typed into --set.
        short = (float(f"{middle:.{digits}g}") for digits in range(2, 17))
        value = next(
            x for x in short if abs(first.coordinate(x) - cell.middle[0]) < cell.width / 10
        )
        strips: list[list[Cell]] = []
        ranks = {y: i for i, y in enumerate(sorted({each.y for each in group}))}
        for each in group:
            follows = (
                s
                for s in strips
                if s[-1].between == each.between and ranks[s[-1].y] + 1 == ranks[each.y]
            )
            if strip := next(follows, None):
                strip.append(each)
            else:
                strips.append([each])
        rows = [
            [(second.value(c.y), first.clamped(c.left), first.clamped(c.right)) for c in s]
            for s in strips
        ]
        sample = np.array([value, float(f"{second.value(cell.y):.12g}")])
        return Region(
            sample,
            cycles.census(value) if cycles else None,
            [np.array(x) for x in rows if len(x) > 1],
        )
