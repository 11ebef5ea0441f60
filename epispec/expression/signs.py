"""The signs that an expression can take, from the signs of its names. Exact, but coarse."""

from collections.abc import Iterable, Mapping
from functools import reduce

from epispec.expression.tree import Expr, fold

Signs = frozenset[int]
NEGATIVE, NULL, POSITIVE = frozenset({-1}), frozenset({0}), frozenset({1})
NONNEGATIVE = NULL | POSITIVE
ANY = NEGATIVE | NONNEGATIVE


def _sum(a: Signs, b: Signs) -> Signs:
    if any(x * y < 0 for x in a for y in b):
        return ANY
    return frozenset(x or y for x in a for y in b)


def _product(a: Signs, b: Signs) -> Signs:
    return frozenset(x * y for x in a for y in b)


def possible_signs(trees: Iterable[Expr], known: Mapping[str, Signs]) -> list[Signs]:
    """The signs of each tree, wherever it is defined."""

    def visit(current: Expr, args: list[Signs]) -> Signs:
        match current.op:
            case "number":
                return frozenset({(current.value > 0) - (current.value < 0)})
            case "name":
                return known.get(current.value, ANY)
            case "add":
                return reduce(_sum, args)
            case "mul" | "and":
                return reduce(_product, args)
            case "neg":
                return _product(NEGATIVE, args[0])
            case "inv":
                return args[0] - NULL or ANY
            case "share" | "tanh":
                return args[0]
            case "exp" | "pi":
                return POSITIVE
            case "pow" if args[0] == POSITIVE or (args[0] <= NONNEGATIVE and args[1] == POSITIVE):
                return args[0]
            case "abs" | "size":
                return frozenset(map(abs, args[0]))
            case "min" | "max":
                pick = min if current.op == "min" else max
                return frozenset(pick(x, y) for x in args[0] for y in args[1])
            case "gt":
                gap = _sum(args[0], _product(NEGATIVE, args[1]))
                return frozenset(int(x > 0) for x in gap)
            case "not":
                return frozenset(int(not x) for x in args[0])
            case "or":
                return reduce(_sum, args)
            case "where":
                return frozenset().union(*(args[1] if x else args[2] for x in args[0]))
        return ANY

    return fold(trees, visit)
