"""The commands that list what is available."""

import json
from typing import Any

from epispec.cli import arguments
from epispec.cli.arguments import PluginOption
from epispec.cli.output import width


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


def analyzers(plugin: PluginOption = None) -> None:
    """List the installed analyzers."""
    from epispec.analysis.registry import find_analyzers

    registry = find_analyzers(arguments.plugins(plugin))
    rows: list[Any] = [(a.name, a.default, a.description) for a in registry.analyzers.values()]
    _list(
        ["analyzer", "default", "finds"],
        rows + [(name, None, why) for name, why in registry.broken.items()],
    )


def functions(plugin: PluginOption = None) -> None:
    """List the incidence and treatment functions."""
    from epispec.report.blocks import Formula
    from epispec.report.terminal import block_lines, wrap
    from epispec.spec.library import Library

    for function in Library(tuple(arguments.plugins(plugin).functions)).all().values():
        lines = block_lines(Formula(function.signature, function.formula), width())
        print("\n".join([*lines, *wrap(function.description, width(), " " * 6, " " * 6)]))


def schema() -> None:
    """Print the JSON Schema of a spec, for editors."""
    from epispec.spec.schema import json_schema

    print(json.dumps(json_schema(), indent=2))


def _list(columns: list[str], rows: list[Any]) -> None:
    from epispec.report.blocks import Table
    from epispec.report.terminal import block_lines

    print("\n".join(block_lines(Table(columns, rows), width())))
