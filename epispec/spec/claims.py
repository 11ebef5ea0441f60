"""Claims: the statements of a manuscript, read into things that can be checked."""

from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

from epispec.errors import suggestion_or_list
from epispec.expression.parser import ExpressionError, parse
from epispec.spec.schema import CLAIM_KINDS, ClaimTable
from epispec.spec.scope import Scope
from epispec.spec.source import KeyPath, Source
from epispec.spec.spec import Claim, Figure, Parameter, Relation
from epispec.spec.values import check_within, constant

_UNQUOTED = 1e-6  # relative tolerance of a number that is not in quotes


def relations(scope: Scope, text: str) -> tuple[Relation, ...]:
    """Comparisons joined by `and`, each as a gap and how it compares with zero."""
    pending, found = [parse(text)], []
    while pending:
        part = pending.pop()
        if part.op == "and":
            pending += reversed(part.args)
        elif part.op in ("lt", "le", "gt", "ge", "eq"):
            left, right = (scope.with_empty_populations(scope.resolve(side)) for side in part.args)
            gap = right - left if part.op[0] == "l" else left - right
            found.append((gap, "==" if part.op == "eq" else ">" if part.op[1] == "t" else ">="))
        else:
            raise ExpressionError("this must be a comparison", 'Write it like "S + I <= 1".')
    return tuple(found)


def figure(given: str | int | Decimal) -> Figure | None:
    """A number with its tolerance: one unit in the last digit if it is in quotes."""
    try:
        value = Decimal(given)
    except InvalidOperation:
        return None
    exponent = value.as_tuple().exponent
    if not isinstance(exponent, int) or abs(value.adjusted()) > 300 or abs(exponent) > 300:
        return None
    is_quoted = isinstance(given, str)
    return Figure(
        float(value), 10.0**exponent if is_quoted else _UNQUOTED * abs(float(value)), str(given)
    )


class ClaimReader:
    def __init__(self, source: Source, scope: Scope, parameters: Mapping[str, Parameter]) -> None:
        self.source, self.scope, self.parameters = source, scope, parameters

    def claim(self, index: int, table: ClaimTable) -> Claim:
        path: KeyPath = ("claims", index)
        kinds = [kind for kind in CLAIM_KINDS if getattr(table, kind) is not None]
        if len(kinds) != 1:
            fix = f"Give exactly one of: {', '.join(CLAIM_KINDS)}."
            raise self.source.error(
                (*path, *kinds[1:2]), "a claim makes one statement", fix, on_key=True
            )
        [kind], given = kinds, tuple[Relation, ...]()
        for name, text in table.set.items():
            with self.source.at((*path, "set", name), on_key=name not in self.parameters):
                check_within(name, constant(text)[1], self.parameter(name).bounds)
        if table.given is not None:
            with self.source.at((*path, "given")):
                given = relations(self.scope, table.given)
                if kind not in ("r0", "holds", "invariant"):
                    raise ExpressionError("'given' goes with r0, holds or invariant", "Use 'set'.")
        with self.source.at((*path, kind)):
            text, content = self.content(kind, getattr(table, kind))
        text += f", given {table.given}" * bool(given)
        text += f", at {', '.join(f'{k} = {x}' for k, x in table.set.items())}" * bool(table.set)
        return Claim(
            table.name or f"claim {index + 1}", kind, text, dict(table.set), given, content
        )

    def parameter(self, name: str) -> Parameter:
        if name not in self.parameters:
            fix = suggestion_or_list(name, self.parameters, "parameters")
            raise ExpressionError(f"unknown parameter '{name}'", fix, name)
        return self.parameters[name]

    def number(self, given: str | int | Decimal) -> Figure:
        if found := figure(given):
            return found
        value = constant(str(given))[1]
        return Figure(value, 1e-9 * abs(value), str(given))

    def content(self, kind: str, given: Any) -> tuple[str, dict[str, Any]]:
        """The claim in words, and its parts."""
        if kind == "r0":
            formula = None if figure(given) else self.scope.resolve(parse(str(given)))
            if formula and not formula.names <= self.parameters.keys():
                raise ExpressionError(
                    "R0 is a formula in the parameters", "Put in the disease-free state."
                )
            return f"R0 = {given}", {"figure": figure(given), "formula": formula}
        if kind == "r0_critical":
            return f"R0 at the fold is {given}", {"figure": self.number(given)}
        if kind in ("invariant", "holds"):
            return f"{given}{' is invariant' * (kind == 'invariant')}", {
                "relations": relations(self.scope, given)
            }
        if kind == "equilibrium":
            for name in given.state.keys() - self.scope.compartments:
                fix = suggestion_or_list(name, sorted(self.scope.compartments), "compartments")
                raise ExpressionError(f"unknown compartment '{name}'", fix, name)
            article = {None: "an", True: "a stable", False: "an unstable"}[given.stable]
            place = ", ".join(f"{name} = {x}" for name, x in given.state.items())
            state = {name: self.number(x) for name, x in given.state.items()}
            return f"{article} equilibrium has {place}", {"state": state, "stable": given.stable}
        if kind == "bifurcation":
            self.parameter(given.parameter)
            words = " ".join(filter(None, [given.criticality, given.direction, given.kind]))
            value = None if given.value is None else self.number(given.value)
            place = f"at {given.parameter} = {given.value}" if value else f"along {given.parameter}"
            return f"a {words} point {place}", dict(given) | {"value": value}
        if kind == "lyapunov":
            region = tuple(x for text in given.region for x in relations(self.scope, text))
            words = (
                f"{given.function} is a Lyapunov function"
                + f" on {' and '.join(given.region)}" * bool(region)
            )
            return words, {
                "function": self.scope.resolve(parse(given.function)),
                "relations": region,
            }
        wording = {
            "attractor": f"the attractor is {given}",
            "globally_stable": f"the {given} state is globally stable",
            "persistent": f"the infection {'persists' if given else 'does not always persist'}",
        }
        return wording[kind], {"value": given}
