"""Incidence and treatment functions. Each is a template, so every lowering gets it for free."""

import warnings
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points

from epispec.errors import SpecWarning

ENTRY_POINT_GROUP = "epispec.functions"


@dataclass(frozen=True)
class Function:
    """A function that any spec may call: `Function("f(a, I)", "a*I^2", "what it models")`."""

    signature: str
    formula: str
    description: str = ""

    @property
    def name(self) -> str:
        return self.signature.partition("(")[0].strip()


BUILT_IN = {
    function.name: function
    for function in (
        Function("mass_action(beta, S, I)", "beta*S*I", "density-dependent incidence"),
        Function("standard(beta, S, I, N)", "beta*S*I/N", "frequency-dependent; 0 at N = 0"),
        Function("saturated(beta, alpha, S, I)", "beta*S*I/(1 + alpha*I)", "saturates in I"),
        Function("inhibited(beta, alpha, S, I)", "beta*S*I/(1 + alpha*S)", "saturates in S"),
        Function("convex(beta, nu, S, I)", "beta*S*I*(1 + nu*I)", "double exposures"),
        Function(
            "nonmonotone(beta, alpha, S, I)", "beta*S*I/(1 + alpha*I^2)", "falls when I is high"
        ),
        Function("liu(beta, alpha, p, q, S, I)", "beta*S*I^p/(1 + alpha*I^q)", "power law"),
        Function(
            "beddington(beta, a, b, S, I)", "beta*S*I/(1 + a*S + b*I)", "saturates in S and I"
        ),
        Function("holling2(rate, alpha, I)", "rate*I/(1 + alpha*I)", "saturating treatment"),
        Function("capped(rate, capacity, I)", "rate*min(I, capacity)", "limited treatment"),
        Function("constant_removal(rate, I)", "where(I > 0, rate, 0)", "while any are left"),
        Function("logistic(r, k, S)", "r*S*(1 - S/k)", "growth to a carrying capacity"),
    )
}


@cache
def installed_functions() -> dict[str, Function]:
    """The functions of installed plugins. A broken plugin is named and skipped."""
    found = {}
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            function = entry.load()
            if not isinstance(function, Function):
                raise TypeError(f"{entry.value} is not an epispec.plugin.Function")
            found[function.name] = function
        except Exception as error:
            message = f"the function plugin '{entry.name}' failed to load: {error!r}"
            warnings.warn(message, SpecWarning, stacklevel=2)
    return found


class Library:
    """Built-in functions, then those given, then installed ones, which load only when needed."""

    def __init__(self, extra: tuple[Function, ...] = ()) -> None:
        self._known = {function.name: function for function in extra} | BUILT_IN

    def get(self, name: str) -> Function | None:
        return self._known.get(name) or installed_functions().get(name)

    def all(self) -> dict[str, Function]:
        return BUILT_IN | installed_functions() | self._known
