"""What the names in an expression mean. Resolving inlines definitions and library calls."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

from epispec.errors import suggestion
from epispec.expression import tree
from epispec.expression.parser import NAME_PATTERN, ExpressionError, parse
from epispec.expression.taylor import derivative
from epispec.expression.tree import ONE, TIME, ZERO, Expr, build
from epispec.spec.library import Function, Library
from epispec.spec.strata import Strata

MAX_NODES = 200_000  # of one expression, once its definitions are written out
MAX_DEPTH = 150
MAX_CHAIN = 100  # definitions that each use the next
_CONSTANTS = {"t": TIME, "pi": tree.PI}
_ARITY = {**dict.fromkeys([*tree.TRANSCENDENTAL, "sqrt", "abs"], 1), "where": 3, "min": 2, "max": 2}
_OTHER_SPELLINGS = {"ln": "log", "if": "where", "ifelse": "where", "piecewise": "where"}


@dataclass(frozen=True)
class Definition:
    name: str
    arguments: tuple[str, ...]
    body: Expr  # as written


def parse_signature(text: str) -> tuple[str, tuple[str, ...]]:
    """'f(x, y)' as ('f', ('x', 'y')), and 'N' as ('N', ())."""
    names = rf"{NAME_PATTERN}(?:\s*,\s*{NAME_PATTERN})*"
    match = re.fullmatch(rf"\s*({NAME_PATTERN})\s*(?:\(\s*({names})\s*\))?\s*", text)
    arguments = tuple(re.findall(NAME_PATTERN, match[2] or "")) if match else ()
    if not match or len(set(arguments)) < len(arguments):
        raise ExpressionError(
            f"'{text}' is not a name or a function", 'Write it like N or "f(x, y)".'
        )
    return match[1], arguments


class Scope:
    """A user's names come first, then the built-in ones."""

    def __init__(
        self,
        compartments: Collection[str] = (),
        parameters: Collection[str] = (),
        definitions: Mapping[str, Definition] | None = None,
        library: Library | None = None,
        strata: Strata | None = None,
    ) -> None:
        self.strata = strata or Strata()
        self.compartments = frozenset(compartments)
        self.symbols = dict.fromkeys([*compartments, *parameters])
        self.definitions = dict(definitions or {})
        self.library = library or Library()
        self._expanded: dict[tuple[str, tuple[Expr, ...]], Expr] = {}
        self._open: list[str] = []
        self._shares: dict[tuple[Expr, ...], Expr] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_expanded": {}, "_shares": {}}

    def resolve(self, written: Expr) -> Expr:
        return self.resolve_bound(self.strata.closed(written))

    def resolve_bound(self, written: Expr, local: Mapping[str, Expr] | None = None) -> Expr:
        """For a formula whose indices have all been given levels."""

        def visit(current: Expr, args: list[Expr]) -> Expr:
            if current.op == "name":
                result = (local or {}).get(current.value) or self._name(current.value)
            elif current.op == "call":
                result = self._call(current.value, args, current.value in (local or {}))
            else:
                result = _operation(current.op, args) if args else current
            if result.size > MAX_NODES or result.depth > MAX_DEPTH:
                raise ExpressionError(
                    "this expression is too large once its definitions are written out",
                    "Simplify the definitions that it uses.",
                )
            return result

        return tree.fold([written], visit)[0]

    def _name(self, name: str) -> Expr:
        if name in self.symbols:
            return tree.name(name)
        if name in self.definitions:
            return self._expand(self.definitions[name], [])
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if name in _ARITY or self.library.get(name):
            raise ExpressionError(
                f"'{name}' is a function", f"Call it as {name}(...), or declare the name.", name
            )
        raise ExpressionError(f"unknown name '{name}'", self._fix_for_name(name), name)

    def _fix_for_name(self, name: str) -> str:
        known = [*self.symbols, *self.definitions]
        if len(name) < 40 and (parts := _as_product(name, known)):
            return f"Did you mean {'*'.join(parts)}? Write every product with '*'."
        if name == "e":
            return "Write exp(x) for e^x, or declare e under [parameters]."
        return suggestion(name, known) or "Declare it under [parameters] or [definitions]."

    def _call(self, name: str, args: list[Expr], is_local: bool) -> Expr:
        definition = self.definitions.get(name)
        if is_local or name in self.symbols or (definition and not definition.arguments):
            if args == [TIME]:
                fix = f'Write just {name}, or define a function "{name}(t)" under [definitions].'
            else:
                fix = f"Write every product with '*': {name}*(...)"
            raise ExpressionError(f"'{name}' is not a function, yet '(' follows it", fix, name)
        if definition:
            return self._expand(definition, args)
        if name in ("min", "max") and len(args) >= 2:
            return reduce(lambda a, b: build(name, [a, b]), args)
        if name == "diff":
            _check_count(name, ["formula", "name"], args)
            if args[1].op != "name":
                raise ExpressionError("diff needs a name second", "Write diff(f(I), I).", name)
            return derivative(args[0], args[1].value)
        if name in _ARITY:
            _check_count(name, ["x", "y", "z"][: _ARITY[name]], args)
            if name == "sqrt":
                return tree.power(args[0], tree.number(Fraction(1, 2)))
            return build(name, [_truth(args[0]), *args[1:]] if name == "where" else args)
        if function := self.library.get(name):
            return self._library_call(function, args)
        known = [*_ARITY, *self.library.all(), *self.definitions]
        fix = suggestion(_OTHER_SPELLINGS.get(name, name), known)
        fix = fix or "Define it under [definitions], or see `epispec functions`."
        raise ExpressionError(f"unknown function '{name}'", fix, name)

    def _expand(self, definition: Definition, args: list[Expr]) -> Expr:
        name = definition.name
        _check_count(name, definition.arguments, args)
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise ExpressionError(
                f"circular definition: {circle}", "Write one of them without the others."
            )
        if len(self._open) > MAX_CHAIN or len(self._expanded) > MAX_NODES:
            raise ExpressionError("definitions are nested too deeply", "Merge some of them.")
        if (name, tuple(args)) not in self._expanded:
            self._open.append(name)
            local = dict(zip(definition.arguments, args, strict=True))
            self._expanded[name, tuple(args)] = self.resolve_bound(definition.body, local)
            self._open.pop()
        return self._expanded[name, tuple(args)]

    def _library_call(self, function: Function, args: list[Expr]) -> Expr:
        try:
            arguments = parse_signature(function.signature)[1]
            template = Scope(parameters=arguments).resolve(parse(function.formula))
        except ExpressionError as error:
            raise ExpressionError(
                f"the plugin function '{function.name}' is broken: {error.problem}",
                "Report it to the plugin's author.",
                function.name,
            ) from None
        _check_count(function.name, arguments, args)
        if function.name == "standard":
            return tree.mul(*args[:3], build("share", [args[3]]))
        return tree.substitute([template], dict(zip(arguments, args, strict=True)))[0]

    def with_empty_populations(self, resolved: Expr) -> Expr:
        """Make 0/0 count as 0 in a product such as S*I/N that vanishes with its population."""

        def visit(current: Expr, args: list[Expr]) -> Expr:
            if current.op == "mul":
                args = [self._share(arg, args) if arg.op == "inv" else arg for arg in args]
            # A share folds with nothing, so the node needs no building.
            return current if tuple(args) == current.args else tree.node(current.op, args)

        return tree.fold([resolved], visit)[0]

    def _share(self, reciprocal: Expr, factors: list[Expr]) -> Expr:
        # Without the parameters, the terms of a sum over groups are the same in every row.
        above = [x for x in factors if x.op != "inv" and (x.args or x.value in self.compartments)]
        if (key := (reciprocal, *above)) not in self._shares:
            population, others = reciprocal.args[0], tree.mul(*above)
            empty = dict.fromkeys(population.names & self.compartments, ZERO)
            is_share = (
                self._is_population(population)
                and all(part.op not in tree.TRANSCENDENTAL for part in tree.postorder([others]))
                and tree.substitute([others], empty) == [ZERO]
            )
            self._shares[key] = build("share", [population]) if is_share else reciprocal
        return self._shares[key]

    def _is_population(self, total: Expr) -> bool:
        """Whether this is a sum of compartments, each with a constant weight."""
        if total.op == "add":
            return all(self._is_population(term) for term in total.args)
        varying = [part for part in tree.factors_of(total) if part.names & self.compartments]
        if total.op == "mul":
            return len(varying) == 1 and self._is_population(varying[0])
        return total.op == "name" and bool(varying)


def _truth(value: Expr) -> Expr:
    if value.op in ("gt", "not", "and", "or") or value in (ZERO, ONE):
        return value
    return _operation("ne", [value, ZERO])


def _operation(op: str, args: list[Expr]) -> Expr:
    """Every comparison in terms of `gt`, so that one kind of switch covers them all."""
    if op in ("lt", "ge"):
        return _operation("gt" if op == "lt" else "le", args[::-1])
    if op in ("le", "eq"):
        return build("not", [_operation("gt" if op == "le" else "ne", args)])
    if op == "ne":
        return build("or", [build("gt", args), build("gt", args[::-1])])
    return build(op, [_truth(arg) for arg in args] if op in ("not", "and", "or") else args)


def _check_count(name: str, wanted: Sequence[str], given: Sequence[Expr]) -> None:
    if len(wanted) != len(given):
        plural = "" if len(wanted) == 1 else "s"
        raise ExpressionError(
            f"'{name}' takes {len(wanted)} argument{plural}, not {len(given)}",
            f"Call it as {name}({', '.join(wanted)}).",
            name,
        )


def _as_product(word: str, known: list[str]) -> list[str] | None:
    """'betaSI' as ['beta', 'S', 'I']."""
    splits: dict[int, list[str]] = {0: []}
    for start in range(len(word)):
        for part in known if start in splits else []:
            if word.startswith(part, start):
                splits.setdefault(start + len(part), [*splits[start], part])
    return splits.get(len(word))
