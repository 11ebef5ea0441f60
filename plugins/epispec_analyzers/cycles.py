"""The `cycles` analyzer: the periodic orbits along each varied parameter."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from epispec import InputError, toolkit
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
from epispec.toolkit import Axis, CycleDiagram, Orbit, System, trace_cycles
from epispec_analyzers import references
from epispec_analyzers.bifurcation import VERDICTS, regime_table, traced_diagrams
from epispec_analyzers.coexistence import Coexistence, Cycle, coexistence, cycle_of
from epispec_analyzers.common import (
    MAX_SURVEYED,
    State,
    by_totals,
    counted,
    listed,
    shown,
    within_size,
)
from epispec_analyzers.ranges import ranges_to_draw
from epispec_analyzers.surveying import surveyed

_NAMES = {
    "fold": "fold of cycles",
    "period-doubling": "period doubling",
    "torus": "torus point",
    "homoclinic": "homoclinic end",
    "branch-point": "branch point",
}


class Point(Record):
    kind: Literal["fold", "period-doubling", "torus", "homoclinic", "branch-point"]
    value: float
    period: float | None  # a homoclinic orbit has none
    saddle: State | None = None
    angle: float | None = None  # of the multipliers at a torus point


class Branch(Record):
    points: list[Cycle]
    ends: tuple[str, str]  # why it stops, at its first point and at its last
    limits: tuple[float, float]  # the parameter at those ends
    doublings: int


class Regime(Coexistence):
    range: tuple[float, float]
    sample: float


def _span(low: float, high: float) -> str:
    digits = next((n for n in range(6, 15) if f"{low:.{n}g}" != f"{high:.{n}g}"), 15)
    return f"from {low:.{digits}g} to {high:.{digits}g}"


class Diagram(Record):
    parameter: str
    range: tuple[float, float]
    branches: list[Branch]
    points: list[Point]
    regimes: list[Regime]
    notes: list[str]

    def finding(self) -> Finding:
        spans: list[list[float]] = []
        for regime in (r for r in self.regimes if any(cycle.attracts for cycle in r.cycles)):
            if spans and spans[-1][1] == regime.range[0]:
                spans[-1][1] = regime.range[1]
            else:
                spans.append(list(regime.range))
        where = listed([_span(low, high) for low, high in spans])
        text = (
            f"A cycle attracts for {self.parameter} {where}"
            if spans
            else f"Along {self.parameter} no stable cycle was found"
        )
        counts = Counter(_NAMES[point.kind] for point in self.points)
        parts = [
            counted(n, name, name.replace("fold", "folds") if "fold" in name else "")
            for name, n in counts.items()
        ]
        text += f"; there {'is' if len(self.points) == 1 else 'are'} {listed(parts)}" * bool(parts)
        is_cut = not all(regime.complete for regime in self.regimes)
        return Finding(f"{text}.{' A branch was cut short, so there may be more.' * is_cut}")

    def blocks(self) -> list[Block]:
        name = self.parameter
        if not self.branches:
            return [Text(f"Along {name} no cycle was found."), *map(Text, self.notes)]
        blocks: list[Block] = []
        for branch in self.branches:
            periods = [cycle.period for cycle in branch.points]
            ends = "; ".join(
                f"at {name} = {x:.8g} it {why}"
                for x, why in zip(branch.limits, branch.ends, strict=True)
            )
            blocks.append(
                Text(
                    f"A branch with periods from {min(periods):.6g} to {max(periods):.6g} "
                    f"(numerical): {ends}."
                )
            )
        if self.points:
            rows = [
                (_NAMES[p.kind], p.value, p.period, shown(p.saddle) if p.saddle else "")
                for p in self.points
            ]
            blocks.append(Table(["point", name, "period", "saddle"], rows, digits=9))
        groups = [[regime.described(verdict) for verdict in VERDICTS] for regime in self.regimes]
        return [
            *blocks,
            regime_table([regime.range for regime in self.regimes], groups),
            *map(Text, self.notes),
        ]


class Cycles(Result):
    diagrams: list[Diagram]
    present: list[Cycle]  # those at the present values
    evidence: Evidence = "numerical"

    def figures(self, report: Any) -> Sequence[Figure]:
        from epispec_analyzers.figures.diagrams import cycle_figures

        return cycle_figures(self, report)

    def findings(self) -> Sequence[Finding]:
        periods = [f"{cycle.period:.6g}" for cycle in self.present if cycle.attracts]
        words = (
            "a cycle of period {} attracts" if len(periods) == 1 else "cycles of period {} attract"
        )
        here = [Finding(f"At the present values {words.format(listed(periods))}.")]
        return here * bool(periods) + [diagram.finding() for diagram in self.diagrams]

    def blocks(self) -> Sequence[Block]:
        blocks: list[Block] = []
        for cycle in self.present:
            what = (
                "a constant state" if cycle.is_constant else f"a cycle of period {cycle.period:.9g}"
            )
            caption = f"At the present values, {what} is {VERDICTS[cycle.stable]}:"
            blocks.append(by_totals(cycle.range, caption, cycle.path))
        return blocks + [block for diagram in self.diagrams for block in diagram.blocks()]


def _starting_points(context: Context[NoOptions]) -> list[tuple[System, Axis, toolkit.Diagram]]:
    """The diagrams of equilibria; under forcing, empty ones."""
    model, steady = context.model, context.results["bifurcation"]
    known = (
        {each[1].name: each for each in traced_diagrams(context)} if steady.status == "ok" else {}
    )
    if not model.period:
        if steady.status == "failed":
            raise RuntimeError(steady.reason)
        if not known:
            raise NotApplicable(steady.reason)
        return list(known.values())
    found = []
    for name, ends in ranges_to_draw(context).items():
        system, axis = System(model, vary=[name]), Axis.over(name, *ends, model.parameters[name])
        try:
            keeps_period = all(
                model.with_parameters({name: x}).period == model.period
                for x in (ends[1], 0.618 * sum(ends) / 2 + 0.382 * ends[1])
            )
        except InputError:
            keeps_period = False
        if not keeps_period:
            raise NotApplicable(
                f"Varying {name} changes the period of the forcing. Vary another parameter."
            )
        if name in known or not system.is_autonomous:
            found.append(known.get(name) or (system, axis, toolkit.Diagram([], [], [], [])))
    return found


def run(context: Context[NoOptions]) -> Cycles:
    within_size(context.model, MAX_SURVEYED, "the search for cycles")
    starts = _starting_points(context)
    # Subharmonics, and cycles whose Hopf point is out of range, lie on branches of their own.
    known = [each.orbit for each in surveyed(context).survey.attractors if each.orbit]
    traced = [trace_cycles(*each, context.progress, known) for each in starts]
    context.shared[__name__] = traced
    orbits: list[Orbit] = []
    for each in traced:
        here = (orbit for _, orbit in each.orbits_at(each.system.present[0]))
        orbits += [x for x in here if not any(x.is_like(other) for other in orbits)]
    present = [cycle_of(orbit, orbit.floquet.stable, with_path=True) for orbit in orbits]
    return Cycles(diagrams=[_diagram(each) for each in traced], present=present)


def _diagram(found: CycleDiagram) -> Diagram:
    system, axis, branches = found.system, found.axis, []
    for branch in found.branches:
        cycles = [cycle_of(*each) for each in branch.orbits]
        limits = [
            joint.value if joint else end.value
            for joint, end in zip(branch.joints, (cycles[0], cycles[-1]), strict=True)
        ]
        ends = (str(branch.ends[0]), str(branch.ends[1]))
        branches.append(
            Branch(
                points=cycles, ends=ends, limits=(limits[0], limits[1]), doublings=branch.doublings
            )
        )
    points = [
        Point(
            kind=point.kind,
            value=point.value,
            period=point.orbit.period if point.saddle is None else None,
            saddle=None
            if point.saddle is None
            else system.state(point.saddle, np.array([point.value])),
            angle=point.angle,
        )
        for point in found.points
    ]
    regimes = []
    for low, high, census in found.regimes():
        fields: dict[str, Any] = coexistence(system, census)
        regimes.append(Regime(range=(low, high), sample=census.value, **fields))
    return Diagram(
        parameter=axis.name,
        range=(axis.low, axis.high),
        branches=branches,
        points=points,
        regimes=regimes,
        notes=found.notes,
    )


analyzer = Analyzer(
    "cycles",
    run,
    title="Limit cycles",
    description=(
        "Periodic orbits, their stability and their bifurcations along each varied parameter"
    ),
    uses=("bifurcation",),
    references=(references.BIFURCATIONS,),
    order=65,
)
