"""The regions into which polylines divide a rectangle, however thin they are.

The rectangle is cut into rows, and each row into cells between the lines that cross it. Cells of
neighbouring rows belong together if they lie between the same two arcs, or can see each other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from epispec.numerics.arrays import Array

_MAX_ROWS = 3000


@dataclass(frozen=True)
class Cell:
    y: float
    left: float
    right: float
    between: tuple[int, int]  # the arcs on either side; -1 is the rectangle's own edge

    @property
    def middle(self) -> Array:
        return np.array([(self.left + self.right) / 2, self.y])

    @property
    def width(self) -> float:
        return self.right - self.left


def regions(
    lines: Sequence[Array],
    box: Sequence[tuple[float, float]],
    heights: Sequence[float],
    thinnest: float,
) -> list[list[Cell]]:
    """Rows are laid at the given heights, and ever closer to each change of pattern."""
    arcs = [arc for line in lines for arc in _monotone_arcs(line)]
    ends = sorted({y for arc in arcs for y in (arc[0, 1], arc[-1, 1])})
    between = [(a + b) / 2 for a, b in pairwise([box[1][0], *ends, box[1][1]]) if b - a > thinnest]
    rows = {y: _cells(arcs, y, box[0], thinnest) for y in [*heights, *between]}
    pending = list(pairwise(sorted(rows)))
    while pending and len(rows) < _MAX_ROWS:
        low, high = pending.pop(0)
        differ = [cell.between for cell in rows[low]] != [cell.between for cell in rows[high]]
        if differ and high - low > thinnest / 10:
            middle = (low + high) / 2
            rows[middle] = _cells(arcs, middle, box[0], thinnest)
            pending += [(low, middle), (middle, high)]
    starts, stops = (
        np.vstack([np.empty((0, 2)), *(arc[part] for arc in arcs)])
        for part in (np.s_[:-1], np.s_[1:])
    )
    ys = sorted(rows)
    level = [line for line in lines if np.ptp(np.searchsorted(ys, line[:, 1])) == 0]
    groups = {cell: [cell] for row in rows.values() for cell in row}
    for below, above in pairwise(ys):
        for a, b in product(rows[below], rows[above]):
            is_same = a.between == b.between and not _is_cut(a, b, level)
            if groups[a] is not groups[b] and (is_same or _can_see(a, b, starts, stops, thinnest)):
                larger, smaller = sorted((groups[a], groups[b]), key=len, reverse=True)
                larger += smaller
                groups.update(dict.fromkeys(smaller, larger))
    distinct = [
        sorted(group, key=lambda cell: (cell.y, cell.left))
        for group in {id(g): g for g in groups.values()}.values()
    ]
    # What is hardly larger than the accuracy of the lines is where they touch.
    return [
        g
        for g in distinct
        if g[-1].y - g[0].y > thinnest and max(cell.width for cell in g) > 2 * thinnest
    ]


def closed_up(
    lines: Sequence[Array], loose: Sequence[tuple[int, int]], reach: float
) -> list[Array]:
    """The lines, with each loose (line, end) drawn on to just past a line within reach."""
    closed = list(lines)
    for i, which in loose:
        end, others = lines[i][-which], [line for j, line in enumerate(lines) if j != i]
        if not others:
            continue
        starts, spans = (
            np.vstack([x[:-1] for x in others]),
            np.vstack([np.diff(x, axis=0) for x in others]),
        )
        shares = (((end - starts) * spans).sum(1) / (spans**2).sum(1).clip(1e-300)).clip(0, 1)
        gaps = starts + shares[:, None] * spans - end
        gap = gaps[np.argmin(np.abs(gaps).max(axis=1))]
        if np.abs(gap).max() < reach:
            parts = [end + 1.01 * gap, closed[i]]
            closed[i] = np.vstack(parts[::-1] if which else parts)
    return closed


def _monotone_arcs(line: Array) -> list[Array]:
    """The line cut where it turns up or down, each piece running upward."""
    signs = np.sign(np.diff(line[:, 1]))
    cuts = [0, *(np.flatnonzero(np.diff(signs)) + 1), len(line) - 1]
    return [line[a : b + 1][:: -1 if signs[a] < 0 else 1] for a, b in pairwise(cuts) if b > a]


def _cells(
    arcs: Sequence[Array], y: float, span: tuple[float, float], thinnest: float
) -> list[Cell]:
    crossing = [
        (float(np.interp(y, arc[:, 1], arc[:, 0])), i)
        for i, arc in enumerate(arcs)
        if arc[0, 1] <= y < arc[-1, 1]
    ]
    borders = [(span[0], -1), *sorted(crossing), (span[1], -1)]
    return [Cell(y, a, b, (i, j)) for (a, i), (b, j) in pairwise(borders) if b - a > thinnest]


def _is_cut(a: Cell, b: Cell, level: Sequence[Array]) -> bool:
    """Whether a line that is too level to cross any row runs right across between two cells."""
    left, right = max(a.left, b.left), min(a.right, b.right)
    middle = (left + right) / 2
    return any(
        a.y <= arc[0, 1] <= b.y and arc[:, 0].min() <= middle <= arc[:, 0].max() for arc in level
    )


def _can_see(a: Cell, b: Cell, starts: Array, stops: Array, thinnest: float) -> bool:
    """Whether an upright line from one to the other crosses nothing."""
    left, right = max(a.left, b.left), min(a.right, b.right)
    for x in (
        left + (right - left) * np.array([0.5, 0.1, 0.9]) if right - left > thinnest / 2 else ()
    ):
        spans = (starts[:, 0] <= x) != (stops[:, 0] <= x)
        p, q = starts[spans], stops[spans]
        y = p[:, 1] + (x - p[:, 0]) / (q[:, 0] - p[:, 0]) * (q[:, 1] - p[:, 1])
        if not ((a.y <= y) & (y <= b.y)).any():
            return True
    return False
