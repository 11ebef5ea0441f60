"""Phase portraits, and eigenvalues."""

import itertools
from contextlib import suppress
from typing import Any

import numpy as np

import epispec
from epispec.plugin import Figure, Series
from epispec.toolkit import Array, System
from epispec_analyzers.figures.common import DASHES, WORDS, height, shown_compartment, xy

_GRID = 90
_FILLED, _HOLLOW = ("filled", "square"), ("open", "cross", "plus")  # for stable, and unstable


def eigenvalue_figure(result: Any) -> list[Figure]:
    points = [point for point in result.points if point.eigenvalues]
    if not points:
        return []
    values = np.array([complex(*z) for point in points for z in point.eigenvalues])
    leading = np.array([complex(*z) for point in points for z in point.eigenvalues[:2]])
    # The fast ones would squeeze those that matter into the imaginary axis.
    reach = min(np.abs(values).max(), 12 * np.sort(np.abs(leading))[len(leading) // 2]) or 1.0
    hidden = int((values.real < -1.1 * reach).sum())
    tall = 1.3 * np.abs(values.imag).max() or reach / 2
    markers: Any = {True: itertools.cycle(_FILLED), False: itertools.cycle(_HOLLOW)}
    series = [Series([0, 0], [-tall, tall], style="dotted", colour=7, faint=True)]
    series += [
        Series(*xy(p.eigenvalues), f"{p.label} ({p.kind})", next(markers[bool(p.stable)]), i)
        for i, p in enumerate(points)
    ]
    shown = values.real[values.real >= -1.1 * reach]
    left, right = min(shown.min(initial=0), 0), max(shown.max(initial=0), 0)
    margin = 0.08 * (right - left) or 1.0
    caption = (
        "The eigenvalues at each equilibrium."
        + f" Those further left ({hidden}) are not shown." * bool(hidden)
    )
    return [
        Figure(
            "eigenvalues",
            caption,
            "real part",
            "imaginary part",
            series,
            x_range=(left - margin, right + margin),
            y_range=(-tall, tall),
        )
    ]


def _axes(model: epispec.Model) -> tuple[str, str] | None:
    """The compartment that infection drains, or another, and the shown one."""
    system, second = System(model), shown_compartment(model)
    drained = [
        name
        for flow in system.flows
        if any(x in model.infected for x, _ in flow.targets)
        for name in flow.sources
    ]
    names = [
        name.partition("[")[0]
        for name in [*drained, *system.names(system.active)]
        if name not in model.infected
    ]
    names += [name.partition("[")[0] for name in model.infected]
    first = next((name for name in names if name != second), None)
    return (first, second) if first else None


def portrait_figure(report: Any) -> list[Figure]:
    model, points = (
        report.model,
        list(zip(report["equilibria"].points, report["stability"].points, strict=True)),
    )
    if not points or not (axes := _axes(model)):
        return []

    def projected(state: Any) -> tuple[Any, Any]:
        totals = model.totals(state)
        return totals.get(axes[0], 0.0), totals.get(axes[1], 0.0)

    series, cycles = list[Series](), report.get("cycles")
    rates = [abs(complex(*z)) for _, local in points for z in local.eigenvalues if any(z)]
    decay = [
        abs(local.eigenvalues[0][0])
        for _, local in points
        if local.stable and local.eigenvalues and local.eigenvalues[0][0]
    ]
    turns = [
        abs(local.eigenvalues[0][1])
        for _, local in points
        if local.eigenvalues and local.eigenvalues[0][1]
    ]
    until = min(6 / min(decay or [1e-300]), 60 / min(turns or [1e-300]), 40 / min(rates or [1]))
    with suppress(epispec.SimulationError):
        # The first outbreak can be over in a thousandth of the time that it takes to settle.
        runs = [epispec.simulate(model, until / 20**k, points=4000, rtol=1e-8) for k in (2, 1, 0)]
        states = np.concatenate([run.states[200 * bool(k) :] for k, run in enumerate(runs)])
        path = projected(dict(zip(model.compartments, states.T, strict=True)))
        series.append(Series(*path, "from the initial state", colour=7, faint=True))
    for cycle in cycles.present if cycles and cycles.status == "ok" else ():
        series.append(
            Series(
                *projected({k: np.array(x) for k, x in cycle.path.items()}),
                f"{WORDS[cycle.stable]} cycle",
                DASHES[cycle.stable],
                2,
            )
        )
    for point, local in points:
        x, y = ([height(model, point.state, name)] for name in axes)
        series.append(
            Series(
                x,
                y,
                f"{WORDS[local.stable]} equilibrium",
                "filled" if local.stable else "open",
                tags=[point.label],
            )
        )
    right, top = (1.08 * max(np.max(getattr(each, key)) for each in series) or 1.0 for key in "xy")
    plane = _Plane.of(model, axes)
    extras = (
        [*plane.nullclines(right, top), *plane.separatrices(points, right, top)] if plane else []
    )
    caption = (
        "The phase plane."
        if plane
        else f"The phase portrait, projected onto {axes[0]} and {axes[1]}."
    )
    return [
        Figure(
            "phase-portrait",
            caption,
            *axes,
            extras + series,
            x_range=(-0.03 * right, right),
            y_range=(-0.04 * top, top),
        )
    ]


def attractor_figures(result: Any, report: Any) -> list[Figure]:
    """Those that no other figure shows: tori, chaos, and forced cycles."""
    model = report.model
    shown = [
        each for each in result.attractors if each.path and (each.kind != "cycle" or each.multiple)
    ]
    if not shown or not (axes := _axes(model)):
        return []
    styles: tuple[Any, ...] = ("solid", "dashed", "dashdot", "dotted")
    paths = [model.totals({k: np.array(x) for k, x in each.path.items()}) for each in shown]
    series = [
        Series(
            path[axes[0]], path[axes[1]], each.words, styles[i % 4], i, faint=each.kind != "cycle"
        )
        for i, (each, path) in enumerate(zip(shown, paths, strict=True))
    ]
    heights = np.concatenate([each.y for each in series])
    return [
        Figure(
            "attractors",
            f"The attractors, projected onto {axes[0]} and {axes[1]}.",
            *axes,
            series,
            log_y=bool(0 < 1e3 * heights.min() < heights.max()),
        )
    ]


class _Plane:
    """A model whose two shown compartments obey equations of their own."""

    def __init__(
        self, system: System, own: list[int], base: Array, spans: Array, names: tuple[str, str]
    ) -> None:
        self.system, self.own, self.base, self.spans, self.names = system, own, base, spans, names

    @staticmethod
    def of(model: epispec.Model, axes: tuple[str, str]) -> "_Plane | None":
        if not set(axes) <= set(model.compartments):
            return None
        system, count = System(model), len(model.compartments)
        own = [model.compartments.index(name) for name in axes]
        base, spans = np.array([*model.initial.values()]), np.eye(count)[own]
        fixed = set(axes)
        for total, _ in system.conserved:  # a total of the two and one more fixes that one
            if len(others := total.names - set(axes)) == 1 and str(total).count("*") == 0:
                fixed |= others
                spans[:, model.compartments.index(min(others))] = [
                    -(name in total.names) for name in axes
                ]
        read = set().union(*(system.equations[name].names for name in axes)) & set(
            model.compartments
        )
        return _Plane(system, own, base - base[own] @ spans, spans, axes) if read <= fixed else None

    def field(self, points: Array) -> Array:
        states = self.base + points @ self.spans
        with np.errstate(all="ignore"):
            return np.where(
                states.min(axis=1, keepdims=True) >= -1e-12,
                self.system.at_each(states).field[:, self.own, 0],
                np.nan,
            )

    def nullclines(self, right: float, top: float) -> list[Series]:
        import contourpy

        x, y = np.meshgrid(*(np.linspace(1e-4, 1, _GRID) * end for end in (right, top)))
        slopes, series = self.field(np.column_stack([x.ravel(), y.ravel()])), []
        for i, name in enumerate(self.names):
            lines: Any = contourpy.contour_generator(
                x, y, np.ma.masked_invalid(slopes[:, i].reshape(x.shape))
            ).lines(0)
            series += [
                Series(
                    *xy(line),
                    f"nullcline of {name}",
                    ("dotted", "dashdot")[i],
                    (1, 3)[i],
                    faint=True,
                )
                for line in lines
            ]
        return series

    def separatrices(self, points: list[Any], right: float, top: float) -> list[Series]:
        """Each interior saddle's manifolds, followed at constant speed across the picture."""
        size, series = np.array([right, top]), []

        def heading(z: Array, sign: Array) -> Array:
            speed = self.field(z * size) / size
            return sign[:, None] * speed / np.linalg.norm(speed, axis=1, keepdims=True).clip(1e-300)

        for point, _ in points:
            x = self.system.vector(point.state)
            rates, vectors = np.linalg.eig(
                np.nan_to_num(self.system.at(x).jacobian[self.own] @ self.spans.T)
            )
            if np.prod(rates).real >= 0 or not x[self.own].all():
                continue
            directions = vectors.real.T / size
            directions = (
                np.vstack([directions, -directions])
                / np.tile(np.linalg.norm(directions, axis=1), 2)[:, None]
            )
            sign, path = np.tile(np.sign(rates.real), 2), [x[self.own] / size + 1e-3 * directions]
            for _ in range(1500):
                path.append(
                    path[-1] + 2e-3 * heading(path[-1] + 1e-3 * heading(path[-1], sign), sign)
                )
            for own, line in zip(sign, np.array(path).transpose(1, 0, 2) * size, strict=True):
                series.append(
                    Series(
                        *xy(line),
                        "separatrix" if own < 0 else "unstable manifold",
                        "dashed" if own < 0 else "solid",
                        4,
                    )
                )
        return series
