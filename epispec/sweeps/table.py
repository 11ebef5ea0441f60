"""The table of a sweep as CSV or Parquet, written a chunk at a time."""

import csv
import os
from collections.abc import Callable, Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from epispec.errors import InputError
from epispec.report.files import as_typed, check_writable, csv_text
from epispec.sweeps.design import Columns
from epispec.sweeps.job import REASON

Chunks = Callable[[], Iterable[Columns]]
_ROW_GROUP = 2**15


def check_destination(out: Path) -> None:
    if out.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"cannot write {out}. End its name in .csv or .parquet.")
    if out.suffix.lower() == ".parquet" and not find_spec("pyarrow"):
        raise InputError("Parquet needs pyarrow, from the extra `parquet`: pip install pyarrow")
    check_writable(out)


def survey(chunks: Chunks) -> tuple[dict[str, bool], int]:
    """Whether each column is text, and how many rows have a reason. With none, it is left out."""
    is_text: dict[str, bool] = {}
    failed = 0
    for chunk in chunks():
        failed += int(np.count_nonzero(chunk[REASON]))
        is_text = {name: is_text.get(name) or own.dtype != float for name, own in chunk.items()}
    return {name: kind for name, kind in is_text.items() if failed or name != REASON}, failed


def uniform(chunks: Chunks, is_text: dict[str, bool]) -> Iterator[Columns]:
    """With each column of one type throughout: numbers, or text."""

    def text(cell: Any) -> str:
        return str(cell).lower() if isinstance(cell, bool) else "" if cell != cell else str(cell)

    for chunk in chunks():
        yield {
            name: np.array([*map(text, chunk[name].tolist())], object) if kind else chunk[name]
            for name, kind in is_text.items()
        }


def joined(chunks: list[Columns]) -> Columns:
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


def write(out: Path, scratch: Path, chunks: Iterable[Columns]) -> None:
    try:
        (_write_csv if out.suffix.lower() == ".csv" else _write_parquet)(scratch, chunks)
        os.replace(scratch, out)
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror or error}.") from None
    finally:
        scratch.unlink(missing_ok=True)


def _write_csv(path: Path, chunks: Iterable[Columns]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for i, chunk in enumerate(chunks):
            rows = zip(*(own.tolist() for own in chunk.values()), strict=True)
            file.write(csv_text(None if i else chunk, rows))


def _write_parquet(path: Path, chunks: Iterable[Columns]) -> None:
    import pyarrow
    import pyarrow.parquet

    def tables() -> Iterator[Any]:
        group: list[Columns] = []
        for chunk in chunks:
            if sum(len(next(iter(each.values()))) for each in group[:1]) * len(group) >= _ROW_GROUP:
                yield table(joined(group))
                group = []
            group.append(chunk)
        yield table(joined(group))

    def table(columns: Columns) -> Any:
        return pyarrow.table({k: pyarrow.array(x, from_pandas=True) for k, x in columns.items()})

    first = next(rest := tables())
    with pyarrow.parquet.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for each in rest:
            writer.write_table(each)


def read_column(path: Path, name: str, is_text: bool) -> Any:
    if path.suffix.lower() == ".parquet":
        import pyarrow.parquet

        return pyarrow.parquet.read_table(path, columns=[name])[0].to_numpy()
    with path.open(encoding="utf-8", newline="") as file:
        rows = csv.reader(file)
        column = [as_typed(x) for x in next(rows)].index(name)
        cells = [row[column] for row in rows]
    if is_text:
        return np.array([*map(as_typed, cells)], object)
    return np.array([cell or "nan" for cell in cells], float)
