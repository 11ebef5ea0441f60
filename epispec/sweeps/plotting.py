"""A sweep as lines or heat maps."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epispec.errors import InputError
from epispec.report.figures.drawing import COLOURS, COLUMN, add_legend, lettering
from epispec.sweeps.design import Design, Grid
from epispec.sweeps.job import REASON

_MAX_VECTOR = 2000  # points or cells, past which they are drawn as pixels


def outputs(design: Design, columns: Mapping[str, Any]) -> list[str]:
    given = next(design.chunks(1))
    return [name for name in columns if name not in given and name != REASON]


def _label(target: Any, text: str) -> None:
    target.set(**lettering("R0", True) if text == "r0" else lettering(text, False))


def draw(axes: Any, design: Design, columns: Mapping[str, Any], output: str) -> None:
    """Against the first varied parameter, or over the first two."""
    if output not in columns:
        raise InputError(f"there is no output {output!r}.")
    names, values, kinds = list(design.scales)[:2], columns[output], []
    if values.dtype == object:
        kinds = sorted(set(values) - {""})
        values = np.array([kinds.index(x) if x else np.nan for x in values])
    places = [columns[name] for name in names]
    for name, axis, rescale in zip(
        names, (axes.xaxis, axes.yaxis), (axes.set_xscale, axes.set_yscale), strict=False
    ):
        axis.label.set(**lettering(name, True))
        rescale("log" if design.scales[name].is_log else "linear")
    if len(names) == 2:
        _over_two(axes, design, places, values, kinds, output)
        return
    order, is_line = np.argsort(places[0]), isinstance(design, Grid) and not kinds
    style = {"linewidth": 1.1} if is_line else {"linestyle": "", "marker": ".", "markersize": 3}
    axes.plot(
        places[0][order],
        values[order],
        color="black",
        rasterized=len(order) > _MAX_VECTOR and not is_line,
        **style,
    )
    if kinds:
        axes.set_yticks(
            range(len(kinds)), [lettering(x, False)["text"] for x in kinds], parse_math=False
        )
    _label(axes.yaxis.label, output)


def _over_two(
    axes: Any, design: Design, places: list[Any], values: Any, kinds: list[str], output: str
) -> None:
    from matplotlib import colormaps
    from matplotlib.patches import Patch

    # Viridis is ordered in lightness too, so it reads in greyscale.
    shades = colormaps["viridis"].resampled(max(len(kinds), 2)) if kinds else colormaps["viridis"]
    style = {"cmap": shades, "rasterized": len(values) > _MAX_VECTOR}
    style |= {"vmin": 0, "vmax": max(len(kinds) - 1, 1)} if kinds else {}
    if isinstance(design, Grid) and len(design.shape) == 2 and min(design.shape) > 1:
        order = np.lexsort(places[::-1])
        x, y, z = (own[order].reshape(design.shape) for own in (*places, values))
        drawn = axes.pcolormesh(x, y, z, shading="nearest", **style)
        axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
        if output == "r0" and (z < 1).any() and (z > 1).any():
            axes.contour(x, y, z, [1], colors=COLOURS[5], linewidths=1).clabel(fmt="%g")
    else:
        size = np.clip(2e4 / len(values), 1, 20)
        drawn = axes.scatter(*places, s=size, c=values, linewidths=0, **style)
    if kinds:
        patches = [Patch(facecolor=shades(i)) for i in range(len(kinds))]
        labels = [lettering(kind, False) for kind in kinds]
        add_legend(axes, patches, labels, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    else:
        _label(axes.figure.colorbar(drawn, ax=axes).ax.yaxis.label, output)


@dataclass(frozen=True)
class Panels:
    """Every output, one above the other."""

    design: Design
    columns: Mapping[str, Any]

    def as_matplotlib(self) -> Any:
        from matplotlib.figure import Figure

        shown = outputs(self.design, self.columns)
        canvas = Figure(figsize=(COLUMN, 2.6 * len(shown)), layout="constrained")
        for axes, output in zip(
            canvas.subplots(len(shown), squeeze=False).flat, shown, strict=True
        ):
            draw(axes, self.design, self.columns, output)
        return canvas
