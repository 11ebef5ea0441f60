"""Bifurcation diagrams, against a parameter and against R0, and the periods of cycles."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from epispec.plugin import Figure, Series
from epispec.toolkit import Algebra, System, relations_in
from epispec_analyzers.figures.common import (
    by_stability,
    height,
    period_label,
    shown_compartment,
    spans_decades,
)
from epispec_analyzers.reproduction import reproduction_of

_TAGS = {
    "transcritical": ("T", "transcritical"),
    "fold": ("F", "fold"),
    "hopf": ("H", "Hopf"),
    "corner": ("C", "corner"),
    "pitchfork": ("P", "pitchfork"),
}
_CYCLE_TAGS = {
    "fold": ("FC", "fold of cycles"),
    "period-doubling": ("PD", "period doubling"),
    "torus": ("NS", "torus"),
    "homoclinic": ("Hom", "homoclinic"),
    "branch-point": ("B", "branch point"),
}


def _key(words: list[tuple[str, str]]) -> str:
    return f" {'; '.join(f'{tag}: {word}' for tag, word in dict.fromkeys(words))}." * bool(words)


def _cycles_along(report: Any, parameter: str) -> Any:
    found = report.get("cycles")
    diagrams = found.diagrams if found and found.status == "ok" else []
    return next((diagram for diagram in diagrams if diagram.parameter == parameter), None)


def _nearest(cycles: Any, point: Any) -> Any:
    every = (cycle for branch in cycles.branches for cycle in branch.points)
    return min(
        every, key=lambda c: (abs(c.value - point.value), abs(c.period - (point.period or 0)))
    )


def diagram_figure(report: Any, steady: Any, cycles: Any) -> Figure:
    model, name, either = report.model, shown_compartment(report.model), steady or cycles
    series, marks = list[Series](), list[tuple[float, float, tuple[str, str]]]()
    for branch in steady.branches if steady else ():
        x, y = zip(*((p.value, height(model, p.state, name)) for p in branch.points), strict=True)
        if branch.kind != "trivial" or not any(
            other.kind == "disease-free" for other in steady.branches
        ):
            series += by_stability(x, y, [p.stable for p in branch.points], "equilibrium", 0)
    for point in steady.points if steady else ():
        marks.append((point.value, height(model, point.state, name), _TAGS[point.kind]))

    def extreme(cycle: Any, end: int) -> float:
        return float(height(model, {key: ends[end] for key, ends in cycle.range.items()}, name))

    for branch in cycles.branches if cycles else ():
        for end in (0, 1):
            x, y = zip(*((c.value, extreme(c, end)) for c in branch.points), strict=True)
            series += by_stability(x, y, [c.stable for c in branch.points], "cycle", 2)
    for point in cycles.points if cycles else ():
        marks.append((point.value, extreme(_nearest(cycles, point), 1), _CYCLE_TAGS[point.kind]))
    if marks:
        x, y, words = zip(*marks, strict=True)
        series.append(Series(x, y, style="filled", tags=[tag for tag, _ in words]))
    what = (
        "Equilibria"
        if not cycles or not cycles.branches
        else "Equilibria and the extremes of cycles"
        if steady
        else "The extremes of cycles"
    )
    caption = f"{what} against {either.parameter}.{_key([words for *_, words in marks])}"
    heights = np.concatenate([s.y for s in series])
    top = 4 * np.quantile(heights, 0.8)  # a branch that runs to infinity must not flatten the rest
    limits = (-0.03 * top, top) if heights.max() > 100 * top > 0 else None
    return Figure(
        f"bifurcation-{either.parameter}",
        caption,
        either.parameter,
        name,
        series,
        spans_decades(*either.range),
        False,
        either.range,
        limits,
        True,
    )


def _r0_along(report: Any, diagram: Any) -> Callable[[Any], Any] | None:
    """R0 as a function of the parameter, if it has one and moves one way."""
    model, name, found = report.model, diagram.parameter, report.get("r0")
    if not found or found.status != "ok":
        return None
    free = max(
        (b for b in diagram.branches if b.kind == "disease-free"),
        key=lambda b: sum(x or 0 for x in b.points[len(b.points) // 2].state.values()),
        default=None,
    )
    if free is None:
        return None
    values = np.unique(
        [
            p.value
            for p in [*free.points, *diagram.points]
            if min(q.value for q in free.points) <= p.value <= max(q.value for q in free.points)
        ]
    )
    if found.formula:
        [(formula, _)] = relations_in(model, f"{found.formula} >= 0")
        values = np.union1d(values, np.linspace(values[0], values[-1], 400))
        numbers = np.array([Algebra(model.parameters | {name: x}).value(formula) for x in values])
    else:
        system, whole = System(model, vary=[name]), reproduction_of(System(model))
        values, first = np.unique([p.value for p in free.points], return_index=True)
        numbers = np.array(
            [
                whole.number(system.at(system.vector(free.points[i].state), np.array([x])))
                for x, i in zip(values, first, strict=True)
            ]
        )
    changes = np.diff(numbers)
    if (
        not np.isfinite(numbers).all()
        or np.ptp(numbers) < 1e-9
        or (changes.min() < -1e-12 and changes.max() > 1e-12)
    ):
        return None
    return lambda x: np.interp(x, values, numbers, np.nan, np.nan)


def bifurcation_figures(result: Any, report: Any) -> list[Figure]:
    drawn = [
        (diagram, diagram_figure(report, diagram, _cycles_along(report, diagram.parameter)))
        for diagram in result.diagrams
        if diagram.branches
    ]
    figures = [figure for _, figure in drawn]
    # Against R0, a parameter that reaches the threshold shows the most.
    for diagram, figure in sorted(drawn, key=lambda x: not any(p.direction for p in x[0].points)):
        if r0 := _r0_along(report, diagram):
            figures.insert(figures.index(figure) + 1, _against_r0(figure, r0))
            break
    return figures


def _against_r0(figure: Figure, r0: Callable[[Any], Any]) -> Figure:
    series = [replace(each, x=r0(each.x)) for each in figure.series]
    ends = np.nanmin(every := np.concatenate([s.x for s in series])), np.nanmax(every)
    return replace(
        figure,
        name="bifurcation-R0",
        caption=figure.caption.replace(
            f"against {figure.x}.", f"against R0, as {figure.x} varies."
        ),
        x="R0",
        series=series,
        x_range=ends,
        log_x=spans_decades(*ends),
    )


def cycle_figures(result: Any, report: Any) -> list[Figure]:
    figures, steady = [], report.get("bifurcation")
    drawn = (
        [d.parameter for d in steady.diagrams if d.branches]
        if steady and steady.status == "ok"
        else []
    )
    for diagram in (diagram for diagram in result.diagrams if diagram.branches):
        name, series = diagram.parameter, list[Series]()
        if name not in drawn:
            figures.append(diagram_figure(report, None, diagram))
        for branch in diagram.branches:
            x, y, stable = zip(*((c.value, c.period, c.stable) for c in branch.points), strict=True)
            series += by_stability(x, y, stable, "cycle", 2)
        periods = np.concatenate([each.y for each in series])
        words = [_CYCLE_TAGS[point.kind] for point in diagram.points]
        spots = [_nearest(diagram, point) for point in diagram.points]
        series.append(
            Series(
                [c.value for c in spots],
                [c.period for c in spots],
                style="filled",
                tags=[tag for tag, _ in words],
            )
        )
        if not report.model.period or name in drawn:
            is_log = periods.max() > 20 * periods.min()
            figures.append(
                Figure(
                    f"period-{name}",
                    f"The period of the cycles against {name}.{_key(words)}",
                    name,
                    period_label(report.model),
                    series,
                    spans_decades(*diagram.range),
                    is_log,
                )
            )
    return figures
