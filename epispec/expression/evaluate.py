"""A tree to plain floats, for the work that must not wait for JAX to load."""

import math
from collections.abc import Callable, Iterable, Mapping

from epispec.expression.tree import Expr, fold

_OPERATIONS: dict[str, Callable[..., float]] = {
    "pi": lambda: math.pi,
    "undefined": lambda: math.nan,
    "add": lambda *terms: math.fsum(terms),
    "neg": lambda x: -x,
    "mul": lambda *factors: math.prod(factors),
    "inv": lambda x: 1 / x,
    "share": lambda x: 1 / x if x else 0.0,
    "pow": math.pow,
    "exp": math.exp,
    "log": math.log,
    "sin": math.sin,
    "cos": math.cos,
    "tanh": math.tanh,
    "gt": lambda a, b: float(a > b),
    "not": lambda a: float(not a),
    "and": lambda a, b: float(bool(a and b)),
    "or": lambda a, b: float(bool(a or b)),
    "where": lambda condition, then, otherwise: then if condition else otherwise,
    "min": min,
    "max": max,
    "abs": abs,
    "size": abs,
}


def evaluate(trees: Iterable[Expr], values: Mapping[str, float] | None = None) -> list[float]:
    """The value of each tree: NaN where it is undefined, infinite where it overflows."""
    known = values or {}

    def visit(current: Expr, args: list[float]) -> float:
        try:
            if current.op == "number":
                return float(current.value)
            if current.op == "name":
                return float(known[current.value])
            return _OPERATIONS[current.op](*args)
        except OverflowError:
            return math.inf
        except (ValueError, ZeroDivisionError):
            return math.nan

    return fold(trees, visit)
