"""Tornado figures: a bar for each parameter, the longest on top."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epispec.plugin import Figure, Series
from epispec_analyzers.figures.common import xy

_MAX_BARS = 18
_GAP = (np.nan, np.nan)


def _tornado(
    name: str, caption: str, quantity: str, bars: Mapping[str, tuple[float, ...]]
) -> Figure:
    """Each bar is its length, then the ends of its interval if it has one."""
    names = sorted(bars, key=lambda key: -round(abs(bars[key][0]), 9))[:_MAX_BARS][::-1]
    series = [Series([0, 0], [-1, len(names)], faint=True)]
    for sign, colour in ((1, 2), (-1, 7)):
        rings = [
            corner
            for y, x in enumerate(bars[key][0] for key in names)
            for corner in ((0, y - 0.35), (x, y - 0.35), (x, y + 0.35), (0, y + 0.35), _GAP)
            if sign * x > 0
        ]
        series += [Series(*xy(rings), style="area", colour=colour)] if rings else []
    for y, (_, *ends) in enumerate(map(bars.__getitem__, names)):
        series += [Series(ends, [y, y])] if ends else []
    caption += f" Only the {_MAX_BARS} largest are shown." * (len(bars) > _MAX_BARS)
    return Figure(name, caption, quantity, "", series, y_range=(-0.7, len(names) - 0.3), rows=names)


def tornado_figures(result: Any) -> list[Figure]:
    figures = []
    if bars := {name: (x,) for name, x in result.ranked if abs(x) > 1e-12}:
        caption = "The elasticity of R0 to each parameter that moves it."
        figures.append(_tornado("tornado", caption, "elasticity of R0", bars))
    if result.over_ranges and len(result.over_ranges.prcc) > 1:
        own = {k: (x.value, x.low, x.high) for k, x in result.over_ranges.prcc.items()}
        caption = "The partial rank correlation of R0 with each varied parameter, and its interval."
        figures.append(_tornado("tornado-prcc", caption, "partial rank correlation", own))
    return figures
