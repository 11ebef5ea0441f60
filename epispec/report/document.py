"""A report in outline, the same for every output format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from epispec.expression.parser import parse
from epispec.expression.tree import postorder
from epispec.model.model import Model, spec_of
from epispec.model.phase import first_phase
from epispec.report.blocks import Block, Finding, Formula, Table, Text
from epispec.report.result import Result, Skipped


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    title: str
    findings: Sequence[Finding]
    sections: Sequence[Section]


def document(model: Model, results: Mapping[str, Result], titles: Mapping[str, str]) -> Document:
    findings: dict[object, Finding] = {}
    if phase := first_phase(model)[1]:
        findings["phase"] = Finding(phase)
    sections = []
    for name, result in results.items():
        title = titles.get(name, name)
        if result.status == "ok":
            for finding in result.findings():
                findings[finding.topic or len(findings)] = replace(
                    finding, evidence=finding.evidence or getattr(result, "evidence", None)
                )
            sections.append(Section(title, result.blocks()))
        elif result.status == "failed":
            findings[len(findings)] = Finding(f"The analyzer {name} failed.")
            sections.append(Section(title, [Text(f"Failed. {result.reason}")]))
        else:
            if not isinstance(result, Skipped):
                sentence = result.reason.split(". ")[0].rstrip(".") + "."
                findings.setdefault(result.reason, Finding(sentence))
            sections.append(Section(title, [Text(f"Not applicable. {result.reason}")]))
    return Document(model.name, list(findings.values()), sections)


def model_sections(model: Model) -> list[Section]:
    """The model as it was understood."""
    spec, initial = spec_of(model), model.initial
    equations: list[Block] = [
        Formula(f"d{name}/dt", side) for name, side in model.equations.items()
    ]
    equations += [Formula(name, formula) for name, formula in spec.definitions]
    texts = [*spec.equations, *(formula for _, formula in spec.definitions)]
    called = dict.fromkeys(x.value for x in postorder(map(parse, texts)) if x.op == "call")
    for name in (name for name in called if name not in spec.scope.definitions):
        if function := spec.scope.library.get(name):
            equations.append(Formula(function.signature, function.formula))
    if spec.region_text:
        equations += [Text("On the region"), *(Formula("", text) for text in spec.region_text)]
    equations += [
        Text(f"Event{f' ({x.name})' * bool(x.name)}, {x.trigger}: {x.effect}.") for x in spec.events
    ]
    compartments = [
        (each.name, initial[each.name], each.infected, each.description)
        for each in spec.compartments
    ]
    parameters = [
        (p.name, p.value, f"{p.range[0]:g} to {p.range[1]:g}" if p.range else "", p.description)
        for p in spec.parameters
    ]
    return [
        Section("Equations", equations),
        Section(
            "Compartments", [Table(["name", "initial", "infected", ""], compartments, digits=10)]
        ),
        Section("Parameters", [Table(["name", "value", "range", ""], parameters, digits=10)]),
    ]
