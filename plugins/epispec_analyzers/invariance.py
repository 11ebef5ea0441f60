"""The `invariance` analyzer: positivity, and a bounded invariant region."""

from collections.abc import Sequence

from epispec.plugin import Analyzer, Block, Context, Finding, Formula, Record, Result, Text, Verdict
from epispec.toolkit import System, Theorems
from epispec_analyzers import references
from epispec_analyzers.common import MAX_SURVEYED, Seconds, listed
from epispec_analyzers.surveying import surveyed
from epispec_analyzers.verdicts import in_words, refuted, verdict_of

_LONGEST_FINDING = 120  # characters of a region


class Options(Record):
    seconds: Seconds = 30


class Invariance(Result):
    positivity: Verdict
    bounded: Verdict
    region: list[str]
    counters: list[str]  # left out of `bounded`, since they only ever fill

    def findings(self) -> Sequence[Finding]:
        if self.positivity.verdict == "fails":
            return [
                Finding(
                    f"Solutions can leave the feasible region: {self.positivity.method}.",
                    evidence="proved",
                )
            ]
        if self.positivity.verdict == "undecided":
            return [Finding("It is undecided whether solutions stay nonnegative.")]
        region = listed(self.region)
        region = region if len(region) <= _LONGEST_FINDING else "an invariant region"
        text = "Solutions stay nonnegative" + f" and within {region}" * bool(region)
        ending = {
            "holds": ".",
            "fails": ", but some grow without bound.",
            "undecided": "; no bound on them all was proved.",
        }
        return [
            Finding(
                f"{text}{ending[self.bounded.verdict]}",
                evidence=self.bounded.evidence if self.bounded.verdict == "fails" else "proved",
            )
        ]

    def blocks(self) -> Sequence[Block]:
        blocks: list[Block] = [
            Text(f"{name}: {x.verdict}, {in_words(x)}.")
            for name, x in (("Positivity", self.positivity), ("Boundedness", self.bounded))
        ]
        blocks += [Text("The invariant region:")] * bool(self.region) + [
            Formula("", x) for x in self.region
        ]
        return blocks + [Text(f"The counters {listed(self.counters)} are left out.")] * bool(
            self.counters
        )


def run(context: Context[Options]) -> Invariance:
    system = System(context.model)
    theorems = Theorems(system, context.options.seconds)
    bounded = verdict_of(theorems.boundedness)
    if (
        bounded.verdict == "undecided"
        and theorems.positivity.holds
        and len(system.active) <= MAX_SURVEYED
        and (system.is_autonomous or context.model.period)
    ):
        _, special, spread, fates = surveyed(context)
        for start, fate in zip(special + spread, fates, strict=True):
            if fate and fate.kind == "unbounded":
                bounded = refuted(
                    "the solution from this state passes 1e12 times the model's scale",
                    system.state(start),
                )
                break
    return Invariance(
        positivity=verdict_of(theorems.positivity),
        bounded=bounded,
        region=theorems.region,
        counters=list(system.counters),
    )


analyzer = Analyzer(
    "invariance",
    run,
    title="Invariant region",
    description="Proofs of positivity and of a bounded invariant region",
    options=Options,
    references=(references.EXACT_ALGEBRA,),
    order=10,
)
