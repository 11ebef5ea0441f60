"""The `claims` analyzer, behind `epispec verify`."""

from collections import Counter
from collections.abc import Sequence

from epispec.plugin import (
    Analyzer,
    Block,
    Context,
    Finding,
    NotApplicable,
    Record,
    Result,
    Table,
    Verdict,
)
from epispec.toolkit import claims_of
from epispec_analyzers.claim_checks import Checker
from epispec_analyzers.common import Seconds
from epispec_analyzers.verdicts import in_words


class Options(Record):
    seconds: Seconds = 20  # for the proof of each claim


class Claim(Verdict):
    name: str
    claim: str


class Claims(Result):
    claims: list[Claim]

    @property
    def passed(self) -> bool:
        return all(claim.verdict != "fails" for claim in self.claims)

    def lines(self) -> list[str]:
        words = {"holds": "holds", "fails": "FAILS", "undecided": "undecided"}
        return [f"{words[c.verdict]:<10}{c.name}: {c.claim}; {in_words(c)}" for c in self.claims]

    def findings(self) -> Sequence[Finding]:
        counts = Counter(claim.verdict for claim in self.claims)
        return [
            Finding(
                f"Claims: {counts['holds']} upheld, {counts['fails']} refuted, "
                f"{counts['undecided']} undecided."
            )
        ]

    def blocks(self) -> Sequence[Block]:
        rows = [(f"{c.name}: {c.claim}", c.verdict, in_words(c)) for c in self.claims]
        return [Table(["claim", "verdict", "evidence"], rows)]


def run(context: Context[Options]) -> Claims:
    if not (claims := claims_of(context.model)):
        raise NotApplicable("The spec makes no claims.")
    checker, checked = Checker(context.model, context.options.seconds), []
    for claim in claims:
        context.progress(claim.name)
        checked.append(Claim(**dict(checker.check(claim)), name=claim.name, claim=claim.text))
    return Claims(claims=checked)


analyzer = Analyzer(
    "claims",
    run,
    title="Claims",
    description="The spec's claims: upheld, refuted with a witness, or undecided",
    options=Options,
    order=95,
)
