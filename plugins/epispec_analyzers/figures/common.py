"""What to show of a state, and lines that change their dashes with their stability."""

from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from epispec import Model
from epispec.plugin import Series
from epispec.toolkit import System

DASHES: dict[Any, Any] = {True: "solid", False: "dashed", None: "dotted"}
WORDS = {True: "stable", False: "unstable", None: "undecided"}
_LOGARITHMIC = 300  # a range wider than this factor gets a logarithmic axis
_REFINED = 6


def shown_compartment(model: Model) -> str:
    """The first infected one that passes the infection on, or else the last."""
    system = System(model)
    healthy = ~system.mask(model.infected) * max(model.initial.values())
    slopes = system.at(healthy * 1.0).rates[:, 1:]
    infectious = (
        name
        for name in model.infected
        for flow, row in zip(system.flows, slopes, strict=True)
        if row[model.compartments.index(name)] > 0
        and name not in flow.sources
        and any(target in model.infected for target, _ in flow.targets)
    )
    return next(infectious, (model.infected or model.compartments)[-1]).partition("[")[0]


def height(model: Model, state: Mapping[str, Any], name: str) -> Any:
    return model.totals(state).get(name) or 0.0


def spans_decades(low: float, high: float) -> bool:
    return low > 0 and high > _LOGARITHMIC * low


def period_label(model: Model) -> str:
    return f"period ({model.time_unit})" if model.time_unit else "period"


def xy(points: Any) -> tuple[Any, Any]:
    x, y = np.transpose(points)
    return x, y


def smooth(x: Sequence[float], y: Sequence[float]) -> tuple[Any, Any]:
    """More points between those computed, with no overshoot, so that a fold looks round."""
    from scipy.interpolate import PchipInterpolator

    points = np.column_stack([x, y])
    steps = np.sqrt(
        np.linalg.norm(np.diff(points, axis=0) / (np.ptp(points, axis=0) + 1e-300), axis=1)
    )
    kept = np.append(True, steps > 1e-6)
    if kept.sum() < 3 or not np.isfinite(points).all():
        return x, y
    along = np.append(0, np.cumsum(steps))[kept]
    finer = np.interp(
        np.arange(_REFINED * (len(along) - 1) + 1) / _REFINED, np.arange(len(along)), along
    )
    return xy(PchipInterpolator(along, points[kept])(finer))


def runs(marks: Sequence[Any]) -> list[tuple[Any, slice]]:
    """The stretches with one mark. A point marked None takes the mark of its neighbour."""
    steps = [b if a is None else a for a, b in pairwise(marks)]
    # A single step between two bifurcation points has no mark of its own and is too short to see.
    for i, mark in enumerate(steps):
        around = [x for x in steps[max(i - 1, 0) : i + 2] if x is not None]
        if mark is None and around and len(around) == (i > 0) + (i < len(steps) - 1):
            steps[i] = around[0]
    found, start = [], 0
    for mark, group in groupby(steps):
        stop = start + len(list(group))
        found.append((mark, slice(start, stop + 1)))
        start = stop
    return found


def by_stability(
    x: Sequence[float], y: Sequence[float], stable: Sequence[bool | None], what: str, colour: int
) -> list[Series]:
    return [
        Series(*smooth(x[own], y[own]), f"{WORDS[mark]} {what}", DASHES[mark], colour)
        for mark, own in runs(stable)
    ]
