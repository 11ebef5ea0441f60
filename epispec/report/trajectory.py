"""A trajectory as CSV, or as a picture."""

import io
from pathlib import Path

from epispec.dynamics.simulation import Run
from epispec.errors import InputError
from epispec.model.model import Model

_FORMATS = ("png", "svg", "pdf")
_DASHES = ("-", "--", "-.", ":")


def as_csv(run: Run) -> str:
    # Names are letters, digits and '_', so no cell needs quoting or can start a formula.
    rows = [
        ",".join(map(repr, [t, *row]))
        for t, row in zip(run.time.tolist(), run.states.tolist(), strict=True)
    ]
    return "\n".join([",".join(["time", *run.compartments]), *rows, ""])


def picture_format(path: Path) -> str:
    if (kind := path.suffix.lower().lstrip(".")) not in _FORMATS:
        raise InputError(f"cannot draw {path}. End its name in .png, .svg or .pdf.")
    return kind


def as_picture(run: Run, model: Model, kind: str) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.add_subplot()
    lines = [
        axes.plot(run.time, values, _DASHES[i % len(_DASHES)])[0]
        for i, values in enumerate(run.states.T)
    ]
    axes.set_xlabel(f"time ({model.time_unit})" if model.time_unit else "time", parse_math=False)
    axes.set_title(model.name, parse_math=False, wrap=True)
    axes.set_xlim(0, run.time[-1])
    figure.legend(lines, run.compartments, loc="outside right center", frameon=False)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=200)
    return buffer.getvalue()
