"""Small things that every built-in analyzer needs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from epispec import Model
from epispec.plugin import NotApplicable, Table
from epispec.toolkit import Array, SteadyState, System

State = dict[str, float | None]
Kind = Literal["trivial", "disease-free", "endemic"]
Seconds = Annotated[float, Field(ge=0, allow_inf_nan=False)]
KINDS: tuple[Kind, ...] = ("trivial", "disease-free", "endemic")
_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
MAX_FOLLOWED = 256  # compartments, for continuation: each step finds every eigenvalue
MAX_SURVEYED = 100  # for cycles and attractors: each point of a path has a dense Jacobian
_LONG = 8  # items, past which a list is cut short
_WIDE = 5  # compartments, past which a table of states is turned on its side


def autonomous_system(model: Model, vary: Iterable[str] = ()) -> System:
    system = System(model, vary=vary)
    if not system.is_autonomous:
        applies = (
            "r0, cycles and attractors apply" if model.period else "r0 and `epispec simulate` apply"
        )
        raise NotApplicable(
            f"The rates depend on time, so equilibria are not sought. Instead, {applies}."
        )
    return system


def kind_of(system: System, x: Array, varied: Array | None = None) -> Kind:
    if x[system.mask(system.model.infected)].any():
        return "endemic"
    return "disease-free" if any(system.state(x, varied).values()) else "trivial"


def labelled(system: System, points: Iterable[SteadyState]) -> dict[str, SteadyState]:
    """P0, P1, ... from the least infected up, whatever the order of the compartments."""
    infected = system.mask(system.model.infected)
    by_name = sorted(range(len(infected)), key=system.model.compartments.__getitem__)

    def rank(point: SteadyState) -> list[float]:
        return [
            float(f"{x:.9g}") for x in (point.x[infected].sum(), point.x.sum(), *-point.x[by_name])
        ]

    return {f"P{i}": point for i, point in enumerate(sorted(points, key=rank))}


def counted(count: int, one: str, many: str = "") -> str:
    word = _NUMBERS[count] if count < len(_NUMBERS) else str(count)
    return f"{word} {one if count <= 1 else many or one + 's'}"


def listed(items: Sequence[str], last: str = " and ") -> str:
    if len(items) > _LONG:
        items = [*items[:3], f"{len(items) - 3} more"]
    return last.join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def shortened(table: Table) -> Table:
    if len(table.rows) <= 2 * _LONG:
        return table
    caption = f"{table.caption} (the first {_LONG} of {len(table.rows)} rows; the JSON has all)"
    return replace(table, rows=table.rows[:_LONG], caption=caption.strip())


def shown(state: Mapping[str, float | None]) -> str:
    """The compartments that are not empty; only the totals if there are many groups."""
    filled = {name: x for name, x in state.items() if x}
    totals = Model.totals(filled)
    if len(filled) > _WIDE and len(totals) < len(filled):
        return f"in total {shown(totals)}"
    return ", ".join(f"{name} = {x:.6g}" for name, x in filled.items()) or "the empty state"


def by_totals(ranges: Mapping[str, Sequence[object]], caption: str, path: object) -> Table:
    """The least and greatest value of each compartment; with groups, of their totals first."""
    rows: list[Any] = [
        (name, *("infinite" if x is None else x for x in ends)) for name, ends in ranges.items()
    ]
    sums = {name.partition("[")[0] for name in ranges if "[" in name}
    if sums:
        # Groups peak at different times, so the extremes of a total come from the path.
        series = path if isinstance(path, dict) else {k: [*x] for k, x in ranges.items()}
        totals = Model.totals({k: np.array(x, float) for k, x in series.items()})
        own = [(f"all {k}", float(x.min()), float(x.max())) for k, x in totals.items() if k in sums]
        few = len(rows) <= 2 * _LONG
        rows = [*own, *(row for row in rows if few or "[" not in row[0])]
    if all(low == high for _, low, high in rows):
        return Table(["", "value"], [row[:2] for row in rows], caption)
    return Table(["", "least", "greatest"], rows, caption)


def within_size(model: Model, limit: int, work: str) -> None:
    if (count := len(model.compartments)) > limit:
        raise NotApplicable(
            f"The model has {count} compartments, and {work} is limited to {limit}. "
            "Merge some groups."
        )


def beside_one(value: float) -> str:
    """Four digits, or as many more as it takes to show that it is not 1."""
    texts = (f"{value:.{digits}g}" for digits in range(4, 14))
    return next((text for text in texts if text != "1"), "1")


def state_table(labels: Sequence[str], states: Sequence[State], caption: str = "") -> Table:
    if any("[" in name for name in states[0]):
        totals = [Model.totals(state) for state in states]
        sums = {name.partition("[")[0] for name in states[0] if "[" in name}
        few = len(states[0]) <= 2 * _LONG
        states = [
            {f"all {k}" if k in sums else k: x for k, x in total.items()} | (state if few else {})
            for total, state in zip(totals, states, strict=True)
        ]
        caption += " Summed over the groups; the JSON has each one." * (not few)
    names, caption = list(states[0]), caption.strip()
    if len(names) > max(_WIDE, len(labels)):
        return Table(
            ["", *labels],
            [[name, *(state[name] for state in states)] for name in names],
            caption,
            8,
        )
    return Table(
        ["", *names],
        [[label, *s.values()] for label, s in zip(labels, states, strict=True)],
        caption,
        8,
    )
