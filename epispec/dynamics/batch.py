"""A system at many sets of parameter values at once. Arrays have those on their last axis."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from epispec.dynamics.balance import BALANCED
from epispec.dynamics.reduction import pivots
from epispec.dynamics.system import System
from epispec.expression import tree
from epispec.expression.tree import Expr
from epispec.numerics.arrays import Array, Mask
from epispec.numerics.lane_algebra import are_stable, eliminated

_ENTRIES = 2**17  # of the Jacobians in one call, so that they stay in the processor's cache
_ITERATIONS = 40
_LONGEST_STEP = 4.0  # in logarithms
_CONVERGED = 1e-9  # of Newton's last step, which leaves its square


class Batch:
    """`values` has a row for each varied parameter of the system, and `width` columns."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.width = 2 ** int(np.clip(np.log2(_ENTRIES / len(system.active) ** 2), 0, 13))

    def derivatives(
        self, formulas: Iterable[Expr], x: Array, values: Array, by: Sequence[str] = ()
    ) -> Array:
        """For each formula: its value, then its derivative by each of these compartments."""
        system = self.system
        columns = tuple(map(system.model.compartments.index, by))
        kernel = _kernel(system._kernels, tuple(formulas), system._places, columns)
        states = np.broadcast_to(x.reshape(len(x), -1), (len(x), values.shape[1]))
        return np.array(kernel(states, values, system._values))

    @cached_property
    def _sides(self) -> dict[str, Expr]:
        system = self.system
        empty = dict.fromkeys(system.names(~system.active), tree.ZERO)
        names = system.names(system.active)
        sides = tree.substitute(map(system.equations.__getitem__, names), empty)
        return dict(zip(names, sides, strict=True))

    def _with_sizes(self, formulas: list[Expr]) -> list[Expr]:
        from epispec.model.kernels import magnitudes

        return formulas + magnitudes(formulas, self.system.model.compartments)

    def at_rest(self, x: Array, values: Array) -> Mask:
        formulas = self._with_sizes([*self._sides.values(), tree.ZERO])
        net, gross = np.split(self.derivatives(formulas, x, values)[:, 0], 2)
        return np.asarray((np.abs(net) <= BALANCED * gross).all(axis=0))

    def attracting_near(self, x: Array, values: Array) -> tuple[Array, Mask]:
        """Where an attracting steady state has moved to, and whether it is still one."""
        system, laws = self.system, [total - level for total, level in self.system.conserved]
        if all(each.names.isdisjoint(system.vary) for each in [*self._sides.values(), *laws]):
            return x, np.ones(values.shape[1], bool)
        positive, states = system.active & (x > 0), np.tile(x[:, None], values.shape[1])
        names, rows = system.names(positive), dict(self._sides)
        for law, column in zip(*pivots(system._laws, np.where(positive, x, -1)), strict=True):
            rows[system.model.compartments[column]] = laws[law]
        balances = self._with_sizes([rows[name] for name in names])
        found = np.full(values.shape[1], not names)
        for _ in range(_ITERATIONS if names else 0):
            net, gross = np.split(self.derivatives(balances, states, values, names), 2)
            # Newton's method on log(gains/losses), in the logarithms of the compartments.
            gains, losses = gross + net, gross - net
            slopes = (gains[:, 1:] / gains[:, :1] - losses[:, 1:] / losses[:, :1]) * states[
                positive
            ]
            step = eliminated(slopes, np.log(losses[:, :1] / gains[:, :1]))[0][:, 0]
            size = np.abs(step).max(axis=0)
            states[positive] *= np.exp(step / np.maximum(1, size / _LONGEST_STEP))
            if ((found := size < _CONVERGED) | np.isnan(size)).all():
                break
        matrix = self.derivatives(self._sides.values(), states, values, list(self._sides))[:, 1:]
        return states, found & self.at_rest(states, values) & are_stable(matrix, len(laws))


@lru_cache(maxsize=64)
def _kernel(
    kernels: Any, formulas: tuple[Expr, ...], places: tuple[int, ...], columns: tuple[int, ...]
) -> Callable[..., Any]:
    import jax
    import jax.numpy as jnp

    from epispec.model.lanes import LaneForm

    def run(x: Any, own: Any, parameters: Any) -> Any:
        form = LaneForm(kernels, parameters, places, own)
        function = form.function(formulas)
        values, slope = jax.linearize(lambda x: form.joined(function(0 * x[0], form.split(x))), x)
        seeds = np.eye(len(x))[list(columns), :, None] + jnp.zeros(x.shape[1])
        return jnp.concatenate([values[:, None], jax.vmap(slope, out_axes=1)(seeds)], axis=1)

    return jax.jit(run)
