"""A document as plain text that fits the terminal, and reads the same when piped."""

import re
import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from epispec.errors import printable
from epispec.report.blocks import Block, Formula, Table, Text, format_cell
from epispec.report.document import Document

WIDTH = 80
_INDENT = "  "
_GAP = "  "
_NARROWEST_PROSE = 22


def render(document: Document, width: int = WIDTH, *, bold: bool = False) -> str:
    def heading(text: str, rule: str) -> list[str]:
        lines = wrap(text, width)
        if bold:
            return [f"\x1b[1m{line}\x1b[0m" for line in lines]
        return [*lines, rule * max(map(len, lines), default=0)]

    lines = heading(document.title, "=")
    for finding in document.findings:
        lines += wrap(finding.text, width, "* ", "  ")
    for section in document.sections:
        lines += ["", *heading(section.title, "-")]
        for before, block in zip([None, *section.blocks], section.blocks, strict=False):
            if before and (isinstance(block, Table) or type(block) is not type(before)):
                lines.append("")
            lines += block_lines(block, width)
    return "\n".join(line.rstrip() for line in lines)


def wrap(text: str, width: int, first: str = "", later: str = "") -> list[str]:
    # Keep "R0 = 1" on one line.
    joined = re.sub(r" = (?=[-\d])", "\xa0=\xa0", printable(text))
    lines = textwrap.wrap(
        joined, width, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )
    return [line.replace("\xa0", " ") for line in lines]


def block_lines(block: Block, width: int = WIDTH) -> list[str]:
    if isinstance(block, Text):
        return wrap(block.text, width)
    if isinstance(block, Formula):
        return _formula(block, width)
    return _table(block, width)


def _formula(block: Formula, width: int) -> list[str]:
    """Broken before an operator, as a paper would."""
    lines = [printable(f"{_INDENT}{block.name} = " if block.name else _INDENT)]
    for piece in re.split(
        r"(?= [-+] )|(?<=\))(?=[*/])|(?=[*/]\()", printable(" ".join(block.formula.split()))
    ):
        if len(lines[-1]) + len(piece) > width:
            lines.append(3 * _INDENT)
            piece = piece.lstrip()
        while len(lines[-1]) + len(piece) > width:
            room = max(width - len(lines[-1]), 1)
            cut = piece.rfind("*", 1, room)
            cut = cut if cut > 0 else room
            lines[-1:], piece = [lines[-1] + piece[:cut], 3 * _INDENT], piece[cut:]
        lines[-1] += piece
    return lines


def _table(table: Table, width: int) -> list[str]:
    """Prose columns wrap; if that is not enough, the table continues below."""
    rows = [
        list(table.columns),
        *([format_cell(x, table.digits) for x in row] for row in table.rows),
    ]
    columns = [
        [printable(" ".join(cell.split())) for cell in column] for column in zip(*rows, strict=True)
    ]
    is_prose, shown = [not table.is_numeric(j) for j in range(len(columns))], table.shown
    widths = {j: max(map(len, columns[j])) for j in shown}

    def total(chosen: Sequence[int]) -> int:
        return sum(widths[j] + len(_GAP) for j in chosen)

    while total(shown) > width:
        widest = max(shown, key=lambda j: widths[j] * is_prose[j])
        if not is_prose[widest] or widths[widest] <= _NARROWEST_PROSE:
            break
        widths[widest] -= 1
    parts = [shown[:2]]
    for j in shown[2:]:
        if total([*parts[-1], j]) > width:
            parts.append(shown[:1])
        parts[-1].append(j)
    lines = wrap(table.caption, width)
    for part in parts:
        lines += [""] * (part is not parts[0])
        for i in range(len(rows)):
            for pieces in zip_longest(
                *(wrap(columns[j][i], widths[j]) or [""] for j in part), fillvalue=""
            ):
                cells = (
                    x.ljust(widths[j]) if is_prose[j] else x.rjust(widths[j])
                    for j, x in zip(part, pieces, strict=True)
                )
                lines.append((_INDENT + _GAP.join(cells)).rstrip())
    return lines
