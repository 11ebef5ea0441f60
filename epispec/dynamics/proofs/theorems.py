"""The standard theorems about a model, each proved, refuted or left undecided."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from epispec.algebra.worker import GaveUp
from epispec.dynamics.proofs import boundedness, extinction, invariance, termwise
from epispec.dynamics.proofs.limit_sets import LimitSets
from epispec.dynamics.proofs.planar import in_the_plane
from epispec.dynamics.proofs.prover import Outcome, Prover, undecided
from epispec.dynamics.proofs.volterra import by_volterra
from epispec.dynamics.steady import SteadyState, SteadyStates
from epispec.expression.tree import Expr
from epispec.numerics.arrays import Array


class Theorems(Prover):
    @cached_property
    def positivity(self) -> Outcome:
        is_large = self.system.model.is_large
        return termwise.positivity(self.system) if is_large else invariance.positivity(self)

    @cached_property
    def _bounds(self) -> tuple[Outcome, list[boundedness.Bound]]:
        try:
            is_large = self.system.model.is_large
            outcome, bounds = (
                termwise.bounded(self.system) if is_large else boundedness.bounded(self)
            )
        except GaveUp as reason:
            return undecided(str(reason)), []
        if outcome.verdict != "fails" and not self.positivity.holds:
            return undecided("it rests on positivity, which was not proved"), []
        return outcome, bounds

    @property
    def boundedness(self) -> Outcome:
        return self._bounds[0]

    @property
    def region(self) -> list[str]:
        """The inequalities that were proved invariant, in spec syntax."""
        own = self.system._spec.region_text if self.positivity.holds else ()
        return list(dict.fromkeys([*own, *map(str, self._bounds[1])]))

    def invariant(self, gaps: list[Expr]) -> list[Outcome]:
        """For each gap >= 0 of a region, that no solution leaves through it, for all parameters."""
        return [
            invariance.invariant(self, gap, "all", tuple(x for x in gaps if x is not gap))
            for gap in gaps
        ]

    def positive_everywhere(self) -> Outcome:
        """Positivity for all parameters, on which an invariant region within the orthant rests."""
        outcome = invariance.positivity(self, "all")
        return (
            replace(outcome, method="Nagumo's condition on each face") if outcome.holds else outcome
        )

    def attracts(
        self, steady: SteadyStates, point: SteadyState, perron: Array | None = None
    ) -> Outcome:
        """A proof that a stable state attracts every interior start, or why there is none."""
        if self.system.model.is_large:
            return undecided(termwise.TOO_LARGE)
        if not self.positivity.holds:
            return undecided("it rests on positivity, which was not proved")
        limits, reasons = LimitSets(self, steady, self._bounds[1]), []
        is_endemic = point.x[self.system.mask(self.system.model.infected)].any() or point.x.all()
        methods: list[Callable[[], Outcome]] = (
            [lambda: by_volterra(limits, point)] if is_endemic else []
        )
        if self.boundedness.holds:
            methods += [] if is_endemic else [lambda: extinction.dies_out(limits, point, perron)]
            methods.append(lambda: in_the_plane(limits, point))
        else:
            reasons.append("solutions were not proved bounded")
        for method in methods:
            with suppress(GaveUp):
                if (outcome := method()).holds:
                    return outcome
                reasons.append(outcome.method)
        return undecided(", and ".join(reasons) or "the algebra gave up")

    def persistence(self, steady: SteadyStates) -> Outcome:
        if self.system.model.is_large:
            return undecided(termwise.TOO_LARGE)
        if not self.boundedness.holds:
            return undecided("solutions were not proved bounded")
        try:
            return extinction.persists(LimitSets(self, steady, self._bounds[1]))
        except GaveUp as reason:
            return undecided(str(reason))
