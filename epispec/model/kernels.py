"""The few compiled functions that every analysis runs on.

Compiling is the main cost of a run, so there are three kernels of fixed shape, parameters are
traced arguments, and models with the same formulas share them. Each takes one packed vector
(state, parameters, sides of the switches, time) and returns one packed array, because every
further argument or result costs as much as the whole call.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache, partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from epispec.expression import tree
from epispec.expression.signs import NONNEGATIVE, possible_signs
from epispec.expression.switches import find_switches
from epispec.expression.tree import Expr
from epispec.model.array_form import ArrayForm
from epispec.model.jax_form import Lowering, as_expm1, pack, unpack
from epispec.numerics.arrays import Array, Indices
from epispec.spec.spec import Spec

_Kernel = Callable[[Array], Array]
_OfVariables = Callable[[Any, Any], Any]  # of the state and the parameters

BATCH = 256
_PLACES = 2  # varied parameters at a time, so that one compilation serves nearly every use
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
        spec.is_large,
    )


def magnitudes(trees: Iterable[Expr], nonnegative: Iterable[str]) -> list[Expr]:
    """Each tree with its differences turned into sums.

    That is the size against which its rounding error, or an imbalance, is measured.
    """
    known = dict.fromkeys(nonnegative, NONNEGATIVE)

    def visit(current: Expr, args: list[Expr]) -> Expr:
        if current.op == "name" and current.value in known:
            return current
        if current.op == "neg":
            return args[0]
        if current.op == "mul" or (current.op == "add" and not as_expm1(current.args)):
            return current if tuple(args) == current.args else tree.build(current.op, args)
        if current.op == "where":
            return tree.build("where", [current.args[0], *args[1:]])
        plain = possible_signs([current], known)[0] <= NONNEGATIVE
        return current if plain else tree.build("size", [current])

    return tree.fold(trees, visit)


class Kernels:
    """Derivatives of the rates of the flows, by autodiff.

    The rows of `first` are: rates, their magnitudes, gaps of the switches, and a flag for a
    singular point. Its columns are: the value, then the derivative by each compartment, and by
    each parameter at the given places.
    """

    def __init__(
        self,
        compartments: tuple[str, ...],
        parameters: tuple[tuple[str, bool], ...],
        rates: tuple[Expr, ...],
    ) -> None:
        self.count, self.variables = len(compartments), [*compartments, *dict(parameters)]
        self.switches = find_switches(rates)
        self.rates = rates
        self.sizes = magnitudes(
            rates, [*compartments, *(name for name, sign in parameters if sign)]
        )
        self.rows = [*rates, *self.sizes, *(switch.gap for switch in self.switches)]
        self.width = len(self.variables) + len(self.switches) + 1

    def values(self, trees: Sequence[Expr], y: Any, parameters: Any, rest: Any) -> tuple[Any, Any]:
        """Traceable: the trees, and a flag for a singular point. `rest` is the sides, then time."""
        *sides, time = unpack(rest)
        values = dict(zip(self.variables, [*unpack(y), *unpack(parameters)], strict=True))
        lower = Lowering(
            values | {tree.TIME_NAME: time}, dict(zip(self.switches, sides, strict=True))
        )
        return lower.stack(trees), reduce(operator.or_, lower.singular, np.False_)

    def _flagged(self, y: Any, parameters: Any, rest: Any) -> Any:
        values, flag = self.values(self.rows, y, parameters, rest)
        return lax.concatenate([values, pack([lax.convert_element_type(flag, np.float64)])], 0)

    def _differentiated(self, function: _OfVariables, packed: Any, tail: Any) -> tuple[Any, Any]:
        """The value, and the derivative by every variable."""

        def twice(variables: Any) -> tuple[Any, Any]:
            return (function(variables[: self.count], variables[self.count :]),) * 2

        return jax.jacfwd(twice, has_aux=True)(packed[: len(self.variables)])[::-1]

    def _first(self, packed: Any) -> Any:
        rest, tail = packed[len(self.variables) : self.width], packed[self.width :]
        values, slopes = self._differentiated(partial(self._flagged, rest=rest), packed, tail)
        return jnp.concatenate([values[:, None], slopes], axis=1)

    def _higher(self, packed: Any) -> Any:
        count, end = len(self.variables), self.width + 2 * self.count
        rest, u, v = packed[count : self.width], *jnp.split(packed[self.width : end], 2)

        def along(function: _OfVariables, direction: Any) -> _OfVariables:
            return lambda y, p: jax.jvp(lambda y: function(y, p), (y,), (direction,))[1]

        slope = along(lambda y, p: self.values(self.rates, y, p, rest)[0], u)
        third = along(along(slope, u), v)(packed[: self.count], packed[self.count : count])
        second = self._differentiated(slope, packed, packed[end:])[1]
        return jnp.concatenate([third[:, None], second], axis=1)

    def _run(self, kernel: _Kernel, packed: Array, places: tuple[int, ...]) -> Array:
        return kernel(packed).take(_columns(self.count, places), -1)

    @cached_property
    def _kernels(self) -> tuple[_Kernel, ...]:
        return tuple(map(self._compiled, (self._first, self._higher, jax.vmap(self._first))))

    def _compiled(self, function: Callable[[Any], Any]) -> _Kernel:
        jitted = jax.jit(function, compiler_options=_QUICK_COMPILE)
        return lambda packed: np.asarray(jitted(packed))

    def first(self, packed: Array, places: tuple[int, ...]) -> Array:
        return self._run(self._kernels[0], packed, places)

    def higher(self, packed: Array, u: Array, v: Array, places: tuple[int, ...]) -> Array:
        """The column D3 r[u, u, v], then the matrix D2 r[u, .], for directions of the state."""
        return self._run(self._kernels[1], np.concatenate([packed, u, v]), places)

    def batch(self, points: Array, places: tuple[int, ...]) -> Array:
        """`first` at each row, in chunks of one shape so that it compiles once."""
        padded = np.resize(points, (-(-len(points) // BATCH) * BATCH, self.width))
        chunks = padded.reshape(-1, BATCH, self.width)
        return np.concatenate([self._run(self._kernels[2], x, places) for x in chunks])[
            : len(points)
        ]


class ArrayKernels(Kernels):
    """For a large model. Only the parameters that are asked for are differentiated."""

    @cached_property
    def _forms(self) -> dict[tuple[Expr, ...], ArrayForm]:
        return {}

    def values(self, trees: Sequence[Expr], y: Any, parameters: Any, rest: Any) -> tuple[Any, Any]:
        if (key := tuple(trees)) not in self._forms:
            moving = [*self.variables[: self.count], tree.TIME_NAME]
            self._forms[key] = ArrayForm(key, moving, self.variables[self.count :], self.switches)
        return self._forms[key](jnp.concatenate([y, rest[-1:]]), parameters, rest[:-1])

    def _differentiated(self, function: _OfVariables, packed: Any, tail: Any) -> tuple[Any, Any]:
        y, parameters = packed[: self.count], packed[self.count : len(self.variables)]
        slopes, values = jax.jacfwd(lambda y: (function(y, parameters),) * 2, has_aux=True)(y)
        seeds = (jnp.arange(len(parameters)) == tail[:, None]).astype(float)
        moved: Any = jax.vmap(lambda x: jax.jvp(partial(function, y), (parameters,), (x,))[1])
        return values, jnp.concatenate([slopes, moved(seeds).T], axis=1)

    def _run(self, kernel: _Kernel, packed: Array, places: tuple[int, ...]) -> Array:
        spare = [-1] * (-len(places) % _PLACES if places else _PLACES)
        return kernel(np.concatenate([packed, places, spare]))[:, : 1 + self.count + len(places)]

    def _compiled(self, function: Callable[[Any], Any]) -> _Kernel:
        jitted = jax.jit(function, compiler_options={"xla_cpu_use_fusion_emitters": False})
        return lambda packed: np.asarray(jitted(packed))

    def batch(self, points: Array, places: tuple[int, ...]) -> Array:
        return np.array([self.first(packed, places) for packed in points]).reshape(
            len(points), len(self.rows) + 1, 1 + self.count + len(places)
        )

    @cached_property
    def plain(self) -> _Kernel:
        """Column 0 of `first` alone."""
        count = len(self.variables)
        return self._compiled(lambda x: self._flagged(*jnp.split(x, [self.count, count])))


@lru_cache(maxsize=32)
def _shared_kernels(compartments: Any, parameters: Any, rates: Any, is_large: bool) -> Kernels:
    return (ArrayKernels if is_large else Kernels)(compartments, parameters, rates)


@lru_cache(maxsize=256)
def _columns(count: int, places: tuple[int, ...]) -> Indices:
    return np.array([*range(1 + count), *(1 + count + place for place in places)])
