"""The arguments that several commands share, and their meaning."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epispec.errors import InputError

if TYPE_CHECKING:
    from epispec.analysis.registry import Plugins
    from epispec.model.model import Model

SpecArgument = Annotated[
    str,
    typer.Argument(metavar="SPEC", help="A TOML or SBML file, or the name of a bundled example."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter. Repeatable."),
]
InfectedOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME,NAME", help="The infected compartments, in place of the spec's."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
PluginOption = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE.py", help="Load analyzers and functions from a file."),
]


def names(lists: list[str]) -> list[str]:
    from epispec.spec.arrows import split_outside_brackets

    return [name for text in lists for x in split_outside_brackets(text, ",") if (name := _name(x))]


def _name(typed: str) -> str:
    from epispec.spec.saved_text import plain_letters

    return plain_letters("".join(typed.split()))


def plugins(files: list[Path] | None) -> "Plugins":
    from epispec.analysis.registry import Plugins

    return Plugins.of(files or ())


def model(
    spec: str, settings: list[str] | None, given: "Plugins", infected: list[str] | None = None
) -> "Model":
    from epispec.cli.output import complain
    from epispec.model.model import load

    values = {}
    for setting in settings or ():
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: write it as NAME=VALUE, for example beta=0.3.")
        values[_name(name)] = value
    for reason in given.broken.values():
        complain("warning", reason)
    loaded = load(spec, functions=given.functions)
    loaded = loaded.with_infected(names(infected)) if infected else loaded
    try:
        return loaded.with_parameters(values)
    except InputError as error:
        raise InputError(f"--set: {error}") from None


def ranges(texts: list[str] | None) -> dict[str, tuple[str, str] | None] | None:
    if not texts:
        return None
    found: dict[str, tuple[str, str] | None] = {}
    for text in texts:
        name, equals, span = text.partition("=")
        if equals and span.count(":") != 1:
            raise InputError(
                f"--vary {text}: write it as NAME or NAME=LO:HI, for example beta=0.1:2."
            )
        low, _, high = span.partition(":")
        found[_name(name)] = (low, high) if equals else None
    return found


def scales(texts: list[str] | None) -> dict[str, object] | None:
    """For a sweep: NAME, NAME=LO:HI, NAME=LO:HI:N, each with :log if wanted, or NAME=A,B,C."""
    found: dict[str, object] = {}
    for text in texts or ():
        name, equals, span = text.partition("=")
        parts: list[str | int] = [part.strip() for part in span.split(":")]
        parts[2:] = [int(x) if str(x).isdecimal() and len(str(x)) < 20 else x for x in parts[2:]]
        if _name(name) in found:
            raise InputError(f"--vary {text}: {name} is varied twice. Keep one.")
        found[_name(name)] = tuple(parts) if ":" in span else span.split(",") if equals else None
    return found or None
