"""A spec as SBML Level 3, with its definitions written out."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from fractions import Fraction
from html import escape

from epispec.errors import printable
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.tree import Expr
from epispec.spec.sbml.document import NAMESPACE, library
from epispec.spec.sbml.formulas import to_sbml
from epispec.spec.spec import Spec

_SPACE, _MODEL = "<space>", "<model>"


def _ids(names: Iterable[str]) -> dict[str, str]:
    """SBML ids are ASCII: β becomes beta, and S[young] becomes S_young."""

    def spelt(match: re.Match[str]) -> str:
        return unicodedata.name(match[0], "x").split()[-1].lower() if match[0].isalnum() else "_"

    ids, taken = {}, set()
    for name in sorted(names, key=lambda name: not (name.isascii() and name.isidentifier())):
        own = re.sub(r"[^A-Za-z0-9_]", spelt, name.strip("<>]")).replace("-", "_")
        while own in taken:
            own += "_"
        ids[name] = own
        taken.add(own)
    return ids


def _mark(tag: str, value: str) -> str:
    attribute = f' value="{escape(value)}"' * bool(value)
    return f'<epispec:{tag} xmlns:epispec="{NAMESPACE}"{attribute}/>'


def _total(terms: Iterable[tuple[Expr, Fraction | None]]) -> Expr:
    return tree.add(*(rate * count for rate, count in terms if count))


def _new_infections(spec: Spec, name: str, ids: Mapping[str, str]) -> str:
    """Those that [new_infections] gives, in spec syntax."""
    given = [flow for flow in spec.flows if flow.is_term and flow.infection]
    total = _total((flow.rate, dict(flow.targets).get(name)) for flow in given)
    spelt = {old: tree.name(new) for old, new in ids.items()}
    return str(tree.substitute([total], spelt)[0]) if given else ""


def sbml_text(spec: Spec) -> str:
    sbml = library()
    document = sbml.SBMLDocument(3, 2)
    flows = {f"<flow{i}>": flow for i, flow in enumerate(spec.flows, 1) if not flow.is_term}
    flows = {key: flow for key, flow in flows.items() if flow.change}
    values = {parameter.name: parameter.value for parameter in spec.parameters}
    ids = _ids([*(x.name for x in spec.compartments), *values, *flows, _SPACE, _MODEL])
    model = document.createModel(ids[_MODEL])
    model.setName(printable(spec.name))
    space = model.createCompartment()
    space.setId(ids[_SPACE])
    space.setSize(1)
    space.setConstant(True)
    for compartment in spec.compartments:
        species = model.createSpecies()
        species.setId(ids[compartment.name])
        species.setName(printable(compartment.description) or compartment.name)
        species.setCompartment(ids[_SPACE])
        species.setInitialAmount(evaluate([compartment.initial], values)[0])
        species.setHasOnlySubstanceUnits(True)
        species.setBoundaryCondition(False)
        species.setConstant(False)
        if any(flow.is_term for flow in spec.flows):
            terms = ((flow.rate, dict(flow.change).get(compartment.name)) for flow in spec.flows)
            rule = model.createRateRule()
            rule.setVariable(ids[compartment.name])
            rule.setMath(to_sbml(_total(terms), ids))
        if compartment.infected:
            species.appendAnnotation(
                _mark("infected", _new_infections(spec, compartment.name, ids))
            )
        if compartment.initial.names:
            assignment = model.createInitialAssignment()
            assignment.setSymbol(ids[compartment.name])
            assignment.setMath(to_sbml(compartment.initial, ids))
    switched = {name for event in spec.events for name, _ in event.changes}
    for given in spec.parameters:
        parameter = model.createParameter()
        parameter.setId(ids[given.name])
        parameter.setName(printable(given.description) or given.name)
        parameter.setValue(given.value)
        parameter.setConstant(given.name not in switched)
    for key, flow in flows.items():
        reaction = model.createReaction()
        reaction.setId(ids[key])
        reaction.setReversible(False)
        if flow.infection is not None:
            reaction.appendAnnotation(_mark("infection", str(flow.infection).lower()))
        for name, count in flow.change:
            member = reaction.createProduct() if count > 0 else reaction.createReactant()
            member.setSpecies(ids[name])
            member.setStoichiometry(float(abs(count)))
            member.setConstant(True)
        for each in spec.compartments:
            if each.name in flow.rate.names and each.name not in dict(flow.change):
                reaction.createModifier().setSpecies(ids[each.name])
        reaction.createKineticLaw().setMath(to_sbml(flow.rate, ids))
    for own in spec.events:
        event = model.createEvent()
        event.setName(printable(own.name))
        event.setUseValuesFromTriggerTime(True)
        trigger = event.createTrigger()
        trigger.setInitialValue(not own.at_start)
        trigger.setPersistent(True)
        trigger.setMath(to_sbml(own.condition, ids, is_condition=True))
        for name, value in own.changes:
            assignment = event.createEventAssignment()
            assignment.setVariable(ids[name])
            assignment.setMath(to_sbml(value, ids))
    return str(sbml.writeSBMLToString(document))
