"""`epispec.sweep`, and the table that it returns."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from hashlib import sha256
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from epispec.analysis.contract import Analyzer
from epispec.errors import InputError, suggestion_or_list
from epispec.model.model import Model, spec_of
from epispec.sweeps import table
from epispec.sweeps.checkpoint import checkpoint
from epispec.sweeps.design import Columns, Design, Grid, Sample, scale_of
from epispec.sweeps.execution import cores, on_cluster, on_threads
from epispec.sweeps.job import REASON, Job, Worker
from epispec.sweeps.sets import read_sets

DEFAULT_RTOL = 1e-8


class Sweep(Mapping[str, Any]):
    """An array for each column. One that was written to a file is read from there on demand."""

    def __init__(
        self, design: Design, is_text: dict[str, bool], failed: int, rows: Columns | Path
    ) -> None:
        self._design, self._is_text, self._rows = design, is_text, rows
        self.points, self.failed = design.count, failed

    def __getitem__(self, name: str) -> Any:
        if name not in self._is_text:
            raise KeyError(f"{name}. {suggestion_or_list(name, self._is_text, 'columns')}")
        if isinstance(self._rows, Path):
            return table.read_column(self._rows, name, self._is_text[name])
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._is_text)

    def __len__(self) -> int:
        return len(self._is_text)

    def __repr__(self) -> str:
        return f"<Sweep of {self.points} points: {', '.join(self)}>"

    def to_pandas(self) -> Any:
        import pandas

        return pandas.DataFrame(dict(self))

    def plot(self, ax: Any = None, output: str | None = None) -> Any:
        """One output, by default the first, as a line or a heat map. It returns the axes."""
        import matplotlib.pyplot

        from epispec.sweeps import plotting

        ax = ax or matplotlib.pyplot.subplots()[1]
        plotting.draw(ax, self._design, self, output or plotting.outputs(self._design, self)[0])
        return ax


def sweep(
    model: Model,
    vary: Mapping[str, Any] | None = None,
    outputs: Iterable[str] | str = ("r0",),
    *,
    samples: int | None = None,
    method: str = "sobol",
    seed: int = 0,
    sets: str | PathLike[str] | Mapping[str, Any] | None = None,
    until: float | None = None,
    rtol: float = DEFAULT_RTOL,
    atol: float | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    plugins: Iterable[Analyzer | str | PathLike[str]] = (),
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Compute the outputs on a grid, on `samples` random points, or on given `sets`.

    `vary` is like {"beta": (0.1, 2, 50), "k": (1e-3, 1, 20, "log"), "p": [0, 0.5]}. With `out`,
    rows stream to that file, and the same call resumes after an interruption. `client` is a Dask
    client or a scheduler's address. `progress` is called with the points done and their total.
    """
    if not isinstance(model, Model):
        raise InputError("sweep needs a Model. Make one with epispec.load(path).")
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise InputError(f"workers must be a whole number from 1 up, not {workers!r}.")
    if path := None if out is None else Path(out).absolute():
        table.check_destination(path)
    design = _design(model, vary, sets, samples, method, seed)
    texts = (outputs,) if isinstance(outputs, str) else tuple(dict.fromkeys(outputs))
    for name in {*texts, REASON} & next(design.chunks(1)).keys():
        raise InputError(f"two columns would be headed '{name}'. Rename it, or use its full key.")
    ranges = {name: (scale.low, scale.high) for name, scale in design.scales.items()}
    given = tuple(x if isinstance(x, Analyzer) else Path(x).absolute() for x in plugins)
    worker = Worker(Job(model, ranges, texts, until, rtol, atol, given))
    worker.check_keys()

    def completed(store: Any, size: int) -> table.Chunks:
        count, report = -(-design.count // size), progress or (lambda *_: None)
        kept = {index for index in range(count) if index in store}
        report(done := sum(min(size, design.count - i * size) for i in kept), design.count)
        left = ((i, points) for i, points in enumerate(design.chunks(size)) if i not in kept)
        results: Any = (
            on_threads(worker, left, workers or cores())
            if client is None
            else on_cluster(worker.job, left, client)
        )
        with closing(results):
            for index, rows in results:
                store[index] = rows
                report(done := done + len(rows[REASON]), design.count)
        return lambda: (store[index] for index in range(count))

    if path is None:
        is_text, failed = table.survey(chunks := completed({}, worker.chunk_size))
        return Sweep(design, is_text, failed, table.joined([*table.uniform(chunks, is_text)]))
    with checkpoint(path, _request(worker.job, design), worker.chunk_size) as store:
        is_text, failed = table.survey(chunks := completed(store, store.size))
        table.write(path, store.folder / ".table", table.uniform(chunks, is_text))
    return Sweep(design, is_text, failed, path)


def _design(
    model: Model, vary: Any, sets: Any, samples: int | None, method: str, seed: int
) -> Design:
    if sets is not None:
        if vary or samples is not None:
            raise InputError("given sets go without --vary and --samples. Keep one or the other.")
        return read_sets(model, sets)
    asked = vary if isinstance(vary, Mapping) else dict.fromkeys(vary or model.ranges)
    if not asked:
        raise InputError("nothing is varied. Give --vary NAME=LO:HI:N, or --sets FILE.")
    scales = {name: scale_of(model, name, given) for name, given in asked.items()}
    return Grid(scales) if samples is None else Sample(scales, samples, method, seed)


def _request(job: Job, design: Design) -> dict[str, object]:
    """Whatever decides the rows."""
    spec = spec_of(job.model)
    return {
        "spec": [sha256(spec.source.text.encode()).hexdigest(), spec.files, job.model.infected],
        "parameter values": sorted(spec.overrides),
        "points": design.identity(),
        "outputs": job.outputs,
        "end time": job.until,
        "tolerances": [job.rtol, job.atol],
        "plugins": [
            x.name if isinstance(x, Analyzer) else sha256(x.read_bytes()).hexdigest()
            for x in job.plugins
        ],
    }
