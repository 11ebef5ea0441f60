"""The final size and the peak of a closed epidemic, and one more incidence function."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

import epispec
from epispec.plugin import (
    Analyzer,
    Block,
    Context,
    Evidence,
    Finding,
    Function,
    NotApplicable,
    Record,
    Result,
    Table,
)
from epispec.toolkit import System

negative_binomial = Function(
    "negative_binomial(beta, k, S, I)", "k*S*log(1 + beta*I/k)", "incidence with uneven risk"
)

_POINTS = 2001
_MAX_DOUBLINGS = 40


class Options(Record):
    extinct: float = Field(1e-12, gt=0, lt=1)  # of the peak: below this the epidemic is over


class FinalSize(Result):
    final_size: float  # how many were ever infected, the first cases included
    attack_rate: float
    peak: float  # of all infected compartments together
    peak_time: float
    final_state: dict[str, float]
    evidence: Evidence = "numerical"

    def findings(self) -> Sequence[Finding]:
        peak = f"{self.peak:.4g} at time {self.peak_time:.4g}"
        return [
            Finding(
                f"The epidemic reaches {self.attack_rate:.1%} of the population, and peaks "
                f"with {peak}."
            )
        ]

    def blocks(self) -> Sequence[Block]:
        rows = [
            ("ever infected", self.final_size),
            ("peak", self.peak),
            ("time of the peak", self.peak_time),
        ]
        rows += [(f"{name} at the end", value) for name, value in self.final_state.items()]
        return [Table(["", "value"], rows, "By simulation (numerical):", digits=9)]


def run(context: Context[Options]) -> FinalSize:
    model = context.model
    system = System(model)
    infected, start = system.mask(model.infected), np.array([*model.initial.values()])
    susceptible = _susceptible(system)
    if not system.is_autonomous:
        raise NotApplicable("A final size needs rates that do not change in time.")
    if not start[infected].any():
        raise NotApplicable("Nobody is infected at the start.")
    until = 1 / np.abs(system.at(start).jacobian).max()
    for _ in range(_MAX_DOUBLINGS):
        until *= 2
        trajectory = epispec.simulate(model, until, points=_POINTS)
        ill = trajectory.states[:, infected].sum(axis=1)
        if ill[-1] <= context.options.extinct * ill.max():
            break
    else:
        raise NotApplicable("The infection does not die out, so there is no final size.")
    top = int(np.argmax(ill))
    peak_time, peak = _peak(model, trajectory, top) if top else (0.0, ill[0])
    end = trajectory.states[-1]
    size = start[infected].sum() + (start - end)[susceptible].sum()
    return FinalSize(
        final_size=size,
        attack_rate=size / start.sum(),
        peak=peak,
        peak_time=peak_time,
        final_state=dict(zip(model.compartments, np.where(infected, 0, end).tolist(), strict=True)),
    )


def _susceptible(system: System) -> list[bool]:
    """The compartments that infection drains, provided that nothing else changes them."""
    model = system.model
    if not model.infected:
        raise NotApplicable("No compartment is marked infected.")
    infecting = [f for f in system.flows if any(name in model.infected for name, _ in f.targets)]
    sources = {name for flow in infecting for name in flow.sources} - set(model.infected)
    changes = {
        name: [n for f in system.flows for other, n in f.change if other == name]
        for name in sources
    }
    # Each drain needs somebody infected, or it is death or vaccination rather than infection.
    healthy = system.at(np.where(system.mask(model.infected), 0.0, 1.0)).field[
        system.mask(sources), 0
    ]
    if not sources or healthy.any() or any(n > 0 for own in changes.values() for n in own):
        raise NotApplicable(
            "A final size needs a closed epidemic: no births, deaths, waning or vaccination."
        )
    return [name in sources for name in model.compartments]


def _peak(model: epispec.Model, trajectory: epispec.Run, top: int) -> tuple[float, float]:
    """Zoom in on the highest sample, and pass a parabola through the three around it."""
    before = dict(zip(model.compartments, trajectory.states[top - 1].tolist(), strict=True))
    zoomed = epispec.simulate(model, 2 * trajectory.time[1], points=_POINTS, initial=before)
    ill = np.sum([zoomed[name] for name in model.infected], axis=0)
    i = int(np.clip(np.argmax(ill), 1, _POINTS - 2))
    shift = (ill[i - 1] - ill[i + 1]) / (2 * (ill[i - 1] - 2 * ill[i] + ill[i + 1]))
    time = trajectory.time[top - 1] + (i + shift) * zoomed.time[1]
    return time, ill[i] - (ill[i - 1] - ill[i + 1]) * shift / 4


analyzer = Analyzer(
    "final_size",
    run,
    title="Final size",
    description="The final size and the peak of a closed epidemic",
    options=Options,
)
