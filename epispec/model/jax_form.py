"""A tree to JAX operations in float64.

It uses `lax` primitives, which trace several times faster than their `jax.numpy` wrappers.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.switches import Switch, compared
from epispec.expression.tree import Expr

jax.config.update("jax_enable_x64", True)
# The kernels take microseconds, which is less than handing them to another thread.
jax.config.update("jax_cpu_enable_async_dispatch", False)

_ZERO, _ONE = np.float64(0), np.float64(1)
_PLAIN: dict[str, Callable[..., Any]] = {
    "neg": lax.neg,
    "exp": lax.exp,
    "sin": lax.sin,
    "cos": lax.cos,
    "tanh": lax.tanh,
    "size": lax.abs,
    "and": lax.mul,
    "or": lax.max,
    "not": lambda a: lax.sub(_ONE, a),
    "inv": lambda a: lax.div(_ONE, a),
}


class Lowering:
    """Lowers trees at the given values of their names, sharing what they have in common.

    `sides` holds a number for each switch: +1 or -1 keeps to that side's formula wherever the
    state is, and 0 follows the state. `singular` collects the conditions under which autodiff
    used a convention (0^q, an empty population, a tie) and a one-sided limit must check it.
    """

    def __init__(self, values: Mapping[str, Any], sides: Mapping[Switch, Any] | None = None):
        self.done: dict[Expr, Any] = {tree.name(name): value for name, value in values.items()}
        self.sides: dict[tuple[Expr, Expr], Any] = {}
        for switch, side in (sides or {}).items():
            self.sides[switch.left, switch.right] = side
            self.sides[switch.right, switch.left] = lax.neg(side)
        self.singular: list[Any] = []

    def stack(self, trees: Iterable[Expr]) -> Any:
        return pack([self(each) for each in trees])

    def __call__(self, current: Expr) -> Any:
        if current not in self.done:
            constant = not current.names
            self.done[current] = (
                np.float64(*evaluate([current])) if constant else self._new(current)
            )
        return self.done[current]

    def _new(self, current: Expr) -> Any:
        op, args = current.op, current.args
        if op == "add":
            return self._sum(args)
        if op == "mul":
            above = [self(arg) for arg in args if arg.op != "inv"]
            below = [self(arg.args[0]) for arg in args if arg.op == "inv"]
            return reduce(lax.div, below, reduce(lax.mul, above) if above else _ONE)
        if op == "pow":
            return self._power(*args)
        if op == "log":
            if args[0].op == "add" and tree.ONE in args[0].args:
                return lax.log1p(self(tree.subtract(args[0], tree.ONE)))
            return lax.log(self(args[0]))
        if op == "share":
            empty = self._is_zero(self(args[0]))
            return lax.select(empty, _ZERO, lax.div(_ONE, lax.select(empty, _ONE, self(args[0]))))
        if op == "where":
            return lax.select(lax.ne(self(args[0]), _ZERO), self(args[1]), self(args[2]))
        if op in tree.SWITCHING:
            return self._switch(current)
        return _PLAIN[op](*map(self, args))

    def _sum(self, terms: Sequence[Expr]) -> Any:
        if saturation := as_expm1(terms):
            sign, exponent = saturation
            value = lax.expm1(self(exponent))
            return value if sign > 0 else lax.neg(value)
        total = self(terms[0])
        for sign, term in map(tree.split_sign, terms[1:]):
            total = (lax.add if sign > 0 else lax.sub)(total, self(term))
        return total

    def _power(self, base: Expr, exponent: Expr) -> Any:
        x = self(base)
        if exponent.op == "number" and exponent.value.denominator == 1 and exponent.value < 2**30:
            return lax.integer_pow(x, int(exponent.value))
        q, zero = self(exponent), self._is_zero(x)
        at_zero = lax.select(lax.gt(q, _ZERO), _ZERO, np.float64(math.inf))
        for whole in range(3):
            at_zero = lax.select(lax.eq(q, np.float64(whole)), lax.integer_pow(x, whole), at_zero)
        return lax.select(zero, at_zero, lax.pow(lax.select(zero, _ONE, x), q))

    def _switch(self, current: Expr) -> Any:
        left, right = map(self, compared(current))
        above, tie = lax.gt(left, right), lax.eq(left, right)
        if (side := self.sides.get(compared(current))) is not None:
            follows = lax.eq(side, _ZERO)
            above, tie = lax.select(follows, above, lax.gt(side, _ZERO)), follows & tie
        if current.op == "gt":
            return lax.select(above, _ONE, _ZERO)
        self.singular.append(tie)
        if current.op == "abs":
            return lax.select(above, left, lax.neg(left))
        return lax.select(above, *((left, right) if current.op == "max" else (right, left)))

    def _is_zero(self, value: Any) -> Any:
        self.singular.append(lax.eq(value, _ZERO))
        return self.singular[-1]


def as_expm1(terms: Sequence[Expr]) -> tuple[int, Expr] | None:
    """(sign, x) if the sum is sign*(exp(x) - 1), which loses every digit at small x."""
    if len(terms) == 2:
        for one, other in (terms, terms[::-1]):
            sign, body = tree.split_sign(other)
            if body.op == "exp" and one is tree.number(-sign):
                return sign, body.args[0]
    return None


def pack(scalars: Sequence[Any]) -> Any:
    return lax.concatenate([lax.reshape(value, (1,)) for value in scalars], 0)


def unpack(vector: Any) -> list[Any]:
    return [lax.index_in_dim(vector, i, keepdims=False) for i in range(vector.shape[0])]


def as_one_kernel(function: Callable[..., Any], optimization: int = 2) -> Callable[..., Any]:
    """Jitted, for small functions and loops of elementwise operations.

    XLA otherwise schedules each piece as a task, which costs several times what the piece does.
    A version that does not know these attributes ignores them.
    """
    inner = jax.jit(function)

    def outer(*arguments: Any) -> Any:
        with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
            return inner(*arguments)

    options: dict[str, Any] = {
        "xla_backend_optimization_level": optimization,
        "xla_cpu_prefer_vector_width": 512,
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",  # one kernel cannot be split
    }
    versions = [jax.jit(outer, compiler_options=options)]

    def call(*arguments: Any) -> Any:
        try:
            return versions[0](*arguments)
        except jax.errors.JaxRuntimeError:  # an operation or option that XLA cannot treat this way
            versions[0] = inner
            return inner(*arguments)

    return call
