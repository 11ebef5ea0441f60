"""Property tests for your own specs, with hypothesis. Call the checks from a pytest test."""

import math
from collections.abc import Mapping, Sequence

from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from epispec.errors import InputError
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.taylor import derivative
from epispec.model.model import Model, relations_in, spec_of
from epispec.numerics.roots import bracketed_root

__all__ = ["check_invariant_region", "check_positivity", "feasible_states", "parameter_values"]

_ROUNDING = 1e-9


def parameter_values(model: Model, decades: float = 2) -> st.SearchStrategy[dict[str, float]]:
    """Each within its bounds, and within this many decades of its present value."""

    def around(value: float, low: float, high: float) -> st.SearchStrategy[float]:
        factors = st.floats(-decades, decades).map(lambda power: 10.0**power)
        return factors.map(lambda factor: min(max((value or 1) * factor, low), high))

    return st.fixed_dictionaries(
        {name: around(x, *model.bounds[name]) for name, x in model.parameters.items()}
    )


@st.composite
def feasible_states(
    draw: st.DrawFn, model: Model, parameters: Mapping[str, float] | None = None
) -> dict[str, float]:
    """Nonnegative states in the spec's region, over nine decades, with some compartments empty."""
    scale, region = max(model.initial.values()) or 1.0, spec_of(model).region
    sizes = st.just(0.0) | st.floats(-6, 3).map(lambda power: scale * 10.0**power)
    state = draw(st.fixed_dictionaries(dict.fromkeys(model.compartments, sizes)))
    values = model.parameters | dict(parameters or {})
    for _ in range(40):
        gaps = evaluate(region, values | state)
        if not (broken := [gap for gap, room in zip(region, gaps, strict=True) if not room >= 0]):
            return state
        state = {name: x / 2 if name in broken[0].names else x for name, x in state.items()}
    assume(False)
    return state


def check_positivity(model: Model, *, examples: int = 100) -> None:
    """Raise AssertionError, with a small example, if a flow drains an empty compartment."""
    _check(
        model,
        [(name, tree.name(name)) for name in model.compartments],
        examples,
        "{} turns negative",
    )


def check_invariant_region(
    model: Model, region: str | Sequence[str], *, examples: int = 100
) -> None:
    """Raise AssertionError if a state on the border of a region such as "S <= 1" moves out."""
    texts = [region] if isinstance(region, str) else list(region)
    borders = [(text, gap) for text in texts for gap, _ in relations_in(model, text)]
    if any(gap.names.isdisjoint(model.compartments) for _, gap in borders):
        raise InputError("each inequality of a region must involve a compartment.")
    _check(model, borders, examples, "solutions leave {}")


def _check(
    model: Model, borders: list[tuple[str, tree.Expr]], examples: int, complaint: str
) -> None:
    spec = spec_of(model)

    @settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.data())
    def holds(data: st.DataObject) -> None:
        text, gap = data.draw(st.sampled_from(borders), "border")
        parameters = data.draw(parameter_values(model), "parameters")
        values = parameters | data.draw(
            feasible_states(model, parameters), "state before it is put on the border"
        )
        values[tree.TIME_NAME] = data.draw(st.floats(0, 100), "t")
        values = _on_border(gap, values, model.compartments)
        assume(
            values
            and all(
                x >= -_ROUNDING
                for x in evaluate(
                    [*spec.region, *(other for _, other in borders if other is not gap)], values
                )
            )
        )
        rates = evaluate((flow.rate for flow in spec.flows), values)
        slopes = {name: evaluate([derivative(gap, name)], values)[0] for name in model.compartments}
        terms = [
            rate * float(n) * slopes[name]
            for flow, rate in zip(spec.flows, rates, strict=True)
            for name, n in flow.change
            if slopes[name]
        ]
        assume(all(map(math.isfinite, terms)))
        state = {name: values[name] for name in model.compartments}
        if math.fsum(terms) < -_ROUNDING * sum(map(abs, terms)):
            raise AssertionError(f"{complaint.format(text)} from {state}, with {parameters}")

    holds()


def _on_border(gap: tree.Expr, values: dict[str, float], names: Sequence[str]) -> dict[str, float]:
    """The state with the gap's compartments scaled to where it is zero; empty if they cannot be."""
    moved = [name for name in names if name in gap.names]
    if gap.op == "name":
        return values | {gap.value: 0.0}

    def scaled(power: float) -> dict[str, float]:
        return values | {name: values[name] * 10.0**power for name in moved}

    def height(power: float) -> float:
        return evaluate([gap], scaled(power))[0]

    first, last = height(-30), height(30)
    return scaled(bracketed_root(height, -30, first, 30, last, 1e-15)) if first * last < 0 else {}
