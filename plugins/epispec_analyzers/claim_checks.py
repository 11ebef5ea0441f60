"""How each kind of claim is checked."""

import math
from collections.abc import Iterator
from typing import Any

import epispec
from epispec.plugin import NotApplicable, Verdict
from epispec.toolkit import (
    Algebra,
    Claim,
    Expr,
    Outcome,
    Survey,
    System,
    Theorems,
    all_of,
    relations_in,
)
from epispec_analyzers.common import MAX_SURVEYED, within_size
from epispec_analyzers.verdicts import open_question, refuted, upheld, verdict_of

_AROUND = 3  # a claimed bifurcation is sought within this factor, and in the spec's range


class Checker:
    def __init__(self, model: epispec.Model, seconds: float) -> None:
        self.base, self.seconds = model, seconds
        self.reports: dict[Any, Any] = {}

    def check(self, claim: Claim) -> Verdict:
        try:
            model = self.base.with_parameters(claim.set)
            verdict: Verdict = getattr(self, claim.kind)(claim, model)
        except (NotApplicable, epispec.InputError) as reason:
            return open_question(str(reason).rstrip("."))
        if verdict.verdict != "holds":
            return verdict
        never = Algebra.number(-1)
        if (
            claim.given
            and self.theorems(claim, model).nonnegative(never, scope="all", effort=1).holds
        ):
            return open_question("nothing satisfies its conditions, so it says nothing")
        return verdict.model_copy(update={"method": verdict.method + _slack(claim)})

    def result(self, model: epispec.Model, name: str, **vary: tuple[float, float]) -> Any:
        key = (str(model.parameters), name, str(vary))
        if key not in self.reports:
            self.reports[key] = epispec.analyze(model, [name], vary=vary or None)
        if (result := self.reports[key][name]).status != "ok":
            raise NotApplicable(result.reason)
        return result

    def theorems(self, claim: Claim, model: epispec.Model) -> Theorems:
        given = [(gap, relation == ">") for gap, relation in claim.given]
        given += [(-gap, False) for gap, relation in claim.given if relation == "=="]
        return Theorems(System(model), self.seconds, claim.set, given)

    def r0(self, claim: Claim, model: epispec.Model) -> Verdict:
        found, figure, formula = (
            self.result(model, "r0"),
            claim.parts["figure"],
            claim.parts["formula"],
        )
        right = {"r0": found.value}
        if figure:
            return (
                upheld(f"R0 = {found.value:.10g}")
                if figure.matches(found.value)
                else refuted(f"R0 is further than {figure.tolerance:.2g} from that", right)
            )
        algebra = Algebra(model.parameters)
        claimed, applies = (
            algebra.value(formula),
            all(algebra.value(gap) > 0 for gap, _ in claim.given),
        )
        if applies and not math.isclose(claimed, found.value, rel_tol=1e-9):
            return refuted(
                f"at the spec's values it gives {claimed:.10g}", right | {"formula": found.formula}
            )
        if found.formula is None:
            return open_question(
                "it is right at the spec's values, but there is no formula to compare it with"
            )
        [(derived, _)] = relations_in(model, f"{found.formula} >= 0")
        theorems = self.theorems(claim, model)
        outcome = all_of(_equal(theorems, formula, derived))
        if outcome.verdict == "undecided" and theorems.nonnegative(formula, scope="all").holds:
            outcome = all_of(_equal(theorems, algebra.squared(formula), algebra.squared(derived)))
        verdict = verdict_of(outcome)
        if outcome.verdict == "fails":
            return verdict.model_copy(
                update={"method": f"R0 is {found.formula}, and the two differ here"}
            )
        return (
            verdict.model_copy(update={"method": f"it is identically {found.formula}"})
            if outcome.holds
            else verdict
        )

    def r0_critical(self, claim: Claim, model: epispec.Model) -> Verdict:
        found = self.result(model, "threshold")
        if found.r0_critical is None:
            if found.direction == "backward":
                return open_question("the bifurcation is backward, but its fold was not resolved")
            return refuted("there is no such fold", {"direction": found.direction})
        if claim.parts["figure"].matches(found.r0_critical):
            return upheld(f"R0 = {found.r0_critical:.10g} at the fold")
        return refuted(
            "the fold is elsewhere", {"r0_critical": found.r0_critical, found.parameter: found.fold}
        )

    def equilibrium(self, claim: Claim, model: epispec.Model) -> Verdict:
        local = self.result(model, "stability").points
        found = self.reports[str(model.parameters), "stability", "{}"]["equilibria"]
        is_proved, wanted = found.evidence == "proved", claim.parts["stable"]

        def misfit(state: dict[str, float | None]) -> float:
            gaps = ((state[name], x) for name, x in claim.parts["state"].items())
            return max(
                math.inf if own is None else abs(own - x.value) / (x.tolerance or 1e-300)
                for own, x in gaps
            )

        if not found.points or min(misfit(point.state) for point in found.points) > 1 + 1e-9:
            if found.families:
                return open_question(
                    "no isolated equilibrium matches, but there is a family of them"
                )
            nearest = min(
                (point.state for point in found.points), key=misfit, default={"equilibria": 0}
            )
            return refuted("no equilibrium matches; this is the nearest", nearest, proved=is_proved)
        point, own = min(
            zip(found.points, local, strict=True), key=lambda pair: misfit(pair[0].state)
        )
        if wanted is None:
            return upheld(f"it is {point.label}", proved=is_proved)
        if own.stable is None:
            return open_question(f"it is {point.label}, but {own.method}")
        why = (
            f"it is {point.label}, which is {'stable' if own.stable else 'unstable'} by "
            f"{own.method}"
        )
        is_proved = own.evidence == "proved"
        return (
            upheld(why, proved=is_proved)
            if own.stable == wanted
            else refuted(why, point.state, proved=is_proved)
        )

    def bifurcation(self, claim: Claim, model: epispec.Model) -> Verdict:
        parts, name = claim.parts, claim.parts["parameter"]
        centre = parts["value"].value if parts["value"] else model.parameters[name]
        low, high = model.ranges.get(name, (math.inf, -math.inf))
        if not low < centre < high:
            low, high = (
                min(low, centre / _AROUND, centre * _AROUND),
                max(high, centre * _AROUND, centre / _AROUND),
            )
        span = (max(low, model.bounds[name][0]), min(high, model.bounds[name][1]))
        [diagram] = self.result(model, "bifurcation", **{name: span}).diagrams
        points = sorted(
            (p for p in diagram.points if p.kind == parts["kind"]),
            key=lambda p: abs(p.value - centre),
        )
        if not points:
            why = f"there is no such point from {name} = {span[0]:.4g} to {span[1]:.4g}"
            is_whole = not any(
                "cut short" in end for branch in diagram.branches for end in branch.ends
            )
            return (
                refuted(why, {"points": 0}) if parts["value"] and is_whole else open_question(why)
            )
        for point in points:
            is_there = not parts["value"] or parts["value"].matches(point.value)
            if is_there and all(
                parts[key] in (None, getattr(point, key)) for key in ("criticality", "direction")
            ):
                return upheld(f"it is at {name} = {point.value:.10g}")
        nearest = points[0]
        witness = {
            name: nearest.value,
            "criticality": nearest.criticality,
            "direction": nearest.direction,
        }
        return refuted(
            "the nearest such point differs", {k: x for k, x in witness.items() if x is not None}
        )

    def attractor(self, claim: Claim, model: epispec.Model) -> Verdict:
        within_size(model, MAX_SURVEYED, "the search for attractors")
        system = System(model)
        if not system.is_autonomous and not model.period:
            return open_question("the rates depend on time and no period is declared")
        survey = Survey(system)
        [fate] = survey.fates([survey.initial])
        if fate is None:
            return open_question("the solution from the initial state had not settled")
        found = {"attractor": fate.kind, "period": fate.orbit.period if fate.orbit else None}
        found |= {"largest_exponent": float(fate.exponents[0])} if len(fate.exponents) else {}
        if fate.kind == claim.parts["value"]:
            return upheld(
                "it is what the initial state leads to"
                + f", with period {found['period']}" * bool(fate.orbit)
            )
        return refuted("the initial state leads to another kind", found)

    def invariant(self, claim: Claim, model: epispec.Model) -> Verdict:
        relations, theorems = claim.parts["relations"], self.theorems(claim, model)
        gaps = [gap for gap, _ in relations] + [
            -gap for gap, relation in relations if relation == "=="
        ]
        return verdict_of(all_of([*theorems.invariant(gaps), theorems.positive_everywhere()]))

    def holds(self, claim: Claim, model: epispec.Model) -> Verdict:
        theorems = self.theorems(claim, model)
        gaps = [
            (sign * gap, relation == ">")
            for gap, relation in claim.parts["relations"]
            for sign in [Algebra.number(1), Algebra.number(-1)][: 1 + (relation == "==")]
        ]
        return verdict_of(
            all_of(theorems.nonnegative(gap, strict=strict, scope="all") for gap, strict in gaps)
        )

    def lyapunov(self, claim: Claim, model: epispec.Model) -> Verdict:
        theorems, function = Theorems(System(model), self.seconds), claim.parts["function"]
        if function.names.isdisjoint(model.compartments):
            return refuted(
                "it does not depend on the state", {"function": str(function)}, proved=True
            )
        where = [gap for gap, relation in claim.parts["relations"] if relation != "=="]
        on = [gap for gap, relation in claim.parts["relations"] if relation == "=="]
        on += [total - level for total, level in theorems.system.conserved]
        outcome = theorems.nonnegative(-theorems.rate_of(function), where=where, on=on)
        if outcome.holds and not theorems.is_continuous(function, where):
            return open_question("it falls wherever it is smooth, but it may jump or have a pole")
        words = {
            "holds": f"it never increases there, by {outcome.method}",
            "fails": "it increases at this state",
        }
        return verdict_of(outcome).model_copy(
            update={"method": words.get(outcome.verdict, outcome.method)}
        )

    def globally_stable(self, claim: Claim, model: epispec.Model) -> Verdict:
        kind, every = claim.parts["value"], self.result(model, "global_stability").points
        found = self.reports[str(model.parameters), "global_stability", "{}"]["equilibria"]
        points = [p for p in every if p.kind == kind] or [
            p for p in every if p.kind == "trivial" and kind != "endemic"
        ]
        if not points:
            families = [family.sample for family in found.families if family.kind == kind]
            why = (
                f"the {kind} states form a family"
                if families
                else f"there is no {kind} equilibrium"
            )
            return refuted(
                why,
                families[0] if families else {f"{kind} equilibria": 0},
                proved=found.evidence == "proved",
            )
        return _plain(min(points, key=lambda p: ["holds", "undecided", "fails"].index(p.verdict)))

    def persistent(self, claim: Claim, model: epispec.Model) -> Verdict:
        found = self.result(model, "global_stability").persistence
        if found is None:
            return open_question("no compartment is marked infected")
        if claim.parts["value"] or found.verdict == "undecided":
            return _plain(found)
        if found.verdict == "fails":
            return upheld(found.method, proved=found.evidence == "proved")
        return refuted(found.method, {"persistent": True}, proved=True)


def _slack(claim: Claim) -> str:
    """A warning where so few digits are written that almost anything agrees with them."""
    parts = [*claim.parts.values(), *claim.parts.get("state", {}).values()]
    loose = [
        x.tolerance for x in parts if hasattr(x, "tolerance") and 10 * x.tolerance > abs(x.value)
    ]
    return f", though the digits written allow ±{max(loose):g}" if loose else ""


def _equal(theorems: Theorems, one: Expr, other: Expr) -> Iterator[Outcome]:
    return (theorems.nonnegative(gap, scope="all") for gap in (one - other, other - one))


def _plain(verdict: Verdict) -> Verdict:
    return Verdict(**{key: getattr(verdict, key) for key in Verdict.model_fields})
