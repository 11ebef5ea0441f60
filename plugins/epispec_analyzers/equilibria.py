"""The `equilibria` analyzer."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from epispec.plugin import (
    Analyzer,
    Block,
    Context,
    Evidence,
    Finding,
    Formula,
    Record,
    Result,
    Text,
)
from epispec.toolkit import (
    Algebra,
    SteadyStates,
    System,
    steady_polynomials,
    steady_states,
)
from epispec_analyzers import references
from epispec_analyzers.common import (
    KINDS,
    Kind,
    Seconds,
    State,
    autonomous_system,
    counted,
    kind_of,
    labelled,
    listed,
    shown,
    state_table,
)

_MAX_CONSERVED_TEXT = 200  # characters
_POLYNOMIAL_SHARE = 0.1  # of the time budget: it is a courtesy, not part of the proof


class Options(Record):
    seconds: Seconds = 10  # for exact algebra; after that the search is numerical


class Point(Record):
    label: str
    kind: Kind
    state: State


class Family(Record):
    kind: Kind
    dimension: int
    free: list[str]
    state: dict[str, str] | None  # formulas in the free compartments
    conditions: list[str]
    sample: State


class Polynomial(Record):
    variable: str
    coefficients: list[float]  # highest power first
    formulas: list[str] | None
    condition: str


class Equilibria(Result):
    points: list[Point]
    families: list[Family]
    evidence: Evidence
    method: str
    polynomials: list[Polynomial]
    conserved: dict[str, float]
    counters: list[str]
    notes: list[str]

    def findings(self) -> Sequence[Finding]:
        counts = Counter(point.kind for point in self.points)
        parts = [counted(counts[kind], kind, kind) for kind in KINDS if counts[kind]]
        parts += [f"a family of {family.kind} states" for family in self.families]
        evidence = (
            "The list is proved complete."
            if self.evidence == "proved"
            else "The search was numerical."
        )
        caveats = "".join(f" {note}" for note in self.notes)
        return [Finding(f"Equilibria: {listed(parts) or 'none'}. {evidence}{caveats}")]

    def blocks(self) -> Sequence[Block]:
        blocks: list[Block] = [Text(self.method)]
        blocks += [
            Text(f"Conserved: {total} = {value:.10g}.") for total, value in self.conserved.items()
        ]
        if sum(map(len, self.conserved)) > _MAX_CONSERVED_TEXT:
            blocks[1:] = [Text(f"Conserved: {counted(len(self.conserved), 'total')}, in the JSON.")]
        if self.counters:
            blocks.append(
                Text(
                    "Left out, since nothing reads them and they only fill: "
                    f"{listed(self.counters)}."
                )
            )
        if self.points:
            blocks.append(
                state_table(
                    [f"{p.label} {p.kind}" for p in self.points], [p.state for p in self.points]
                )
            )
        for family in self.families:
            head = f"A {family.dimension}-dimensional family of {family.kind} states"
            formulas = [
                f"{name} = {x}"
                for name, x in (family.state or {}).items()
                if name not in family.free
            ]
            facts = ", ".join([*formulas, *family.conditions])
            blocks.append(
                Text(f"{head}: {facts}." if facts else f"{head}, through {shown(family.sample)}.")
            )
        for polynomial in self.polynomials:
            blocks += _polynomial_blocks(polynomial)
        return blocks


def _polynomial_blocks(polynomial: Polynomial) -> list[Block]:
    name, powers = polynomial.variable, range(len(polynomial.coefficients) - 1, -1, -1)
    terms = " + ".join(f"c{k}" + f"*{name}" * (k > 0) + f"^{k}" * (k > 1) for k in powers)
    where = f" and {polynomial.condition}" if polynomial.condition else ""
    blocks: list[Block] = [
        Text(f"Where no compartment is empty{where}, {name}* solves {terms} = 0, with")
    ]
    for i, k in enumerate(powers):
        blocks += [Formula(f"c{k}", polynomial.formulas[i])] if polynomial.formulas else []
    return [
        *blocks,
        Text(
            ", ".join(
                f"c{k} = {c:.6g}" for k, c in zip(powers, polynomial.coefficients, strict=True)
            )
            + "."
        ),
    ]


def found_steady_states(context: Context[Any]) -> tuple[System, SteadyStates]:
    """For an analyzer that requires `equilibria`: the system and its steady states."""
    return context.shared[__name__]


def run(context: Context[Options]) -> Equilibria:
    system = autonomous_system(context.model)
    found = steady_states(system, context.options.seconds)
    points = labelled(system, found.points)
    context.shared[__name__] = system, found
    polynomials = []
    if context.model.infected and not found.searched:
        name, seconds = context.model.infected[-1], context.options.seconds * _POLYNOMIAL_SHARE
        polynomials = [
            Polynomial(variable=name, **vars(p))
            for p in steady_polynomials(system, name, found.points, seconds)
        ]
    algebra = Algebra(context.model.parameters)
    return Equilibria(
        points=[
            Point(label=label, kind=kind_of(system, p.x), state=system.state(p.x))
            for label, p in points.items()
        ],
        families=[
            Family(
                kind=kind_of(system, family.sample),
                dimension=family.dimension,
                free=list(family.free),
                state=family.formulas,
                conditions=list(family.conditions),
                sample=system.state(family.sample),
            )
            for family in found.families
        ],
        evidence="numerical" if found.doubt else "proved",
        method=_method(found),
        polynomials=polynomials,
        conserved={str(total): algebra.value(value) for total, value in system.conserved},
        counters=list(system.counters),
        notes=["No compartment is marked infected, so no state counts as endemic."]
        * (not context.model.infected)
        + [
            "A state that only a jump in the rates holds in place, between its two sides, "
            "is not listed."
        ]
        * system.has_jumps,
    )


def _method(found: SteadyStates) -> str:
    if found.searched:
        return f"Numerical: a search from many starts, since {found.doubt}."
    return (
        f"Numerical: found by exact algebra, but {found.doubt}."
        if found.doubt
        else "Proved complete by exact algebra."
    )


analyzer = Analyzer(
    "equilibria",
    run,
    title="Equilibria",
    description="Every equilibrium in the feasible region, proved complete where possible",
    options=Options,
    default=True,
    references=(references.EXACT_ALGEBRA,),
    order=30,
)
