"""Where tags and insets go, so that nothing covers anything else."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from epispec.errors import printable
from epispec.report.blocks import Figure

Tag = tuple[float, float, str, bool]  # where, what, and whether it may sit on the spot itself
Limits = tuple[tuple[float, float], tuple[float, float]]
_CROWDED = 0.035  # of the width of the axes
_CORNERS = [
    (x, y, size, size)
    for size in (0.36, 0.3, 0.25)
    for y in (0.96 - size, 0.14, 0.25, 0.36)
    for x in (0.96 - size, 0.14, 0.37)
]


def _in_axes(axes: Any, x: Sequence[float], y: Sequence[float]) -> Any:
    with np.errstate(all="ignore"):
        return (axes.transData - axes.transAxes).transform(np.column_stack([x, y]))


def _ink(axes: Any, figure: Figure) -> Any:
    """Points along every line and marker, in the coordinates of the axes."""
    points = [np.empty((0, 2))]
    for series in (s for s in figure.series if s.style not in ("area", "tag") and len(s.x)):
        own = _in_axes(axes, series.x, series.y)
        if series.style in ("solid", "dashed", "dotted", "dashdot") and len(own) > 1:
            steps = np.linspace(0, len(own) - 1, max(600, len(own)))
            own = np.column_stack(
                [np.interp(steps, np.arange(len(own)), column) for column in own.T]
            )
        points.append(own)
    return np.vstack(points)


def crowd(axes: Any, tags: Sequence[Tag]) -> tuple[list[Tag], Limits | None]:
    """The largest group of tags that cannot be told apart, and a window that shows them."""
    if len(tags) < 2:
        return [], None
    places = _in_axes(axes, [t[0] for t in tags], [t[1] for t in tags])
    gaps = np.abs(places[:, None] - places)
    near = (gaps[..., 0] < _CROWDED) & (gaps[..., 1] < 2.5 * _CROWDED)
    group = [
        tag for tag, is_near in zip(tags, near[np.argmax(near.sum(axis=1))], strict=True) if is_near
    ]
    spans = [(min(own), max(own)) for own in ([t[0] for t in group], [t[1] for t in group])]
    if len(group) < 2 or any(high - low <= 1e-9 * abs(high) for low, high in spans):
        return [], None
    (x0, x1), (y0, y1) = spans
    return group, (
        (x0 - 0.45 * (x1 - x0), x1 + 0.45 * (x1 - x0)),
        (y0 - 0.35 * (y1 - y0), y1 + 0.75 * (y1 - y0)),
    )


def emptiest_corner(axes: Any, figure: Figure, tags: Sequence[Tag]) -> tuple[float, ...]:
    marks = _in_axes(axes, [t[0] for t in tags], [t[1] for t in tags])
    points = np.vstack([_ink(axes, figure), *[marks] * 200])

    def covered(corner: tuple[float, ...]) -> int:
        x, y, width, height = corner
        return int(
            ((points > [x - 0.1, y - 0.08]) & (points < [x + width + 0.02, y + height + 0.02]))
            .all(axis=1)
            .sum()
        )

    return min(_CORNERS, key=covered)


def place_tags(axes: Any, figure: Figure, tags: Sequence[Tag], taken: list[Any]) -> None:
    """Each at the nearest spot that is clear of other tags and, if possible, of the lines."""
    from matplotlib.transforms import Bbox

    frame, scale = axes.get_window_extent(), axes.figure.dpi / 72
    ink = axes.transAxes.transform(_ink(axes, figure))
    angles = np.radians([45, 135, 315, 225, 90, 0, 180, 270])
    for x, y, text, on_spot in tags:
        spot = axes.transData.transform((x, y))
        if not frame.padded(1).contains(*spot):
            continue
        half = np.array([2.4 * len(text) + 1.5, 4.6]) * scale
        offsets = [(0.0, 0.0)] * on_spot + [
            (r * np.cos(a), r * np.sin(a)) for r in (9, 15, 23, 32, 44) for a in angles
        ]

        def box(offset: tuple[float, float], spot: Any = spot, half: Any = half) -> Any:
            centre = spot + np.array(offset) * scale
            return Bbox([centre - half, centre + half])

        def cost(offset: tuple[float, float], box: Any = box) -> float:
            own = box(offset)
            blocked = own.count_overlaps(taken) or not (
                frame.contains(*own.min) and frame.contains(*own.max)
            )
            return (
                1e3 * bool(blocked) + 20 * bool(own.count_contains(ink)) + float(np.hypot(*offset))
            )

        best = min(offsets, key=cost)
        taken.append(box(best))
        is_apart = np.hypot(*best) > (0 if on_spot else 10)
        leader = (
            {"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0, "shrinkB": 0 if on_spot else 2}
            if is_apart
            else None
        )
        padding = {"pad": 0.5, "facecolor": "none", "edgecolor": "none"}
        axes.annotate(
            printable(text),
            (x, y),
            best,
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=7.5,
            parse_math=False,
            arrowprops=leader,
            bbox=padding,
            zorder=6,
        )
