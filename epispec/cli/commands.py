"""The commands. They hold no logic of their own."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epispec._version import VERSION
from epispec.cli import arguments
from epispec.cli.arguments import PluginOption, SetOption, SpecArgument
from epispec.cli.output import complain, progress_line, show, width
from epispec.errors import InputError, suggestion_or_list

if TYPE_CHECKING:
    from epispec.analysis.registry import Plugins
    from epispec.report.report import Report

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"epispec {VERSION}")
        raise typer.Exit


@app.callback()
def epispec(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """R0, equilibria, stability and bifurcations of an epidemic model, from a TOML spec.

    Start with: epispec analyze seir-holling
    """


@app.command()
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
    infected: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,NAME", help="The infected compartments, in place of the spec's."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")] = False,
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
        model = arguments.model(spec, settings, given)
        model = model.with_infected(arguments.names(infected)) if infected else model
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


@app.command()
def verify(
    spec: SpecArgument,
    settings: SetOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")] = False,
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


@app.command()
def simulate(
    spec: SpecArgument,
    until: Annotated[float, typer.Option(metavar="T", help="The end time.")],
    points: Annotated[int, typer.Option(metavar="N", help="Rows, from 0 to T inclusive.")] = 201,
    settings: SetOption = None,
    rtol: Annotated[float, typer.Option(metavar="X", help="Relative error of each step.")] = 1e-10,
    infected: Annotated[
        list[str] | None, typer.Option(metavar="NAME,NAME", help="The infected compartments.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the CSV here.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it: .png, .svg or .pdf.")
    ] = None,
    plugin: PluginOption = None,
) -> None:
    """Integrate the model and write CSV."""
    from epispec.dynamics import simulation
    from epispec.report import files, trajectory

    model = arguments.model(spec, settings, arguments.plugins(plugin))
    model = model.with_infected(arguments.names(infected)) if infected else model
    kind = plot and trajectory.picture_format(plot)
    for path in filter(None, [out, plot]):
        files.check_writable(path, keep=Path(spec))
    with progress_line() as progress:
        progress("simulate")
        run = simulation.simulate(model, until, points=points, rtol=rtol)
    for note in run.notes:
        complain("warning", note)
    if plot and kind:
        from epispec.report.figures.export import rendered

        files.write_atomically(plot, rendered(trajectory.run_figure(run, model), [kind])[kind])
    if out:
        files.write_atomically(out, trajectory.as_csv(run))
    else:
        sys.stdout.write(trajectory.as_csv(run))


@app.command()
def check(spec: SpecArgument, settings: SetOption = None, plugin: PluginOption = None) -> None:
    """Validate a spec, and print its equations."""
    from epispec.analysis.registry import find_analyzers
    from epispec.analysis.request import checked_options
    from epispec.model.model import spec_of
    from epispec.report.blocks import Finding
    from epispec.report.document import Document, model_sections
    from epispec.spec.draining import draining_warnings

    given = arguments.plugins(plugin)
    model = arguments.model(spec, settings, given)
    if spec_of(model).options:
        checked_options(model, find_analyzers(given), {})
    for message in draining_warnings(spec_of(model)):
        complain("warning", message)
    show(Document(model.name, [Finding("The spec is valid.")], model_sections(model)))


@app.command()
def convert(
    source: Annotated[str, typer.Argument(metavar="IN", help="An SBML file, or a spec.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="A new .toml or .xml file.")],
    infected: Annotated[
        list[str] | None, typer.Option(metavar="NAME,NAME", help="Mark these as infected.")
    ] = None,
    plugin: PluginOption = None,
) -> None:
    """Convert SBML to a spec, or a spec to SBML."""
    from epispec.model.model import spec_of
    from epispec.report import files
    from epispec.spec.examples import CONVERTED
    from epispec.spec.saved_text import read_text
    from epispec.spec.sbml import exporting, importing

    model = arguments.model(source, None, arguments.plugins(plugin))
    model = model.with_infected(arguments.names(infected)) if infected else model
    is_sbml = spec_of(model).source.file.endswith(CONVERTED)
    endings = [".toml"] if is_sbml else [".xml", ".sbml"]
    if target.suffix.lower() not in endings:
        raise InputError(f"cannot convert {source} to {target}. End its name in {endings[0]}.")
    files.check_writable(target)
    if target.exists():
        raise InputError(f"{target} already exists. Choose another name.")
    if is_sbml:
        text = importing.spec_text(read_text(Path(source)), source, model.infected)
    else:
        text = exporting.sbml_text(spec_of(model))
    files.write_atomically(target, text)
    print(
        f"Wrote {target}." + " Mark its infected compartments." * (is_sbml and not model.infected)
    )


@app.command()
def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The file to write; .toml is added.")],
    example: Annotated[
        str, typer.Option("--from", metavar="EXAMPLE", help="The example to copy.")
    ] = "seir",
) -> None:
    """Start a spec of your own from an example."""
    from epispec.report import files
    from epispec.spec import examples as bundled

    known = bundled.examples()
    if example not in known:
        raise InputError(
            f"unknown example '{example}'. {suggestion_or_list(example, known, 'examples')}"
        )
    path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    files.check_writable(path)
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name.")
    files.write_atomically(path, known[example].read_bytes())
    print(f"Wrote {path}. Edit it, then run: epispec analyze {path}")


@app.command()
def examples() -> None:
    """List the bundled specs."""
    from epispec.spec import examples as bundled
    from epispec.spec.saved_text import read_text
    from epispec.spec.source import Source

    heads = {
        name: Source(read_text(path), name).data()["model"]
        for name, path in bundled.examples().items()
    }
    _list(
        ["example", "model"],
        [(name, f"{head['name']}. {head['description']}.") for name, head in heads.items()],
    )


@app.command()
def analyzers(plugin: PluginOption = None) -> None:
    """List the installed analyzers."""
    from epispec.analysis.registry import find_analyzers

    registry = find_analyzers(arguments.plugins(plugin))
    rows: list[Any] = [(a.name, a.default, a.description) for a in registry.analyzers.values()]
    _list(
        ["analyzer", "default", "finds"],
        rows + [(name, None, why) for name, why in registry.broken.items()],
    )


@app.command()
def functions(plugin: PluginOption = None) -> None:
    """List the incidence and treatment functions."""
    from epispec.report.blocks import Formula
    from epispec.report.terminal import block_lines, wrap
    from epispec.spec.library import Library

    for function in Library(tuple(arguments.plugins(plugin).functions)).all().values():
        lines = block_lines(Formula(function.signature, function.formula), width())
        print("\n".join([*lines, *wrap(function.description, width(), " " * 6, " " * 6)]))


@app.command()
def schema() -> None:
    """Print the JSON Schema of a spec, for editors."""
    from epispec.spec.schema import json_schema

    print(json.dumps(json_schema(), indent=2))


def _list(columns: list[str], rows: list[Any]) -> None:
    from epispec.report.blocks import Table
    from epispec.report.terminal import block_lines

    print("\n".join(block_lines(Table(columns, rows), width())))
