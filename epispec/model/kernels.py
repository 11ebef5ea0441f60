"""The few compiled functions that every analysis runs on.

Compiling is the main cost of a run, so there are three kernels of fixed shape, parameters are
traced arguments, and models with the same formulas share them. Each takes one packed vector
(state, parameters, sides of the switches, time) and returns one packed array, because every
further argument or result costs as much as the whole call.
"""

import operator
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from epispec.expression import tree
from epispec.expression.signs import NONNEGATIVE, possible_signs
from epispec.expression.switches import find_switches
from epispec.expression.tree import Expr
from epispec.model.jax_form import Lowering, as_expm1, pack, unpack
from epispec.numerics.arrays import Array
from epispec.spec.spec import Spec

BATCH = 256
# These kernels are a few hundred scalar operations: optimising them costs more than it saves.
_QUICK_COMPILE: dict[str, Any] = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_use_fusion_emitters": False,
}


def kernels_of(spec: Spec) -> "Kernels":
    return _shared_kernels(
        tuple(compartment.name for compartment in spec.compartments),
        tuple((parameter.name, parameter.bounds[0] >= 0) for parameter in spec.parameters),
        tuple(flow.rate for flow in spec.flows),
    )


def magnitudes(trees: Iterable[Expr], nonnegative: Iterable[str]) -> list[Expr]:
    """Each tree with its differences turned into sums.

    That is the size against which its rounding error, or an imbalance, is measured.
    """
    known = dict.fromkeys(nonnegative, NONNEGATIVE)

    def visit(current: Expr, args: list[Expr]) -> Expr:
        if current.op == "neg":
            return args[0]
        if current.op == "mul" or (current.op == "add" and not as_expm1(current.args)):
            return tree.build(current.op, args)
        if current.op == "where":
            return tree.build("where", [current.args[0], *args[1:]])
        plain = possible_signs([current], known)[0] <= NONNEGATIVE
        return current if plain else tree.build("size", [current])

    return tree.fold(trees, visit)


class Kernels:
    """Derivatives of the rates of the flows, by autodiff.

    The rows of `first` are: rates, their magnitudes, gaps of the switches, and a
    flag for a singular point. Its columns are: the value, then the derivative by each compartment
    and each parameter.
    """

    def __init__(
        self,
        compartments: tuple[str, ...],
        parameters: tuple[tuple[str, bool], ...],
        rates: tuple[Expr, ...],
    ) -> None:
        self.variables = [*compartments, *(name for name, _ in parameters)]
        self.switches = find_switches(rates)
        self.rates = rates
        self.sizes = magnitudes(
            rates, [*compartments, *(name for name, sign in parameters if sign)]
        )
        self.rows = [*rates, *self.sizes, *(switch.gap for switch in self.switches)]
        self.width = len(self.variables) + len(self.switches) + 1

    def lowering(self, variables: Any, rest: Any) -> Lowering:
        *sides, time = unpack(rest)
        values = dict(zip(self.variables, unpack(variables), strict=True))
        return Lowering(
            values | {tree.TIME_NAME: time}, dict(zip(self.switches, sides, strict=True))
        )

    def _first(self, packed: Any) -> Any:
        count = len(self.variables)

        def rows(variables: Any) -> tuple[Any, Any]:
            lower = self.lowering(variables, packed[count:])
            values = [lower(row) for row in self.rows]
            flag = reduce(operator.or_, lower.singular, np.False_)
            stacked = pack([*values, lax.convert_element_type(flag, np.float64)])
            return stacked, stacked

        slopes, values = jax.jacfwd(rows, has_aux=True)(packed[:count])
        return jnp.concatenate([values[:, None], slopes], axis=1)

    def _higher(self, packed: Any) -> Any:
        count = len(self.variables)
        rest, u, v = packed[count : self.width], *jnp.split(packed[self.width :], 2)

        def along(function: Callable[[Any], Any], direction: Any) -> Callable[[Any], Any]:
            return lambda variables: jax.jvp(function, (variables,), (direction,))[1]

        slope = along(lambda variables: self.lowering(variables, rest).stack(self.rates), u)
        third = along(along(slope, u), v)(packed[:count])
        return jnp.concatenate([third[:, None], jax.jacfwd(slope)(packed[:count])], axis=1)

    @cached_property
    def first(self) -> Callable[[Array], Array]:
        return _compiled(self._first)

    @cached_property
    def higher(self) -> Callable[[Array], Array]:
        """From (packed, u, v): the column D3 r[u, u, v], then the matrix D2 r[u, .]."""
        return _compiled(self._higher)

    @cached_property
    def _batch(self) -> Callable[[Array], Array]:
        return _compiled(jax.vmap(self._first))

    def batch(self, points: Array) -> Array:
        """`first` at each row, in chunks of one shape so that it compiles once."""
        padded = np.resize(points, (-(-len(points) // BATCH) * BATCH, self.width))
        chunks = [self._batch(chunk) for chunk in padded.reshape(-1, BATCH, self.width)]
        return np.concatenate(chunks)[: len(points)]


_shared_kernels = lru_cache(maxsize=32)(Kernels)


def _compiled(function: Callable[[Any], Any]) -> Callable[[Array], Array]:
    jitted = jax.jit(function, compiler_options=_QUICK_COMPILE)
    return lambda packed: np.asarray(jitted(packed))
