"""The `plane` analyzer: the bifurcation diagram in the first two varied parameters."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal, cast

from epispec.plugin import (
    Analyzer,
    Block,
    Context,
    Evidence,
    Figure,
    Finding,
    NoOptions,
    NotApplicable,
    Record,
    Result,
    Table,
    Text,
)
from epispec.toolkit import Array, Axis, System, trace_plane
from epispec_analyzers import references
from epispec_analyzers.bifurcation import VERDICTS
from epispec_analyzers.coexistence import Coexistence, coexistence
from epispec_analyzers.common import (
    MAX_SURVEYED,
    State,
    autonomous_system,
    counted,
    listed,
    within_size,
)

At = dict[str, float]
NAMES = {
    "bogdanov-takens": "Bogdanov-Takens point",
    "bautin": "Bautin point",
    "cusp": "cusp",
    "zero-hopf": "zero-Hopf point",
    "double-hopf": "double-Hopf point",
    "direction-change": "direction change",
}
_CRITICALITY = {-1: "supercritical", 0: "degenerate", 1: "subcritical"}
_DIRECTION = {-1: "forward", 0: "degenerate", 1: "backward"}


class Point(Record):
    kind: Literal[
        "bogdanov-takens", "bautin", "cusp", "zero-hopf", "double-hopf", "direction-change"
    ]
    at: At
    state: State


class CurvePoint(Record):
    at: At
    state: State | None = None
    frequency: float | None = None
    lyapunov_coefficient: float | None = None
    criticality: str | None = None
    direction: str | None = None
    period: float | None = None


class TurningPoint(Record):
    parameter: str  # the one that turns
    at: At


class Curve(Record):
    kind: Literal["transcritical", "fold", "hopf", "corner", "edge", "fold-of-cycles", "homoclinic"]
    points: list[CurvePoint]
    turning_points: list[TurningPoint]
    ends: tuple[str, str]
    approximation: str  # what stands in for the curve, if it is not itself

    @property
    def remark(self) -> str:
        marks = dict.fromkeys(p.criticality or p.direction for p in self.points)
        return (
            listed([mark for mark in marks if mark and mark != "degenerate"]) or self.approximation
        )


class Region(Coexistence):
    number: int
    sample: At
    description: str
    strips: list[
        list[tuple[float, float, float]]
    ]  # rows: second parameter, least and greatest first


class Plane(Result):
    parameters: tuple[str, str]
    ranges: dict[str, tuple[float, float]]
    curves: list[Curve]
    points: list[Point]
    regions: list[Region]
    evidence: Evidence = "numerical"
    notes: list[str]

    def figures(self, report: Any) -> Sequence[Figure]:
        from epispec_analyzers.figures.plane import plane_figures

        return plane_figures(self)

    def findings(self) -> Sequence[Finding]:
        counts = Counter(NAMES[point.kind] for point in self.points)
        points = f", with {listed([counted(n, name) for name, n in counts.items()])}" * bool(counts)
        return [
            Finding(
                f"The plane of {listed(self.parameters)} has "
                f"{counted(len(self.regions), 'region')}{points}."
            )
        ]

    def blocks(self) -> Sequence[Block]:
        blocks: list[Block] = []
        if self.points:
            rows: list[Any] = [(NAMES[point.kind], *point.at.values()) for point in self.points]
            blocks.append(Table(["point", *self.parameters], rows, digits=10))
        if self.curves:
            rows = [(c.kind, c.remark, "; ".join(dict.fromkeys(c.ends))) for c in self.curves]
            blocks.append(Table(["curve", "", "it"], rows, "Curves (numerical):"))
        rows = [(str(r.number), *r.sample.values(), r.description) for r in self.regions]
        blocks.append(
            Table(["region", *self.parameters, "there"], rows, "A sample of each region:")
        )
        return [*blocks, *map(Text, self.notes)]


def run(context: Context[NoOptions]) -> Plane:
    model = context.model
    within_size(model, MAX_SURVEYED, "the two-parameter diagram")
    autonomous_system(model)
    if len(context.vary) < 2:
        raise NotApplicable(
            "The plane needs two varied parameters. Give two a range, or pass --vary twice."
        )
    first, second = (
        Axis.over(name, *context.vary[name], model.parameters[name])
        for name in list(context.vary)[:2]
    )
    names = (first.name, second.name)
    system = System(model, vary=names)
    found = trace_plane(system, (first, second), context.progress)
    if not any(region.census and region.census.states for region in found.regions):
        raise NotApplicable(
            " ".join(["There is no branch of isolated equilibria to follow.", *found.notes])
        )

    def at(values: Array) -> At:
        return dict(zip(names, values.tolist(), strict=True))

    curves = []
    for track in found.tracks:
        own = [_curve_point(system, track.kind, at(point.values), point) for point in track.points]
        period = next((point.period for point in own if point.period), 0)
        curves.append(
            Curve(
                kind=cast(Any, track.kind),
                points=own,
                turning_points=[
                    TurningPoint(parameter=name, at=at(x))
                    for i, name in enumerate(names)
                    for x in track.turning_points(i)
                ],
                ends=(str(track.ends[0]), str(track.ends[1])),
                approximation=f"approximated by the cycles of period {period:.4g}"
                * (track.kind == "homoclinic"),
            )
        )
    regions = []
    for number, region in enumerate(found.regions, 1):
        fields: dict[str, Any] = {"equilibria": [], "cycles": [], "complete": False}
        fields |= coexistence(system, region.census, region.sample) if region.census else {}
        text = _description(Coexistence(**fields)) if region.census else "not sampled"
        strips: Any = [strip.tolist() for strip in region.strips]
        regions.append(
            Region(
                number=number, sample=at(region.sample), description=text, strips=strips, **fields
            )
        )
    return Plane(
        parameters=names,
        ranges={name: context.vary[name] for name in names},
        curves=curves,
        points=[
            Point(kind=cast(Any, p.kind), at=at(p.values), state=system.state(p.x, p.values))
            for p in found.points
        ],
        regions=regions,
        notes=found.notes,
    )


def _curve_point(system: System, kind: str, at: At, point: Any) -> CurvePoint:
    l1 = point.lyapunov
    return CurvePoint(
        at=at,
        state=None if point.x is None else system.state(point.x, point.values),
        frequency=point.frequency,
        lyapunov_coefficient=l1 if l1 is not None and math.isfinite(l1) else None,
        criticality=_CRITICALITY.get(point.sign) if kind == "hopf" else None,
        direction=_DIRECTION.get(point.sign) if kind == "transcritical" else None,
        period=point.period,
    )


def _description(found: Coexistence) -> str:
    groups = {word: found.described(verdict) for verdict, word in VERDICTS.items()}
    groups["stable"] = groups["stable"] or ["none"]
    return "; ".join(f"{word}: {', '.join(group)}" for word, group in groups.items() if group)


analyzer = Analyzer(
    "plane",
    run,
    title="Two-parameter diagram",
    description="Bifurcation curves, their special points, and the regions between them",
    references=(references.BIFURCATIONS,),
    order=70,
)
