"""Formulas on many states at once, in the layout that `numerics.ensemble` steps."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from epispec.expression.tree import TIME_NAME, Expr
from epispec.model.jax_form import Lowering, as_one_kernel
from epispec.model.kernels import ArrayKernels, Kernels


class LaneForm:
    """Traceable. The parameters at `places` have their `own` value in each lane.

    A small model's state is a list with an array of lanes for each compartment. A large one's is
    a list of one matrix, so that compile time does not grow with it.
    """

    def __init__(
        self, kernels: Kernels, parameters: Any, places: Sequence[int] = (), own: Any = ()
    ) -> None:
        self.kernels, self.parameters, self.places, self.own = kernels, parameters, places, own
        self.is_stacked = isinstance(kernels, ArrayKernels)

    def split(self, rows: Any) -> list[Any]:
        return [rows] if self.is_stacked else list(rows)

    def joined(self, parts: Sequence[Any]) -> Any:
        return parts[0] if self.is_stacked else jnp.stack(list(parts))

    def function(self, trees: Sequence[Expr]) -> Callable[[Any, Sequence[Any]], list[Any]]:
        """(times, state) -> the trees, laid out like a state. Rows past the model's are ignored."""
        kernels, count = self.kernels, self.kernels.count
        shared = [] if self.is_stacked else list(self.parameters)

        def stacked(t: Any, y: Sequence[Any], own: Sequence[Any]) -> list[Any]:
            values = self.parameters
            values = values.at[np.array(self.places)].set(jnp.stack(list(own))) if own else values
            rest = jnp.append(np.zeros(len(kernels.switches)), t)
            return [kernels.values(trees, y[0][:count], values, rest)[0]]

        def apart(t: Any, y: Sequence[Any], own: Sequence[Any]) -> list[Any]:
            values = dict(zip(kernels.variables, [*y[:count], *shared], strict=True))
            values |= {
                kernels.variables[count + i]: x for i, x in zip(self.places, own, strict=True)
            }
            lower = Lowering(values | {TIME_NAME: t})
            return [lower(each) for each in trees]

        mapped, own = jax.vmap(stacked if self.is_stacked else apart, -1, -1), list(self.own)
        return lambda t, y: mapped(t, list(y), own)


def compiled(kernels: Kernels, function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that is built on a LaneForm of these kernels."""
    return jax.jit(function) if isinstance(kernels, ArrayKernels) else as_one_kernel(function)
