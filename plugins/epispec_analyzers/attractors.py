"""The `attractors` analyzer: where the model ends up, and from where."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from epispec.plugin import (
    Analyzer,
    Block,
    Context,
    Evidence,
    Figure,
    Finding,
    NoOptions,
    Record,
    Result,
    Text,
)
from epispec.toolkit import Array, System
from epispec.toolkit import Attractor as Found
from epispec_analyzers import references
from epispec_analyzers.basins import BasinSlice, Introduction, basin_slice, smallest_introduction
from epispec_analyzers.common import State, by_totals, counted, listed
from epispec_analyzers.surveying import surveyed

_WORDS = {
    "equilibrium": "an equilibrium",
    "cycle": "a cycle",
    "torus": "a torus",
    "chaotic": "a chaotic attractor",
    "unbounded": "unlimited growth",
}
_DEEP = "Outbreaks recur from troughs below 1e-140 of the population, too deep to follow."
_DRAWN = 1500  # points of an attractor that are kept for figures


class Attractor(Record):
    kind: Literal["equilibrium", "cycle", "torus", "chaotic", "unbounded"]
    endemic: bool
    period: float | None
    multiple: int | None  # of the forcing's period
    range: dict[str, tuple[float | None, float | None]]  # None is infinite
    lyapunov_exponents: list[float]
    lyapunov_errors: list[float]
    basin_share: float
    from_initial: bool
    start: State | None  # one that leads to it
    family: bool  # where it ends within `range` depends on the start
    path: dict[str, list[float]] | None  # a stretch of it

    @property
    def words(self) -> str:
        text = _WORDS[self.kind]
        if self.kind == "equilibrium":
            text = (
                f"{'an endemic' if self.endemic else 'a disease-free'} "
                f"equilibrium{' that depends on the start' * self.family}"
            )
        if not any(high is None or high for _, high in self.range.values()):
            text = "the empty state"
        if self.period:
            text += (
                f" of period {self.period:.7g}"
                + f" ({self.multiple} times the forcing)"
                * bool(self.multiple and self.multiple > 1)
            )
        return text


class Attractors(Result):
    attractors: list[Attractor]
    boundary: list[Attractor]  # what only starts on the boundary reach
    starts: int
    unsettled: int
    introduction: Introduction | None
    basin: BasinSlice | None
    evidence: Evidence = "numerical"
    notes: list[str]

    def figures(self, report: Any) -> Sequence[Figure]:
        from epispec_analyzers.figures.plane import basin_figures
        from epispec_analyzers.figures.portraits import attractor_figures

        return attractor_figures(self, report) + basin_figures(self)

    def findings(self) -> Sequence[Finding]:
        words = [each.words for each in self.attractors]
        text = (
            f"In the long run: {listed(words)}."
            if len(words) == 1
            else (
                f"{counted(len(words), 'attractor').capitalize()} "
                f"{'was found' if not words else 'coexist: ' + listed(words)}."
            )
        )
        text += f" {self.unsettled} of {self.starts} starts had not settled." * bool(self.unsettled)
        found = [Finding(" ".join([text, *self.notes]))]
        if least := self.introduction:
            found.append(
                Finding(
                    f"The infection persists from an introduction of {least.compartment} = "
                    f"{least.value:.3g}, and dies out from less."
                )
            )
        return found

    def blocks(self) -> Sequence[Block]:
        blocks: list[Block] = [
            Text(
                f"Numerical, from {self.starts} starts spread over the feasible region, of "
                f"which {self.unsettled} had not settled."
            )
        ]
        for each in [*self.attractors, *self.boundary]:
            share = (
                "only from the boundary"
                if each in self.boundary
                else f"from {each.basin_share:.0%} of the starts"
            )
            caption = (
                f"{each.words[0].upper()}{each.words[1:]}, "
                f"{share}{', and from the initial state' * each.from_initial}:"
            )
            blocks.append(by_totals(each.range, caption, each.path))
            if each.kind != "equilibrium" and each.lyapunov_exponents:
                pairs = zip(each.lyapunov_exponents, each.lyapunov_errors, strict=True)
                blocks.append(
                    Text(
                        f"Lyapunov exponents: {', '.join(f'{x:.5g} ± {e:.1g}' for x, e in pairs)}."
                    )
                )
        return blocks


def run(context: Context[NoOptions]) -> Attractors:
    survey, special, spread, fates = surveyed(context)
    starts = special + spread
    inside = [each for each in survey.attractors if each.needs_empty is None]
    introduction = smallest_introduction(survey, inside)
    basin = basin_slice(survey, inside) if len(inside) > 1 else None

    def described(found: Found) -> Attractor:
        share = fates[len(special) :].count(found) / max(len(spread), 1)
        start = next((x for x, fate in zip(starts, fates, strict=True) if fate is found), None)
        return _described(survey.system, found, share, fates[0] is found, start)

    # The slices may have found more; those come last, so that the basin's numbers stay right.
    inside += [
        each for each in survey.attractors if each.needs_empty is None and each not in inside
    ]
    return Attractors(
        attractors=[described(each) for each in inside],
        boundary=[described(each) for each in survey.attractors if each.needs_empty is not None],
        starts=len(spread),
        unsettled=fates[len(special) :].count(None),
        introduction=introduction,
        basin=basin,
        notes=[_DEEP] * (survey.has_deep_troughs and None in fates),
    )


def _described(
    system: System, found: Found, share: float, from_initial: bool, start: Array | None
) -> Attractor:
    names, orbit, path = (
        system.names(system.active),
        found.orbit if found.kind == "cycle" else None,
        None,
    )
    low, high = (
        [x if np.isfinite(x) else None for x in own[system.active].tolist()]
        for own in (found.low, found.high)
    )
    if found.path and found.kind != "equilibrium":
        every = 1 if orbit else 3
        times, states = found.path.times[::every][:_DRAWN], found.path.states[::every][:_DRAWN]
        path = {"time": (times - times[0]).tolist()} | dict(
            zip(names, states.T[system.active].tolist(), strict=True)
        )
    return Attractor(
        kind=found.kind,
        endemic=bool(found.high[system.mask(system.model.infected)].any()),
        period=orbit.period if orbit else None,
        multiple=orbit.multiple if orbit else None,
        range=dict(zip(names, zip(low, high, strict=True), strict=True)),
        lyapunov_exponents=found.exponents.tolist(),
        lyapunov_errors=found.errors.tolist(),
        basin_share=share,
        from_initial=from_initial,
        start=None if start is None else system.state(start),
        family=found.in_family and not np.allclose(found.low, found.high, rtol=1e-6, atol=0),
        path=path,
    )


analyzer = Analyzer(
    "attractors",
    run,
    title="Long-run behaviour",
    description="Attractors, their Lyapunov exponents and their basins",
    references=(references.EXPONENTS,),
    order=80,
)
