"""The two-parameter diagram, and a slice through the basins."""

from typing import Any

import numpy as np

from epispec.plugin import Figure, Series
from epispec_analyzers.figures.common import runs, smooth, spans_decades, xy

_LINES: dict[str, tuple[str, Any, int]] = {
    "transcritical": ("transcritical", "solid", 0),
    "fold": ("fold", "dashdot", 1),
    "supercritical": ("supercritical Hopf", "solid", 2),
    "subcritical": ("subcritical Hopf", "dashed", 2),
    "hopf": ("Hopf", "dotted", 2),
    "fold-of-cycles": ("fold of cycles", "dashed", 3),
    "homoclinic": ("homoclinic (approximated by a long period)", "dotted", 0),
    "corner": ("corner", "dashed", 7),
    "edge": ("a branch leaves the feasible region", "dotted", 7),
}
_TAGS = {
    "bogdanov-takens": ("BT", "Bogdanov-Takens"),
    "bautin": ("GH", "Bautin"),
    "cusp": ("CP", "cusp"),
    "zero-hopf": ("ZH", "zero-Hopf"),
    "double-hopf": ("HH", "double Hopf"),
    "direction-change": ("Q", "forward turns backward"),
}
_GAP = [(np.nan, np.nan)]


def plane_figures(result: Any) -> list[Figure]:
    (first, second), series = result.parameters, list[Series]()
    for region in result.regions:
        rings = [
            [(a, y) for y, a, _ in strip] + [(b, y) for y, _, b in strip[::-1]] + _GAP
            for strip in region.strips
        ]
        if rings:
            series.append(
                Series(
                    *xy(np.vstack(rings)),
                    f"{region.number}: {region.description}",
                    "area",
                    region.number - 1,
                )
            )
    for curve in result.curves:
        x, y = zip(*(point.at.values() for point in curve.points), strict=True)
        marks = [p.criticality if p.criticality in _LINES else None for p in curve.points]
        for mark, own in runs(marks):
            label, dashes, colour = _LINES[mark or curve.kind]
            series.append(Series(*smooth(x[own], y[own]), label, dashes, colour))
    style: Any
    for items, style in ((result.points, "filled"), (result.regions, "tag")):
        places = [each.sample if style == "tag" else each.at for each in items]
        tags = [str(each.number) if style == "tag" else _TAGS[each.kind][0] for each in items]
        series.append(
            Series([x[first] for x in places], [x[second] for x in places], style=style, tags=tags)
        )
    key = "; ".join(dict.fromkeys(": ".join(_TAGS[point.kind]) for point in result.points))
    caption = (
        f"The plane of {first} and {second}, with its numbered regions.{f' {key}.' * bool(key)}"
    )
    x_range, y_range = result.ranges[first], result.ranges[second]
    return [
        Figure(
            "plane",
            caption,
            first,
            second,
            series,
            spans_decades(*x_range),
            spans_decades(*y_range),
            x_range,
            y_range,
        )
    ]


def basin_figures(result: Any) -> list[Figure]:
    if not (basin := result.basin):
        return []

    def edges(centres: Any) -> Any:
        half = (centres[1] - centres[0]) / 2
        return np.append(np.array(centres) - half, centres[-1] + half)

    xs, ys = edges(basin.x), np.exp(edges(np.log(basin.y))) if basin.logarithmic else edges(basin.y)
    series = []
    for k, attractor in enumerate(result.attractors):
        cells = np.argwhere(np.array(basin.attractor) == k)
        rings = [
            [(xs[i], ys[j]), (xs[i + 1], ys[j]), (xs[i + 1], ys[j + 1]), (xs[i], ys[j + 1]), *_GAP]
            for j, i in cells
        ]
        if rings:
            series.append(
                Series(
                    *xy(np.vstack(rings)),
                    f"to {attractor.words}",
                    "area",
                    (4, 7, 2, 3, 5, 6, 1)[k % 7],
                )
            )
    caption = (
        f"Where each start leads, in a slice through {' and '.join(basin.axes)}. Other infected "
        "compartments start nearly empty, and the rest as in the initial state. White starts "
        "are infeasible or had not settled."
    )
    return [
        Figure(
            "basins",
            caption,
            basin.axes[0],
            basin.axes[1],
            series,
            False,
            basin.logarithmic,
            (xs[0], xs[-1]),
            (ys[0], ys[-1]),
        )
    ]
