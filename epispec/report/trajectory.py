"""A trajectory as CSV, or as a figure."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from epispec.dynamics.run import Run
from epispec.dynamics.simulation import simulate
from epispec.dynamics.system import System
from epispec.errors import InputError, SimulationError
from epispec.model.model import Model
from epispec.model.phase import first_phase
from epispec.report.blocks import Figure, Series
from epispec.report.files import csv_text

_STYLES = ("solid", "dashed", "dashdot", "dotted")
_MAX_LINES = 12
_PEAKS = 4
_SETTLED = 0.01  # of each compartment's swing, over the last third


def as_csv(run: Run) -> str:
    rows = np.column_stack([run.time, run.states, *run.outputs.values()]).tolist()
    return csv_text(["time", *run.compartments, *run.outputs], rows)


def picture_format(path: Path) -> str:
    if (kind := path.suffix.lower().lstrip(".")) not in ("png", "svg", "pdf"):
        raise InputError(f"cannot draw {path}. End its name in .png, .svg or .pdf.")
    return kind


def run_figure(run: Run, model: Model) -> Figure:
    shown = dict(
        list(model.totals(dict(zip(run.compartments, run.states.T, strict=True))).items())[
            :_MAX_LINES
        ]
    )
    series = [
        Series(run.time, values, name, _STYLES[i % len(_STYLES)], i, label_is_formula=True)  # type: ignore[arg-type]
        for i, (name, values) in enumerate(shown.items())
    ]
    peaks = [peak for values in shown.values() if (peak := values.max()) > 0]
    is_log = bool(peaks) and max(peaks) > 50 * min(peaks) and run.states.min() >= 0
    lowest = min(peaks, default=1) * 1e-3
    limits = (lowest, 2 * max(peaks)) if is_log and (run.states < lowest).any() else None
    time = f"time ({model.time_unit})" if model.time_unit else "time"
    phased = ", through every phase" * bool(first_phase(model)[1])
    caption = f"The solution from the initial state{phased}."
    return Figure(
        "time-series",
        caption,
        time,
        "size of compartment",
        series,
        log_y=is_log,
        x_range=(0, run.time[-1]),
        y_range=limits,
    )


def course(model: Model) -> Run | None:
    """For as long as it takes to settle, or to show a few oscillations."""
    system, run = System(model), None
    rates = np.nan_to_num(
        system.at(np.array([*model.initial.values()])).jacobian, posinf=0, neginf=0
    )
    until = max(4 / (np.abs(np.linalg.eigvals(rates)).max() or 1), 10 * (model.period or 0))
    with suppress(SimulationError):
        for _ in range(30):
            run = simulate(model, float(f"{until:.1g}"), points=1501, rtol=1e-8)
            states = run.states[:, system.active]
            swing, late = np.ptp(states, axis=0), np.ptp(states[1000:], axis=0)
            turns = (np.diff(np.sign(np.diff(states, axis=0)), axis=0) < 0).sum(axis=0)
            is_far = np.abs(states[-1]).max(initial=0) > 1e3 * np.abs(states[0]).max(initial=0) > 0
            if (late <= _SETTLED * swing).all() or turns.max(initial=0) >= _PEAKS or is_far:
                break
            until *= 2
    return run


def course_figure(model: Model) -> Figure | None:
    run = course(model)
    return run_figure(run, model) if run else None
