"""From the prover's outcomes to the verdicts in results."""

from typing import Any

from epispec.plugin import Verdict
from epispec.toolkit import Outcome


def verdict_of(outcome: Outcome) -> Verdict:
    scope = outcome.scope if outcome.verdict == "holds" else ""
    return Verdict(
        verdict=outcome.verdict,
        evidence="proved" if outcome.proved else "numerical",
        method=outcome.method,
        witness=outcome.witness,
        scope=scope,
    )


def refuted(method: str, witness: dict[str, Any], *, proved: bool = False) -> Verdict:
    return Verdict(
        verdict="fails",
        evidence="proved" if proved else "numerical",
        method=method,
        witness=witness,
    )


def upheld(method: str, *, proved: bool = False) -> Verdict:
    return Verdict(
        verdict="holds",
        evidence="proved" if proved else "numerical",
        method=method,
        scope="at the spec's values",
    )


def open_question(method: str) -> Verdict:
    return Verdict(verdict="undecided", evidence="numerical", method=method)


def in_words(verdict: Verdict) -> str:
    """Its evidence, its method and its witness."""
    evidence = " ".join(
        filter(None, [verdict.evidence, verdict.scope * (verdict.evidence == "proved")])
    )
    values = (
        f"{name} = {x:.10g}" if isinstance(x, float) else f"{name} = {x}"
        for name, x in (verdict.witness or {}).items()
        if x is not None
    )
    witness = ", ".join(values)
    return f"{evidence}: {verdict.method}{f' ({witness})' * bool(witness)}"
