"""The `threshold` analyzer: the direction of the bifurcation at R0 = 1."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from epispec.plugin import (
    Analyzer,
    Block,
    Context,
    Evidence,
    Finding,
    Formula,
    NotApplicable,
    Record,
    Result,
    Table,
    Text,
)
from epispec.toolkit import (
    Crossing,
    GaveUp,
    System,
    direction_changes,
    run_limited,
    trace_branch,
    trace_from,
)
from epispec_analyzers import references
from epispec_analyzers.closed_forms import threshold_formulas
from epispec_analyzers.common import MAX_FOLLOWED, Seconds, State, beside_one, counted, within_size
from epispec_analyzers.critical_value import (
    CriticalValue,
    critical_value,
    transmission_parameters,
    wide_axis,
)
from epispec_analyzers.reproduction import Reproduction, reproduction

Direction = Literal["forward", "backward", "degenerate"]
FLIP_REACH = 1e4  # how far each other parameter is followed, as a factor
_MAX_FLIPS_SEARCHED = 40
_IN_FAMILY = (
    "The disease-free states form a family, so R0 = 1 only separates an outbreak from none."
)
_ONLY_VARIED = "In a model of this size, flips are sought in the varied parameters only."


class Options(Record):
    seconds: Seconds = 2  # for the closed formulas


class Flip(Record):
    parameter: str
    value: float
    threshold: float  # the value there of the parameter that brings R0 to 1
    above: Direction  # the direction just above `value`


class Threshold(Result):
    parameter: str
    value: float
    direction: Direction
    a: float | None
    b: float | None
    r0_critical: float | None
    fold: float | None  # the parameter's value at `r0_critical`
    state: State
    w: dict[str, float] | None
    v: dict[str, float] | None
    value_formula: str | None
    a_formula: str | None
    b_formula: str | None
    flips: list[Flip]
    r0: float
    endemic: int  # how many endemic equilibria there are at the present values
    evidence: Evidence = "numerical"
    notes: list[str]

    def findings(self) -> Sequence[Finding]:
        found, r0 = [], beside_one(self.r0)
        if self.r0 < 1 and r0 != "1" and self.endemic:
            exist = counted(self.endemic, "endemic equilibrium exists", "endemic equilibria exist")
            why = (
                ": the bifurcation is backward"
                if self.direction == "backward"
                else ", away from the threshold"
            )
            found.append(Finding(f"R0 = {r0} is below 1, yet {exist}{why}.", "r0"))
        text = (
            f"At R0 = 1 ({self.parameter} = {self.value:.6g}) the bifurcation is {self.direction}"
        )
        if _IN_FAMILY in self.notes:
            text = f"R0 = 1 at {self.parameter} = {self.value:.6g}: the threshold for an outbreak"
        if self.r0_critical is not None:
            text += f": endemic states exist down to R0 = {beside_one(self.r0_critical)}"
        return [*found, Finding(text + ".")]

    def blocks(self) -> Sequence[Block]:
        rows = [
            (f"{self.parameter} at R0 = 1", self.value),
            ("a", self.a),
            ("b", self.b),
            (f"{self.parameter} at the fold", self.fold),
            ("R0 at the fold", self.r0_critical),
        ]
        blocks: list[Block] = [
            Text(f"The bifurcation is {self.direction} (numerical)."),
            *map(Text, self.notes),
        ]
        blocks.append(Table(["", "value"], [row for row in rows if row[1] is not None], digits=10))
        formulas = [
            (f"{self.parameter}*", self.value_formula),
            ("a", self.a_formula),
            ("b", self.b_formula),
        ]
        blocks += [Formula(name, formula) for name, formula in formulas if formula]
        if self.flips:
            flips = [(f.parameter, f.value, f.threshold, f.above) for f in self.flips]
            columns = ["parameter", "flips at", f"{self.parameter}* there", "above that it is"]
            blocks.append(Table(columns, flips, "The direction changes at:", 10))
        elif self.a is not None and _ONLY_VARIED not in self.notes:
            blocks.append(Text(f"No other parameter flips it within a factor of {FLIP_REACH:g}."))
        return blocks


def run(context: Context[Options]) -> Threshold:
    within_size(context.model, MAX_FOLLOWED, "continuation")
    found, model = reproduction(context), context.model
    if found.is_initial:
        raise NotApplicable(
            "Nothing bifurcates at R0 = 1, since R0 is taken at a population that is not steady."
        )
    critical = critical_value(
        found, [*context.vary, *transmission_parameters(found.system)], context.vary
    )
    if critical is None:
        raise NotApplicable(
            "No varied or transmission parameter brings R0 to 1 by itself. Name another "
            "with --vary."
        )
    name, at = critical.parameter, critical.at
    strain = max(found.generation(at).strains, key=lambda strain: strain.number)
    invaders = np.flatnonzero(found.system.mask(strain.names))
    system = System(model, vary=[name])
    crossing = Crossing(system, at, invaders)
    is_simple = not found.disease_free.in_family and not math.isnan(crossing.a.value)
    a, b = crossing.a.value if is_simple else math.nan, Crossing(critical.system, at, invaders).b
    direction = crossing.direction if is_simple else "degenerate"
    fold = _fold(found, critical, crossing) if direction == "backward" else None
    expected = {"value": critical.value} | ({"a": a, "b": b} if is_simple else {})
    formulas = _formulas(context, found, crossing, expected)
    names = system.names(system.active)
    return Threshold(
        parameter=name,
        value=critical.value,
        direction=direction,  # type: ignore[arg-type]
        a=a if math.isfinite(a) else None,
        b=b,
        r0_critical=fold and fold[0],
        fold=fold and fold[1],
        state=found.state(at.x) if found.disease_free.in_family else system.state(at.x, at.varied),
        w=dict(zip(names, crossing.w[system.active].tolist(), strict=True)) if is_simple else None,
        v=dict(zip(names, crossing.v[system.active].tolist(), strict=True)) if is_simple else None,
        value_formula=formulas.get("value"),
        a_formula=formulas.get("a"),
        b_formula=formulas.get("b"),
        flips=_flips(context, critical, crossing) if math.isfinite(a) else [],
        r0=context.results["r0"].value,
        endemic=sum(point.kind == "endemic" for point in context.results["equilibria"].points),
        notes=_notes(context, found, name, a, direction, fold is not None),
    )


def _formulas(
    context: Context[Options], found: Reproduction, crossing: Crossing, expected: dict[str, float]
) -> dict[str, str | None]:
    system, at, model = crossing.system, crossing.at, context.model
    units = system.names(system.mask(model.infected) & (crossing.w == 1)) if "a" in expected else []
    with suppress(GaveUp):
        if not model.is_large:
            return run_limited(
                threshold_formulas,
                found.setting(system.values(at.x, at.varied)),
                [total for total, _ in system.conserved],
                system.vary[0],
                system.names(crossing.invaders),
                units[-1] if units else "",
                expected,
                seconds=context.options.seconds,
            )
    return {}


def _fold(
    found: Reproduction, critical: CriticalValue, crossing: Crossing
) -> tuple[float, float] | None:
    """The lowest R0 at which the backward branch turns, and the parameter there."""
    branch = trace_from(crossing, critical.axis)
    free = branch and trace_branch(critical.system, critical.axis, found.states[0])
    if not branch or not free:
        return None
    turns = [
        (found.number(at), point.value)
        for point in branch.special
        if point.turns
        for at in free.zeros(lambda at, point=point: float(at.varied[0]) - point.value)[:1]  # type: ignore[misc]
    ]
    return min((turn for turn in turns if turn[0] < 1), default=None)


def _flippable(context: Context[Options]) -> list[str]:
    """An array moves as a whole, by its factor."""
    whole = [name for name in context.model.parameters if "[" not in name]
    others = [] if context.model.is_large else whole[:_MAX_FLIPS_SEARCHED]
    return list(dict.fromkeys([*others, *context.vary]))


def _flips(context: Context[Options], critical: CriticalValue, crossing: Crossing) -> list[Flip]:
    model, flips = context.model, []
    others = [name for name in _flippable(context) if name != critical.parameter]
    axis = replace(
        critical.axis,
        low=min(critical.axis.low, critical.value),
        high=max(critical.axis.high, critical.value),
    )
    for name in others:
        context.progress(f"where {name} flips the direction")
        other = wide_axis(model, name, context.vary, FLIP_REACH)
        for value, threshold, above in direction_changes(crossing, axis, other):
            flips.append(Flip(parameter=name, value=value, threshold=threshold, above=above))  # type: ignore[arg-type]
    return flips


def _notes(
    context: Context[Options],
    found: Reproduction,
    name: str,
    a: float,
    direction: str,
    has_fold: bool,
) -> list[str]:
    notes = []
    if context.vary and name not in context.vary:
        notes.append(f"No varied parameter brings R0 to 1, so {name} is used.")
    if found.disease_free.in_family:
        notes.append(_IN_FAMILY)
    elif math.isnan(a):
        notes.append("The zero eigenvalue is not simple, or a rate has no second derivative.")
    elif math.isinf(a):
        notes.append(
            "a is infinite, since a rate has a power between 1 and 2; its sign gives the direction."
        )
    elif direction == "degenerate":
        notes.append("a is zero, so terms of higher order decide.")
    if direction == "backward" and not has_fold:
        notes.append(
            "No fold was found: the branch does not turn back, or turns too near R0 = 1 to resolve."
        )
    if context.model.is_large:
        notes.append(_ONLY_VARIED)
    elif sum("[" not in name for name in context.model.parameters) > _MAX_FLIPS_SEARCHED:
        notes.append(f"Flips were sought in the first {_MAX_FLIPS_SEARCHED} parameters only.")
    return notes


analyzer = Analyzer(
    "threshold",
    run,
    title="Bifurcation at R0 = 1",
    description="Forward or backward, the coefficients a and b, the critical R0, and what flips it",
    requires=("equilibria", "r0"),
    options=Options,
    default=True,
    references=(references.DIRECTION,),
    order=50,
)
