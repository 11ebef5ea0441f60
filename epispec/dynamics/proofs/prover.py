"""Putting questions about one model to the sign prover, within one time budget."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from epispec.algebra.polynomials import is_rational_operation
from epispec.algebra.prover.question import Answer, Question
from epispec.algebra.worker import GaveUp, run_limited
from epispec.dynamics.system import System
from epispec.expression import tree
from epispec.expression.switches import find_switches
from epispec.expression.taylor import taylor
from epispec.expression.tree import Expr
from epispec.model.model import at_values

Scope = Literal["all", "widest", "values"]
EVERYWHERE = "for all positive parameters within their bounds"
AT_VALUES = "at the spec's values"
_LONGEST_QUESTION = 8.0  # seconds, so that one hard question leaves time for the others


@dataclass(frozen=True)
class Outcome:
    verdict: Literal["holds", "fails", "undecided"]
    method: str
    proved: bool = True
    scope: str = AT_VALUES
    witness: dict[str, float] | None = None
    conditions: tuple[str, ...] = ()  # on the parameters
    details: dict[str, str] = field(default_factory=dict)

    @property
    def holds(self) -> bool:
        return self.verdict == "holds"


def undecided(why: str) -> Outcome:
    return Outcome("undecided", why, proved=False)


def all_of(outcomes: Iterable[Outcome], method: str = "") -> Outcome:
    """The first failure; else the first doubt; else a proof with the narrowest scope."""
    seen = []
    for outcome in outcomes:
        if outcome.verdict == "fails":
            return outcome
        seen.append(outcome)
    if doubt := next((each for each in seen if not each.holds), None):
        return doubt
    conditions = tuple(dict.fromkeys(x for each in seen for x in each.conditions))
    scope = f"if {' and '.join(conditions)}" if conditions else EVERYWHERE
    if any(each.scope == AT_VALUES for each in seen):
        scope, conditions = AT_VALUES, ()
    used = " and ".join(dict.fromkeys(each.method for each in seen))
    return Outcome(
        "holds",
        f"{method}, by {used}" if method and used else method or used,
        True,
        scope,
        None,
        conditions,
    )


class Prover:
    """Questions are about the nonnegative states within the spec's region.

    Parameters other than the `fixed` ones may be left open, and then satisfy `given`: pairs of a
    gap and whether it is strictly positive.
    """

    def __init__(
        self,
        system: System,
        seconds: float,
        fixed: Iterable[str] | None = None,
        given: Sequence[tuple[Expr, bool]] = (),
    ) -> None:
        self.system, self.given, self._deadline = system, tuple(given), time.monotonic() + seconds
        values = system.model.parameters
        kept = {name for name in values if values[name] == 0} if fixed is None else set(fixed)
        self._open = {name: value for name, value in values.items() if name not in kept}

    def rate_of(self, formula: Expr) -> Expr:
        """Its derivative along solutions."""
        return taylor([formula], {}, self.system.equations | {tree.TIME_NAME: tree.ONE}, 1)[0][1]

    def exact(self, formulas: Iterable[Expr]) -> list[Expr]:
        return at_values(self.system._spec, formulas)

    @property
    def seconds(self) -> float:
        return min(self._deadline - time.monotonic(), _LONGEST_QUESTION)

    def nonnegative(
        self,
        target: Expr,
        *,
        strict: bool = False,
        where: Sequence[Expr] = (),
        above: Sequence[Expr] = (),
        on: Sequence[Expr] = (),
        scope: Scope = "values",
        effort: int = 2,
        in_region: bool = True,
    ) -> Outcome:
        """Given where >= 0, above > 0 and on = 0. "widest" narrows the scope until it holds."""
        spec = self.system._spec
        asked = Question(
            target, strict, (*where, *(spec.region if in_region else ())), tuple(above), tuple(on)
        )
        if scope != "values":
            for gap, is_strict in self.given:
                asked = asked.where(gap, ">" if is_strict else ">=")
            bounds = {name: self.system.model.bounds[name] for name in self._open}
            general = replace(
                asked.rewritten(at_values(spec, asked.trees, self._open)),
                positive=frozenset(name for name in bounds if bounds[name][0] >= 0),
                bounds=bounds,
                parameters=self._open,
            )
            outcome = self._ask(general, scope == "widest", effort if scope == "all" else 1)
            if outcome.holds or scope == "all":
                return outcome
        return replace(
            self._ask(asked.rewritten(self.exact(asked.trees)), False, effort), scope=AT_VALUES
        )

    def is_continuous(
        self, formula: Expr, where: Sequence[Expr] = (), scope: Scope = "values"
    ) -> bool:
        """Whether it has no jump, pole or edge of its domain where no compartment is empty."""
        states = [tree.name(name) for name in self.system.model.compartments]
        moving = {*self.system.model.compartments, tree.TIME_NAME}

        def is_positive(x: Expr) -> bool:
            return self.nonnegative(
                x, strict=True, where=where, above=states, scope=scope, effort=1, in_region=False
            ).holds

        for part in (x for x in tree.postorder([formula]) if x.args and x.args[0].names & moving):
            is_root = part.op == "pow" and not is_rational_operation(part)
            is_pole = part.op in ("inv", "share") and not is_positive(-part.args[0])
            if (is_pole or is_root or part.op == "log") and not is_positive(part.args[0]):
                return False
        return not any(x.jumps and x.gap.names & moving for x in find_switches([formula]))

    def _ask(self, question: Question, may_assume: bool, effort: int) -> Outcome:
        try:
            answer = run_limited(_decide, question, may_assume, effort, seconds=self.seconds)
        except GaveUp as reason:
            return undecided(str(reason))
        conditions = tuple(f"{gap} > 0" for gap in answer.assuming)
        scope = f"if {' and '.join(conditions)}" if conditions else EVERYWHERE
        witness = None
        if answer.witness is not None:
            shown = {
                "t" if name == tree.TIME_NAME else name: float(x)
                for name, x in answer.witness.items()
            }
            order = [*self.system.model.compartments, *self._open, "t"]
            witness = {name: shown[name] for name in order if name in shown}
        return Outcome(
            answer.verdict, answer.method, answer.verdict != "undecided", scope, witness, conditions
        )


def _decide(question: Question, may_assume: bool, effort: int) -> Answer:
    from epispec.algebra.prover.decide import decide  # only the worker needs it

    return decide(question, may_assume=may_assume, effort=effort)
