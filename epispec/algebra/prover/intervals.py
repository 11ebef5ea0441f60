"""Interval branch and bound with outward rounding, for what is not a polynomial."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import add, mul
from typing import Any

from mpmath import iv
from mpmath.libmp import ComplexResult

from epispec.algebra.polynomials import is_rational_operation
from epispec.algebra.prover.question import Question
from epispec.expression.tree import Expr, fold

_MAX_BOXES = 3000
_MAX_NAMES = 4
_ANYTHING = iv.mpf(["-inf", "inf"])
Box = Mapping[str, tuple[float, float]]


def _visit(current: Expr, args: list[Any]) -> Any:
    match current.op:
        case "number":
            return iv.mpf(current.value.numerator) / current.value.denominator
        case "add" | "mul":
            return reduce(add if current.op == "add" else mul, args)
        case "neg":
            return -args[0]
        case "inv":
            return 1 / args[0]
        case "pow":
            return (
                args[0] ** int(current.args[1].value)
                if is_rational_operation(current)
                else iv.exp(args[1] * iv.log(args[0]))
            )
        case "tanh":
            return 1 - 2 / (iv.exp(2 * args[0]) + 1)
        case "exp" | "log" | "sin" | "cos":
            return getattr(iv, current.op)(*args)
    return iv.pi if current.op == "pi" else _ANYTHING


def _enclosures(trees: Sequence[Expr], box: Box) -> list[Any]:
    def visit(current: Expr, args: list[Any]) -> Any:
        try:
            return (
                iv.mpf(list(box[current.value])) if current.op == "name" else _visit(current, args)
            )
        except (ComplexResult, OverflowError, ZeroDivisionError):
            return _ANYTHING

    return fold(trees, visit)


def by_intervals(question: Question) -> bool:
    """For a smooth case without equations."""
    names = question.names
    if len(names) > _MAX_NAMES:
        return False
    pending: list[tuple[Box, int]] = [(dict.fromkeys(names, (0.0, math.inf)), 0)]
    for _ in range(_MAX_BOXES):
        if not pending:
            return True
        box, depth = pending.pop()
        value, *gaps = _enclosures(question.trees, box)
        if value.a > 0 or (value.a >= 0 and not question.strict) or any(gap.b < 0 for gap in gaps):
            continue
        if not names or depth > 45 * len(names):
            return False
        name = names[depth % len(names)]
        low, high = box[name]
        middle = max(4 * low, 1) if high == math.inf else (low + high) / (2 if low else 4)
        pending += [({**box, name: part}, depth + 1) for part in ((low, middle), (middle, high))]
    return False
