"""A validated spec, with every name resolved."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from epispec.expression.tree import Expr
from epispec.spec.source import Source

MAX_SMALL = 24  # compartments

Relation = tuple[Expr, str]  # a gap, and one of > >= == between it and zero
Weights = tuple[tuple[str, Fraction], ...]


@dataclass(frozen=True)
class Compartment:
    name: str
    initial: Expr
    infected: bool
    description: str


@dataclass(frozen=True)
class Parameter:
    name: str
    exact: Expr
    value: float
    range: tuple[float, float] | None
    bounds: tuple[float, float]
    description: str


@dataclass(frozen=True)
class Flow:
    """One rate and what it does: an arrow, or one term of an equation."""

    label: str
    rate: Expr
    text: str  # the rate as the user would write it
    change: Weights  # the net gain of each compartment, per unit of rate
    sources: tuple[str, ...]
    targets: Weights
    infection: bool | None  # None leaves it to the rule
    is_term: bool = False  # of an equation, in which case its sources are inferred


@dataclass(frozen=True)
class Event:
    name: str
    trigger: str  # in words, as is the effect
    effect: str
    condition: Expr  # it happens each time that this turns true
    changes: tuple[tuple[str, Expr], ...]
    at_start: bool


@dataclass(frozen=True)
class Figure:
    """A number as a paper prints it."""

    value: float
    tolerance: float
    text: str

    def matches(self, value: float) -> bool:
        return abs(value - self.value) <= self.tolerance * (1 + 1e-9)


@dataclass(frozen=True)
class Claim:
    name: str
    kind: str  # the key that states it
    text: str  # what is claimed, in words
    set: Mapping[str, str]
    given: tuple[Relation, ...]
    parts: Mapping[str, Any]  # Figures, formulas and Relations, by kind


@dataclass(frozen=True)
class Spec:
    name: str
    description: str
    citation: str
    time_unit: str
    period: Expr | None
    compartments: tuple[Compartment, ...]
    parameters: tuple[Parameter, ...]
    flows: tuple[Flow, ...]
    equations: tuple[str, ...]  # the right-hand sides in the user's words
    definitions: tuple[tuple[str, str], ...]
    region: tuple[Expr, ...]  # each must be nonnegative
    region_text: tuple[str, ...]
    claims: tuple[Claim, ...]
    scope: Any  # resolves further formulas
    options: Mapping[str, Mapping[str, Any]]
    warnings: tuple[str, ...]
    source: Source
    events: tuple[Event, ...] = ()
    outputs: tuple[tuple[str, Expr], ...] = ()
    files: Mapping[str, str] = field(default_factory=dict)  # those beside it, with their SHA-256
    overrides: tuple[tuple[str, str], ...] = ()  # the parameters changed since it was read

    @property
    def is_large(self) -> bool:
        """Whether it is lowered to array operations, and is beyond exact algebra."""
        return len(self.compartments) > MAX_SMALL or len(self.parameters) > 8 * MAX_SMALL
