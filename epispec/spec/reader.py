"""Read a Source into a Spec, section by section."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from epispec.errors import suggestion_or_list
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.parser import KEYWORDS, NAME_PATTERN, ExpressionError, parse
from epispec.expression.printer import to_text
from epispec.expression.tree import Expr
from epispec.spec.arrows import arrow_flow, parse_arrow
from epispec.spec.claims import ClaimReader, relations
from epispec.spec.library import Library
from epispec.spec.period import check_period
from epispec.spec.schema import FlowTable, ParameterTable, SpecFile, validate
from epispec.spec.scope import Definition, Scope, parse_signature
from epispec.spec.source import KeyPath, Source
from epispec.spec.spec import Compartment, Flow, Parameter, Spec
from epispec.spec.terms import flows_of_equations
from epispec.spec.values import check_interval, check_range, check_within, constant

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
        self.declared: dict[str, str] = {}
        for section in ("compartments", "parameters"):
            for name in getattr(self.file, section):
                self.declare(name, (section, name))
        self.keys: dict[str, str] = {}
        definitions = dict(self.definition(*item) for item in self.file.definitions.items())
        self.scope = Scope(self.file.compartments, self.file.parameters, definitions, library)
        self.written: dict[str, list[Expr]] = {name: [] for name in self.file.compartments}

    def spec(self) -> Spec:
        file = self.file
        self.check_sections()
        parameters = tuple(self.parameter(*item) for item in file.parameters.items())
        abbreviations = self.check_definitions()
        values = {parameter.name: parameter.value for parameter in parameters}
        compartments = tuple(self.compartment(name, values) for name in file.compartments)
        flows = self.equations(abbreviations) if file.equations else self.flows()
        region = [gap for i, text in enumerate(file.model.region) for gap in self.region(i, text)]
        period = self.period(flows, values)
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
            definitions=tuple(file.definitions.items()),
            region=tuple(region),
            region_text=tuple(file.model.region),
            claims=tuple(claims.claim(*each) for each in enumerate(file.claims)),
            scope=self.scope,
            options=_with_floats(file.analyze),
            warnings=self.warnings([*(f.rate for f in flows), *region], compartments),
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

    def definition(self, key: str, text: str) -> tuple[str, Definition]:
        with self.source.at(("definitions", key), on_key=True):
            name, arguments = parse_signature(key)
        self.declare(name, ("definitions", key))
        self.keys[name] = key
        with self.source.at(("definitions", key)):
            return name, Definition(name, arguments, parse(text))

    def check_definitions(self) -> dict[Expr, Expr]:
        """Resolve each after those it uses, so that a mistake is placed where it was made."""
        definitions, order = self.scope.definitions, list[str]()
        uses = {
            name: {
                part.value for part in tree.postorder([item.body]) if part.op in ("name", "call")
            }
            & (definitions.keys() - set(item.arguments))
            for name, item in definitions.items()
        }
        while pending := [name for name in definitions if name not in order]:
            order += [name for name in pending if uses[name] <= set(order)] or pending
        abbreviations = {}
        for name in order:
            local = {
                argument: tree.name(f"<{argument}>") for argument in definitions[name].arguments
            }
            with self.source.at(("definitions", self.keys[name])):
                call = tree.node("call", local.values(), name) if local else tree.name(name)
                resolved = self.scope.resolve(call, {x.value: x for x in local.values()})
            if not local and resolved.args:
                abbreviations[resolved] = tree.name(name)
        return abbreviations

    def parameter(self, name: str, table: ParameterTable) -> Parameter:
        path, bounds, span = ("parameters", name), (0.0, math.inf), None
        if table.bounds:
            with self.source.at((*path, "bounds")):
                low, high = (_UNBOUNDED.get(end) or constant(end)[1] for end in table.bounds)
                check_interval(f"the interval of bounds of {name}", low, high)
                bounds = (low, high)
        with self.source.at((*path, "value")):
            exact, value = constant(table.value)
            check_within(name, value, bounds)
        if table.range:
            with self.source.at((*path, "range")):
                span = (constant(table.range[0])[1], constant(table.range[1])[1])
                check_range(name, *span, bounds)
        return Parameter(name, exact, value, span, bounds, table.description)

    def compartment(self, name: str, values: Mapping[str, float]) -> Compartment:
        table = self.file.compartments[name]
        with self.source.at(("compartments", name, "initial")):
            initial = self.scope.resolve(parse(table.initial))
            if varying := sorted(initial.names - values.keys()):
                shown = to_text(tree.name(varying[0]))
                raise ExpressionError(
                    f"an initial value cannot use '{shown}'",
                    "Write it with numbers and parameters only.",
                    shown,
                )
            check_initial(name, evaluate([initial], values)[0])
        return Compartment(name, initial, table.infected, table.description)

    def period(self, flows: list[Flow], values: Mapping[str, float]) -> Expr | None:
        if self.file.model.period is None:
            return None
        with self.source.at(("model", "period")):
            period = self.scope.resolve(parse(self.file.model.period))
            if not period.names <= values.keys():
                raise ExpressionError("the period must be constant", "Use parameters only.")
            check_period(period, flows, values)
        return period

    def rate(self, written: Expr) -> Expr:
        rate = self.scope.with_empty_populations(self.scope.resolve(written))
        if rate is tree.UNDEFINED:
            raise ExpressionError("this rate is undefined", "Check for a division by zero.")
        return rate

    def flows(self) -> list[Flow]:
        flows = []
        for arrow, tables in self.file.flows.items():
            path: KeyPath = ("flows", arrow)
            with self.source.at(path, on_key=True):
                pairs = parse_arrow(arrow, self.file.compartments)
            for index, table in enumerate(tables):
                own = (*path, index) if self.source.is_array(path) else path
                with self.source.at((*own, "rate" if table.per_capita is None else "per_capita")):
                    flows += [self.flow(table, *pair) for pair in pairs]
        return flows

    def flow(self, table: FlowTable, sources: dict[str, Any], targets: dict[str, Any]) -> Flow:
        if (table.rate is None) == (table.per_capita is None):
            raise ExpressionError(
                "a flow needs 'rate' or 'per_capita'", "Give exactly one of them."
            )
        written = parse(table.rate or table.per_capita or "")
        if table.per_capita is not None:
            if len(sources) != 1:
                raise ExpressionError(
                    "'per_capita' needs exactly one source compartment", "Give the total 'rate'."
                )
            written = tree.node("mul", [*tree.factors_of(written), tree.name(*sources)])
        flow = arrow_flow(
            sources, targets, self.rate(written), written, table.name, table.infection
        )
        for name, count in flow.change:
            term = (
                written if abs(count) == 1 else tree.node("mul", [tree.number(abs(count)), written])
            )
            self.written[name].append(term if count > 0 else tree.node("neg", [term]))
        return flow

    def equations(self, abbreviations: Mapping[Expr, Expr]) -> list[Flow]:
        sides = self.right_hand_sides("equations", self.file.equations)
        for name in self.file.compartments:
            if name not in sides:
                problem = f"the compartment '{name}' has no equation"
                raise self.source.error(("equations",), problem, f'Add {name} = "..." here.')
            self.written[name] = [parse(self.file.equations[name])]
        given = self.file.new_infections
        new = None if given is None else self.right_hand_sides("new_infections", given)
        return flows_of_equations({name: sides[name] for name in self.written}, new, abbreviations)

    def right_hand_sides(self, section: str, texts: Mapping[str, str]) -> dict[str, Expr]:
        sides = {}
        for name, text in texts.items():
            if name not in self.file.compartments:
                bare = re.sub(r"^d(.+)/dt$|'$", r"\1", name)
                fix = suggestion_or_list(bare, self.file.compartments, "compartments")
                problem = f"unknown compartment '{name}'"
                raise self.source.error((section, name), problem, fix, on_key=True)
            with self.source.at((section, name)):
                sides[name] = self.rate(parse(text))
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
            if name not in used
        )


def _with_floats(data: Any) -> Any:
    """Options belong to plugins, which expect plain floats where TOML has them."""
    if isinstance(data, dict):
        return {key: _with_floats(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_with_floats(value) for value in data]
    return float(data) if isinstance(data, Decimal) else data
