"""Computing the rows of a sweep, wherever that happens."""

import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from threading import Event, Lock
from typing import Any

import numpy as np

from epispec.analysis.registry import PLUGIN_ERRORS, Plugins, Registry, find_analyzers
from epispec.analysis.request import checked_options
from epispec.analysis.runner import Runner
from epispec.dynamics.batch import Batch
from epispec.dynamics.courses import Courses
from epispec.dynamics.simulation import check_settings
from epispec.dynamics.system import System
from epispec.errors import EpispecError, InputError, debugging, describe
from epispec.model.model import Model, spec_of
from epispec.model.phase import first_phase
from epispec.numerics.arrays import Array, Mask
from epispec.numerics.lane_algebra import in_lanes
from epispec.report.report import as_json
from epispec.sweeps.design import Columns
from epispec.sweeps.outputs import OfCourse, OfResult, read_outputs

REASON = "reason"
# Rows of a chunk, so that it takes a moment: of formulas, of trajectories, and of single analyses.
_FORMULAS, _TRAJECTORIES, _SINGLY = 2**14, 2**8, 2**4


@dataclass(frozen=True)
class Job:
    """All that a worker needs to know."""

    model: Model
    ranges: Mapping[str, tuple[float, float]]
    outputs: tuple[str, ...]
    until: float | None
    rtol: float
    atol: float | None
    plugins: tuple[Any, ...]
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


class Stopped(Exception):
    """The sweep was given up while this chunk was under way."""


class Worker:
    def __init__(self, job: Job) -> None:
        self.job, self.model, self.stop = job, job.model, Event()
        self.plugins = Plugins.of(job.plugins)
        for reason in self.plugins.broken.values():
            raise InputError(reason)
        self.outputs, counting = read_outputs(
            self.model, job.outputs, lambda: self.registry.analyzers
        )
        self.results = {k: x for k, x in self.outputs.items() if isinstance(x, OfResult)}
        self.along = {k: x for k, x in self.outputs.items() if isinstance(x, OfCourse)}
        self.courses = self._courses(counting) if self.along else None
        self.width = self.courses.width if self.courses else 0
        self.together = self.courses.together() if self.courses and self.width else None
        self.batched = {k: fast for k, x in self.results.items() if (fast := self._batched(x))}
        starts = (each.initial for each in spec_of(self.model).compartments)
        self.starts = [x for x in starts if not x.names.isdisjoint(job.ranges)]

    @cached_property
    def registry(self) -> Registry:
        return find_analyzers(self.plugins)

    @cached_property
    def options(self) -> Mapping[str, Any]:
        return checked_options(self.model, self.registry, {})

    def _courses(self, counting: Model) -> Courses:
        job = self.job
        if job.until is None:
            raise InputError(f"{next(iter(self.along))} needs an end time. Give --until.")
        check_settings(job.until, job.rtol)
        if job.atol is not None and not 0 < job.atol < np.inf:
            raise InputError(f"atol must be positive, not {job.atol}. Leave it out for none.")
        finals = [x.formula for x in self.along.values() if x.kind == "final"]
        peaks = dict.fromkeys(_peaked(x) for x in self.along.values() if x.kind != "final")
        names = list(job.ranges)
        return Courses(counting, names, tuple(finals), tuple(peaks), job.until, job.rtol, job.atol)

    def _batched(self, output: OfResult) -> Callable[[Array], Array] | None:
        prepare = self.registry.analyzers[output.analyzer].batched.get(
            ".".join(map(str, output.path))
        )
        return prepare(first_phase(self.model)[0], self.job.ranges) if prepare else None

    @property
    def chunk_size(self) -> int:
        if len(self.batched) < len(self.results) or (self.along and not self.together):
            return _SINGLY
        size = _TRAJECTORIES if self.along else _FORMULAS
        return size // 16 if self.model.is_large else size

    def check_keys(self) -> None:
        """A misspelt key is refused before the work, where the spec's own values can show it."""
        if not self.results:
            return
        runner = self._runner(self.model)
        for text, output in self.results.items():
            if text in self.batched or (result := runner.result(output.analyzer)).status != "ok":
                continue
            try:
                output.picked(as_json(result))
            except LookupError as error:
                if len(output.path) == 1 or output.path[0] not in as_json(result):
                    raise InputError(f"the output {text}: {str(error).rstrip('.')}.") from None

    def _runner(self, model: Model) -> Runner:
        return Runner(first_phase(model)[0], self.registry, model.ranges, self.options, None)

    def rows(self, points: Columns) -> Columns:
        """The points with a column for each output, and one of reasons."""
        values = np.array([points[name] for name in self.job.ranges])
        count, valid = values.shape[1], self._valid(values)
        found = {text: np.full(count, np.nan) for text in self.outputs}
        found |= {
            text: np.where(valid, fast(values), np.nan) for text, fast in self.batched.items()
        }
        if self.together:
            own = in_lanes(self.together, values, self.width)
            found |= self._of_courses(np.where(valid, own, np.nan))
        missing = {text: np.isnan(own) for text, own in found.items()}
        reasons: dict[int, str] = {}
        for i in np.flatnonzero(np.any(list(missing.values()), axis=0)).tolist():
            if self.stop.is_set():
                raise Stopped
            cells, why = self._row(values[:, i], [text for text in found if missing[text][i]])
            reasons |= {i: " ".join(dict.fromkeys(why))} if why else {}
            for text, cell in cells.items():
                if not isinstance(cell, float) and found[text].dtype != object:
                    found[text] = found[text].astype(object)
                found[text][i] = cell
        texts = np.array([reasons.get(i, "") for i in range(count)] if reasons else [""])
        return points | found | {REASON: np.broadcast_to(texts, count)}

    def _valid(self, values: Array) -> Mask | bool:
        if not self.starts:
            return True
        batch, x = (
            Batch(System(self.model, vary=self.job.ranges)),
            np.zeros(len(self.model.initial)),
        )
        starts = in_lanes(
            lambda own: batch.derivatives(self.starts, x, own)[:, 0], values, batch.width
        )
        return np.asarray(((starts >= 0) & (starts < np.inf)).all(axis=0))

    def _of_courses(self, rows: Any) -> dict[str, Any]:
        assert self.courses
        finals, peaks, found = self.courses.finals, self.courses.peaks, {}
        for text, x in self.along.items():
            if x.kind == "final":
                found[text] = rows[finals.index(x.formula)].copy()
            else:
                own = rows[len(finals) + 2 * peaks.index(_peaked(x)) + (x.kind == "peak_time")]
                found[text] = 0 - own if x.kind == "min" else own.copy()
        return found

    def _row(self, values: Array, wanted: Iterable[str]) -> tuple[dict[str, Any], list[str]]:
        """One point by itself, with the reason for whatever it lacks."""
        moved, cells, why = dict(zip(self.job.ranges, values.tolist(), strict=True)), {}, []
        try:
            model = self.model.with_parameters(moved)
            runner = cache(lambda: self._runner(model))
            for text, output in ((x, self.results[x]) for x in wanted if x in self.results):
                try:
                    if (result := runner().result(output.analyzer)).status != "ok":
                        why.append(result.reason)
                    elif (cell := output.picked(as_json(result))) is not None:
                        cells[text] = float(cell) if type(cell) is int else cell
                except LookupError as error:
                    why.append(f"{text}: {str(error).rstrip('.')}.")
            if self.courses and not self.along.keys().isdisjoint(wanted):
                own = np.array(self.courses.alone(self.courses.model.with_parameters(moved)))
                cells |= self._of_courses(own)
                why += [f"{x} is undefined." for x in self.along if np.isnan(cells[x])]
        except EpispecError as error:
            why.append(str(error))
        except PLUGIN_ERRORS as error:
            if debugging():
                raise
            why.append(describe(error))
        return cells, why


def _peaked(output: OfCourse) -> Any:
    return -output.formula if output.kind == "min" else output.formula


_workers: dict[str, Worker] = {}
_preparing = Lock()


def remote_rows(job: Job, points: Columns) -> Columns:
    """In a process of a cluster, which prepares and compiles a job once."""
    with _preparing:
        if job.token not in _workers:
            for old in list(_workers)[:-3]:
                del _workers[old]
            _workers[job.token] = Worker(job)
        worker = _workers[job.token]
    return worker.rows(points)
