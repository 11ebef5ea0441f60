"""Figures as files: pictures, and their data."""

import io
import re
import warnings
from collections.abc import Sequence
from typing import Any

from epispec.report.blocks import Figure
from epispec.report.figures.drawing import STYLE, as_matplotlib
from epispec.report.figures.flow_diagram import FlowDiagram
from epispec.report.files import csv_text

Picture = Figure | FlowDiagram
FORMATS = ("pdf", "svg", "png")
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}


def file_names(pictures: Sequence[Picture]) -> list[str]:
    names: list[str] = []
    for picture in pictures:
        name = re.sub(r"[^A-Za-z0-9]+", "-", picture.name).strip("-") or "figure"
        names.append(f"{name}-{len(names) + 1}" if name.lower() in map(str.lower, names) else name)
    return names


def rendered(picture: Any, formats: Sequence[str]) -> dict[str, bytes]:
    """Of a Figure, or of anything with `as_matplotlib()`."""
    import matplotlib

    found = {}
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = as_matplotlib(picture) if isinstance(picture, Figure) else picture.as_matplotlib()
        for kind in formats:
            buffer = io.BytesIO()
            canvas.savefig(buffer, format=kind, dpi=300, metadata=_UNDATED[kind])
            found[kind] = buffer.getvalue()
    return found


def data(picture: Picture) -> str:
    """A row with no numbers separates two pieces of one series."""
    if isinstance(picture, FlowDiagram):
        return csv_text(
            ["from", "to", "rate"], [(*pair, rate) for pair, rate in picture.arrows.items()]
        )
    rows = [
        (
            number,
            series.label,
            series.style,
            float(x),
            float(y),
            series.tags[i] if series.tags else "",
        )
        for number, series in enumerate(picture.series, 1)
        for i, (x, y) in enumerate(zip(series.x, series.y, strict=True))
    ]
    return csv_text(["series", "label", "style", picture.x, picture.y, "tag"], rows)
