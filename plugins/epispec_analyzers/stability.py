"""The `stability` analyzer."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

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
    Table,
    Text,
)
from epispec.toolkit import local_stability
from epispec_analyzers.common import Kind, kind_of, labelled, listed
from epispec_analyzers.equilibria import found_steady_states

_MAX_SHOWN = 8  # eigenvalues in the report; the JSON has them all


class RouthHurwitz(Record):
    coefficients: list[float]  # a1, ..., an of x^n + a1*x^(n-1) + ... + an
    determinants: list[float]  # all positive if and only if every eigenvalue is on the left


class Point(Record):
    label: str
    kind: Kind
    stable: bool | None
    type: str
    eigenvalues: list[tuple[float, float]]
    routh_hurwitz: RouthHurwitz
    evidence: Evidence
    method: str


class Stability(Result):
    points: list[Point]
    regime: str  # what is stable, in a few words
    notes: list[str]

    def figures(self, report: Any) -> Sequence[Figure]:
        from epispec_analyzers.figures.portraits import eigenvalue_figure, portrait_figure

        return portrait_figure(report) + eigenvalue_figure(self)

    def findings(self) -> Sequence[Finding]:
        def those(verdict: bool | None) -> list[str]:
            return [f"{p.label} ({p.kind})" for p in self.points if p.stable is verdict]

        stable, undecided = those(True), those(None)
        sentences = []
        if stable:
            sentences.append(f"{listed(stable)} {'is' if len(stable) == 1 else 'are'} stable.")
            sentences += ["The outcome depends on the start."] * (len(stable) > 1)
        elif self.points and not undecided and not self.notes:
            smooth = all(point.type != "non-smooth" for point in self.points)
            sentences.append(f"No equilibrium is stable{'; look for a cycle' * smooth}.")
        sentences += [f"The stability of {listed(undecided)} is undecided."] * bool(undecided)
        evidence = "proved" if all(p.evidence == "proved" for p in self.points) else "numerical"
        return [Finding(" ".join(sentences), evidence=evidence)] if sentences else []

    def blocks(self) -> Sequence[Block]:
        blocks: list[Block] = [Text(note) for note in self.notes]
        if not self.points:
            return blocks or [Text("There is no equilibrium.")]
        verdicts = {True: "yes", False: "no", None: "undecided"}
        rows = [(p.label, verdicts[p.stable], p.type, p.evidence, p.method) for p in self.points]
        blocks.append(Table(["", "stable", "type", "evidence", "from"], rows))
        labels = [p.label for p in self.points]
        if size := max(len(p.eigenvalues) for p in self.points):
            columns = [
                [complex(*value) for value in p.eigenvalues[:_MAX_SHOWN]] for p in self.points
            ]
            caption = (
                "Eigenvalues:"
                if size <= _MAX_SHOWN
                else f"The leading {_MAX_SHOWN} of {size} eigenvalues:"
            )
            blocks.append(
                Table(
                    ["", *labels],
                    [(str(i), *row) for i, row in enumerate(zip_longest(*columns), 1)],
                    caption,
                )
            )
        if 1 < size <= _MAX_SHOWN:
            tests = [p.routh_hurwitz for p in self.points]
            a = [
                (f"a{i}", *row)
                for i, row in enumerate(zip_longest(*(t.coefficients for t in tests)), 1)
            ]
            minors = [
                (f"H{i}", *row)
                for i, row in enumerate(zip_longest(*(t.determinants for t in tests)), 1)
            ]
            caption = "Routh-Hurwitz coefficients and determinants (stable if all are positive):"
            blocks.append(Table(["", *labels], a + minors[1:-1], caption))
        return blocks


def run(context: Context[NoOptions]) -> Stability:
    system, steady = found_steady_states(context)
    points = labelled(system, steady.points)
    judged = []
    for label, point in points.items():
        found = local_stability(system, point)
        judged.append(
            Point(
                label=label,
                kind=kind_of(system, point.x),
                stable=found.stable,
                type=found.type,
                eigenvalues=[(value.real, value.imag) for value in found.eigenvalues.tolist()],
                routh_hurwitz=RouthHurwitz(
                    coefficients=found.characteristic, determinants=found.hurwitz
                ),
                evidence="proved" if found.proved else "numerical",
                method=found.method,
            )
        )
    note = "No member of a family is asymptotically stable: a nudge along the family never decays."
    notes = [note] * bool(context.results["equilibria"].families)
    notes += ["A jump in the rates may hold a stable state that is not listed."] * system.has_jumps
    return Stability(points=judged, regime=_regime(judged, bool(steady.families)), notes=notes)


def _regime(points: list[Point], has_families: bool) -> str:
    stable = [point.kind for point in points if point.stable]
    if any(point.stable is None for point in points):
        return "undecided"
    if len(stable) > 1:
        return f"{'bistable' if len(stable) == 2 else 'multistable'}: {listed(stable)}"
    return stable[0] if stable else "family" if has_families else "none stable"


analyzer = Analyzer(
    "stability",
    run,
    title="Local stability",
    description="Eigenvalues, Routh-Hurwitz quantities and the centre manifold of each equilibrium",
    requires=("equilibria",),
    default=True,
    order=40,
)
