"""The `r0` analyzer."""

from collections.abc import Sequence
from typing import Literal

from epispec.plugin import (
    Analyzer,
    Block,
    Context,
    Evidence,
    Finding,
    Formula,
    Record,
    Result,
    Table,
    Text,
)
from epispec.toolkit import (
    GaveUp,
    Season,
    System,
    frozen,
    run_limited,
    steady_states,
    time_averaged,
)
from epispec_analyzers import references
from epispec_analyzers.closed_forms import r0_formulas
from epispec_analyzers.common import Seconds, State, beside_one, labelled, listed, shortened, shown
from epispec_analyzers.disease_free import is_steady, no_r0
from epispec_analyzers.many_r0 import prepare
from epispec_analyzers.new_infections import infection_rates, invading_infections
from epispec_analyzers.next_generation import NextGeneration
from epispec_analyzers.reproduction import Reproduction, reproduction, reproduction_of

_MAX_MATRIX_SHOWN = 8


class Options(Record):
    seconds: Seconds = 5  # for the closed formula


class Invasion(Record):
    equilibrium: str
    state: State
    value: float


class Strain(Record):
    compartments: list[str]
    value: float
    formula: str | None
    invasion: list[Invasion]


class OtherState(Record):
    value: float
    disease_free: State


class R0(Result):
    value: float
    formula: str | None
    disease_free: State
    infected: list[str]
    new_infections: dict[str, str]
    F: list[list[float]]
    V: list[list[float]]
    strains: list[Strain]  # empty unless there are several
    other_states: list[OtherState]  # further attracting infection-free states
    at_start: bool  # taken at the initial population, which is not a steady state
    environment: Literal["constant", "periodic", "frozen"] = "constant"
    averaged: float | None = None  # in a periodic environment, the R0 of the averaged model
    evidence: Evidence = "numerical"
    notes: list[str]

    def findings(self) -> Sequence[Finding]:
        text = beside_one(self.value)
        side, fate = ("above", "spread") if self.value > 1 else ("below", "die out")
        sentence = (
            f"{'At the start, ' * self.at_start}R0 = {text} is {side} 1, so a few cases {fate}."
        )
        found = [
            Finding("R0 = 1: the model is at its threshold." if text == "1" else sentence, "r0")
        ]
        if self.averaged is not None:
            misleads = ", on the other side of 1" * ((self.averaged > 1) != (self.value > 1))
            found.append(
                Finding(
                    "That is with the seasons; their average would give "
                    f"{beside_one(self.averaged)}{misleads}."
                )
            )
        found += [
            Finding(f"At another infection-free state R0 = {beside_one(x.value)}.")
            for x in self.other_states
        ]
        for strain in self.strains:
            for at in (at for at in strain.invasion if strain.value < 1 < at.value):
                names = listed(strain.compartments)
                found.append(
                    Finding(
                        f"The strain {names} cannot spread alone, yet it invades {at.equilibrium}."
                    )
                )
        return found

    def blocks(self) -> Sequence[Block]:
        blocks: list[Block] = [Formula("R0", self.formula)] if self.formula else []
        blocks += [
            Formula("R0", f"{self.value:.10g}"),
            Text(f"Numerical, at the disease-free state ({shown(self.disease_free)})."),
        ]
        if self.averaged is not None:
            blocks.append(Text(f"The time-averaged model has R0 = {self.averaged:.10g}."))
        blocks += [Text(note) for note in self.notes]
        blocks += [
            Text(f"At {shown(x.disease_free)}, R0 = {x.value:.10g}.") for x in self.other_states
        ]
        blocks.append(
            shortened(Table(["into", "rate"], [*self.new_infections.items()], "New infections:"))
        )
        for name, matrix in (
            (("F", self.F), ("V", self.V)) if len(self.F) <= _MAX_MATRIX_SHOWN else ()
        ):
            blocks.append(
                Table(
                    [name, *self.infected],
                    [[n, *row] for n, row in zip(self.infected, matrix, strict=True)],
                )
            )
        if self.strains:
            rows = [
                (
                    listed(s.compartments, last=", "),
                    s.value,
                    s.formula,
                    "; ".join(f"{at.value:.6g} at {at.equilibrium}" for at in s.invasion),
                )
                for s in self.strains
            ]
            blocks.append(
                shortened(Table(["strain", "number", "formula", "invasion numbers"], rows))
            )
        return blocks


def run(context: Context[Options]) -> R0:
    model, system = context.model, System(context.model)
    if system.is_autonomous:
        return _autonomous(reproduction(context), context.options.seconds)
    if model.period:
        return _periodic(system, reproduction_of(System(time_averaged(model))))
    found = _autonomous(reproduction_of(System(frozen(model))), context.options.seconds)
    note = "The rates depend on time and no period is declared, so time is frozen at t = 0."
    return found.model_copy(
        update={"at_start": True, "environment": "frozen", "notes": [note, *found.notes]}
    )


def _periodic(system: System, averaged: Reproduction) -> R0:
    """The R0 of Bacaër and of Wang and Zhao, by which F must be divided to stop all growth."""
    free, mean = averaged.disease_free.system, _autonomous(averaged, 0)
    forced = System(system.model, absent=system.model.infected, start=free.start)
    found = []
    for x in averaged.states:
        if season := Season.near(forced, x):
            pieces = [
                (NextGeneration.at(system, season.at, averaged.gains, strain.names), strain.number)
                for strain in averaged.generation(averaged.system.at(x)).strains
            ]
            numbers = [season.balance(own.F, own.V, guess) for own, guess in pieces]
            found.append((max(numbers, default=0.0), numbers, season))
    if not found:
        no_r0("no stable periodic solution without infection was found.")
    (value, numbers, season), *others = sorted(found, key=lambda each: -each[0])
    along = (
        "at the disease-free state"
        if season.is_constant
        else "along the periodic disease-free solution, which is given at t = 0"
    )
    strains = zip(mean.strains, numbers, strict=False)
    return mean.model_copy(
        update={
            "value": value,
            "formula": None,
            "averaged": mean.value,
            "environment": "periodic",
            "disease_free": averaged.state(season.start),
            "strains": [
                s.model_copy(update={"value": x, "formula": None, "invasion": []})
                for s, x in strains
            ],
            "other_states": [
                OtherState(value=x, disease_free=averaged.state(s.start)) for x, _, s in others
            ],
            "notes": [
                f"This is the R0 of a periodic environment, {along}. F and V are averages.",
                *_notes(averaged),
            ],
        }
    )


def _autonomous(found: Reproduction, seconds: float) -> R0:
    system, x = found.system, found.states[0]
    generation = found.generation(system.at(x))
    strains, notes = generation.strains, _notes(found)
    formula = None if strains else "0"
    formulas: list[str | None] = [None] * len(strains)
    rates = dict(zip(system.model.infected, infection_rates(system, found.gains), strict=True))
    try:
        if system.model.is_large:
            raise GaveUp("the model is too large")
        if strains:
            numbers = [(strain.names, strain.number) for strain in strains]
            formula, formulas = run_limited(
                r0_formulas,
                found.setting(system.values(x)),
                rates,
                numbers,
                seconds=seconds,
            )
        notes += ["No short closed formula was found."] * (formula is None)
    except GaveUp as reason:
        notes.append(f"No closed formula: {reason}.")
    return R0(
        value=generation.number,
        formula=formula,
        disease_free=found.state(x),
        infected=list(system.model.infected),
        new_infections=_described(found),
        F=generation.F.tolist(),
        V=generation.V.tolist(),
        strains=_strains(found, strains, formulas) if len(strains) > 1 else [],
        other_states=[
            OtherState(value=found.number(system.at(y)), disease_free=system.state(y))
            for y in found.states[1:]
        ],
        at_start=found.is_initial,
        notes=notes,
    )


def _notes(found: Reproduction) -> list[str]:
    free = found.disease_free
    if not free.in_family and not found.is_initial:
        return []
    start = "the initial population, with the infected returned to where they came from"
    if found.is_initial:
        return [
            f"R0 is taken at {start}. That is not a steady state, so R0 holds at the start only."
        ]
    settles = "" if is_steady(free.system, free.start) else ", once it has settled"
    return [f"The disease-free states form a family. R0 is taken at {start}{settles}."]


def _described(found: Reproduction) -> dict[str, str]:
    texts: dict[str, str] = {}
    for i, gains in found.gains.items():
        for name, count in gains.items():
            text = found.system.flows[i].text
            text = text if count == 1 else f"{float(count):g}*({text})"
            texts[name] = f"{texts[name]} + {text}" if name in texts else text
    return {name: texts[name] for name in found.system.model.infected if name in texts}


def _strains(
    found: Reproduction, strains: list[NextGeneration], formulas: Sequence[str | None]
) -> list[Strain]:
    system = found.system
    invasions: list[list[Invasion]] = [[] for _ in strains]
    for label, point in labelled(system, steady_states(system).points).items():
        absent = system.names(system.mask(system.model.infected) & (point.x == 0))
        if not 0 < len(absent) < len(system.model.infected):
            continue
        gains = invading_infections(system, absent)
        for block in NextGeneration.at(system, system.at(point.x), gains, absent).strains:
            for strain, own in zip(strains, invasions, strict=True):
                if set(strain.names) <= set(block.names) and block.is_valid:
                    own.append(
                        Invasion(equilibrium=label, state=system.state(point.x), value=block.number)
                    )
    return [
        Strain(compartments=strain.names, value=strain.number, formula=formula, invasion=own)
        for strain, formula, own in zip(strains, formulas, invasions, strict=True)
    ]


analyzer = Analyzer(
    "r0",
    run,
    title="Basic reproduction number",
    description="R0 from the next-generation matrix, its formula, and invasion numbers",
    options=Options,
    default=True,
    batched={"value": prepare},
    references=(
        references.NEXT_GENERATION,
        references.PERIODIC_R0,
    ),
    order=20,
)
