"""What the `r0` analyzer returns, and how it reads."""

from collections.abc import Sequence
from typing import Literal

from epispec.plugin import (
    Block,
    Evidence,
    Finding,
    Formula,
    Record,
    Result,
    Table,
    Text,
)
from epispec_analyzers.common import State, beside_one, listed, shortened, shown

_MAX_MATRIX_SHOWN = 8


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
