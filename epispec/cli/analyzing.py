"""The commands that run analyzers."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epispec.cli import arguments
from epispec.cli.arguments import InfectedOption, JsonOption, PluginOption, SetOption, SpecArgument
from epispec.cli.output import complain, progress_line, show, width
from epispec.errors import InputError

if TYPE_CHECKING:
    from epispec.analysis.registry import Plugins
    from epispec.report.report import Report


def analyze(
    spec: SpecArgument,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,NAME", help="Run just these analyzers, and what they require."),
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Run every installed analyzer.")
    ] = False,
    settings: SetOption = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=LO:HI]", help="Vary this in place of the spec's ranges. Repeatable."
        ),
    ] = None,
    infected: InfectedOption = None,
    as_json: JsonOption = False,
    document: Annotated[
        Path | None,
        typer.Option("--report", metavar="FILE", help="Write a report: .html, .tex or .md."),
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each figure as PDF, SVG, PNG and CSV.")
    ] = None,
    watching: Annotated[
        bool, typer.Option("--watch", help="Do it again on each save of the spec.")
    ] = False,
    plugin: PluginOption = None,
) -> None:
    """Find R0, equilibria, stability and bifurcations."""
    from epispec.algebra import worker

    worker.start()
    from epispec.analysis import runner

    if only and everything:
        raise InputError("--only and --all contradict each other. Give one of them.")
    if document or figures:
        from epispec.report.saving import check_destinations

        check_destinations(document, figures)
    given, chosen, ranges = (
        arguments.plugins(plugin),
        arguments.names(only or []),
        arguments.ranges(vary),
    )

    def work() -> "Report":
        model = arguments.model(spec, settings, given, infected)
        with progress_line() as progress:
            report = runner.analyze(
                model, chosen or None, vary=ranges, all=everything, plugins=given, progress=progress
            )
        if as_json:
            print(report.to_json())
        else:
            show(report._document())
        sys.stdout.flush()
        if document or figures:
            with progress_line() as progress:
                progress("drawing the figures")
                report.save(document, figures=figures)
        return report

    if not watching:
        _finish(work(), given)
    from epispec.cli.watch import watch
    from epispec.spec.examples import open_source

    watch(Path(spec if Path(spec).is_file() else open_source(spec).file), work)


def _finish(report: "Report", given: "Plugins") -> None:
    for name, result in report.items():
        if result.status == "failed" and name not in given.broken:
            complain("error", f"{name}: {result.reason}")
    raise typer.Exit(0 if all(result.passed for result in report.values()) else 1)


def verify(
    spec: SpecArgument,
    settings: SetOption = None,
    as_json: JsonOption = False,
    plugin: PluginOption = None,
) -> None:
    """Check the claims in a spec. Exits with 1 if any fails."""
    from epispec.analysis import runner
    from epispec.model.model import claims_of
    from epispec.model.phase import first_phase
    from epispec.report.terminal import wrap

    given = arguments.plugins(plugin)
    model = arguments.model(spec, settings, given)
    if not claims_of(model):
        raise InputError(
            f'{spec} has no claims. Add [[claims]] sections, such as r0 = "beta/gamma".'
        )
    with progress_line() as progress:
        report = runner.analyze(model, ["claims"], plugins=given, progress=progress)
    if as_json:
        print(report.to_json())
    elif report["claims"].status == "ok":
        if phase := first_phase(model)[1]:
            complain("warning", phase)
        for line in report["claims"].lines():
            print("\n".join(wrap(line, width() if sys.stdout.isatty() else 10_000, later=" " * 10)))
    _finish(report, given)
