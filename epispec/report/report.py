"""The results of one analysis, by analyzer."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from epispec._version import VERSION
from epispec.errors import suggestion_or_list
from epispec.model.model import Model
from epispec.model.phase import first_phase
from epispec.report.document import Document, document
from epispec.report.result import Result
from epispec.report.terminal import render

JSON_FORMAT = 1


class Report(Mapping[str, Any]):
    """`report["r0"]` is a typed result, and `print(report)` is the terminal report."""

    def __init__(
        self,
        model: Model,
        results: Mapping[str, Result],
        titles: Mapping[str, str],
        references: Mapping[str, Sequence[str]],
        vary: Mapping[str, tuple[float, float]],
    ) -> None:
        self.model, self.vary = model, dict(vary)
        self._results, self._titles, self._references = dict(results), titles, references
        for result in results.values():
            result._home.report = self

    def __getitem__(self, name: str) -> Any:
        if name not in self._results:
            raise KeyError(f"{name}. {suggestion_or_list(name, self._results, 'results')}")
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        statuses = ", ".join(f"{name}: {result.status}" for name, result in self.items())
        return f"<Report on {self.model.name!r} ({statuses})>"

    def __str__(self) -> str:
        return render(self._document())

    def _document(self) -> Document:
        return document(self.model, self._results, self._titles)

    def save(
        self, path: str | PathLike[str] | None = None, *, figures: str | PathLike[str] | None = None
    ) -> None:
        """Write it as .html, .tex or .md, and each figure as PDF, SVG, PNG and CSV."""
        from epispec.report import paper, saving

        destinations = [None if x is None else Path(x) for x in (path, figures)]
        saving.check_destinations(*destinations)
        if any(destinations):
            saving.save(paper.paper(self), *destinations)

    def _repr_html_(self) -> str:
        from epispec.report import html, paper
        from epispec.report.figures.export import rendered

        whole = paper.paper(self)
        return html.body(
            whole, {name: rendered(x, ["svg"])["svg"] for name, x in whole.pictures.items()}
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": JSON_FORMAT,
            "epispec": VERSION,
            "model": self.model.name,
            "parameters": self.model.parameters,
            **({"phase": phase} if (phase := first_phase(self.model)[1]) else {}),
            "results": {name: as_json(result) for name, result in self.items()},
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False, indent=1)


def as_json(result: Result) -> Any:
    return _strict(result.model_dump(mode="json"))


def _strict(data: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(data, dict):
        return {key: _strict(value) for key, value in data.items()}
    if isinstance(data, list):
        return [x if type(x) is float and x - x == 0 else _strict(x) for x in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
