"""An SBML model as the text of a spec. Each name has the value that its id has in SBML."""

import json
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from epispec.errors import Place, SpecError, printable
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.parser import KEYWORDS, ExpressionError
from epispec.expression.tree import Expr
from epispec.spec.sbml.document import NAMESPACE, read_document
from epispec.spec.sbml.formulas import divided, from_sbml, renamed, unsupported
from epispec.spec.scope import Definition, Scope


def spec_text(text: str, file: str, infected: Collection[str] = ()) -> str:
    document = read_document(text, file)
    try:
        return _Import(document, file, infected).text()
    except (RecursionError, OverflowError):
        raise SpecError(
            "its rules are circular or too large", "Simplify them.", Place(file)
        ) from None


def _quoted(text: object) -> str:
    return json.dumps(printable(str(text)), ensure_ascii=False)


def _inline(table: dict[str, str]) -> str:
    return "{ " + ", ".join(f"{key} = {value}" for key, value in table.items()) + " }"


class _Import:
    def __init__(self, document: Any, file: str, infected: Collection[str]) -> None:
        self.infected = infected
        self.file, self.model = file, (model := document.getModel())
        self.refuse_the_unsupported(document)
        self.species = {x.getId(): x for x in model.getListOfSpecies()}
        others = [*model.getListOfParameters(), *model.getListOfCompartments()]
        self.quantities = self.species | {x.getId(): x for x in others}
        rules = model.getListOfRules()
        self.assigned = {x.getVariable(): self.math(x) for x in rules if x.isAssignment()}
        self.rated = {x.getVariable(): self.math(x) for x in rules if x.isRate()}
        self.starts = {x.getSymbol(): self.math(x) for x in model.getListOfInitialAssignments()}
        self.switched = {
            x.getVariable()
            for event in model.getListOfEvents()
            for x in event.getListOfEventAssignments()
        }
        self.functions = dict(map(self.function, model.getListOfFunctionDefinitions()))
        self.taken = {
            x.getId()
            for x in model.getListOfAllElements()
            if x.getElementName() not in ("parameter", "localParameter")
        } | set(self.quantities)
        self.laws = {x.getId(): self.law(x) for x in model.getListOfReactions()}
        self.check_targets()
        self.states = [
            name
            for name, x in self.quantities.items()
            if name in self.rated
            or (
                name in self.species
                and name not in self.assigned
                and not (x.getConstant() or x.getBoundaryCondition())
            )
        ]
        self.used: set[str] = set()
        self.reserved = set(KEYWORDS)

    @contextmanager
    def at(self, element: Any) -> Iterator[None]:
        try:
            yield
        except ExpressionError as error:
            where = f"{element.getElementName()} {element.getId()}".strip()
            place = Place(self.file, element.getLine() or None)
            raise SpecError(f"in the {where}, {error.problem}", error.fix, place) from None

    def math(self, element: Any) -> Expr:
        with self.at(element):
            return from_sbml(element.getMath())

    def refuse_the_unsupported(self, document: Any) -> None:
        for i in range(document.getNumPlugins() if document.getLevel() == 3 else 0):
            package = document.getPlugin(i).getPackageName()
            if package != "l3v2extendedmath" and document.getPackageRequired(package):
                with self.at(self.model):
                    raise unsupported(f"the package '{package}'")
        for element in [self.model, *self.model.getListOfAllElements()]:
            kind = element.getElementName()
            with self.at(element):
                if kind in ("algebraicRule", "stoichiometryMath", "priority", "constraint"):
                    raise unsupported(f"<{kind}>")
                if kind == "reaction" and element.getFast():
                    raise unsupported("a fast reaction")
                if kind in ("model", "species") and element.isSetConversionFactor():
                    raise unsupported("a conversion factor")
                if kind == "delay" and from_sbml(element.getMath()) is not tree.ZERO:
                    raise unsupported("a delay other than 0")

    def check_targets(self) -> None:
        varying = {*self.rated, *self.assigned, *self.switched}
        with self.at(self.model):
            for name in sorted((varying | set(self.starts)) - set(self.quantities)):
                raise unsupported(
                    f"setting '{name}', which is no species, parameter or compartment,"
                )
        for species in self.species.values():
            if species.getCompartment() in varying and self.size(species):
                with self.at(species):
                    raise unsupported("a concentration in a compartment whose size changes")

    def function(self, element: Any) -> tuple[str, Definition]:
        arguments = (element.getArgument(i).getName() for i in range(element.getNumArguments()))
        with self.at(element):
            return element.getId(), Definition(
                element.getId(), tuple(arguments), from_sbml(element.getBody())
            )

    def law(self, reaction: Any) -> Expr:
        """With its local parameters made global, under the reaction's name if theirs is taken."""
        law, names = reaction.getKineticLaw(), {}
        with self.at(reaction):
            rate = from_sbml(law.getMath() if law else None)
        for local in (
            law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()
        ):
            name = local.getId()
            while name in self.taken:
                name = f"{name}_{reaction.getId()}"
            self.taken.add(name)
            self.quantities[name], names[local.getId()] = local, name
        return renamed(rate, lambda name: tree.name(names.get(name, name)))

    def size(self, species: Any) -> Expr | None:
        """What its amount is divided by, if its id stands for a concentration."""
        home = self.model.getCompartment(species.getCompartment())
        if (
            species.getHasOnlySubstanceUnits()
            or not home
            or home.getSpatialDimensionsAsDouble() == 0
        ):
            return None
        return tree.name(home.getId())

    def start(self, name: str) -> Expr:
        """The value at time 0, in terms of constants."""
        if formula := self.assigned.get(name) or self.starts.get(name) or self.laws.get(name):
            return renamed(formula, self.at_zero)
        element = self.quantities[name]
        if name not in self.species:
            is_size = element.getElementName() == "compartment"
            value = (
                (element.getSize() if element.isSetSize() else 1.0)
                if is_size
                else element.getValue()
                if element.isSetValue()
                else math.nan
            )
        else:
            is_amount = element.isSetInitialAmount()
            is_set = is_amount or element.isSetInitialConcentration()
            value = (
                element.getInitialAmount()
                if is_amount
                else element.getInitialConcentration()
                if is_set
                else math.nan
            )
        if not math.isfinite(value):
            with self.at(element):
                raise ExpressionError("the value is missing or not finite", "Give it a number.")
        number = tree.number(value)
        if name in self.species and value and is_amount == bool(self.size(element)):
            size = self.at_zero(element.getCompartment())
            return tree.node("mul", [number, tree.node("inv", [size]) if is_amount else size])
        return number

    def at_zero(self, name: str) -> Expr:
        if name == tree.TIME_NAME:
            return tree.ZERO
        varies = name in {*self.states, *self.switched, *self.assigned, *self.laws}
        return self.start(name) if varies else tree.name(name)

    def number(self, name: str) -> float:
        def value(name: str) -> Expr:
            return renamed(self.start(name), value) if name in self.quantities else tree.name(name)

        with self.at(self.quantities[name]):
            scope = Scope(
                definitions=self.functions | {f".{k}": x for k, x in self.functions.items()}
            )
            return evaluate([scope.resolve_bound(value(name))])[0]

    def name(self, given: str) -> str:
        """The id, unless that would hide a built-in name that the model needs."""
        if given in self.reserved:
            given += "_"
            while given in self.taken:
                given += "_"
        return given

    def formula(self, written: Expr) -> str:
        def visit(current: Expr, args: list[Expr]) -> Expr:
            value = current.value
            if current is tree.TIME or current is tree.PI:
                self.reserved.add(str(current))
            elif current.op == "name" or (current.op == "call" and value.startswith(".")):
                self.used.add(value.lstrip("."))
                value = self.name(value.lstrip("."))
            elif current.op == "call":
                self.reserved.add(value)
            return tree.node(current.op, args, value)

        shown = tree.fold([written], visit)[0]
        return (
            repr(float(shown.value)).removesuffix(".0")
            if shown.op == "number" and abs(shown.value) < 1e300
            else _quoted(shown)
        )

    def entry(self, name: str, key: str, table: dict[str, str]) -> str:
        words = self.quantities[name].getName()
        if words and words.replace(" ", "_") != name:
            table["description"] = _quoted(words)
        return f"{self.name(name)} = {_inline(table) if len(table) > 1 else table[key]}"

    def compartments(self) -> Iterator[str]:
        for name in self.states:
            table = {"initial": self.formula(self.start(name))}
            is_marked = NAMESPACE in (self.quantities[name].getAnnotationString() or "")
            if self.name(name) in self.infected if self.infected else is_marked:
                table["infected"] = "true"
            yield self.entry(name, "initial", table)

    def arrows(self) -> Iterator[tuple[str, Expr, str]]:
        for reaction in self.model.getListOfReactions():
            # Species in compartments of different sizes change at different rates.
            parts: dict[Expr | None, tuple[list[str], list[str]]] = {}
            for side, members in enumerate(
                [reaction.getListOfReactants(), reaction.getListOfProducts()]
            ):
                for member in members:
                    name, count = member.getSpecies(), member.getStoichiometry()
                    if name not in self.species or not count >= 0:
                        with self.at(reaction):
                            raise ExpressionError(
                                f"'{name}' is no species, or has no stoichiometry", "Correct it."
                            )
                    if count and name in self.states and name not in self.rated:
                        own = parts.setdefault(self.size(self.species[name]), ([], []))
                        own[side].append(
                            f"{f'{count:.20f}'.rstrip('0').rstrip('.') if count < 1e-4 else repr(count).removesuffix('.0')} "
                            * (count != 1)
                            + self.name(name)
                        )
            for size, (left, right) in parts.items():
                rate = self.laws[reaction.getId()]
                arrow = f"{' + '.join(left)} -> {' + '.join(right)}".strip()
                yield arrow, divided(rate, size) if size else rate, reaction.getName()
        for name, rate in self.rated.items():
            for sign, term in map(tree.split_sign, rate.args if rate.op == "add" else [rate]):
                yield f"-> {self.name(name)}" if sign > 0 else f"{self.name(name)} ->", term, ""

    def dynamics(self) -> dict[str, list[str]]:
        if not self.laws:
            sides = {name: self.rated.get(name, tree.ZERO) for name in self.states}
            return {
                "[equations]": [f"{self.name(k)} = {self.formula(x)}" for k, x in sides.items()]
            }
        flows: dict[str, list[str]] = {}
        for arrow, rate, words in self.arrows():
            text = self.formula(rate)
            flows.setdefault(arrow, []).append(
                _inline({"rate": text, "name": _quoted(words)}) if words else text
            )
        return {
            "[flows]": [
                f'"{arrow}" = '
                + (own[0] if len(own) == 1 else "[\n" + "".join(f"    {x},\n" for x in own) + "]")
                for arrow, own in flows.items()
            ]
        }

    def events(self) -> Iterator[str]:
        for event in self.model.getListOfEvents():
            changes = {
                self.name(x.getVariable()): self.formula(self.math(x))
                for x in event.getListOfEventAssignments()
            }
            if changes and (trigger := event.getTrigger()):
                condition = self.math(trigger)
                is_date = (
                    condition.op in ("ge", "eq")
                    and condition.args[0] is tree.TIME
                    and condition.args[1].op == "number"
                )
                when = (
                    f"at = {self.formula(condition.args[1])}"
                    if is_date
                    else f"when = {self.formula(condition)}"
                )
                yield f"\n[[events]]\nname = {_quoted(event.getName() or event.getId())}\n{when}"
                yield f"set = {_inline(changes)}"
                if trigger.getInitialValue():
                    yield "at_start = false"

    def definitions(self) -> Iterator[str]:
        for name, function in self.functions.items():
            arguments = ", ".join(map(self.name, function.arguments))
            yield (
                f'"{self.name(name)}{f"({arguments})" * bool(arguments)}" = '
                f"{self.formula(function.body)}"
            )
        for name in self.quantities:
            if name in self.assigned or self.is_derived(name):
                yield (
                    f"{self.name(name)} = "
                    f"{self.formula(self.assigned.get(name) or self.start(name))}"
                )
        for name in sorted(self.used & self.laws.keys()):
            yield f"{self.name(name)} = {self.formula(self.laws[name])}"

    def is_derived(self, name: str) -> bool:
        is_fixed = name not in self.states and name not in self.switched
        return is_fixed and bool(self.start(name).names)

    def parameters(self) -> Iterator[str]:
        for name, element in self.quantities.items():
            is_idle = (
                element.getElementName() == "compartment" and name not in self.used | self.switched
            )
            if (
                name not in self.states
                and name not in self.assigned
                and not is_idle
                and not self.is_derived(name)
            ):
                value = self.number(name)
                table = {"value": repr(value).removesuffix(".0")} | (
                    {"bounds": "[-inf, inf]"} if value < 0 else {}
                )
                yield self.entry(name, "value", table)

    def text(self) -> str:
        # Each pass learns which names are used, on which the next one's choices depend.
        known, text = None, ""
        while known != (known := (len(self.used), len(self.reserved))):
            sections = {
                "[model]": [
                    f"name = {_quoted(self.model.getName() or self.model.getId() or 'SBML model')}"
                ],
                "[compartments]": list(self.compartments()),
                "[parameters]": list(self.parameters()),
                "[definitions]": list(self.definitions()),
                **self.dynamics(),
            }
            text = "\n\n".join(
                "\n".join([head, *lines]) for head, lines in sections.items() if lines
            )
            text = "\n".join([text, *self.events(), ""])
        return text
