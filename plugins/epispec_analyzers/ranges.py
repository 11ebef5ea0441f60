"""The range to draw when the user gives none."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from epispec.plugin import Context, NotApplicable
from epispec.toolkit import System
from epispec_analyzers.critical_value import critical_value, transmission_parameters
from epispec_analyzers.reproduction import reproduction

_BELOW, _ABOVE = 5, 2  # factors; backward branches reach far below the threshold
_WITHOUT_THRESHOLD = 10


def ranges_to_draw(context: Context[Any]) -> Mapping[str, tuple[float, float]]:
    """The varied parameters; or the transmission parameter, around R0 = 1 and its present value."""
    if context.vary:
        return context.vary
    model = context.model
    names, critical = transmission_parameters(System(model)), None
    with suppress(NotApplicable):
        found = reproduction(context)
        critical = None if found.is_initial else critical_value(found, names, {})
    if critical:
        name = critical.parameter
        values = [x for x in (critical.value, model.parameters[name]) if x > 0]
    if not critical or not values:
        name = next((name for name in names if model.parameters[name] > 0), "")
        if not name:
            raise NotApplicable(
                "No parameter is varied, and none is a transmission rate. Give one a range, "
                "or pass --vary."
            )
        values = [
            model.parameters[name] * _BELOW / _WITHOUT_THRESHOLD,
            model.parameters[name] * _WITHOUT_THRESHOLD / _ABOVE,
        ]
    low = min(float(f"{min(values) / _BELOW:.2g}"), model.parameters[name])
    high = float(f"{max(values) * _ABOVE:.2g}")
    return {name: (max(low, model.bounds[name][0]), min(high, model.bounds[name][1]))}
