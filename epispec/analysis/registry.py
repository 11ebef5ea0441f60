"""Finding analyzers. A broken plugin is recorded by name and stops nothing."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from types import ModuleType

from epispec.analysis.contract import Analyzer
from epispec.errors import InputError, describe
from epispec.spec.library import Function

ENTRY_POINT_GROUP = "epispec.analyzers"
PLUGIN_ERRORS = (Exception, SystemExit)


@dataclass
class Plugins:
    """Analyzers and functions that were given directly rather than installed."""

    analyzers: list[Analyzer] = field(default_factory=list)
    functions: list[Function] = field(default_factory=list)
    broken: dict[str, str] = field(default_factory=dict)

    @staticmethod
    def of(given: Iterable["Analyzer | str | PathLike[str]"]) -> "Plugins":
        plugins = Plugins()
        for each in given:
            if isinstance(each, Analyzer):
                plugins.analyzers.append(each)
            else:
                plugins._add_file(Path(each))
        return plugins

    def _add_file(self, path: Path) -> None:
        """Every Analyzer and Function at the top level of a Python file."""
        if not path.is_file():
            raise InputError(f"there is no plugin file {path}. Check the path.")
        module = ModuleType(f"_epispec_plugin_{path.stem}")
        module.__file__ = str(path)
        sys.modules[module.__name__] = module
        try:
            exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
        except PLUGIN_ERRORS as error:
            self.broken[path.stem] = f"The plugin {path} could not be loaded: {describe(error)}"
            return
        analyzers = [x for x in vars(module).values() if isinstance(x, Analyzer)]
        functions = [x for x in vars(module).values() if isinstance(x, Function)]
        if not analyzers and not functions:
            self.broken[path.stem] = f"The plugin {path} defines no Analyzer and no Function."
        self.analyzers += analyzers
        self.functions += functions


@dataclass(frozen=True)
class Registry:
    analyzers: Mapping[str, Analyzer]  # in the order of the report
    broken: Mapping[str, str]  # why each of these could not be loaded


def find_analyzers(given: Plugins) -> Registry:
    found: dict[str, Analyzer] = {}
    broken = dict(given.broken)
    entries = entry_points(group=ENTRY_POINT_GROUP)
    for entry in sorted(entries, key=lambda e: (getattr(e.dist, "name", "") != "epispec", e.name)):
        try:
            analyzer = entry.load()
            if not isinstance(analyzer, Analyzer):
                raise TypeError(f"{entry.value} is not an epispec.plugin.Analyzer")
            if found.setdefault(analyzer.name, analyzer) is not analyzer:
                raise ValueError(f"another analyzer is already called {analyzer.name}")
        except PLUGIN_ERRORS as error:
            name = entry.value if entry.name in found else entry.name
            broken[name] = f"The plugin {entry.name} could not be loaded: {describe(error)}"
    # One given directly replaces an installed one, so that an author can try a change.
    found |= {analyzer.name: analyzer for analyzer in given.analyzers}
    ordered = dict(sorted(found.items(), key=lambda item: item[1].order))
    return Registry(ordered, {name: why for name, why in broken.items() if name not in found})
