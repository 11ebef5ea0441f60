"""Constant values: parameters, the ends of ranges, and what users pass to change them."""

import math
import re
from decimal import Decimal
from fractions import Fraction
from numbers import Integral
from typing import SupportsFloat

from epispec.errors import InputError
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.parser import ExpressionError, parse
from epispec.expression.tree import Expr
from epispec.spec.scope import Scope

_PLAIN_NUMBER = re.compile(r"[0-9]{1,30}(\.[0-9]{1,30})?([eE][-+]?[0-9]{1,2})?")
_DEPENDENT = "Put a quantity that depends on others under [definitions]."

Value = str | Fraction | SupportsFloat


def constant(text: str) -> tuple[Expr, float]:
    """Constant arithmetic, exactly and as a float."""
    if text.lstrip("+-") in ("Infinity", "NaN"):
        raise ExpressionError("this is not a finite number", "Give a number.")
    if _PLAIN_NUMBER.fullmatch(text):  # as are the many entries of a matrix
        return tree.number(Fraction(Decimal(text))), float(text)
    written = parse(text)
    if names := sorted(written.names - {"pi"}):
        raise ExpressionError(
            f"a value must be constant, but this uses '{names[0]}'",
            _DEPENDENT,
            names[0],
        )
    exact = Scope().resolve(written)
    [value] = evaluate([exact])
    if not math.isfinite(value) or (value == 0 and exact.op == "number" and exact.value):
        raise ExpressionError(
            f"'{text}' is undefined or out of range",
            "Check for a division by zero or a huge power.",
        )
    return exact, value


def given_value(value: Value, what: str) -> tuple[Expr, float]:
    """A value from Python or from the command line."""
    try:
        if isinstance(value, str):
            return constant(value)
        if isinstance(value, Fraction | Integral):
            return tree.number(value if isinstance(value, Fraction) else int(value)), float(value)
        return tree.number(float(value)), float(value)
    except ExpressionError as error:
        fix = "Write it with numbers only." if error.fix == _DEPENDENT else error.fix
        raise InputError(f"{what}: {error.problem}. {fix}") from None
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what}: {value!r} is not a finite number.") from None


def check_within(name: str, value: float, bounds: tuple[float, float]) -> None:
    if bounds[0] <= value <= bounds[1]:
        return
    if bounds == (0, math.inf):
        raise ExpressionError(
            f"{name} = {value:g} is negative",
            "Parameters are nonnegative, unless declared with bounds = [-inf, inf].",
        )
    raise ExpressionError(
        f"{name} = {value:g} is outside its bounds [{bounds[0]:g}, {bounds[1]:g}]",
        "Change the value, or widen the bounds.",
    )


def check_interval(what: str, low: float, high: float) -> None:
    if low > high:
        raise ExpressionError(
            f"{what} is the wrong way round", f"Put the lower end first: {high:g}, then {low:g}."
        )
    if low == high:
        raise ExpressionError(f"{what} is empty", "Give two different ends.")


def check_range(name: str, low: float, high: float, bounds: tuple[float, float]) -> None:
    check_interval(f"the range of {name}", low, high)
    check_within(name, low, bounds)
    check_within(name, high, bounds)
