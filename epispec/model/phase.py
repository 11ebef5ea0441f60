"""Which stretch of time an analysis describes, in a model with interventions."""

from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.switches import find_switches, on_piece
from epispec.expression.tree import TIME_NAME
from epispec.model.model import Model, spec_of, with_rates

_JUST_AFTER_ZERO = 1e-300


def first_phase(model: Model) -> tuple[Model, str]:
    """The model before its first intervention, and a sentence that says so if it has any."""
    spec, changes = spec_of(model), []
    rates = [flow.rate for flow in spec.flows]
    timed = [rate for rate in rates if TIME_NAME in rate.names]
    start = model.parameters | {TIME_NAME: _JUST_AFTER_ZERO}
    sides = {
        switch: 1 if evaluate([switch.gap], start)[0] > 0 else -1
        for switch in find_switches(timed)
        if switch.jumps and TIME_NAME in switch.gap.names and switch.gap.names <= start.keys()
    }
    if sides and not spec.period:
        early = on_piece(rates, sides)
        if all(TIME_NAME not in rate.names for rate in early) and tree.UNDEFINED not in early:
            model = with_rates(model, early)
            changes.append("before the rates change, with time frozen at the start")
    changes += ["before any event"] * bool(spec.events)
    words = f"These results describe the first phase: {' and '.join(changes)}."
    return model, words * bool(changes)
