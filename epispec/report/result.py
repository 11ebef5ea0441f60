"""What an analyzer returns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict, PrivateAttr

from epispec.errors import InputError
from epispec.report.blocks import Block, Figure, Finding, Table, Text

Evidence = Literal["proved", "numerical"]


class Record(BaseModel):
    """A frozen, typed part of a result, or an analyzer's options."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class _Home:
    """The report that a result is in. It plays no part in comparing or pickling results."""

    report: Any = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Home)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Home, ()


class Result(Record):
    """Subclass it. Its fields are the analyzer's keys in the JSON."""

    status: Literal["ok", "not-applicable", "failed"] = "ok"
    reason: str = ""

    _home: _Home = PrivateAttr(default_factory=_Home)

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

    def figures(self, report: Any) -> Sequence[Figure]:
        """Called only when figures are wanted. `report` has the model and the other results."""
        return []

    def tables(self) -> list[Table]:
        """Each has `to_pandas()`."""
        return [block for block in self.blocks() if isinstance(block, Table)]

    def plot(self, ax: Any = None, which: int | str = 0) -> Any:
        """Draw one of its figures, by position or name, and return the matplotlib axes."""
        from epispec.report.figures.drawing import plot_on

        figures = (
            self.figures(self._home.report) if self.status == "ok" and self._home.report else []
        )
        chosen = [x for i, x in enumerate(figures) if which in (i, x.name)]
        if not chosen:
            raise InputError(
                f"there is no figure {which!r}. This result has: "
                f"{', '.join(x.name for x in figures) or 'none'}."
            )
        if ax is None:
            import matplotlib.pyplot

            ax = matplotlib.pyplot.subplots()[1]
        plot_on(chosen[0], ax)
        return ax

    def _repr_html_(self) -> str:
        from epispec.report.html import fragment

        model = self._home.report.model if self._home.report else None
        blocks = (
            [*(Text(x.text) for x in self.findings()), *self.blocks()]
            if self.status == "ok"
            else [Text(self.reason)]
        )
        return fragment(blocks, [*model.compartments, *model.parameters] if model else [])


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


class Skipped(NoResult):
    """Of an analyzer that nobody asked for by name, so that it does not apply is no finding."""
