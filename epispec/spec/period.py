"""Checking that the rates have the period that is declared."""

import math
import random
from collections.abc import Iterable, Mapping

from epispec.expression.evaluate import evaluate
from epispec.expression.parser import ExpressionError
from epispec.expression.tree import TIME_NAME, Expr
from epispec.spec.spec import Flow

_TIMES = 12
_SAME = 1e-8  # of a rate's largest value


def check_period(period: Expr, flows: Iterable[Flow], parameters: Mapping[str, float]) -> None:
    [length] = evaluate([period], parameters)
    if not 0 < length < math.inf:
        raise ExpressionError("the period must be positive", "Give the length of one season.")
    generator = random.Random(0)
    for flow in (flow for flow in flows if TIME_NAME in flow.rate.names):
        # An amplitude that is zero now may be varied, so it gets a value too.
        values = {
            name: parameters.get(name) or generator.uniform(0.1, 0.5)
            for name in sorted(flow.rate.names)
        }
        times = [length * (i + generator.random()) / _TIMES for i in range(_TIMES)]
        first, *later = (
            [evaluate([flow.rate], values | {TIME_NAME: t + turns * length})[0] for t in times]
            for turns in (0, 1, 7, 1000)
        )
        for tolerance, rates in zip((_SAME, _SAME, 1e3 * _SAME), later, strict=True):
            if any(
                abs(a - b) > tolerance * max(map(abs, first))
                for a, b in zip(first, rates, strict=True)
            ):
                raise ExpressionError(
                    f"the flow {flow.label} does not repeat with period {length:.10g}",
                    'Give the period of its forcing exactly, such as "2*pi/omega", or remove it.',
                )
