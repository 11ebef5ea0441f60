"""Parameter sets from a table: a CSV or xlsx file, or columns in Python."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from epispec.analysis.request import checked_value
from epispec.errors import InputError, Place, SpecError, SpecWarning, suggestion
from epispec.model.model import Model
from epispec.spec.saved_text import plain_letters
from epispec.spec.tables import is_number, read_rows
from epispec.sweeps.design import Sets

_MAX_BYTES = 200_000_000


def read_sets(model: Model, given: str | PathLike[str] | Mapping[str, Any]) -> Sets:
    if isinstance(given, str | PathLike):
        file, (lines, cells) = str(given), _columns_in(model, Path(given))
    else:
        file, cells = "sets", {str(name): list(given[name]) for name in given}
        lines = list(range(1, 1 + max(map(len, cells.values()), default=0)))
    bounds = model.bounds
    names = [name for name in cells if name in bounds]
    if not names or not lines or any(len(own) != len(lines) for own in cells.values()):
        fix = (
            "Give a full row for each set, and head each column with a parameter's exact name: "
            f"{', '.join(list(bounds)[:40])}."
        )
        raise SpecError("there are no parameter sets here", fix, Place(file))
    columns = {}
    for name, own in cells.items():
        if name not in bounds:
            _check_label(name, own, model, file)
            columns[name] = np.array(own, str)
            continue
        columns[name] = values = np.array([float(x) if is_number(str(x)) else np.nan for x in own])
        usable = np.isfinite(values) & (values >= bounds[name][0]) & (values <= bounds[name][1])
        for i in np.flatnonzero(~usable):
            try:
                values[i] = checked_value(model, name, own[i])
            except InputError as error:
                problem = f"'{own[i]}' cannot be a value of {name}"
                raise SpecError(problem, str(error), Place(file, lines[i])) from None
    return Sets(columns, names)


def _check_label(name: str, cells: list[Any], model: Model, file: str) -> None:
    if all(is_number(str(cell)) for cell in cells):
        if fix := suggestion(name, model.parameters):
            raise SpecError(f"unknown parameter '{name}'", fix, Place(file))
        message = f"{file}: '{name}' is no parameter, so it is kept as a label"
        warnings.warn(message, SpecWarning, stacklevel=4)


def _columns_in(model: Model, path: Path) -> tuple[list[int], dict[str, list[Any]]]:
    """The header is the first row that names a parameter; what is above it is a title."""

    def named(cell: str) -> str:
        squeezed = plain_letters("".join(cell.split()))
        return squeezed if squeezed in parameters else cell

    parameters, rows = model.parameters, read_rows(path, _MAX_BYTES)
    top = next((i for i, (_, row) in enumerate(rows) if parameters.keys() & map(named, row)), None)
    if top is None:
        return [], {}
    header, body = list(map(named, rows[top][1])), rows[top + 1 :]
    for name in (name for name in header if name and header.count(name) > 1):
        raise SpecError(f"'{name}' heads two columns", "Keep one.", Place(str(path), rows[top][0]))
    for line, row in body:
        if any(row[len(header) :]):
            fix = "Use a decimal point, or semicolons between the cells."
            raise SpecError("this row has more cells than the header", fix, Place(str(path), line))
    return [line for line, _ in body], {
        name: [row[j] if j < len(row) else "" for _, row in body]
        for j, name in enumerate(header)
        if name
    }
