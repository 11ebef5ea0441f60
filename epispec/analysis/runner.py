"""Run analyzers, each after those it requires, and none at the mercy of another."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any

from pydantic import BaseModel

from epispec.analysis.contract import Analyzer, Context, NotApplicable
from epispec.analysis.registry import PLUGIN_ERRORS, Plugins, Registry, find_analyzers
from epispec.analysis.request import Vary, checked_options, chosen_names, varied_ranges
from epispec.errors import InputError, SpecWarning, debugging, describe
from epispec.model.model import Model, spec_of
from epispec.model.phase import first_phase
from epispec.report.document import document
from epispec.report.report import Report, as_json
from epispec.report.result import NoResult, Result, Skipped
from epispec.report.terminal import render
from epispec.spec.draining import draining_warnings


def analyze(
    model: Model,
    only: Iterable[str] | None = None,
    *,
    vary: Vary | None = None,
    all: bool = False,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    plugins: Iterable[Analyzer | str | PathLike[str]] | Plugins = (),
    progress: Callable[[str], None] | None = None,
) -> Report:
    """Run the default analyzers, or `only` those named, or `all` that are installed.

    `vary` replaces the spec's ranges and `options` adds to its [analyze.NAME] tables. `plugins`
    are analyzers, or Python files with some, that are not installed.
    """
    if not isinstance(model, Model):
        raise InputError("analyze needs a Model. Make one with epispec.load(path).")
    given = plugins if isinstance(plugins, Plugins) else Plugins.of(plugins)
    registry = find_analyzers(given)
    names = chosen_names(registry, only, all, (analyzer.name for analyzer in given.analyzers))
    runner = Runner(
        first_phase(model)[0],
        registry,
        varied_ranges(model, vary),
        checked_options(model, registry, options or {}),
        progress,
    )
    for message in draining_warnings(spec_of(model)):
        warnings.warn(message, SpecWarning, stacklevel=2)
    for name in [*names, *given.broken]:
        runner.result(name)
    for name, found in runner.results.items():
        is_unasked = all and not only and name in registry.analyzers
        if found.status == "not-applicable" and is_unasked and not registry.analyzers[name].default:
            runner.results[name] = Skipped(**dict(found))
    order = [name for name in [*registry.analyzers, *registry.broken] if name in runner.results]
    titles = {name: analyzer.title or name for name, analyzer in registry.analyzers.items()}
    references = {name: analyzer.references for name, analyzer in registry.analyzers.items()}
    return Report(
        model, {name: runner.results[name] for name in order}, titles, references, runner.vary
    )


class Runner:
    def __init__(
        self,
        model: Model,
        registry: Registry,
        vary: Mapping[str, tuple[float, float]],
        options: Mapping[str, BaseModel],
        progress: Callable[[str], None] | None,
    ) -> None:
        self.model, self.registry, self.vary, self.options = model, registry, vary, options
        self.progress = progress or (lambda _: None)
        self.results: dict[str, Result] = {}
        self.shared: dict[str, Any] = {}
        self.waiting: list[str] = []

    def result(self, name: str) -> Result:
        if name in self.waiting:
            return _failed(f"Analyzers require each other: {' -> '.join([*self.waiting, name])}.")
        if name not in self.registry.analyzers and name not in self.registry.broken:
            return _failed(f"No analyzer {name} is installed.")
        if name not in self.results:
            self.waiting.append(name)
            analyzer = self.registry.analyzers.get(name)
            self.results[name] = (
                self.run(analyzer) if analyzer else _failed(self.registry.broken[name])
            )
            self.waiting.pop()
        return self.results[name]

    def run(self, analyzer: Analyzer) -> Result:
        needed = {name: self.result(name) for name in analyzer.requires}
        for name in analyzer.uses:
            self.result(name)
        for name, other in needed.items():
            if other.status == "failed":
                return _failed(f"It requires {name}, which failed. {other.reason}")
        for other in needed.values():
            if other.status != "ok":
                return NoResult(status="not-applicable", reason=other.reason)
        self.progress(analyzer.name)
        try:
            context = Context(
                model=self.model,
                options=self.options.get(analyzer.name) or analyzer.options(),
                vary=dict(self.vary),
                results=dict(self.results),
                progress=lambda detail: self.progress(f"{analyzer.name}: {detail}"),
                shared=self.shared,
            )
            result = analyzer.run(context)
            if not isinstance(result, Result):
                raise TypeError(
                    f"it returned a {type(result).__name__}, not an epispec.plugin.Result"
                )
            # A result that cannot be shown fails here, and not in the middle of the report.
            as_json(result)
            render(document(self.model, {analyzer.name: result}, {}))
        except NotApplicable as reason:
            return NoResult(status="not-applicable", reason=str(reason))
        except PLUGIN_ERRORS as error:
            if debugging():
                raise
            return _failed(f"The analyzer {analyzer.name} raised {describe(error)}")
        return result


def _failed(reason: str) -> Result:
    return NoResult(status="failed", reason=reason)
