"""The `bifurcation` analyzer: the diagram of equilibria along each varied parameter."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from epispec import toolkit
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
from epispec.toolkit import Axis, SpecialPoint, System, trace_diagram
from epispec_analyzers import references
from epispec_analyzers.common import (
    KINDS,
    MAX_FOLLOWED,
    Kind,
    State,
    autonomous_system,
    counted,
    kind_of,
    listed,
    within_size,
)
from epispec_analyzers.ranges import ranges_to_draw

_NAMES = {"hopf": "Hopf point", "transcritical": "transcritical point"}
VERDICTS = {True: "stable", False: "unstable", None: "undecided"}


class Point(Record):
    kind: Literal["transcritical", "fold", "hopf", "corner", "pitchfork"]
    value: float
    state: State
    direction: Literal["forward", "backward", "degenerate"] | None = None
    invaders: list[str] | None = (
        None  # the compartments that start to fill at a transcritical point
    )
    a: float | None = None
    b: float | None = None
    frequency: float | None = None
    lyapunov_coefficient: float | None = None
    criticality: Literal["supercritical", "subcritical", "degenerate"] | None = None
    turns: bool = False

    @property
    def remark(self) -> str:
        if self.kind == "hopf":
            return (
                f"{self.criticality}, frequency {self.frequency:.6g}, l1 = "
                f"{self.lyapunov_coefficient:.4g}"
            )
        if self.kind == "corner":
            return "the branch turns back" * self.turns
        invaders = f"{listed(self.invaders)} can enter" if self.invaders else ""
        return ", ".join(filter(None, [self.direction, invaders]))


class BranchPoint(Record):
    value: float
    state: State
    stable: bool | None


class Branch(Record):
    kind: Kind
    points: list[BranchPoint]
    ends: tuple[str, str]  # why it stops, at its first point and at its last


class Equilibrium(Record):
    branch: int
    kind: Kind
    stable: bool | None
    state: State


def described(equilibria: Sequence[Equilibrium], stable: bool | None) -> list[str]:
    counts = Counter(each.kind for each in equilibria if each.stable is stable)
    return [f"{counts[kind]} {kind}".removeprefix("1 ") for kind in KINDS if counts[kind]]


class Regime(Record):
    range: tuple[float, float]
    sample: float  # the value at which the states are given
    equilibria: list[Equilibrium]


def regime_table(
    ranges: Sequence[tuple[float, float]], groups: Sequence[Sequence[list[str]]]
) -> Table:
    """For each range, what is stable, unstable and undecided."""
    rows: list[Any] = [
        (*ends, ", ".join(stable) or "none", *map(", ".join, others))
        for ends, (stable, *others) in zip(ranges, groups, strict=True)
    ]
    return Table(["from", "to", *VERDICTS.values()], rows, digits=8)


class Diagram(Record):
    parameter: str
    range: tuple[float, float]
    branches: list[Branch]
    points: list[Point]
    regimes: list[Regime]
    notes: list[str]

    def finding(self) -> Finding:
        counts = Counter(point.kind for point in self.points)
        parts = [counted(count, _NAMES.get(kind, kind)) for kind, count in counts.items()]
        cut = any("cut short" in end for branch in self.branches for end in branch.ends)
        span = f"{self.parameter} from {self.range[0]:g} to {self.range[1]:g}"
        return Finding(
            f"Along {span}: {listed(parts) or 'no bifurcation'}{' (a branch was cut short)' * cut}."
        )

    def blocks(self) -> list[Block]:
        caption = f"Along {self.parameter} from {self.range[0]:g} to {self.range[1]:g} (numerical)"
        rows = [(point.kind, point.value, point.remark) for point in self.points]
        blocks: list[Block] = [
            Table(["point", self.parameter, ""], rows, caption + ":", 10)
            if rows
            else Text(caption + " there is no bifurcation.")
        ]
        groups = [[described(r.equilibria, verdict) for verdict in VERDICTS] for r in self.regimes]
        blocks.append(regime_table([regime.range for regime in self.regimes], groups))
        return [*blocks, *map(Text, self.notes)]


class Bifurcation(Result):
    diagrams: list[Diagram]
    evidence: Evidence = "numerical"

    def figures(self, report: Any) -> Sequence[Figure]:
        from epispec_analyzers.figures.diagrams import bifurcation_figures

        return bifurcation_figures(self, report)

    def findings(self) -> Sequence[Finding]:
        return [diagram.finding() for diagram in self.diagrams]

    def blocks(self) -> Sequence[Block]:
        return [block for diagram in self.diagrams for block in diagram.blocks()]


def traced_diagrams(context: Context[Any]) -> list[tuple[System, Axis, toolkit.Diagram]]:
    """For an analyzer that requires `bifurcation`: what each of its diagrams was made from."""
    return context.shared[__name__]


def run(context: Context[NoOptions]) -> Bifurcation:
    model, traced = context.model, []
    within_size(model, MAX_FOLLOWED, "continuation")
    autonomous_system(model)
    for name, (low, high) in ranges_to_draw(context).items():
        system, axis = (
            System(model, vary=[name]),
            Axis.over(name, low, high, model.parameters[name]),
        )
        traced.append((system, axis, trace_diagram(system, axis, context.progress)))
    if not any(diagram.branches for *_, diagram in traced):
        notes = " ".join(dict.fromkeys(note for *_, diagram in traced for note in diagram.notes))
        raise NotApplicable(f"There is no branch of isolated equilibria to follow. {notes}".strip())
    context.shared[__name__] = traced
    return Bifurcation(diagrams=[_diagram(*each) for each in traced])


def _diagram(system: System, axis: Axis, found: toolkit.Diagram) -> Diagram:
    def state(value: float, x: toolkit.Array) -> State:
        return system.state(x, np.array([value]))

    branches, notes = [], list(found.notes)
    for branch in found.branches:
        points = branch.points
        kind = max(
            (kind_of(system, x, np.array([value])) for value, x, _ in points[:3]), key=KINDS.index
        )
        own = [
            BranchPoint(value=value, state=state(value, x), stable=stable)
            for value, x, stable in points
        ]
        branches.append(
            Branch(kind=kind, points=own, ends=(str(branch.ends[0]), str(branch.ends[1])))
        )
        if branch.is_vertical:
            notes.append(
                f"At {axis.name} = {own[0].value:.10g} there is a whole line of {kind} states."
            )
        for end, point in zip(branch.ends, (own[0], own[-1]), strict=True):
            if axis.low < point.value < axis.high and not end.startswith(("met", "closed")):
                notes.append(f"At {axis.name} = {point.value:.7g} the {kind} branch {end}.")
    regimes = [
        Regime(
            range=(regime.low, regime.high),
            sample=regime.sample,
            equilibria=[
                Equilibrium(
                    branch=i, kind=branches[i].kind, stable=stable, state=state(regime.sample, x)
                )
                for i, x, stable in regime.states
            ],
        )
        for regime in found.regimes
    ]
    special = [
        Point(
            kind=p.kind,
            value=p.value,
            state=state(p.value, p.x),
            turns=p.turns,
            **_details(system, p),
        )
        for p in found.points
    ]
    return Diagram(
        parameter=axis.name,
        range=(axis.low, axis.high),
        branches=branches,
        points=special,
        regimes=regimes,
        notes=notes,
    )


def _details(system: System, point: SpecialPoint) -> dict[str, Any]:
    if point.lyapunov:
        return {
            "frequency": point.frequency,
            "lyapunov_coefficient": point.lyapunov.value,
            "criticality": point.criticality,
        }
    if not (crossing := point.crossing):
        return {}
    invaders = system.names(crossing.invaders)
    if set(invaders).isdisjoint(system.model.infected):
        return {"invaders": invaders}
    details: dict[str, Any] = {"invaders": invaders, "direction": crossing.direction}
    if np.isfinite(crossing.a.value):
        details |= {"a": crossing.a.value, "b": crossing.b}
    return details


analyzer = Analyzer(
    "bifurcation",
    run,
    title="Bifurcation diagram",
    description="Branches, folds, Hopf points and regimes along each varied parameter",
    default=True,
    references=(references.BIFURCATIONS,),
    order=60,
)
