"""Checking what was asked for, before any work is done."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from epispec.analysis.registry import Registry
from epispec.errors import InputError, suggestion, suggestion_or_list
from epispec.expression.parser import ExpressionError
from epispec.model.model import Model, find_parameter, spec_of
from epispec.spec.schema import validate
from epispec.spec.values import Value, check_range, check_within, given_value

Vary = Mapping[str, tuple[Value, Value] | None] | Iterable[str]
_DEFAULT_SPAN = 10  # a parameter without a range is varied by this factor each way


def chosen_names(
    registry: Registry, only: Iterable[str] | None, everything: bool, given: Iterable[str]
) -> list[str]:
    known = [*registry.analyzers, *registry.broken]
    if only is None:
        default = [name for name, analyzer in registry.analyzers.items() if analyzer.default]
        return known if everything else [*default, *given, *registry.broken]
    names = [only] if isinstance(only, str) else list(only)
    for name in names:
        if name not in known:
            raise InputError(
                f"unknown analyzer '{name}'. {suggestion_or_list(name, known, 'analyzers')}"
            )
    return names


def varied_ranges(model: Model, vary: Vary | None) -> dict[str, tuple[float, float]]:
    if vary is None:
        return model.ranges
    asked: Mapping[str, Any] = (
        vary
        if isinstance(vary, Mapping)
        else dict.fromkeys([vary] if isinstance(vary, str) else vary)
    )
    ranges = {}
    for name, ends in asked.items():
        parameter = find_parameter(model, name)
        if ends is None and not parameter.range and not parameter.value:
            raise InputError(f"{name} is 0 and has no range. Give one, as in {name}=0:1.")
        if ends is None:
            low, high = sorted((parameter.value / _DEFAULT_SPAN, parameter.value * _DEFAULT_SPAN))
            ends = parameter.range or (
                max(low, parameter.bounds[0]),
                min(high, parameter.bounds[1]),
            )
        if isinstance(ends, str) or not hasattr(ends, "__len__") or len(ends) != 2:
            raise InputError(f"the range of {name} must be a pair (low, high), not {ends!r}.")
        low, high = (given_value(end, f"the range of {name}")[1] for end in ends)
        try:
            check_range(name, low, high, parameter.bounds)
        except ExpressionError as error:
            raise InputError(f"{error.problem}. {error.fix}") from None
        ranges[name] = (low, high)
    return ranges


def checked_value(model: Model, name: str, given: Value) -> float:
    value = given_value(given, name)[1]
    try:
        check_within(name, value, find_parameter(model, name).bounds)
    except ExpressionError as error:
        raise InputError(f"{error.problem}. {error.fix}") from None
    return value


def checked_options(
    model: Model, registry: Registry, given: Mapping[str, Mapping[str, Any]]
) -> dict[str, BaseModel]:
    """The options of each analyzer that has some in the spec or among those given."""
    spec, options = spec_of(model), {}
    for name, table in spec.options.items():
        if name in registry.analyzers:
            options[name] = validate(
                registry.analyzers[name].options, table, spec.source, ("analyze", name)
            )
        elif name not in registry.broken:
            fix = (
                suggestion(name, registry.analyzers) or "Install its plugin, or remove the section."
            )
            raise spec.source.error(
                ("analyze", name), f"unknown analyzer '{name}'", fix, on_key=True
            )
    for name in chosen_names(registry, given, False, ()):
        try:
            if name in registry.analyzers:
                merged = {**spec.options.get(name, {}), **given[name]}
                options[name] = registry.analyzers[name].options.model_validate(merged)
        except ValidationError as failure:
            error, known = failure.errors()[0], registry.analyzers[name].options.model_fields
            option = ".".join(map(str, [name, *error["loc"]]))
            if error["type"] == "extra_forbidden":
                fix = suggestion_or_list(str(error["loc"][-1]), known, "options")
                raise InputError(f"unknown option {option}. {fix}") from None
            raise InputError(f"the option {option}: {error['msg']}.") from None
    return options
