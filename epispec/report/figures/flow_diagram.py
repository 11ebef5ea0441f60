"""The flow diagram. Compartments stand in one column, and every rate has a line of its own."""

import random
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from epispec.expression.evaluate import evaluate
from epispec.expression.tree import TIME_NAME
from epispec.model.model import Model, spec_of
from epispec.report.figures.drawing import COLUMN, lettering
from epispec.spec.spec import Flow

MAX_COMPARTMENTS = 20
_MAX_SHARES = 10
_BOX, _LINE, _GAP, _LANE = 0.5, 0.24, 0.44, 0.1  # inches


def _origins(model: Model, flows: list[Flow]) -> dict[int, int]:
    """For equations: the loss that each gain comes from, where some gains add up to it."""
    generator = random.Random(0)
    values = {name: generator.uniform(0.1, 0.4) for name in [*model.parameters, TIME_NAME]}
    states = [{name: generator.uniform(1, 2) for name in model.compartments} for _ in range(2)]
    rates = np.transpose([evaluate([flow.rate for flow in flows], values | x) for x in states])
    origins: dict[int, int] = {}
    for loss in (i for i, flow in enumerate(flows) if flow.is_term and not flow.targets):
        [name] = flows[loss].sources
        gains = [i for i, x in enumerate(flows) if x.targets and name in x.sources]
        gains = [i for i in gains if i not in origins][:_MAX_SHARES]
        groups = (own for size in range(len(gains)) for own in combinations(gains, size + 1))
        whole = (
            own for own in groups if np.allclose(rates[list(own)].sum(0), rates[loss], 1e-12, 0)
        )
        origins |= dict.fromkeys(next(whole, ()), loss)
    return origins


@dataclass(frozen=True)
class FlowDiagram:
    model: Model
    name = "flows"
    caption = "The flows between the compartments, with their rates. Infected ones are shaded."

    @property
    def arrows(self) -> dict[tuple[str, str], str]:
        """The rate of each (from, to), where "" is the outside."""
        flows = [flow for flow in spec_of(self.model).flows if flow.change]
        rates, origins = dict[tuple[str, str], list[str]](), _origins(self.model, flows)
        for i, flow in enumerate(flows):
            if i in origins.values():
                continue
            change = dict(flow.change)
            targets = [name for name in change if change[name] > 0]
            sources = [name for name, count in flows[origins.get(i, i)].change if count < 0]
            for source in sources or [""]:
                for target in targets or [""]:
                    count = change.get(target, 1)
                    rates.setdefault((source, target), []).append(
                        flow.text if count == 1 else f"{float(count):g}*({flow.text})"
                    )
        return {pair: " + ".join(texts) for pair, texts in rates.items()}

    def as_matplotlib(self) -> Any:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure
        from matplotlib.patches import FancyBboxPatch

        canvas = Figure(dpi=100)
        FigureCanvasAgg(canvas)
        axes, names, arrows = canvas.add_axes((0, 0, 1, 1)), self.model.compartments, self.arrows
        axes.set_axis_off()

        def write(text: str, **style: Any) -> Any:
            written = axes.text(0, 0, "", fontsize=9.5, **style)
            written.set(**lettering(text, True))
            return written

        def arrow(*points: tuple[float, float]) -> None:
            axes.plot(
                *zip(*points[:-1], strict=True),
                color="black",
                linewidth=0.7,
                solid_capstyle="projecting",
            )
            axes.annotate(
                "",
                points[-1],
                points[-2],
                arrowprops={
                    "arrowstyle": "-|>",
                    "color": "black",
                    "linewidth": 0.7,
                    "shrinkA": 0,
                    "shrinkB": 0,
                    "mutation_scale": 8,
                },
            )

        straight = set(pairwise(names))
        around = [pair for pair in arrows if all(pair) and pair not in straight]
        around.sort(key=lambda pair: abs(names.index(pair[0]) - names.index(pair[1])))
        labels = {
            pair: write(
                rate,
                va="center" if pair not in around else "bottom",
                ha="left" if all(pair) else "right",
            )
            for pair, rate in arrows.items()
        }
        widths = {pair: label.get_window_extent().width / 100 for pair, label in labels.items()}
        edge = max(
            [
                _BOX / 2 + 0.2,
                *(
                    w + (0.2 if p in straight else 0.2 + _BOX / 2)
                    for p, w in widths.items()
                    if all(p)
                ),
            ]
        )
        top, spans, ports = -0.08, {}, dict[Any, Any]()
        for name in names:
            sides = [
                [p for p in (("", name), (name, "")) if p in arrows],
                [p for p in around if name in p],
            ]
            height = max(0.34, *(_LINE * len(side) for side in sides))
            for side in sides:
                ports |= {
                    (name, p): top - height * (k + 0.5) / len(side) for k, p in enumerate(side)
                }
            fill = "#d9d9d9" if name in self.model.infected else "white"
            axes.add_patch(
                FancyBboxPatch(
                    (-_BOX / 2 + 0.04, top - height + 0.04),
                    _BOX - 0.08,
                    height - 0.08,
                    "round,pad=0.04",
                    facecolor=fill,
                    linewidth=0.8,
                )
            )
            write(name, ha="center", va="center").set_position((0, top - height / 2))
            spans[name], top = (top, top - height), top - height - _GAP
        for (source, target), label in labels.items():
            pair = source, target
            if pair in straight:
                arrow((0, spans[source][1]), (0, spans[target][0]))
                label.set_position((0.08, spans[source][1] - _GAP * 0.45))
            elif pair in around:
                lane, y0, y1 = (
                    edge + _LANE * around.index(pair),
                    ports[source, pair],
                    ports[target, pair],
                )
                arrow((_BOX / 2, y0), (lane, y0), (lane, y1), (_BOX / 2, y1))
                label.set_position((_BOX / 2 + 0.12, y0 + 0.01))
            else:
                y = ports[source or target, pair]
                arrow(*[(-_BOX / 2, y), (-_BOX / 2 - 0.3, y)][:: 1 if source else -1])
                label.set_position((-_BOX / 2 - 0.35, y))
        left = -_BOX / 2 - 0.4 - max((w for p, w in widths.items() if not all(p)), default=0)
        right, bottom = edge + _LANE * len(around), top + _GAP - 0.08
        spare = max(COLUMN - (right - left), 0) / 2
        axes.set(xlim=(left - spare, right + spare), ylim=(bottom, 0.05))
        canvas.set_size_inches(right - left + 2 * spare, 0.05 - bottom)
        return canvas
