"""The neutral pieces in which a result describes itself. Renderers know nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, get_args

from epispec.errors import InputError

Style = Literal[
    "solid",
    "dashed",
    "dotted",
    "dashdot",
    "filled",
    "open",
    "cross",
    "plus",
    "square",
    "tag",
    "area",
]
Cell = str | float | complex | bool | None


@dataclass(frozen=True)
class Finding:
    """A plain sentence for the top of the report. A later one replaces any on the same topic."""

    text: str
    topic: str = ""
    evidence: str | None = None  # by default, the result's own


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Formula:
    """`name = formula`, with the formula in spec syntax."""

    name: str
    formula: str


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    digits: int = 6

    def __post_init__(self) -> None:
        for row in (row for row in self.rows if len(row) != len(self.columns)):
            raise InputError(f"a table has {len(self.columns)} columns, and a row of {len(row)}")

    @property
    def shown(self) -> list[int]:
        """The columns that have something in them."""
        return [
            j
            for j in range(len(self.columns))
            if not self.rows or any(row[j] != "" for row in self.rows)
        ]

    def is_numeric(self, column: int) -> bool:
        return not any(isinstance(row[column], str) for row in self.rows)

    def to_pandas(self) -> Any:
        import pandas

        return pandas.DataFrame(list(self.rows), columns=list(self.columns))


@dataclass(frozen=True, eq=False)
class Series:
    """A line, a set of markers or an area. NaN separates its pieces."""

    x: Any
    y: Any
    label: str = ""  # in the legend, once however many series have it
    style: Style = "solid"
    colour: int = 0  # in a fixed palette that starts with black, or with white for areas
    tags: Sequence[str] = ()  # a short text beside each point
    faint: bool = False
    label_is_formula: bool = False

    def __post_init__(self) -> None:
        if self.style not in get_args(Style):
            styles = ", ".join(get_args(Style))
            raise InputError(f"unknown style {self.style!r}. The styles are: {styles}")
        if not isinstance(self.colour, Integral):
            raise InputError(f"colour is a place in the palette, such as 1, not {self.colour!r}")
        if len(self.x) != len(self.y):
            raise InputError(f"a series has {len(self.x)} values of x and {len(self.y)} of y")


@dataclass(frozen=True, eq=False)
class Figure:
    """What to draw, and not how. An axis label without a space is typeset as a formula."""

    name: str  # of its files
    caption: str
    x: str
    y: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = False
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    inset: bool = False  # enlarge the place where tags crowd
    rows: Sequence[str] = ()  # names that stand at y = 0, 1, ... in place of numbers


Block = Text | Formula | Table


def format_cell(cell: Cell, digits: int = 6) -> str:
    if cell is None:
        return "-"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, complex):
        imaginary = f" {'+' if cell.imag > 0 else '-'} {abs(cell.imag):.{digits}g}i"
        return format_cell(cell.real, digits) + imaginary * bool(cell.imag)
    return cell if isinstance(cell, str) else f"{cell + 0:.{digits}g}"
