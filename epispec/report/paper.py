"""A report with everything that a paper has: the model, figures, and how to reproduce it."""

import platform
import shlex
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from epispec._version import VERSION
from epispec.errors import debugging, describe
from epispec.model.model import Model, spec_of
from epispec.report.blocks import Block, Finding, Text
from epispec.report.document import model_sections
from epispec.report.figures.export import Picture, file_names
from epispec.report.figures.flow_diagram import MAX_COMPARTMENTS, FlowDiagram
from epispec.report.trajectory import course_figure
from epispec.spec.examples import CONVERTED

_LIBRARIES = ("jax", "diffrax", "numpy", "scipy", "python-flint", "matplotlib")


@dataclass(frozen=True)
class Chapter:
    title: str
    evidence: str
    blocks: Sequence[Block]
    pictures: Sequence[Picture]


@dataclass(frozen=True)
class Paper:
    title: str
    about: Sequence[str]
    findings: Sequence[Finding]
    chapters: Sequence[Chapter]
    names: Sequence[str]  # of the model, to be typeset wherever they stand
    command: str
    versions: str
    spec: str
    references: Sequence[str]

    @property
    def pictures(self) -> dict[str, Picture]:
        """By the name of its file."""
        every = [picture for chapter in self.chapters for picture in chapter.pictures]
        return dict(zip(file_names(every), every, strict=True))

    def number_and_name(self, picture: Picture) -> tuple[int, str]:
        return next(
            (i, name) for i, (name, own) in enumerate(self.pictures.items(), 1) if own is picture
        )


def paper(report: Any) -> Paper:
    model, outline = report.model, report._document()
    spec = spec_of(model)
    equations, compartments, parameters = model_sections(model)
    pictures: list[Picture] = [FlowDiagram(model)] * (len(model.compartments) <= MAX_COMPARTMENTS)
    pictures += filter(None, [course_figure(model)])
    chapters = [
        Chapter("Model", "", [*equations.blocks, *compartments.blocks], pictures),
        Chapter("Parameters", "", parameters.blocks, []),
    ]
    for section, (name, result) in zip(outline.sections, report.items(), strict=True):
        blocks, own = list(section.blocks), list[Picture]()
        try:
            own += result.figures(report) if result.status == "ok" else ()
        except Exception as error:  # a plugin's figure must not cost the whole report
            if debugging():
                raise
            blocks.append(Text(message := f"The figures of {name} failed: {describe(error)}"))
            warnings.warn(message, stacklevel=3)
        chapters.append(Chapter(section.title, getattr(result, "evidence", ""), blocks, own))
    file = Path(spec.source.file)
    words = [
        "epispec",
        "analyze",
        file.with_suffix(".toml").name if spec.source.file.endswith(CONVERTED) else file.name,
        "--only",
        ",".join(report),
    ]
    words += [word for name, value in spec.overrides for word in ("--set", f"{name}={value}")]
    if report.vary != model.ranges:
        words += [
            word
            for name, (low, high) in report.vary.items()
            for word in ("--vary", f"{name}={low!r}:{high!r}")
        ]
    words += ["--infected", ",".join(model.infected)] * bool(model.infected)
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    return Paper(
        title=model.name,
        about=[text for text in (spec.description, spec.citation) if text],
        findings=outline.findings,
        chapters=chapters,
        names=[*model.compartments, *model.parameters, *(name for name, _ in spec.definitions)],
        command=shlex.join(words),
        versions=f"epispec {VERSION}, Python {platform.python_version()}, {libraries}",
        spec=spec.source.text + _tables_read(model),
        references=list(
            dict.fromkeys(
                x
                for name in report
                if report[name].status == "ok"
                for x in report._references.get(name, ())
            )
        ),
    )


def _tables_read(model: Model) -> str:
    """The files beside the spec, each with a checksum, since they are too long to print."""
    spec = spec_of(model)
    return "".join(f"\n# {name} has SHA-256 {digest}" for name, digest in spec.files.items())
