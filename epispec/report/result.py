"""What an analyzer returns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict

from epispec.report.blocks import Block, Finding, Table

Evidence = Literal["proved", "numerical"]


class Record(BaseModel):
    """A frozen, typed part of a result, or an analyzer's options."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Result(Record):
    """Subclass it. Its fields are the analyzer's keys in the JSON."""

    status: Literal["ok", "not-applicable", "failed"] = "ok"
    reason: str = ""

    @property
    def passed(self) -> bool:
        """False makes the command exit with status 1."""
        return self.status != "failed"

    def findings(self) -> Sequence[Finding]:
        """The sentences that lead the report."""
        return []

    def blocks(self) -> Sequence[Block]:
        """The analyzer's section of the report. By default, a table of the fields."""
        fields = self.model_dump(exclude={"status", "reason"})
        rows = [(key, x if isinstance(x, float | None) else str(x)) for key, x in fields.items()]
        return [Table(["quantity", "value"], rows)] if rows else []


class Verdict(Record):
    verdict: Literal["holds", "fails", "undecided"]
    evidence: Evidence
    method: str
    witness: dict[str, Any] | None = None  # always there if it fails
    scope: str = ""  # the parameter values of which it speaks


class NoResult(Result):
    """Stands in for the result of an analyzer that did not apply, or failed."""

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_"):
                return super().__getattr__(name)
            raise AttributeError(
                f"there is no '{name}', as the status is {self.status}: {self.reason}"
            )
