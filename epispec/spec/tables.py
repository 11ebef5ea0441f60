"""Vectors and matrices from CSV and xlsx files beside the spec, however they were saved."""

import csv
import io
import re
import zipfile
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path

from epispec.errors import Place, SpecError
from epispec.expression.parser import ExpressionError
from epispec.spec.saved_text import MAX_FILE_BYTES, read_bytes, read_text
from epispec.spec.source import Source

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?")
_MAX_CELLS = 2_000_000
_Row = tuple[int, list[str]]


def read_table(source: Source, name: str, axes: Sequence[Sequence[str]]) -> list[str]:
    """The entries as text, the last index fastest. `axes` are the levels of each index."""
    if (folder := source.folder) is None:
        raise ExpressionError("a spec given as text has no folder", "Save it, and load the file.")
    if len(axes) not in (1, 2):
        raise ExpressionError("a file holds a vector or a matrix", "Give one or two strata.")
    try:
        path = folder / name.replace("\\", "/")
        is_inside = path.resolve().is_relative_to(folder.resolve())
        is_there = is_inside and path.is_file()
    except (OSError, ValueError, RuntimeError):
        is_inside, is_there = True, False
    if not is_there:
        problem = "does not exist" if is_inside else "is outside the spec's folder"
        raise ExpressionError(f"the file '{name}' {problem}", "Put it beside the spec.")
    source.files_read[name] = sha256(read_bytes(path)).hexdigest()
    return _Grid(str(path), read_rows(path)).entries(axes)


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def read_rows(path: Path, limit: int = MAX_FILE_BYTES) -> list[_Row]:
    """Each row that has something in it, with its number. Decimal commas become points."""
    cells = _sheet(path) if path.suffix.lower() == ".xlsx" else _delimited(path, limit)
    rows = [(i, [cell.strip() for cell in row]) for i, row in enumerate(cells, 1)]
    return [(i, row) for i, row in rows if any(row) and not row[0].startswith(("#", "```"))]


def _delimited(path: Path, limit: int) -> list[list[str]]:
    text = re.sub(r"\r+\n?", "\n", read_text(path, limit)).replace("−", "-").rstrip("\x1a")
    text = re.sub(r"\Asep=.\n", "\n", text)
    last = [line for line in text.split("\n") if re.search(r"\d", line) and line[0] != "#"][-1:]
    delimiter = next((mark for mark in "\t;,|" if mark in "".join(last)), " ")
    try:
        lines = io.StringIO(text)
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t"))
    except csv.Error as error:
        raise SpecError(f"is not CSV ({error})", "Save it as CSV.", Place(str(path))) from None
    commas = [x for row in rows for x in row if re.fullmatch(r"\s*-?\d+,\d+([eE].*)?\s*", x)]
    if commas and delimiter != ";" and all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", x) for x in commas):
        fix = "Save it without thousands separators, and with a decimal point."
        raise SpecError(f"the comma in '{commas[0]}' is ambiguous", fix, Place(str(path)))
    pointed = [x for row in rows for x in row if "." in x and _NUMBER.fullmatch(x.strip())]
    if commas and pointed:
        problem = f"'{commas[0]}' has a decimal comma, but '{pointed[0]}' a point"
        raise SpecError(problem, "Use one of them, and no thousands separator.", Place(str(path)))
    decimals = set(commas)
    return [[x.replace(",", ".") if x in decimals else x for x in row] for row in rows]


def _sheet(path: Path) -> list[list[str]]:
    import openpyxl

    data = io.BytesIO(read_bytes(path))
    try:
        if sum(part.file_size for part in zipfile.ZipFile(data).infolist()) > 10 * MAX_FILE_BYTES:
            raise ValueError("it unpacks to more than 50 MB")
        book = openpyxl.load_workbook(data, read_only=True, data_only=True, keep_links=False)
        filled = []
        for sheet in book.worksheets[:20]:
            sheet.reset_dimensions()  # the stated ones may be wrong, or vast
            cells, count = [], 0
            for row in sheet.iter_rows(values_only=True):
                if (count := count + len(row) + 1) > _MAX_CELLS:
                    raise ValueError(f"a sheet has more than {_MAX_CELLS} cells")
                cells.append(["" if x is None else str(x) for x in row])
            filled += [cells] * any(_NUMBER.fullmatch(x) for row in cells for x in row if x)
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        fix = "Save it again, as .xlsx or CSV."
        raise SpecError(f"cannot be read as a workbook ({error})", fix, Place(str(path))) from None
    if len(filled) != 1:
        problem = f"has {len(filled)} sheets with numbers"
        raise SpecError(problem, "Keep just the one that is meant.", Place(str(path)))
    return filled[0]


def _key(label: str) -> str:
    return re.sub(r"\s", "", label).replace("–", "-").casefold()


class _Grid:
    def __init__(self, file: str, rows: list[_Row]) -> None:
        self.file, self.moved = file, 0  # the column of labels, which is brought to the front
        used = [j for _, row in rows for j, cell in enumerate(row) if cell] or [0]
        self.first, end = min(used), max(used) + 1
        self.rows = [(i, (row + [""] * end)[self.first : end]) for i, row in rows]

    def error(self, problem: str, fix: str, line: int | None = None) -> SpecError:
        return SpecError(problem, fix, Place(self.file, line))

    def entries(self, axes: Sequence[Sequence[str]]) -> list[str]:
        rows, heads = self.rows, list[_Row]()
        while rows and not any(map(_NUMBER.fullmatch, rows[0][1])):
            heads, rows = [*heads, rows[0]], rows[1:]
        is_row = len(axes) == 1 and len(rows) < len(axes[0])
        down, across = axes if len(axes) == 2 else ([""], axes[0]) if is_row else (axes[0], [""])
        if len(rows) == len(down) + 1 and self.is_header(rows[0][1], across):
            heads, rows = rows[:1], rows[1:]
        if len(rows) != len(down):
            problem = f"has {len(rows)} rows of numbers, not {len(down)}"
            raise self.error(problem, "Give one for each level of the stratum.")
        width = max(j for _, row in rows for j, cell in enumerate(row) if cell) + 1
        if j := next((j for j in range(width) if self.is_labels(rows, j, down)), 0):
            heads, rows = (
                [(i, [x[j], *x[:j], *x[j + 1 :]]) for i, x in own] for own in (heads, rows)
            )
            self.moved = j
        labels = [row[0] for _, row in rows]
        start = int(not any(map(_NUMBER.fullmatch, labels)) or self.names(labels, down))
        start = 0 if width == len(across) and all(map(_NUMBER.fullmatch, labels)) else start
        if width - start != len(across):
            problem = f"has {width - start} columns of numbers, not {len(across)}"
            raise self.error(problem, "Give one for each level of the stratum.", rows[0][0])
        header = [x for x in heads[-1][1] if x] if heads else []
        titles = header[-len(across) :] if len(header) >= len(across) else []
        return [
            self.number(rows[i], start + j)
            for i in self.order(labels if start else [], down)
            for j in self.order(titles, across)
        ]

    def names(self, labels: Sequence[str], levels: Sequence[str]) -> bool:
        return sorted(map(_key, labels)) == sorted(map(_key, levels))

    def is_labels(self, rows: list[_Row], column: int, levels: Sequence[str]) -> bool:
        cells = [row[column] for _, row in rows]
        return not any(map(_NUMBER.fullmatch, cells)) and self.names(cells, levels)

    def is_header(self, row: list[str], levels: Sequence[str]) -> bool:
        return self.names([x for x in row if x][-len(levels) :], levels)

    def order(self, labels: Sequence[str], levels: Sequence[str]) -> list[int]:
        """By name. Counted levels have no names, so they go by position."""
        if self.names(labels, levels):
            return [[*map(_key, labels)].index(_key(level)) for level in levels]
        if not any(labels) or len(levels) == 1 or list(levels) == [*map(str, range(len(levels)))]:
            return list(range(len(levels)))
        missing = next((x for x in levels if _key(x) not in map(_key, labels)), levels[0])
        fix = f"Its labels are {', '.join(labels[:20])}. Make them match the stratum, or drop them."
        raise self.error(f"has no label '{missing}'", fix)

    def number(self, row: _Row, column: int) -> str:
        if not _NUMBER.fullmatch(cell := row[1][column]):
            state = f"'{cell}', not a number" if cell else "empty"
            place = self.first + column + 1 - (0 < column <= self.moved)
            problem = f"row {row[0]}, column {place} is {state}"
            raise self.error(problem, "Give a number in every cell, 0 if there is none.", row[0])
        return cell
