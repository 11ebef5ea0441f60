"""Writing files so that a failed run leaves the previous one whole."""

import csv
import io
import os
import uuid
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from epispec.errors import InputError


def csv_cell(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe leads it."""
    if isinstance(cell, str):
        return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
    return "" if cell is None or cell != cell else cell


def as_typed(cell: str) -> str:
    return cell[1:] if csv_cell(cell[1:]) == cell != "" else cell


def csv_text(header: Iterable[str] | None, rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    every = rows if header is None else chain([header], rows)
    csv.writer(text, lineterminator="\n").writerows(map(csv_cell, row) for row in every)
    return text.getvalue()


def check_writable(path: Path, keep: Path | None = None) -> None:
    """Refuse a bad destination before the work is done, not after."""
    if keep and keep.resolve() == path.resolve():
        raise InputError(f"writing {path} would overwrite the input. Choose another name.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}. Create it first.")


def write_atomically(path: Path, content: str | bytes) -> None:
    data = content.encode() if isinstance(content, str) else content
    target = path.resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_bytes(data)
            return
        try:
            partial.write_bytes(data)
            os.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
