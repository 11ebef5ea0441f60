"""A Figure on matplotlib axes: legible in one journal column, in greyscale and without colour."""

import textwrap
from typing import Any

import numpy as np

from epispec.errors import printable
from epispec.expression.typeset import LATEX
from epispec.report.blocks import Figure, Series
from epispec.report.figures.labels import crowd, emptiest_corner, place_tags
from epispec.report.mathematics import parsed

COLUMN = 3.45  # inches
STYLE = {
    "font.size": 8,
    "font.family": "serif",
    "font.serif": ["STIXGeneral", "DejaVu Serif"],
    "mathtext.fontset": "stix",
    "axes.linewidth": 0.6,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "pdf.fonttype": 42,
    "svg.hashsalt": "epispec",
    "text.usetex": False,
}
# Okabe and Ito's colours. Each also has its own dashes or marker wherever it matters.
COLOURS = ["#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777"]
_FILLS = [
    "#ffffff",
    "#cfe3f3",
    "#f2c9a0",
    "#b5dcc8",
    "#e3e3e3",
    "#d9b3cc",
    "#f7efb0",
    "#9fb8d1",
    "#f5f0e6",
    "#c4bd97",
    "#8fc9c4",
    "#bdbdbd",
]
_DASHES: dict[str, Any] = {
    "solid": "-",
    "dashed": (0, (4, 2)),
    "dotted": (0, (1, 1.5)),
    "dashdot": (0, (5, 1.5, 1, 1.5)),
}


def lettering(text: str, is_formula: bool) -> dict[str, Any]:
    """Users' text never reaches matplotlib's parser; a formula does, rebuilt from its tree."""
    formula = parsed(text) if is_formula else None
    if formula is None:
        return {"text": printable(text), "parse_math": False}
    return {"text": f"${LATEX(formula)}$", "parse_math": True}


def _draw(axes: Any, series: Series) -> Any:
    colour = COLOURS[series.colour % len(COLOURS)]
    if series.style == "area":
        from matplotlib.patches import PathPatch
        from matplotlib.path import Path

        points = np.column_stack([series.x, series.y])
        rings = [
            ring[~np.isnan(ring[:, 0])]
            for ring in np.split(points, np.flatnonzero(np.isnan(points[:, 0])))
        ]
        path = Path.make_compound_path(
            *(Path(np.vstack([r, r[:1]]), closed=True) for r in rings if len(r) > 2)
        )
        fill = _FILLS[series.colour % len(_FILLS)]
        return axes.add_patch(
            PathPatch(path, facecolor=fill, edgecolor=fill, linewidth=0.4, zorder=0)
        )
    if series.style in _DASHES:
        return axes.plot(
            series.x,
            series.y,
            linestyle=_DASHES[series.style],
            color=colour,
            linewidth=0.6 if series.faint else 1.1,
        )[0]
    marker = {"filled": "o", "open": "o", "cross": "x", "plus": "+", "square": "s", "tag": ""}[
        series.style
    ]
    face = "white" if series.style == "open" else colour
    return axes.plot(
        series.x,
        series.y,
        linestyle="",
        marker=marker,
        markersize=3.5,
        color=colour,
        markerfacecolor=face,
        markeredgewidth=0.8,
        zorder=5,
    )[0]


def draw(figure: Figure, axes: Any) -> tuple[list[Any], list[dict[str, Any]]]:
    """Everything but the legend and the tags, which depend on the final layout."""
    handles: dict[str, Any] = {}
    for series in figure.series:
        handles.setdefault(series.label, _draw(axes, series))
    handles.pop("", None)
    axes.set(xscale="log" if figure.log_x else "linear", yscale="log" if figure.log_y else "linear")
    axes.autoscale_view()
    axes.set_xlim(figure.x_range)
    axes.set_ylim(figure.y_range)
    for label, text in ((axes.xaxis.label, figure.x), (axes.yaxis.label, figure.y)):
        label.set(**lettering(text, " " not in text and text not in ("time", "period")))
    if figure.rows:
        axes.set_yticks(range(len(figure.rows)), [lettering(x, True)["text"] for x in figure.rows])
        for label, name in zip(axes.get_yticklabels(), figure.rows, strict=True):
            label.set_parse_math(lettering(name, True)["parse_math"])
        axes.tick_params(axis="y", length=0)
    is_formula = {series.label: series.label_is_formula for series in figure.series}
    wrapped = [
        lettering(x if is_formula[x] else textwrap.fill(x, 58), is_formula[x]) for x in handles
    ]
    return list(handles.values()), wrapped


def add_legend(owner: Any, handles: list[Any], labels: list[dict[str, Any]], **where: Any) -> None:
    if not handles:
        return
    longest = max(6 if label["parse_math"] else len(label["text"]) for label in labels)
    columns = int(np.clip(62 // (longest + 8), 1, 5))
    legend = owner.legend(
        handles, ["-"] * len(handles), ncols=columns, columnspacing=1.2, labelspacing=0.3, **where
    )
    for text, label, handle in zip(legend.get_texts(), labels, legend.legend_handles, strict=True):
        text.set(**label)
        if hasattr(handle, "set_edgecolor"):
            handle.set_edgecolor("#777777")


def finish(figure: Figure, axes: Any) -> None:
    """Tags, and an inset where they crowd."""
    tags = [
        (x, y, tag, s.style == "tag")
        for s in figure.series
        for x, y, tag in zip(s.x, s.y, s.tags, strict=False)
    ]
    crowded, limits = crowd(axes, tags) if figure.inset else ([], None)
    taken = []
    if limits:
        corner = emptiest_corner(axes, figure, tags)
        inset = axes.inset_axes(corner)
        for series in figure.series:
            _draw(inset, series)
        inset.set(xlim=limits[0], ylim=limits[1])
        inset.tick_params(labelsize=6, length=2, pad=1.5)
        inset.locator_params(nbins=3)
        if np.abs(limits).max() < 1e5 and min(limits[0][1], limits[1][1]) > 1e-3:
            inset.ticklabel_format(style="plain")
        inset.xaxis.offsetText.set_size(6)
        inset.yaxis.offsetText.set_size(6)
        axes.indicate_inset(
            [limits[0][0], limits[1][0], np.ptp(limits[0]), np.ptp(limits[1])],
            edgecolor="#555555",
            linewidth=0.6,
            alpha=1,
        )
        inset.apply_aspect()
        inset.set_position(inset.get_axes_locator()(inset, None))
        place_tags(inset, figure, crowded, [])
        taken = [inset.get_tightbbox()]
    place_tags(axes, figure, [tag for tag in tags if tag not in crowded], taken)


def plot_on(figure: Figure, axes: Any) -> None:
    """On axes of the user's."""
    add_legend(axes, *draw(figure, axes), loc="upper center", bbox_to_anchor=(0.5, -0.15))
    finish(figure, axes)


def as_matplotlib(figure: Figure) -> Any:
    """A figure one column wide, as tall as its legend needs."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure as Canvas

    canvas = Canvas(figsize=(COLUMN, 3), dpi=100)
    FigureCanvasAgg(canvas)
    axes: Any = canvas.add_axes((0.15, 0.15, 0.8, 0.8))
    add_legend(canvas, *draw(figure, axes), loc="lower center", borderaxespad=0.2)
    below = 0.42 + sum(legend.get_window_extent().height / 100 for legend in canvas.legends)
    tall = 0.2 + 0.16 * len(figure.rows) if figure.rows else 2.3
    height = below + tall + 0.17
    canvas.set_size_inches(COLUMN, height)
    left = 0.05 + (axes.get_window_extent().x0 - axes.yaxis.get_tightbbox().x0) / 100
    axes.set_position((left / COLUMN, below / height, 1 - (left + 0.15) / COLUMN, tall / height))
    finish(figure, axes)
    return canvas
