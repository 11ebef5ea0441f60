"""The commands that check, convert and start specs."""

from pathlib import Path
from typing import Annotated

import typer

from epispec.cli import arguments
from epispec.cli.arguments import InfectedOption, PluginOption, SetOption, SpecArgument
from epispec.cli.output import complain, show
from epispec.errors import InputError, suggestion_or_list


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


def convert(
    source: Annotated[str, typer.Argument(metavar="IN", help="An SBML file, or a spec.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="A new .toml or .xml file.")],
    infected: InfectedOption = None,
    plugin: PluginOption = None,
) -> None:
    """Convert SBML to a spec, or a spec to SBML."""
    from epispec.model.model import spec_of
    from epispec.report import files
    from epispec.spec.examples import CONVERTED
    from epispec.spec.saved_text import read_text
    from epispec.spec.sbml import exporting, importing

    model = arguments.model(source, None, arguments.plugins(plugin), infected)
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


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The file to write; .toml is added.")],
    example: Annotated[
        str, typer.Option("--from", metavar="EXAMPLE", help="The example to copy.")
    ] = "seir",
) -> None:
    """Start a spec of your own from an example."""
    from epispec.model.model import load, spec_of
    from epispec.report import files
    from epispec.spec import examples as bundled

    known = bundled.examples()
    if example not in known:
        raise InputError(
            f"unknown example '{example}'. {suggestion_or_list(example, known, 'examples')}"
        )
    path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    tables = spec_of(load(known[example])).files
    copies = {path: known[example]} | {path.parent / x: known[example].parent / x for x in tables}
    for copy, original in copies.items():
        files.check_writable(copy)
        if copy.exists() and (copy == path or copy.read_bytes() != original.read_bytes()):
            raise InputError(f"{copy} already exists. Choose another name or folder.")
    for copy, original in copies.items():
        files.write_atomically(copy, original.read_bytes())
    print(f"Wrote {' and '.join(map(str, copies))}. Edit it, then run: epispec analyze {path}")
