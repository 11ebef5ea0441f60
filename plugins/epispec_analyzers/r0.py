"""The `r0` analyzer."""

from collections.abc import Sequence

from epispec.plugin import (
    Analyzer,
    Context,
    Record,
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
from epispec_analyzers.common import Seconds, labelled
from epispec_analyzers.disease_free import is_steady, no_r0
from epispec_analyzers.many_r0 import prepare
from epispec_analyzers.new_infections import infection_rates, invading_infections
from epispec_analyzers.next_generation import NextGeneration
from epispec_analyzers.r0_result import R0, Invasion, OtherState, Strain
from epispec_analyzers.reproduction import Reproduction, reproduction, reproduction_of


class Options(Record):
    seconds: Seconds = 5  # for the closed formula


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
