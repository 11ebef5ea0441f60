"""The application, and its commands in the order of the help. They hold no logic of their own."""

from typing import Annotated

import typer

from epispec._version import VERSION
from epispec.cli import analyzing, listings, simulating, specs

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


for command in (
    analyzing.analyze,
    analyzing.verify,
    simulating.simulate,
    simulating.sweep,
    specs.check,
    specs.convert,
    specs.new,
    listings.examples,
    listings.analyzers,
    listings.functions,
    listings.schema,
):
    app.command()(command)
