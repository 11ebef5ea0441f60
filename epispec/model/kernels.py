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
from epispec.model.jax_form import Lowering, as_expm1, as_one_kernel, pack, unpack
from epispec.numerics.arrays import Array, Indices
from epispec.spec.spec import Spec

_Kernel = Callable[[Array], Array]
_OfVariables = Callable[[Any, Any], Any]  # of the state and the parameters

BATCH = 128
_PLACES = 2  # varied parameters at a time, so that one compilation serves nearly every use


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
        """The value, and its derivatives: by every variable, or by the state and the `tail`."""

        def whole(variables: Any) -> Any:
            return function(variables[: self.count], variables[self.count :])

        variables = packed[: len(self.variables)]
        chosen = jnp.concatenate([np.arange(self.count), self.count + tail])[:, None]
        seeds = chosen == np.arange(len(variables)) if len(tail) else np.eye(len(variables))
        along: Any = jax.vmap(
            lambda seed: jax.jvp(whole, (variables,), (seed,)), out_axes=(None, 1)
        )
        return along(seeds.astype(float))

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
        return np.asarray(kernel(packed)).take(_columns(self.count, places), -1)

    @cached_property
    def _kernels(self) -> tuple[_Kernel, ...]:
        # A call on one state is mostly overhead, so optimising it costs more than it saves.
        single = (as_one_kernel(function, 0) for function in (self._first, self._higher))
        return *single, as_one_kernel(jax.vmap(self._first), 1)

    def first(self, packed: Array, places: tuple[int, ...]) -> Array:
        return self._run(self._kernels[0], packed, places)

    def higher(self, packed: Array, u: Array, v: Array, places: tuple[int, ...]) -> Array:
        """The column D3 r[u, u, v], then the matrix D2 r[u, .], for directions of the state."""
        return self._run(self._kernels[1], np.concatenate([packed, u, v]), places)

    def batch(self, points: Array, places: tuple[int, ...]) -> Array:
        """`first` at each row, in chunks of one shape so that it compiles once."""
        tail, count = _tail(places), len(points)
        padded = np.empty((-(-count // BATCH) * BATCH, self.width + len(tail)))
        padded[:count, : self.width], padded[:count, self.width :] = points, tail
        padded[count:] = padded[:1]
        parts = [np.asarray(self._kernels[2](x)) for x in padded.reshape(-1, BATCH, len(padded.T))]
        whole = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return whole[:count, :, : 1 + self.count + len(places)]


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
        found = np.asarray(kernel(np.concatenate([packed, _tail(places)])))
        return found[:, : 1 + self.count + len(places)]

    @cached_property
    def _kernels(self) -> tuple[_Kernel, ...]:
        def plain(packed: Any) -> Any:
            return self._flagged(*jnp.split(packed, [self.count, len(self.variables)]))

        options = {"xla_cpu_use_fusion_emitters": False}  # they are slow to compile
        return tuple(
            jax.jit(x, compiler_options=options) for x in (self._first, self._higher, plain)
        )

    def batch(self, points: Array, places: tuple[int, ...]) -> Array:
        return np.array([self.first(packed, places) for packed in points]).reshape(
            len(points), len(self.rows) + 1, 1 + self.count + len(places)
        )

    def plain(self, packed: Array) -> Array:
        """Column 0 of `first` alone."""
        return np.asarray(self._kernels[2](packed))


def _tail(places: tuple[int, ...]) -> list[float]:
    """The places, filled up with one that is no variable's."""
    return [*places, *[np.inf] * (-len(places) % _PLACES if places else _PLACES)]


@lru_cache(maxsize=32)
def _shared_kernels(compartments: Any, parameters: Any, rates: Any, is_large: bool) -> Kernels:
    return (ArrayKernels if is_large else Kernels)(compartments, parameters, rates)


@lru_cache(maxsize=256)
def _columns(count: int, places: tuple[int, ...]) -> Indices:
    return np.array([*range(1 + count), *(1 + count + place for place in places)])
