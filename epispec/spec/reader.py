"""Read a Source into a Spec, section by section."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from epispec.errors import suggestion_or_list
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.parser import KEYWORDS, NAME_PATTERN, ExpressionError, parse
from epispec.expression.printer import to_text
from epispec.expression.tree import Expr
from epispec.spec.arrays import entries, read_strata
from epispec.spec.arrows import Side, arrow_flow, in_groups, parse_arrow
from epispec.spec.claims import ClaimReader, relations
from epispec.spec.definitions import Definitions
from epispec.spec.events import read_event
from epispec.spec.library import Library
from epispec.spec.period import check_period
from epispec.spec.schema import FlowTable, ParameterTable, SpecFile, validate
from epispec.spec.scope import Scope
from epispec.spec.source import KeyPath, Source
from epispec.spec.spec import Compartment, Flow, Parameter, Spec
from epispec.spec.strata import Binding, joined, split_name
from epispec.spec.terms import flows_of_equations
from epispec.spec.values import check_interval, check_range, check_within, constant

MAX_COMPARTMENTS = 2000
MAX_FLOWS = 20_000
_UNBOUNDED = {"Infinity": math.inf, "inf": math.inf, "-Infinity": -math.inf, "-inf": -math.inf}


def read_spec(source: Source, library: Library) -> Spec:
    return _Reader(source, library).spec()


def check_initial(name: str, value: float) -> None:
    if not 0 <= value < math.inf:
        state = f"negative ({value:g})" if value < 0 else "undefined"
        raise ExpressionError(
            f"the initial value of {name} is {state}", "Compartments start at zero or above."
        )


class _Reader:
    def __init__(self, source: Source, library: Library) -> None:
        self.source = source
        self.file = validate(SpecFile, source.data(), source)
        self.strata = read_strata(self.file.strata, source)
        self.declared: dict[str, str] = {}
        self.groups: dict[str, list[str]] = {}  # the names that each key stands for
        for section in ("compartments", "parameters"):
            for key in getattr(self.file, section):
                self.declare(split_name(key)[0], (section, key))
                with source.at((section, key), on_key=True):
                    self.groups[key] = self.strata.declare(key)
        self.strata.factors = {x for x in self.strata.shapes if self.declared[x] == "parameters"}
        names = [name for key in self.file.compartments for name in self.groups[key]]
        if len(names) > MAX_COMPARTMENTS:
            problem = f"there are {len(names)} compartments, and the limit is {MAX_COMPARTMENTS}"
            raise source.error(("compartments",), problem, "Use fewer groups.")
        self.bases = [split_name(key)[0] for key in self.file.compartments]
        self.written: dict[str, list[Expr]] = {name: [] for name in names}
        self.parameters = tuple(
            x for item in self.file.parameters.items() for x in self.parameter(*item)
        )
        self.definitions = Definitions(self.file.definitions, self.strata, source, self.declare)
        constants = [parameter.name for parameter in self.parameters]
        self.scope = Scope(names, constants, self.definitions.bound, library, self.strata)

    def spec(self) -> Spec:
        file, parameters = self.file, self.parameters
        self.check_sections()
        abbreviations = self.definitions.check(self.scope)
        values = {parameter.name: parameter.value for parameter in parameters}
        compartments = tuple(x for key in file.compartments for x in self.compartment(key, values))
        flows = self.equations(abbreviations) if file.equations else self.flows()
        events = tuple(
            read_event(*x, self.scope, values, self.source) for x in enumerate(file.events)
        )
        used = [x for event in events for x in (event.condition, *dict(event.changes).values())]
        region = [gap for i, text in enumerate(file.model.region) for gap in self.region(i, text)]
        period, outputs = self.period(flows, values), self.outputs()
        used += outputs.values()
        claims = ClaimReader(self.source, self.scope, {each.name: each for each in parameters})
        return Spec(
            name=file.model.name or Path(self.source.file).stem,
            description=file.model.description,
            citation=file.model.source,
            time_unit=file.model.time_unit,
            period=period,
            compartments=compartments,
            parameters=parameters,
            flows=tuple(flows),
            equations=tuple(
                to_text(tree.node("add", terms)) if terms else "0"
                for terms in self.written.values()
            ),
            definitions=self.definitions.texts,
            region=tuple(region),
            region_text=tuple(file.model.region),
            claims=tuple(claims.claim(*each) for each in enumerate(file.claims)),
            scope=self.scope,
            options=_with_floats(file.analyze),
            warnings=self.warnings([*(f.rate for f in flows), *region, *used], compartments),
            events=events,
            outputs=tuple(outputs.items()),
            files=self.source.files_read,
            source=self.source,
        )

    def declare(self, name: str, path: KeyPath) -> None:
        with self.source.at(path, on_key=True):
            if not re.fullmatch(NAME_PATTERN, name) or name in KEYWORDS:
                raise ExpressionError(
                    f"'{name}' cannot be a name",
                    "Use letters, digits and '_', start with a letter, and avoid and, or, not.",
                )
            if name in self.declared:
                raise ExpressionError(
                    f"'{name}' is already declared under [{self.declared[name]}]",
                    "Rename one of them.",
                )
        self.declared[name] = str(path[0])

    def check_sections(self) -> None:
        file, error = self.file, self.source.error
        if not file.compartments:
            raise error(("compartments",), "there is no compartment", "Add some, as in S = 999.")
        if file.flows and file.equations:
            raise error(("equations",), "a model has [flows] or [equations], not both", "Keep one.")
        if not file.flows and not file.equations:
            raise error(
                ("flows",),
                "the model has neither [flows] nor [equations]",
                'Add a [flows] section with lines such as "S -> I" = "beta*S*I".',
            )
        if file.flows and file.new_infections is not None:
            raise error(
                ("new_infections",),
                "[new_infections] goes with [equations]",
                'Mark a flow instead: { rate = "...", infection = true }.',
            )

    def parameter(self, key: str, table: ParameterTable) -> list[Parameter]:
        """For an array: a factor of 1 under its bare name, with the range; then each entry."""
        path, bounds, span = ("parameters", key), (0.0, math.inf), None
        name, shape = split_name(key)
        if table.bounds:
            with self.source.at((*path, "bounds")):
                low, high = (_UNBOUNDED.get(end) or constant(end)[1] for end in table.bounds)
                check_interval(f"the interval of bounds of {name}", low, high)
                bounds = (low, high)
        with self.source.at((*path, "value")):
            texts = entries(key, table.value, table.file, self.strata, self.source)
            found = []
            for own, text in zip(self.groups[key], texts, strict=True):
                exact, value = constant(text)
                check_within(own, value, bounds)
                found.append(Parameter(own, exact, value, None, bounds, table.description))
        if shape:
            top = bounds[1] / (max(abs(x.value) for x in found) or 1)
            words = f"a factor on every {joined(name, shape)}"
            found.insert(0, Parameter(name, tree.ONE, 1.0, None, (0.0, max(top, 1.0)), words))
        if table.range:
            with self.source.at((*path, "range")):
                span = (constant(table.range[0])[1], constant(table.range[1])[1])
                check_range(name, *span, found[0].bounds)
        return [replace(found[0], range=span), *found[1:]]

    def compartment(self, key: str, values: Mapping[str, float]) -> Iterator[Compartment]:
        table = self.file.compartments[key]
        given = "0" if table.initial is None and table.file is None else table.initial
        with self.source.at(("compartments", key, "initial")):
            texts = entries(key, given, table.file, self.strata, self.source)
            for name, text in zip(self.groups[key], texts, strict=True):
                initial = self.scope.resolve_bound(self.strata.bind_in_group(parse(text), name))
                if varying := sorted(name for name in initial.names if name not in values):
                    shown = to_text(tree.name(varying[0]))
                    raise ExpressionError(
                        f"an initial value cannot use '{shown}'",
                        "Write it with numbers and parameters only.",
                        shown,
                    )
                check_initial(name, evaluate([initial], values)[0])
                yield Compartment(name, initial, table.infected, table.description)

    def period(self, flows: list[Flow], values: Mapping[str, float]) -> Expr | None:
        if self.file.model.period is None:
            return None
        with self.source.at(("model", "period")):
            period = self.scope.resolve(parse(self.file.model.period))
            if not period.names <= values.keys():
                raise ExpressionError("the period must be constant", "Use parameters only.")
            check_period(period, flows, values)
        return period

    def outputs(self) -> dict[str, Expr]:
        found = {}
        for i, text in enumerate(self.file.model.outputs):
            with self.source.at(("model", "outputs", i)):
                found[text] = self.scope.with_empty_populations(self.scope.resolve(parse(text)))
        return {text: formula for text, formula in found.items() if text not in self.written}

    def rate(self, formula: Expr, binding: Binding) -> tuple[Expr, Expr]:
        """For one group: as written, and resolved."""
        resolved = self.scope.resolve_bound(self.strata.bind(formula, binding))
        if resolved is tree.UNDEFINED:
            raise ExpressionError("this rate is undefined", "Check for a division by zero.")
        return self.strata.shown(formula, binding), self.scope.with_empty_populations(resolved)

    def flows(self) -> list[Flow]:
        flows: list[Flow] = []
        for arrow, tables in self.file.flows.items():
            path: KeyPath = ("flows", arrow)
            with self.source.at(path, on_key=True):
                pairs = [
                    x
                    for pair in parse_arrow(arrow, self.bases)
                    for x in in_groups(*pair, self.strata)
                ]
                if len(flows) + len(pairs) * len(tables) > MAX_FLOWS:
                    problem = f"the model has more than {MAX_FLOWS} flows"
                    raise ExpressionError(problem, "Use fewer groups, or one sum(...) for many.")
            for index, table in enumerate(tables):
                own = (*path, index) if self.source.is_array(path) else path
                with self.source.at((*own, "rate" if table.per_capita is None else "per_capita")):
                    if (table.rate is None) == (table.per_capita is None):
                        fix = "Give exactly one of them."
                        raise ExpressionError("a flow needs 'rate' or 'per_capita'", fix)
                    formula = parse(table.rate or table.per_capita or "")
                    self.strata.spend(len(pairs) * self.strata.terms(formula))
                    flows += [self.flow(table, formula, *pair) for pair in pairs]
        return flows

    def flow(
        self, table: FlowTable, formula: Expr, sources: Side, targets: Side, binding: Binding
    ) -> Flow:
        if table.per_capita is not None:
            if len(sources) != 1:
                raise ExpressionError(
                    "'per_capita' needs exactly one source compartment", "Give the total 'rate'."
                )
            formula = tree.node("mul", [*tree.factors_of(formula), tree.name(*sources)])
        written, rate = self.rate(formula, binding)
        flow = arrow_flow(sources, targets, rate, written, table.name, table.infection)
        for name, count in flow.change:
            term = (
                written if abs(count) == 1 else tree.node("mul", [tree.number(abs(count)), written])
            )
            self.written[name].append(term if count > 0 else tree.node("neg", [term]))
        return flow

    def equations(self, abbreviations: Mapping[Expr, Expr]) -> list[Flow]:
        sides = self.right_hand_sides("equations", self.file.equations)
        for name in self.written:
            if name not in sides:
                problem = f"the compartment '{name}' has no equation"
                raise self.source.error(("equations",), problem, f'Add {name} = "..." here.')
            self.written[name] = [sides[name][0]]
        given = self.file.new_infections
        new = self.right_hand_sides("new_infections", given or {})
        return flows_of_equations(
            {name: sides[name][1] for name in self.written},
            None if given is None else {name: rate for name, (_, rate) in new.items()},
            abbreviations,
        )

    def right_hand_sides(
        self, section: str, texts: Mapping[str, str]
    ) -> dict[str, tuple[Expr, Expr]]:
        """As written, and resolved. One for a named level goes before one for every level."""
        sides, loose = {}, dict[str, int]()
        for key, text in texts.items():
            if split_name(key)[0] not in self.bases:
                bare = re.sub(r"^d(.+)/dt$|'$", r"\1", key)
                fix = suggestion_or_list(bare, self.bases, "compartments")
                problem = f"unknown compartment '{key}'"
                raise self.source.error((section, key), problem, fix, on_key=True)
            with self.source.at((section, key)):
                for binding in self.strata.bindings([key], formula := parse(text)):
                    name = self.strata.bound(key, binding)
                    if name and loose.get(name) == len(binding):
                        raise ExpressionError(f"{name} has two equations", "Keep one.")
                    if name and len(binding) < loose.get(name, math.inf):
                        sides[name], loose[name] = self.rate(formula, binding), len(binding)
        return sides

    def region(self, index: int, text: str) -> list[Expr]:
        with self.source.at(("model", "region", index)):
            found = relations(self.scope, text)
            if any(relation == "==" for _, relation in found):
                raise ExpressionError(
                    "a region is made of inequalities", "Conserved totals are found for you."
                )
            gaps = [gap for gap, _ in found]
            if any(tree.TIME_NAME in gap.names for gap in gaps):
                raise ExpressionError("a region cannot change in time", "Leave t out.", "t")
        return gaps

    def warnings(self, trees: list[Expr], compartments: tuple[Compartment, ...]) -> tuple[str, ...]:
        used = frozenset().union(*(x.names for x in [*trees, *(c.initial for c in compartments)]))
        return tuple(
            f"{self.source.place(('parameters', name))}: the parameter '{name}' is never used"
            for name in self.file.parameters
            if split_name(name)[0] not in used
        )


def _with_floats(data: Any) -> Any:
    """Options belong to plugins, which expect plain floats where TOML has them."""
    if isinstance(data, dict):
        return {key: _with_floats(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_with_floats(value) for value in data]
    return float(data) if isinstance(data, Decimal) else data
