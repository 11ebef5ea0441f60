"""The [[events]] of a spec: changes made at a time, or when a condition turns true."""

from collections.abc import Collection

from epispec.errors import suggestion_or_list
from epispec.expression import tree
from epispec.expression.parser import ExpressionError, parse
from epispec.expression.tree import Expr
from epispec.spec.schema import EventTable
from epispec.spec.scope import Scope
from epispec.spec.source import Source
from epispec.spec.spec import Event
from epispec.spec.strata import split_name


def read_event(
    index: int, table: EventTable, scope: Scope, parameters: Collection[str], source: Source
) -> Event:
    path = ("events", index)
    if (table.at is None) == (table.when is None):
        raise source.error(path, "an event needs 'at' or 'when'", "Give exactly one of them.")
    with source.at((*path, "when" if table.at is None else "at")):
        condition = _condition(table, scope, parameters)
    changes: dict[str, Expr] = {}
    for key, text in table.set.items():
        with source.at((*path, "set", key)):
            for binding in scope.strata.bindings([key], parse(text)):
                name = key if key in scope.strata.factors else scope.strata.bound(key, binding)
                if name is not None and name not in scope.symbols:
                    fix = suggestion_or_list(split_name(key)[0], scope.symbols, "names")
                    raise ExpressionError(f"'{key}' is no compartment or parameter", fix)
                # An entry is set without its array's factor, and so is read without it.
                scaled = split_name(key)[0] not in scope.strata.factors
                value = scope.resolve_bound(scope.strata.bind(parse(text), binding, scaled=scaled))
                changes |= {name: value} if name else {}
    trigger = f"at t = {table.at}" if table.when is None else f"when {table.when}"
    effect = ", ".join(f"{key} becomes {text}" for key, text in table.set.items())
    return Event(table.name, trigger, effect, condition, tuple(changes.items()), table.at_start)


def _condition(table: EventTable, scope: Scope, parameters: Collection[str]) -> Expr:
    given = scope.resolve(parse(table.when or table.at or ""))
    if table.at is not None:
        if not given.names <= set(parameters) or (given.op == "number" and given.value < 0):
            raise ExpressionError(
                "'at' is a time from 0 on, in numbers and parameters", "For a condition use 'when'."
            )
        return tree.build("not", [tree.build("gt", [given, tree.TIME])])
    if given.op not in ("gt", "not", "and", "or"):
        raise ExpressionError("'when' needs a comparison that can change", 'Write "I > 100".')
    for part in tree.postorder([given]):
        is_equality = part.op == "or" and part.args[0].args == part.args[1].args[::-1] != ()
        if is_equality and not part.names <= set(parameters):
            raise ExpressionError("an equality holds only for an instant", "Use >= or <=.")
    return given
