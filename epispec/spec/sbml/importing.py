"""An SBML model as the text of a spec. Each name has the value that its id has in SBML."""

import json
from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import Any

from epispec.errors import Place, SpecError, printable
from epispec.expression import tree
from epispec.expression.parser import KEYWORDS
from epispec.expression.tree import Expr
from epispec.spec.sbml.document import NAMESPACE, read_document
from epispec.spec.sbml.meaning import SbmlModel

_COPY = "Initial for "  # how COPASI names the copy that it makes of a constant


def spec_text(text: str, file: str, infected: Collection[str] = ()) -> str:
    document = read_document(text, file)
    try:
        return _Writer(SbmlModel(document, file), infected).text()
    except (RecursionError, OverflowError):
        problem = "its rules are circular or too large"
        raise SpecError(problem, "Simplify them.", Place(file)) from None


def _quoted(text: object) -> str:
    return json.dumps(printable(str(text)), ensure_ascii=False)


def _inline(table: dict[str, str]) -> str:
    return "{ " + ", ".join(f"{key} = {value}" for key, value in table.items()) + " }"


def _short(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _mark(element: Any) -> str | None:
    """The value of the annotation that an export leaves, if there is one."""
    notes = element.getAnnotation()
    children = (notes.getChild(i) for i in range(notes.getNumChildren() if notes else 0))
    return next((x.getAttrValue("value") for x in children if x.getURI() == NAMESPACE), None)


class _Writer:
    def __init__(self, sbml: SbmlModel, infected: Collection[str]) -> None:
        self.sbml, self.infected = sbml, infected
        self.used: set[str] = set()
        self.reserved = set(KEYWORDS)
        self.copies = {
            name: sbml.start(name).value
            for name, x in sbml.quantities.items()
            if x.getName().startswith(_COPY)
            and sbml.is_derived(name)
            and sbml.start(name).op == "name"
            and not sbml.is_derived(sbml.start(name).value)
        }

    def name(self, given: str) -> str:
        """The id, unless that would hide a built-in name that the model needs."""
        if given in self.reserved:
            given += "_"
            while given in self.sbml.taken:
                given += "_"
        return given

    def formula(self, written: Expr, arguments: Collection[str] = ()) -> str:
        def visit(current: Expr, args: list[Expr]) -> Expr:
            value = current.value
            if current is tree.TIME or current is tree.PI:
                self.reserved.add(str(current))
            elif current.op == "name" and value in arguments:
                value = self.name(value)
            elif current.op == "name" or (current.op == "call" and value.startswith(".")):
                value = self.copies.get(value, value.lstrip("."))
                self.used.add(value)
                value = self.name(value)
            elif current.op == "call":
                self.reserved.add(value)
            return tree.node(current.op, args, value)

        shown = tree.fold([self.sbml.with_speeds(written)], visit)[0]
        is_number = shown.op == "number" and abs(shown.value) < 1e300
        return _short(shown.value) if is_number else _quoted(shown)

    def entry(self, name: str, key: str, table: dict[str, str]) -> str:
        words = self.sbml.quantities[name].getName()
        if words and words.replace(" ", "_") != name:
            table["description"] = _quoted(words)
        return f"{self.name(name)} = {_inline(table) if len(table) > 1 else table[key]}"

    def heading(self) -> Iterator[str]:
        sbml = self.sbml
        yield f"name = {_quoted(sbml.model.getName() or sbml.model.getId() or 'SBML model')}"
        if others := [self.name(name) for name in sbml.species if name not in sbml.states]:
            yield f"outputs = {json.dumps(others)}"

    def compartments(self) -> Iterator[str]:
        for name in self.sbml.states:
            table = {"initial": self.formula(self.sbml.start(name))}
            is_marked = _mark(self.sbml.quantities[name]) is not None
            if self.name(name) in self.infected if self.infected else is_marked:
                table["infected"] = "true"
            yield self.entry(name, "initial", table)

    def parameters(self) -> Iterator[str]:
        sbml = self.sbml
        for name, element in sbml.quantities.items():
            is_needed = (
                element.getElementName() != "compartment" or name in self.used | sbml.switched
            )
            varies = name in sbml.states or name in sbml.assigned
            if is_needed and not varies and not sbml.is_derived(name):
                table = {"value": _short(value := sbml.number(name))}
                table |= {"bounds": "[-inf, inf]"} if value < 0 else {}
                yield self.entry(name, "value", table)

    def definitions(self) -> Iterator[str]:
        sbml = self.sbml
        for name, function in sbml.functions(sorted(self.used)).items():
            arguments = ", ".join(map(self.name, function.arguments))
            signature = self.name(name) + f"({arguments})" * bool(arguments)
            yield f'"{signature}" = {self.formula(function.body, function.arguments)}'
        for name in sbml.quantities:
            if name in sbml.assigned or (sbml.is_derived(name) and name not in self.copies):
                formula = sbml.assigned.get(name) or sbml.start(name)
                yield f"{self.name(name)} = {self.formula(formula)}"
        for name in sorted(self.used & sbml.laws.keys()):
            yield f"{self.name(name)} = {self.formula(sbml.laws[name])}"

    def arrows(self) -> Iterator[tuple[str, Expr, dict[str, str]]]:
        for reaction in self.sbml.model.getListOfReactions():
            keys = {"name": _quoted(reaction.getName())} if reaction.getName() else {}
            keys |= {"infection": mark} if (mark := _mark(reaction)) in ("true", "false") else {}
            # Species in compartments of different sizes change at different rates.
            parts: dict[Expr, tuple[list[str], list[str]]] = {}
            for name, count, rate in self.sbml.changes(reaction):
                factor = f"{Decimal(_short(abs(count))):f} " * (abs(count) != 1)
                parts.setdefault(rate, ([], []))[count > 0].append(factor + self.name(name))
            for rate, (left, right) in parts.items():
                yield f"{' + '.join(left)} -> {' + '.join(right)}".strip(), rate, keys
        for name, rate in self.sbml.rated.items():
            for sign, term in map(tree.split_sign, rate.args if rate.op == "add" else [rate]):
                yield f"-> {self.name(name)}" if sign > 0 else f"{self.name(name)} ->", term, {}

    def flows(self) -> Iterator[str]:
        rates: dict[str, list[str]] = {}
        for arrow, rate, keys in self.arrows():
            text = self.formula(rate)
            own = _inline({"rate": text} | keys) if keys else text
            rates.setdefault(arrow, []).append(own)
        for arrow, texts in rates.items():
            several = "[\n" + "".join(f"    {x},\n" for x in texts) + "]"
            yield f'"{arrow}" = {texts[0] if len(texts) == 1 else several}'

    def equations(self) -> Iterator[str]:
        for name in self.sbml.states:
            yield f"{self.name(name)} = {self.formula(self.sbml.rated.get(name, tree.ZERO))}"

    def new_infections(self) -> Iterator[str]:
        for name in self.sbml.states:
            if formula := _mark(self.sbml.quantities[name]):
                yield f"{self.name(name)} = {_quoted(formula)}"

    def events(self) -> Iterator[str]:
        for event in self.sbml.model.getListOfEvents():
            changes = {
                self.name(x.getVariable()): self.formula(self.sbml.math(x))
                for x in event.getListOfEventAssignments()
            }
            if not changes or not (trigger := event.getTrigger()):
                continue
            yield f"\n[[events]]\nname = {_quoted(event.getName() or event.getId())}"
            condition = self.sbml.math(trigger)
            is_date = condition.op in ("ge", "eq") and condition.args[0] is tree.TIME
            if is_date and condition.args[1].op == "number":
                yield f"at = {self.formula(condition.args[1])}"
            else:
                yield f"when = {self.formula(condition)}"
            yield f"set = {_inline(changes)}"
            if trigger.getInitialValue():
                yield "at_start = false"

    def text(self) -> str:
        # Each pass learns which names are used, on which the next one's choices depend.
        known, text = None, ""
        while known != (known := (len(self.used), len(self.reserved))):
            sections = {
                "[model]": list(self.heading()),
                "[compartments]": list(self.compartments()),
                "[parameters]": list(self.parameters()),
                "[definitions]": list(self.definitions()),
                "[flows]": list(self.flows() if self.sbml.laws else ()),
                "[equations]": list(() if self.sbml.laws else self.equations()),
                "[new_infections]": list(() if self.sbml.laws else self.new_infections()),
            }
            blocks = ("\n".join([head, *lines]) for head, lines in sections.items() if lines)
            text = "\n".join(["\n\n".join(blocks), *self.events(), ""])
        return text
