"""A tree to SymPy, node by node, so that no text is ever sympified."""

from collections.abc import Callable, Iterable
from typing import Any

import sympy

from epispec.expression.tree import TIME, Expr, fold


def _as_number(value: Any) -> Any:
    is_condition = not isinstance(value, sympy.Expr)
    return sympy.Piecewise((1, value), (0, True)) if is_condition else value


def _as_condition(value: Any) -> Any:
    return sympy.Ne(value, 0) if isinstance(value, sympy.Expr) else value


_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    "pi": lambda: sympy.pi,
    "undefined": lambda: sympy.nan,
    "add": sympy.Add,
    "neg": lambda x: -x,
    "mul": sympy.Mul,
    "inv": lambda x: 1 / x,
    "share": lambda x: 1 / x,
    "pow": sympy.Pow,
    "exp": sympy.exp,
    "log": sympy.log,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tanh": sympy.tanh,
    "gt": sympy.Gt,
    "min": sympy.Min,
    "max": sympy.Max,
    "abs": sympy.Abs,
}
_ON_CONDITIONS = {"not": sympy.Not, "and": sympy.And, "or": sympy.Or}


def to_sympy(trees: Iterable[Expr]) -> list[Any]:
    trees = list(trees)
    user_has_t = any("t" in each.names for each in trees)
    time = sympy.Dummy("t") if user_has_t else sympy.Symbol("t")

    def visit(current: Expr, args: list[Any]) -> Any:
        if current.op == "number":
            return sympy.Rational(current.value.numerator, current.value.denominator)
        if current.op == "name":
            return time if current is TIME else sympy.Symbol(current.value)
        if current.op == "where":
            then, otherwise = map(_as_number, args[1:])
            return sympy.Piecewise((then, _as_condition(args[0])), (otherwise, True))
        if current.op in _ON_CONDITIONS:
            return _ON_CONDITIONS[current.op](*map(_as_condition, args))
        return _ON_NUMBERS[current.op](*map(_as_number, args))

    return [_as_number(value) for value in fold(trees, visit)]
