"""The `sensitivity` analyzer: which parameter matters, here and over the ranges."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import Field

from epispec.plugin import (
    Analyzer,
    Block,
    Context,
    Evidence,
    Figure,
    Finding,
    NotApplicable,
    Record,
    Result,
    Table,
    Text,
)
from epispec.toolkit import GaveUp, System, frozen, relations_in, run_limited
from epispec_analyzers import elasticities, global_indices, many_r0, references
from epispec_analyzers.bifurcation import traced_diagrams
from epispec_analyzers.common import MAX_FOLLOWED, Seconds, kind_of, labelled, listed
from epispec_analyzers.critical_value import critical_value, eliminating_value
from epispec_analyzers.elasticities import Elasticities
from epispec_analyzers.equilibria import found_steady_states
from epispec_analyzers.global_indices import Estimate, SobolIndex
from epispec_analyzers.reproduction import Reproduction, reproduction, reproduction_of

_LONGEST_FORMULA = 120  # characters, in the report; the JSON has them all
_TIED = 1e-9


class Options(Record):
    seconds: Seconds = 5  # for the closed formulas
    samples: int = Field(4096, ge=64, le=2**20)  # rounded up to a power of 2


class OfEquilibrium(Record):
    label: str
    elasticities: dict[str, Elasticities]  # by compartment


class OfBifurcation(Record):
    kind: str
    parameter: str
    value: float
    elasticities: Elasticities


class Control(Record):
    parameter: str
    present: float
    threshold: float  # brings R0 to 1
    eliminates: float | None  # past this the endemic branch is gone


class OverRanges(Record):
    ranges: dict[str, tuple[float, float]]
    samples: int  # of the Latin hypercube, that have an R0
    above_one: Estimate
    prcc: dict[str, Estimate]
    sobol: dict[str, SobolIndex] | None


def _interval(x: Estimate) -> str:
    return f"{x.value:.2f} ({x.low:.2f} to {x.high:.2f})".replace("-0.00", "0.00")


class Sensitivity(Result):
    elasticities: Elasticities  # of R0
    formulas: dict[str, str | None]
    equilibria: list[OfEquilibrium]
    bifurcations: list[OfBifurcation]
    controls: list[Control]
    over_ranges: OverRanges | None
    evidence: Evidence = "numerical"
    notes: list[str]

    @property
    def ranked(self) -> list[tuple[str, float]]:
        known = ((name, x) for name, x in self.elasticities.items() if x is not None)
        return sorted(known, key=lambda pair: -round(abs(pair[1]), 9))

    def figures(self, report: Any) -> Sequence[Figure]:
        from epispec_analyzers.figures.tornado import tornado_figures

        return tornado_figures(self)

    def findings(self) -> Sequence[Finding]:
        most = listed([f"{name} ({x:+.3g})" for name, x in self.ranked[:3] if abs(x) > _TIED])
        found = [Finding(f"R0 has its largest elasticities to {most}.")] * bool(most)
        if own := self.over_ranges:
            where = f"the ranges of {listed(list(own.ranges))}"
            found.append(Finding(f"R0 is above 1 in {own.above_one.value:.0%} of {where}."))
        return found

    def blocks(self) -> Sequence[Block]:
        short = {k: x for k, x in self.formulas.items() if x and len(x) <= _LONGEST_FORMULA}
        rows: list[Any] = [(k, round(x, 13) + 0.0, short.get(k, "")) for k, x in self.ranked]
        caption = "The elasticities of R0, in percent for each percent of a parameter:"
        blocks: list[Block] = [Table(["", "elasticity", "formula"], rows, caption)] * bool(rows)
        for point in self.equilibria:
            totals = {k: x for k, x in point.elasticities.items() if "[" not in k}
            blocks.append(_side_by_side(totals, f"The elasticities of {point.label}:"))
        for name in dict.fromkeys(point.parameter for point in self.bifurcations):
            own = [point for point in self.bifurcations if point.parameter == name]
            columns = {f"{x.kind} {x.value:.6g}": x.elasticities for x in own}
            blocks.append(_side_by_side(columns, f"The elasticities of each point along {name}:"))
        if self.controls:
            differs = any(x.eliminates != x.threshold for x in self.controls)
            rows = [(x.parameter, x.present, x.threshold, x.eliminates) for x in self.controls]
            names = ["", "now", "R0 = 1 at", "endemic states end at"][: 3 + differs]
            caption = "What each parameter would have to be, by itself:"
            blocks.append(Table(names, [row[: len(names)] for row in rows], caption, 8))
        return [*blocks, *self._range_blocks(), *map(Text, self.notes)]

    def _range_blocks(self) -> list[Block]:
        if not (own := self.over_ranges):
            return []
        rows = [[name, _interval(x), "", ""] for name, x in own.prcc.items()]
        for row, index in zip(rows, (own.sobol or {}).values(), strict=False):
            row[2:] = _interval(index.first), _interval(index.total)
        caption = (
            f"Uniformly over the ranges, R0 > 1 with probability {_interval(own.above_one)}. "
            f"Its indices, with 95% intervals, from {own.samples} samples:"
        )
        return [Table(["", "PRCC", "Sobol, first order", "Sobol, total"], rows, caption)]


def _side_by_side(columns: dict[str, Elasticities], caption: str) -> Table:
    rows = [
        [name, *(x and round(x, 11) + 0.0 for x in (own[name] for own in columns.values()))]
        for name in next(iter(columns.values()))
    ]
    return Table(["", *columns], rows, caption, 4)


def run(context: Context[Options]) -> Sensitivity:
    model, r0, notes = context.model, context.results["r0"], list[str]()
    names = [x for x in model.parameters if "[" not in x or not model.is_large or x in context.vary]
    fields: dict[str, Any] = {
        "elasticities": {},
        "formulas": {},
        "controls": [],
        "over_ranges": None,
    }
    fields |= {
        "equilibria": _of_equilibria(context, names),
        "bifurcations": _of_points(context, names),
    }
    if r0.status == "failed":
        raise RuntimeError(r0.reason)
    if r0.status != "ok" or not r0.value:
        notes.append(r0.reason or "R0 is zero, so it has no elasticities.")
        if not fields["equilibria"] and not fields["bifurcations"]:
            raise NotApplicable(notes[0])
    elif r0.environment == "periodic":
        fields["elasticities"] = elasticities.by_differences(model, names)
        notes.append("These are central differences. To vary a periodic R0, use `epispec sweep`.")
    else:
        is_frozen = r0.environment == "frozen"
        found = reproduction_of(System(frozen(model))) if is_frozen else reproduction(context)
        fields["elasticities"], held = elasticities.of_r0(found, names)
        fields["formulas"] = _formulas(context, r0.formula, fields["elasticities"])
        fields["controls"] = _controls(context, found, names, notes)
        fields["over_ranges"] = _over_ranges(context, notes) if context.vary else None
        if held:
            notes.append(f"Moving {listed(held)} breaks a conserved total, which was held fixed.")
        if sum(strain.value > r0.value * (1 - _TIED) for strain in r0.strains) > 1:
            notes.append("Several strains tie, so R0 has a corner; these belong to one of them.")
    return Sensitivity(**fields, notes=notes)


def _formulas(
    context: Context[Options], formula: str | None, known: Elasticities
) -> dict[str, str | None]:
    with suppress(GaveUp):
        if formula:
            [(r0, _)], values = (
                relations_in(context.model, f"{formula} >= 0"),
                context.model.parameters,
            )
            seconds = context.options.seconds
            return run_limited(elasticities.closed_forms, r0, values, known, seconds=seconds)
    return dict.fromkeys(known)


def _of_equilibria(context: Context[Options], names: list[str]) -> list[OfEquilibrium]:
    if context.results["equilibria"].status != "ok":
        return []
    system, steady = found_steady_states(context)
    return [
        OfEquilibrium(label=label, elasticities=elasticities.of_state(system, point.x, names))
        for label, point in labelled(system, steady.points).items()
        if kind_of(system, point.x) == "endemic"
    ]


def _of_points(context: Context[Options], names: list[str]) -> list[OfBifurcation]:
    traced = traced_diagrams(context) if context.results["bifurcation"].status == "ok" else []
    return [
        OfBifurcation(
            kind=point.kind,
            parameter=axis.name,
            value=point.value,
            elasticities=elasticities.of_point(system, point, names),
        )
        for system, axis, diagram in traced
        for point in diagram.points
    ]


def _controls(
    context: Context[Options], found: Reproduction, names: list[str], notes: list[str]
) -> list[Control]:
    controls, values = [], context.model.parameters
    if found.is_initial or len(found.states[0]) > MAX_FOLLOWED:
        why = "R0 is not taken at a steady state" if found.is_initial else "the model is too large"
        notes.append(f"The values that bring R0 to 1 were not sought, since {why}.")
        return []
    for name in names:
        context.progress(f"where {name} brings R0 to 1")
        if critical := critical_value(found, [name], context.vary):
            last = eliminating_value(found, critical)
            controls.append(
                Control(
                    parameter=name, present=values[name], threshold=critical.value, eliminates=last
                )
            )
    return controls


def _over_ranges(context: Context[Options], notes: list[str]) -> OverRanges | None:
    ranges, count = dict(context.vary), 1 << (context.options.samples - 1).bit_length()
    count = max(count // 16, 64) if context.model.is_large else count
    if (function := many_r0.prepare(context.model, ranges)) is None:
        notes.append("Over its ranges the model is periodic; for that, use `epispec sweep`.")
        return None
    context.progress("sampling the ranges")
    values = global_indices.latin_hypercube(ranges, count)
    numbers = function(values)
    values, numbers = values[:, np.isfinite(numbers)], numbers[np.isfinite(numbers)]
    if len(numbers) < count:
        notes.append(
            f"At {count - len(numbers)} of {count} samples no R0 was found. They are left out, "
            "and there are no Sobol indices; `epispec sweep` gives the reasons."
        )
    if len(numbers) < len(ranges) + 10:
        return None
    has_indices = len(ranges) > 1 and len(numbers) == count and np.ptp(numbers) > _TIED * numbers[0]
    sobol = global_indices.sobol_indices(function, ranges, count) if has_indices else None
    # Rounding error must not rank as an effect.
    prcc = global_indices.partial_rank_correlations(values, numbers.astype(np.float32))
    return OverRanges(
        ranges=ranges,
        samples=len(numbers),
        above_one=global_indices.share(int((numbers > 1).sum()), len(numbers)),
        prcc=dict(zip(ranges, prcc, strict=True)),
        sobol=dict(zip(ranges, sobol, strict=True)) if sobol else None,
    )


analyzer = Analyzer(
    "sensitivity",
    run,
    title="Sensitivity",
    description="Elasticities, the values that bring R0 to 1, and PRCC and Sobol indices",
    uses=("r0", "equilibria", "bifurcation"),
    options=Options,
    references=(references.ELASTICITIES, references.SOBOL_INDICES),
    order=90,
)
