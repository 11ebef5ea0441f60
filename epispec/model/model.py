"""The Model: a spec together with its present parameter values."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import Any

from epispec.errors import InputError, SpecWarning, suggestion_or_list
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.parser import ExpressionError, parse
from epispec.expression.tree import Expr
from epispec.expression.typeset import LATEX
from epispec.spec.claims import relations
from epispec.spec.examples import open_source
from epispec.spec.library import Function, Library
from epispec.spec.period import check_period
from epispec.spec.reader import check_initial, read_spec
from epispec.spec.source import Source
from epispec.spec.spec import Claim, Parameter, Relation, Spec
from epispec.spec.values import Value, check_within, given_value


def load(spec: str | PathLike[str], *, functions: Iterable[Function] = ()) -> "Model":
    """Read a spec file, an SBML file, or the bundled example of that name."""
    return _read(open_source(spec), functions)


def loads(text: str, *, functions: Iterable[Function] = ()) -> "Model":
    """Read a spec from its text."""
    return _read(Source(text, "spec"), functions)


def _read(source: Source, functions: Iterable[Function]) -> "Model":
    spec = read_spec(source, Library(tuple(functions)))
    for message in spec.warnings:
        warnings.warn(message, SpecWarning, stacklevel=3)
    return Model(spec)


class Model:
    """An immutable compartmental model. Make one with `load` or `loads`."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._structures: dict[object, Any] = {}  # found once for each way of analysing it

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {', '.join(self.compartments)}>"

    def _repr_latex_(self) -> str:
        sides = zip(self.compartments, self._spec.equations, strict=True)
        rows = [
            rf"\frac{{d{LATEX.name(name)}}}{{dt}} &= {LATEX(parse(side))}" for name, side in sides
        ]
        rows += [f"{LATEX(parse(name))} &= {LATEX(parse(x))}" for name, x in self._spec.definitions]
        return "$$\\begin{aligned}" + r" \\ ".join(rows) + "\\end{aligned}$$"

    @staticmethod
    def totals(state: Mapping[str, Any]) -> dict[str, Any]:
        """The state with each stratified compartment summed over its groups."""
        found: dict[str, Any] = {}
        for name, value in state.items():
            whole = name.partition("[")[0]
            unknown = value is None or found.get(whole, 0) is None
            found[whole] = None if unknown else found.get(whole, 0) + value
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._spec,)

    @property
    def name(self) -> str:
        return self._spec.name

    @property
    def is_large(self) -> bool:
        """Whether it is beyond exact algebra, so that every answer is numerical."""
        return self._spec.is_large

    @property
    def time_unit(self) -> str:
        return self._spec.time_unit

    @property
    def period(self) -> float | None:
        """Of the forcing, if the spec declares one."""
        period = self._spec.period
        return evaluate([period], self.parameters)[0] if period else None

    @cached_property
    def compartments(self) -> tuple[str, ...]:
        """The names, in the order of the spec and of every state vector."""
        return tuple(compartment.name for compartment in self._spec.compartments)

    @cached_property
    def infected(self) -> tuple[str, ...]:
        return tuple(each.name for each in self._spec.compartments if each.infected)

    @property
    def parameters(self) -> dict[str, float]:
        """The present values, as a new dictionary."""
        return self._values.copy()

    @cached_property
    def _values(self) -> dict[str, float]:
        return {parameter.name: parameter.value for parameter in self._spec.parameters}

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The parameters that the spec marks as varied."""
        return {each.name: each.range for each in self._spec.parameters if each.range}

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {parameter.name: parameter.bounds for parameter in self._spec.parameters}

    @property
    def initial(self) -> dict[str, float]:
        return self._initial.copy()

    @cached_property
    def _initial(self) -> dict[str, float]:
        values = evaluate((each.initial for each in self._spec.compartments), self.parameters)
        return dict(zip(self.compartments, values, strict=True))

    @property
    def equations(self) -> dict[str, str]:
        """Each right-hand side, in the spec's own words."""
        return dict(zip(self.compartments, self._spec.equations, strict=True))

    def with_parameters(
        self, values: Mapping[str, Value] | None = None, /, **more: Value
    ) -> "Model":
        """A copy with other values. Text is exact arithmetic, so "1/3" is one third."""
        if not values and not more:
            return self
        changed = {parameter.name: parameter for parameter in self._spec.parameters}
        overrides = dict(self._spec.overrides)
        try:
            for name, given in {**(values or {}), **more}.items():
                parameter = changed.get(name) or find_parameter(self, name)
                exact, value = given_value(given, name)
                check_within(name, value, parameter.bounds)
                overrides[name] = str(exact)
                changed[name] = replace(parameter, exact=exact, value=value)
            model = Model(
                replace(
                    self._spec,
                    parameters=tuple(changed.values()),
                    overrides=tuple(overrides.items()),
                )
            )
            for name, value in model.initial.items():
                check_initial(name, value)
            if self._spec.period:
                check_period(self._spec.period, self._spec.flows, model.parameters)
        except ExpressionError as error:
            raise InputError(f"{error.problem}. {error.fix}") from None
        return model

    def with_infected(self, names: Iterable[str]) -> "Model":
        """A copy in which just these compartments are the infected ones."""
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            if name not in self.compartments and name not in self.totals(self.initial):
                fix = suggestion_or_list(name, self.compartments, "compartments")
                raise InputError(f"unknown compartment '{name}'. {fix}")
        marked = (
            replace(each, infected=each.name in names or each.name.partition("[")[0] in names)
            for each in self._spec.compartments
        )
        return Model(replace(self._spec, compartments=tuple(marked)))

    @cached_property
    def vector_field(self) -> Callable[..., Any]:
        """`(t, y, parameters) -> dy/dt`, a pure JAX function in float64.

        `parameters` is a dictionary, in which missing names keep their present values, or an
        array in the spec's order.
        """
        from epispec.model.vector_field import vector_field

        return vector_field(self._spec)

    def to_sympy(self) -> dict[str, Any]:
        """Each right-hand side in SymPy, exact, with plain symbols for every name."""
        from epispec.model.sympy_form import to_sympy

        sides = right_hand_sides(self._spec)
        return dict(zip(sides, to_sympy(sides.values()), strict=True))


def spec_of(model: Model) -> Spec:
    """What a model is made of, for the rest of the core."""
    return model._spec


def with_rates(model: Model, rates: Iterable[Expr]) -> Model:
    """The same flows at other rates, with no period."""
    spec = spec_of(model)
    flows = tuple(replace(flow, rate=rate) for flow, rate in zip(spec.flows, rates, strict=True))
    return Model(replace(spec, flows=flows, period=None))


def claims_of(model: Model) -> tuple[Claim, ...]:
    return spec_of(model).claims


def relations_in(model: Model, text: str) -> tuple[Relation, ...]:
    """Comparisons in the model's names, each as a gap and how it compares with zero."""
    try:
        return relations(spec_of(model).scope, text)
    except ExpressionError as error:
        raise InputError(f"{text}: {error.problem}. {error.fix}") from None


def find_parameter(model: Model, name: str) -> Parameter:
    for parameter in spec_of(model).parameters:
        if parameter.name == name:
            return parameter
    if name in model.compartments:
        fix = f'To change its initial value, make that a parameter: {name} = "{name}0".'
        raise InputError(f"'{name}' is a compartment, not a parameter. {fix}")
    fix = suggestion_or_list(name, model.parameters, "parameters")
    raise InputError(f"unknown parameter '{name}'. {fix}")


def right_hand_sides(spec: Spec) -> dict[str, Expr]:
    terms: dict[str, list[Expr]] = {compartment.name: [] for compartment in spec.compartments}
    for flow in spec.flows:
        for name, count in flow.change:
            terms[name].append(flow.rate if count == 1 else tree.mul(tree.number(count), flow.rate))
    return {name: tree.add(*own) for name, own in terms.items()}


def at_values(spec: Spec, trees: Iterable[Expr], free: Iterable[str] = ()) -> list[Expr]:
    """The trees with the exact value of each parameter put in, other than the free ones."""
    free, trees = set(free), list(trees)
    if not any(each.names for each in trees):
        return trees
    return tree.substitute(trees, {p.name: p.exact for p in spec.parameters if p.name not in free})
