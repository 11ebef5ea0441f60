"""Strata: from indexed names such as S[a] to one plain name for each group, S[young]."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import product
from math import prod

from epispec.errors import suggestion_or_list
from epispec.expression import tree
from epispec.expression.parser import ExpressionError
from epispec.expression.tree import Expr

MAX_LEVELS = 1000
MAX_TERMS = 600_000  # of all the sums, flows and entries of a spec, once written out
LEVEL_PATTERN = r"\w[\w+.-]{0,39}"
Binding = Mapping[str, tuple[str, int]]  # an index variable's stratum, and its place in it
_VARIABLE = re.compile(r"([^\W\d_])([+-][0-9]{1,4})?")


@lru_cache(maxsize=4096)
def split_name(name: str) -> tuple[str, tuple[str, ...]]:
    """'C[a, b]' as ('C', ('a', 'b'))."""
    base, bracket, rest = name.partition("[")
    indices = re.sub(r"\s", "", rest).removesuffix("]").split(",") if bracket else []
    return base.strip(), tuple(indices)


def joined(base: str, indices: Sequence[str]) -> str:
    return f"{base}[{','.join(indices)}]" if indices else base


class Strata:
    def __init__(self, levels: Mapping[str, Sequence[str]] | None = None) -> None:
        self.levels = dict(levels or {})
        self.shapes: dict[str, tuple[str, ...]] = {}  # the strata of each indexed name
        self.factors: set[str] = set()  # arrays of parameters, whose bare name scales them
        self._written = 0
        self._bound: dict[tuple[object, ...], Expr] = {}
        self._named = {stratum: frozenset(own) for stratum, own in self.levels.items()}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_bound": {}}

    def spend(self, count: int) -> None:
        """Count terms before they are written out, so that a refusal is quick."""
        self._written += count
        if self._written > MAX_TERMS:
            raise ExpressionError(
                f"written out for every group, the model has more than {MAX_TERMS} terms",
                "Use fewer groups.",
            )

    def _stratum(self, name: str) -> Sequence[str]:
        if name not in self.levels:
            fix = suggestion_or_list(name, self.levels, "[strata]")
            raise ExpressionError(f"unknown stratum '{name}'", fix, name)
        return self.levels[name]

    def declare(self, key: str) -> list[str]:
        """The names that a key such as 'C[age, age]' stands for, the last index fastest."""
        base, shape = split_name(key)
        if shape:
            self.spend(prod(len(self._stratum(name)) for name in shape))
            self.shapes[base] = shape
        return [joined(base, own) for own in product(*(self.levels[name] for name in shape))]

    def variables(self, name: str) -> Iterator[tuple[str, str]]:
        """Each index variable of a name, with the stratum in whose place it stands."""
        base, indices = split_name(name)
        for index, stratum in zip(indices, self.shapes.get(base, ()), strict=False):
            if index not in self.levels[stratum] and (match := _VARIABLE.fullmatch(index)):
                yield match[1], stratum

    def bindings(self, names: Sequence[str], *formulas: Expr) -> list[Binding]:
        """Every way to give levels to the index variables in these names, for these formulas."""
        free = dict(pair for name in names for pair in self.variables(name))
        choices = [[(own, i) for i in range(len(self.levels[own]))] for own in free.values()]
        self.spend(prod(map(len, choices)) * (bool(free) + sum(map(self.terms, formulas))))
        return [dict(zip(free, places, strict=True)) for places in product(*choices)]

    def bound(self, name: str, binding: Binding) -> str | None:
        """The name of one group; None if a shifted index runs off the end."""
        base, indices = split_name(name)
        shape = self.shapes.get(base, ())
        if len(indices) != len(shape):
            example = joined(base, "abcdefgh"[: len(shape)])
            loops = " ".join(f"for {a} in {b}" for a, b in zip("abcdefgh", shape, strict=False))
            raise ExpressionError(
                f"'{base}' has the strata {', '.join(shape)}"
                if shape
                else f"'{base}' has no strata",
                f"Write {example} for one group, or sum({example} {loops}) for the total."
                if shape
                else "Group with round brackets, or declare it with a stratum, as in S[age].",
                base,
            )
        levels = [self._level(*pair, binding) for pair in zip(indices, shape, strict=True)]
        return joined(base, levels) if all(levels) else None

    def _level(self, index: str, stratum: str, binding: Binding) -> str:
        levels, match = self.levels[stratum], _VARIABLE.fullmatch(index)
        if index in self._named[stratum]:
            return index
        if not match:
            fix = suggestion_or_list(index, levels[:30], "levels")
            raise ExpressionError(f"'{index}' is not a level of {stratum}", fix, index)
        if match[1] not in binding:
            fix = (
                f"Use it left of the '=' too, or sum over it: sum(... for {match[1]} in {stratum})."
            )
            raise ExpressionError(f"the index '{match[1]}' has no value here", fix, match[1])
        own, place = binding[match[1]]
        if own != stratum:
            problem = f"the index '{match[1]}' runs over {own}, but stands for {stratum} here"
            raise ExpressionError(problem, "Check the order of the indices.", match[1])
        place += int(match[2] or 0)
        return levels[place] if 0 <= place < len(levels) else ""

    def terms(self, written: Expr) -> int:
        """How many terms its sums have, once they are written out."""

        def visit(current: Expr, args: list[int]) -> int:
            is_sum = current.op == "sum"
            return len(self._stratum(current.value[1])) * (args[0] or 1) if is_sum else sum(args)

        return tree.fold([written], visit)[0]

    def bind(self, written: Expr, binding: Binding, *, scaled: bool = True) -> Expr:
        """The formula for one group, with its sums written out. What is off the end is 0."""
        if written.op == "sum":
            variable, stratum = written.value
            if variable in binding or variable in self._stratum(stratum):
                raise ExpressionError(
                    f"'{variable}' is in use", "Sum over another letter.", variable
                )
            terms = [
                self.bind(written.args[0], {**binding, variable: (stratum, i)}, scaled=scaled)
                for i in range(len(self.levels[stratum]))
            ]
            return tree.node("add", terms) if len(terms) > 1 else terms[0]
        if written.op != "name":
            args = [self.bind(arg, binding, scaled=scaled) for arg in written.args]
            if written.op == "mul":
                args = [factor for arg in args for factor in tree.factors_of(arg)]
            return tree.node(written.op, args, written.value)
        if not scaled and written.value in self.factors:
            return written
        key = (written, scaled, *[binding.get(x[:1]) for x in split_name(written.value)[1]])
        if key not in self._bound:
            self._bound[key] = self._bound_name(written, binding, scaled)
        return self._bound[key]

    def _bound_name(self, written: Expr, binding: Binding, scaled: bool) -> Expr:
        if (name := self.bound(written.value, binding)) is None:
            return tree.ZERO
        if scaled and (base := split_name(written.value)[0]) in self.factors:
            return tree.node("mul", [tree.name(base), tree.name(name)])
        return tree.name(name)

    def shown(self, written: Expr, binding: Binding) -> Expr:
        """The formula for one group as people read it: with its sums, and without factors."""

        def level(index: str, stratum: str) -> str:
            is_bound = index not in self._named[stratum] and index[0] in binding
            return self._level(index, stratum, binding) if is_bound else index

        def visit(current: Expr, args: list[Expr]) -> Expr:
            if current.op != "name":
                return tree.node(current.op, args, current.value)
            base, indices = split_name(current.value)
            levels = list(map(level, indices, self.shapes.get(base, ())))
            return tree.name(joined(base, levels)) if all(levels) else tree.ZERO

        return tree.fold([written], visit)[0] if binding else written

    def bind_in_group(self, written: Expr, name: str) -> Expr:
        """For an initial value: a free index takes the level that this group has in its stratum."""
        base, levels = split_name(name)
        shape = self.shapes.get(base, ())
        own = {x: (x, self.levels[x].index(level)) for x, level in zip(shape, levels, strict=True)}
        self.spend(self.terms(written))
        summed = {part.value[0] for part in tree.postorder([written]) if part.op == "sum"}
        free = [pair for used in sorted(written.names) for pair in self.variables(used)]
        return self.bind(
            written, {a: own[x] for a, x in free if shape.count(x) == 1 and a not in summed}
        )

    def closed(self, written: Expr) -> Expr:
        """A formula outside any group. One that names an array's factor is taken as it is."""
        if all(x.op != "sum" for x in tree.postorder([written])) and not (
            self.shapes or any("[" in name for name in written.names)
        ):
            return written
        self._written = 0
        self.spend(self.terms(written))
        return self.bind(written, {}, scaled=written.names.isdisjoint(self.factors))
