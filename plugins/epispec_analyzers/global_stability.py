"""The `global_stability` analyzer: does an equilibrium attract every interior start?"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from epispec.plugin import (
    Analyzer,
    Block,
    Context,
    Finding,
    NotApplicable,
    Record,
    Result,
    Text,
    Verdict,
)
from epispec.toolkit import Array, Attractor, SteadyState, Theorems, local_stability
from epispec_analyzers import references
from epispec_analyzers.common import MAX_SURVEYED, Kind, Seconds, kind_of, labelled
from epispec_analyzers.equilibria import found_steady_states
from epispec_analyzers.reproduction import reproduction
from epispec_analyzers.surveying import surveyed
from epispec_analyzers.verdicts import in_words, open_question, refuted, verdict_of


class Options(Record):
    seconds: Seconds = 30


class Point(Verdict):
    label: str
    kind: Kind
    function: str | None = None  # the Lyapunov or Dulac function
    set: str  # the starts of which the verdict speaks


class Persistence(Verdict):
    set: str


class GlobalStability(Result):
    points: list[Point]
    persistence: Persistence | None  # None without infected compartments

    def findings(self) -> Sequence[Finding]:
        found = [
            Finding(f"{p.label} ({p.kind}) is globally stable.", evidence=p.evidence)
            for p in self.points
            if p.verdict == "holds"
        ]
        found += [
            Finding(f"Whether {p.label} ({p.kind}) is globally stable is undecided.")
            for p in self.points
            if p.verdict == "undecided"
        ]
        found = found or [
            Finding(
                "No equilibrium is globally stable.",
                evidence="proved"
                if all(p.evidence == "proved" for p in self.points)
                else "numerical",
            )
        ]
        persists = self.persistence and self.persistence.verdict == "holds"
        return found + [Finding("The infection persists uniformly.", evidence="proved")] * bool(
            persists
        )

    def blocks(self) -> Sequence[Block]:
        blocks: list[Block] = [Text(f"On {self.points[0].set}:")] if self.points else []
        blocks += [Text(f"{p.label} ({p.kind}): {p.verdict}, {in_words(p)}.") for p in self.points]
        if own := self.persistence:
            blocks.append(Text(f"Persistence from {own.set}: {own.verdict}, {in_words(own)}."))
        return blocks


class _Judge:
    def __init__(self, context: Context[Options]) -> None:
        self.context = context
        self.system, self.steady = found_steady_states(context)
        self.points = labelled(self.system, self.steady.points)
        self.local = {
            label: local_stability(self.system, point) for label, point in self.points.items()
        }
        self.theorems = Theorems(self.system, context.options.seconds)
        self.infected = self.system.mask(context.model.infected)

    @cached_property
    def simulated(self) -> list[tuple[Array, Attractor | None]]:
        if len(self.infected) > MAX_SURVEYED:
            return []
        _, special, spread, fates = surveyed(self.context)
        return list(zip(spread, fates[len(special) :], strict=True))

    def beside(self, label: str) -> dict[str, Any]:
        """A state just inside the orthant from an equilibrium, for a witness."""
        x = self.points[label].x
        inside = np.where(self.system.active & (x == 0), 1e-9 * (x.max() or 1), x * (1 + 1e-6))
        return self.system.state(inside)

    def global_stability(self, label: str) -> tuple[Verdict, str | None]:
        point, local = self.points[label], self.local[label]
        for other, rival in self.points.items():
            is_inside = bool(rival.x[self.system.active].all())
            if other != label and (is_inside or self.local[other].stable):
                is_proved = not self.steady.doubt and (is_inside or self.local[other].proved)
                why = (
                    f"{other} is another equilibrium in the interior"
                    if is_inside
                    else f"{other} is stable too, and attracts the starts near it"
                )
                return refuted(why, self.system.state(rival.x), proved=is_proved), None
        for family in self.steady.families:
            if family.sample[self.system.active].all():
                return refuted(
                    "there is a family of equilibria in the interior",
                    self.system.state(family.sample),
                    proved=not self.steady.doubt,
                ), None
        if local.stable is False and local.type != "non-smooth":
            return refuted(
                "it is unstable, so almost every start near it leaves",
                self.beside(label),
                proved=local.proved,
            ), None
        self.context.progress(f"a proof for {label}")
        outcome = self.theorems.attracts(self.steady, point, self.perron(point))
        if outcome.holds:
            return verdict_of(outcome), outcome.details.get("function")
        reached = 0
        for start, fate in self.simulated:
            is_it = (
                fate
                and fate.kind == "equilibrium"
                and np.allclose(fate.low, point.x, rtol=1e-6, atol=0)
            )
            if fate and not is_it:
                return refuted(
                    f"the solution from this state tends to another attractor ({fate.kind})",
                    self.system.state(start),
                ), None
            reached += bool(is_it)
        tried = f"; {reached} of {len(self.simulated)} simulated starts reached it"
        return open_question(outcome.method + tried * bool(self.simulated)), None

    def perron(self, point: SteadyState) -> Array | None:
        """u = w V^-1, where w is the left Perron vector of V^-1 F."""
        with suppress(NotApplicable, np.linalg.LinAlgError):
            generation = reproduction(self.context).generation(self.system.at(point.x))
            values, vectors = np.linalg.eig(np.linalg.solve(generation.V, generation.F).T)
            return np.linalg.solve(generation.V.T, np.abs(vectors[:, np.argmax(values.real)]))
        return None

    def persistence(self) -> Persistence:
        starts = "every start with some infection"
        for label, point in self.points.items():
            if self.local[label].stable and not point.x[self.infected].any():
                why = (
                    f"{label} is stable and has no infection, so that dies out from the "
                    "starts near it"
                )
                return Persistence(
                    **dict(refuted(why, self.beside(label), proved=self.local[label].proved)),
                    set=starts,
                )
        outcome = self.theorems.persistence(self.steady)
        verdict = verdict_of(outcome)
        for start, fate in () if outcome.holds else self.simulated:
            if fate and not fate.high[self.infected].any():
                verdict = refuted(
                    "the infection dies out from this state", self.system.state(start)
                )
        return Persistence(**dict(verdict), set=outcome.details.get("set", starts))


def run(context: Context[Options]) -> GlobalStability:
    judge = _Judge(context)
    system, points = judge.system, []
    totals = "".join(f", with {total} = {level}" for total, level in system.conserved)
    totals = ", at the conserved totals" if totals and context.model.is_large else totals
    for label, point in judge.points.items():
        verdict, function = judge.global_stability(label)
        points.append(
            Point(
                **dict(verdict),
                label=label,
                kind=kind_of(system, point.x),
                function=function,
                set=f"the interior of the feasible region{totals}",
            )
        )
    return GlobalStability(
        points=points, persistence=judge.persistence() if context.model.infected else None
    )


analyzer = Analyzer(
    "global_stability",
    run,
    title="Global stability",
    description="Lyapunov and Dulac functions, refutations, and uniform persistence",
    requires=("equilibria",),
    options=Options,
    references=(
        references.LYAPUNOV_FUNCTIONS,
        references.PERSISTENCE,
    ),
    order=45,
)
