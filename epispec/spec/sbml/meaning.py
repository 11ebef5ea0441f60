"""What an SBML model means: which of its quantities move, by what law, and from what start."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from epispec.errors import Place, SpecError
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.parser import ExpressionError
from epispec.expression.tree import Expr
from epispec.spec.sbml.formulas import RATE_OF, divided, from_sbml, renamed, unsupported
from epispec.spec.scope import Definition, Scope


class SbmlModel:
    def __init__(self, document: Any, file: str) -> None:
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
        self.declared = {x.getId(): x for x in model.getListOfFunctionDefinitions()}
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

    def functions(self, names: Iterable[str]) -> dict[str, Definition]:
        """Those among the names, and those that they call. One that nothing calls is not read."""
        found, pending = {}, [name for name in names if name in self.declared]
        while pending:
            element = self.declared[name := pending.pop()]
            count = element.getNumArguments()
            with self.at(element):
                body = from_sbml(element.getBody())
            found[name] = Definition(
                name, tuple(element.getArgument(i).getName() for i in range(count)), body
            )
            pending += [x for x in _mentioned(body) if x in self.declared and x not in found]
        return {name: found[name] for name in self.declared if name in found}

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

    def changes(self, reaction: Any) -> Iterator[tuple[str, float, Expr]]:
        """Each species that it moves, how many it gains, and at what rate in its own units."""
        law = self.laws[reaction.getId()]
        for sign, own in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for name, count in ((x.getSpecies(), x.getStoichiometry()) for x in own):
                if name not in self.species or not 0 <= count < 1e20:
                    with self.at(reaction):
                        problem = f"'{name}' is no species, or has no stoichiometry"
                        raise ExpressionError(problem, "Correct it.")
                if count and name in self.states and name not in self.rated:
                    size = self.size(self.species[name])
                    yield name, sign * count, divided(law, size) if size else law

    def with_speeds(self, written: Expr) -> Expr:
        """With each rateOf(X) written out. COPASI declares it as a function without a value."""
        own = self.declared.get(RATE_OF)
        if own and not (own.getBody() and own.getBody().isNaN()):
            return written

        def visit(current: Expr, args: list[Expr]) -> Expr:
            if current.op != "call" or current.value != f".{RATE_OF}":
                return tree.node(current.op, args, current.value)
            if (name := args[0].value) not in self.quantities or name in self.assigned:
                with self.at(self.model):
                    raise unsupported(f"{RATE_OF} of anything that a formula defines")
            terms = [
                tree.mul(tree.number(count), rate)
                for reaction in self.model.getListOfReactions()
                for moved, count, rate in self.changes(reaction)
                if moved == name
            ]
            return self.with_speeds(self.rated.get(name) or tree.add(*terms))

        return tree.fold([written], visit)[0]

    def start(self, name: str) -> Expr:
        """The value at time 0, in terms of constants."""
        if formula := self.assigned.get(name) or self.starts.get(name) or self.laws.get(name):
            return renamed(formula, self.at_zero)
        element = self.quantities[name]
        if not math.isfinite(value := _given_value(element)):
            with self.at(element):
                raise ExpressionError("the value is missing or not finite", "Give it a number.")
        number = tree.number(value)
        if name in self.species and value:
            is_amount = element.isSetInitialAmount()
            if is_amount == bool(self.size(element)):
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
            functions = self.functions(_mentioned(formula := value(name)))
            scope = Scope(definitions=functions | {f".{k}": x for k, x in functions.items()})
            return evaluate([scope.resolve_bound(formula)])[0]

    def is_derived(self, name: str) -> bool:
        """Whether it is a constant that is computed from others."""
        is_fixed = name not in self.states and name not in self.switched
        return is_fixed and name not in self.assigned and bool(self.start(name).names)


def _mentioned(formula: Expr) -> list[str]:
    return [x.value.lstrip(".") for x in tree.postorder([formula]) if x.op in ("name", "call")]


def _given_value(element: Any) -> float:
    match element.getElementName():
        case "compartment":
            return element.getSize() if element.isSetSize() else 1.0
        case "species" if element.isSetInitialAmount():
            return element.getInitialAmount()
        case "species":
            is_set = element.isSetInitialConcentration()
            return element.getInitialConcentration() if is_set else math.nan
    return element.getValue() if element.isSetValue() else math.nan
