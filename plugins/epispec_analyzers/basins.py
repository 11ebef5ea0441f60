"""Where one attractor's basin ends and another's begins."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np

from epispec.plugin import Record
from epispec.toolkit import Array, Attractor, Flow, Survey
from epispec_analyzers.common import State

_LEAST = 1e-9  # of the population: the smallest introduction that is tried
_DECADES = 4  # of the infected, in a slice


class Introduction(Record):
    compartment: str
    value: float  # the smallest that was seen to persist
    dies_out: float  # the largest below it that was seen to die out
    state: State


class BasinSlice(Record):
    axes: tuple[str, str]
    x: list[float]
    y: list[float]
    attractor: list[list[int | None]]  # by y, then x: its place in `attractors`
    logarithmic: bool  # in y


def _largest_other(survey: Survey, x: Array, other: int) -> int:
    """Preferably an uninfected compartment of the same population."""
    healthy = ~survey.system.mask(survey.system.model.infected)
    order = np.lexsort(
        (
            x,
            survey.sizes == survey.sizes[other],
            healthy,
            survey.system.active,
            np.arange(len(x)) != other,
        )
    )
    return int(order[-1])


def _needs_hosts(flow: Flow, infected: Collection[str]) -> bool:
    return any(x in infected for x, _ in flow.targets) and not set(flow.sources) <= set(infected)


def smallest_introduction(survey: Survey, attractors: list[Attractor]) -> Introduction | None:
    """Into the last infected compartment of a stable disease-free state, from its largest one."""
    system, model = survey.system, survey.system.model
    infected = system.mask(model.infected)
    free = [each for each in attractors if not each.high[infected].any() and not each.in_family]
    free.sort(key=lambda each: -each.high.sum())
    if not free or not any(each.high[infected].any() for each in attractors):
        return None
    base = free[0].path.states[0] if free[0].path else free[0].low
    if not base.any() and any(_needs_hosts(flow, model.infected) for flow in system.flows):
        return None  # an empty population, into which nothing can be introduced
    into = int(np.flatnonzero(infected)[-1])
    source = _largest_other(survey, base, into)
    is_moved = survey.sizes[source] == survey.sizes[into] and base[source] > 0
    direction = np.eye(len(base))[into] - is_moved * np.eye(len(base))[source]
    low, high = np.array([_LEAST, 0.999]) * (base[source] if is_moved else survey.sizes[into])
    for attempt in range(2):
        amounts = np.geomspace(low, high, survey.batch)
        fates = survey.fates([base + amount * direction for amount in amounts])
        settled = [(amount, fate) for amount, fate in zip(amounts, fates, strict=True) if fate]
        persists = (
            (a, b)
            for (a, before), (b, fate) in pairwise(settled)
            if fate.high[infected].any() and not before.high[infected].any()
        )
        if found := next(persists, None):
            low, high = found
        elif not attempt:
            return None
    return Introduction(
        compartment=model.compartments[into],
        value=high,
        dies_out=low,
        state=system.state(base + high * direction),
    )


def basin_slice(survey: Survey, attractors: list[Attractor]) -> BasinSlice | None:
    """Over the last infected compartment and the largest other one.

    The rest are as in the initial state, scaled to keep any conserved total.
    """
    system, names = survey.system, survey.system.model.compartments
    infected = np.flatnonzero(system.mask(system.model.infected))
    if system.active.sum() < 2:
        return None
    second = int(infected[-1] if len(infected) else np.flatnonzero(system.active)[-1])
    peaks = np.nan_to_num(np.max([each.high for each in attractors], axis=0), posinf=0)
    first, side = _largest_other(survey, peaks, second), 5 if survey.is_careful else 22
    shares = (np.arange(side) + 0.5) / side
    xs = 1.5 * (peaks[first] or survey.sizes[first]) * shares
    ys = survey.sizes[second] * (10 ** (_DECADES * (shares - 1)) if len(infected) else 2 * shares)
    cells = {}
    for j, i in np.ndindex(side, side):
        x = np.maximum(survey.initial, _LEAST * survey.sizes) * system.active
        x[infected] = np.minimum(x[infected], _LEAST * survey.sizes[infected])
        x[first], x[second] = xs[i], ys[j]
        if (start := survey.feasible(x, [names[first], names[second]])) is not None:
            cells[j, i] = start
    if not cells:
        return None
    fates = dict(zip(cells, survey.fates(list(cells.values())), strict=True))
    attractors += [
        each for each in survey.attractors if each.needs_empty is None and each not in attractors
    ]
    places = {id(each): k for k, each in enumerate(attractors)}
    grid = [[places.get(id(fates.get((j, i)))) for i in range(side)] for j in range(side)]
    return BasinSlice(
        axes=(names[first], names[second]),
        x=xs.tolist(),
        y=ys.tolist(),
        attractor=grid,
        logarithmic=bool(len(infected)),
    )
