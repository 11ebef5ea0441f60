"""The neutral pieces in which a result describes itself. Renderers know nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass

Cell = str | float | complex | bool | None


@dataclass(frozen=True)
class Finding:
    """A plain sentence for the top of the report. A later one replaces any on the same topic."""

    text: str
    topic: str = ""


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
