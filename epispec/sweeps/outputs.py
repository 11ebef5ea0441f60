"""What a sweep is asked to report, from the words that were typed."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from epispec.errors import InputError, suggestion, suggestion_or_list
from epispec.expression import tree
from epispec.expression.parser import ExpressionError, parse
from epispec.expression.tree import Expr
from epispec.model.model import Model, spec_of
from epispec.spec.arrows import parse_arrow
from epispec.spec.saved_text import plain_letters
from epispec.spec.spec import Compartment, Flow
from epispec.spec.strata import split_name

_ALONG = ("final", "max", "min", "peak_time", "cumulative")
_SHORT = {"regime": "stability.regime"}
_STEP = re.compile(r"\.([^.\[\]]+)|\[(-?\d+)\]|\[\"([^\"]*)\"\]")


@dataclass(frozen=True)
class OfCourse:
    """Of the trajectory. A cumulative flow is the final value of a counter."""

    kind: str
    formula: Expr


@dataclass(frozen=True)
class OfResult:
    analyzer: str
    path: tuple[str | int, ...]

    def picked(self, result: Mapping[str, Any]) -> Any:
        """From the result as JSON. Raises LookupError, with the reason, if it is not there."""
        found: Any = result
        for key in self.path:
            if isinstance(found, list) and isinstance(key, int):
                if not -len(found) <= key < len(found):
                    raise LookupError(f"a list has {len(found)} entries, so none at {key}")
            elif not isinstance(found, dict) or key not in found:
                known = found if isinstance(found, dict) else ()
                raise LookupError(
                    f"there is no '{key}'. {suggestion_or_list(str(key), known, 'keys')}"
                )
            found = found[key]
        if isinstance(found, dict | list):
            raise LookupError("this is not one number or text. Name a part of it")
        return found


def read_outputs(
    model: Model, texts: Iterable[str], analyzers: Callable[[], Collection[str]]
) -> tuple[dict[str, OfCourse | OfResult], Model]:
    """By their text; and the model with a counter for each cumulative flow."""
    found: dict[str, OfCourse | OfResult] = {}
    for text in texts:
        call = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", plain_letters(text), re.DOTALL)
        try:
            if not call or call[1] not in _ALONG:
                found[text] = _of_result(plain_letters(text).strip(), analyzers())
            elif call[1] == "cumulative":
                model = _counting(model, call[2].strip(), counter := f"<{len(found)}>")
                found[text] = OfCourse("final", tree.name(counter))
            else:
                found[text] = OfCourse(call[1], _formula(model, call[2]))
        except ExpressionError as error:
            raise InputError(f"the output {text}: {error.problem}. {error.fix}") from None
    if not found:
        raise InputError("a sweep needs an output, such as r0, regime or max(I).")
    return found, model


def _of_result(text: str, analyzers: Collection[str]) -> OfResult:
    text = _SHORT.get(text, text)
    name = re.split(r"[.(\[]", text)[0]
    steps = list(_STEP.finditer(rest := text[len(name) :] or ".value"))
    if name not in analyzers or "".join(step[0] for step in steps) != rest:
        fix = suggestion(name, {*analyzers, *_ALONG, *_SHORT} - {name}) or (
            "Give r0, regime, final(X), max(X), min(X), peak_time(X), cumulative(S -> I), or a "
            "key of an analyzer such as threshold.r0_critical."
        )
        raise ExpressionError("it is not known", fix)
    return OfResult(name, tuple(int(x[2]) if x[2] else x[1] or x[3] for x in steps))


def _formula(model: Model, text: str) -> Expr:
    """In it, the bare name of a stratified compartment is its total."""
    scope, written = spec_of(model).scope, parse(text)
    groups = {
        tree.name(name): tree.node("add", [tree.name(x) for x in own] + [tree.ZERO])
        for name in written.names
        if (own := [x for x in model.compartments if x.startswith(f"{name}[")])
    }
    summed = tree.fold([written], lambda x, args: groups.get(x) or tree.node(x.op, args, x.value))
    return scope.with_empty_populations(scope.resolve(summed[0]))


def _counting(model: Model, words: str, counter: str) -> Model:
    spec = spec_of(model)
    rates = [x.rate for x in spec.flows if x.label.startswith(f"{words} (") and not x.is_term]
    if not rates and re.search("->|→", words):
        arrows = parse_arrow(words, sorted({split_name(name)[0] for name in model.compartments}))
        rates = [x.rate for x in spec.flows if any(_is_along(x, *arrow) for arrow in arrows)]
        if not rates:
            raise ExpressionError("no flow has this arrow", "Give the formula of a rate instead.")
    rates = rates or [_formula(model, words)]
    fills = ((counter, Fraction(1)),)
    flows = (*spec.flows, *(Flow(words, rate, words, fills, (), fills, False) for rate in rates))
    compartments = (*spec.compartments, Compartment(counter, tree.ZERO, False, ""))
    return Model(replace(spec, flows=flows, compartments=compartments))


def _is_along(flow: Flow, sources: Collection[str], targets: Collection[str]) -> bool:
    def matches(own: Iterable[str], typed: Collection[str]) -> bool:
        squeezed = {"".join(name.split()) for name in typed}
        return {x if x in squeezed else split_name(x)[0] for x in own} == squeezed

    gaining = [name for name, _ in flow.targets]
    # In equations a transfer is two terms, and only the gain knows both ends.
    is_known = bool(flow.change) and not (flow.is_term and not gaining)
    return is_known and matches(flow.sources, sources) and matches(gaining, targets)
