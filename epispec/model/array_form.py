"""Trees to array operations, so that compile time does not grow with the number of groups.

Trees of the same shape are evaluated together: one template, mapped over the places of its
leaves. A long sum becomes a row of a matrix, with its constant factors as the entries and its
varying factors as the vector; a force of infection is then one matrix-vector product.
"""

import operator
from collections.abc import Collection, Sequence
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from epispec.expression import tree
from epispec.expression.switches import Switch, compared
from epispec.expression.tree import Expr
from epispec.model.jax_form import Lowering

_LONG_SUM = 6  # terms

_Place = tuple[int, int]  # a pool, and a place in it
_FIXED, _MOVING, _SIDES = range(3)  # kept apart, so that no derivative is carried through a matrix
_Sides = tuple[tuple[Switch, Expr], ...]


class ArrayForm:
    """Call it with the values of the `moving` names, of the `fixed` ones, and of the sides."""

    def __init__(
        self,
        trees: Sequence[Expr],
        moving: Sequence[str],
        fixed: Sequence[str],
        switches: Sequence[Switch] = (),
    ) -> None:
        self._places: dict[Expr, _Place] = {
            tree.name(name): (pool, i)
            for pool, names in ((_FIXED, fixed), (_MOVING, moving))
            for i, name in enumerate(names)
        }
        self._sides = {(x.left, x.right): i for i, x in enumerate(switches)}
        self._sides |= {(x.right, x.left): len(switches) + i for i, x in enumerate(switches)}
        self._layers: list[tuple[int, _Sums]] = []
        varying, sizes = frozenset(moving), [len(fixed), len(moving)]
        for sums in _long_sums_by_level(trees):
            for pool in (_FIXED, _MOVING):
                if own := [x for x in sums if x.names.isdisjoint(varying) == (pool == _FIXED)]:
                    self._layers.append((pool, _Sums(own, varying, self)))
                    self._places |= {x: (pool, sizes[pool] + i) for i, x in enumerate(own)}
                    sizes[pool] += len(own)
        self._result = _Stack(trees, self)

    def __call__(self, moving: Any, fixed: Any, sides: Any = ()) -> tuple[Any, Any]:
        """The value of each tree, and whether autodiff met a singular point."""
        sides = jnp.asarray(sides, float)
        pools, flags = [fixed, moving, jnp.concatenate([sides, -sides])], list[Any]()
        for pool, layer in self._layers:
            pools[pool] = jnp.concatenate([pools[pool], layer(pools, flags)])
        return self._result(pools, flags), reduce(operator.or_, flags, np.False_)

    def _template(self, root: Expr) -> tuple[tuple[Expr, _Sides, tuple[int, ...]], list[int]]:
        """Its shape, the switches in that and the pool of each leaf; then the leaves' places."""
        if root in self._places:
            pool, place = self._places[root]
            return (_leaf(0), (), (pool,)), [place]
        leaves: dict[_Place, Expr] = {}
        sides: dict[Switch, Expr] = {}
        done: dict[Expr, Expr] = {}

        def leaf(place: _Place) -> Expr:
            return leaves.setdefault(place, _leaf(len(leaves)))

        def shape(current: Expr) -> Expr:
            if current in self._places:
                return leaf(self._places[current])
            if current not in done:
                done[current] = tree.node(current.op, [*map(shape, current.args)], current.value)
                if current.op in tree.SWITCHING and compared(current) in self._sides:
                    switch = Switch(*compared(done[current]), jumps=False)
                    sides[switch] = leaf((_SIDES, self._sides[compared(current)]))
            return done[current]

        key = shape(root), tuple(sides.items()), tuple(pool for pool, _ in leaves)
        return key, [place for _, place in leaves]


_LEAVES: dict[int, Expr] = {}


def _leaf(index: int) -> Expr:
    return _LEAVES.get(index) or _LEAVES.setdefault(index, tree.name(str(index)))


def _long_sums_by_level(trees: Sequence[Expr]) -> list[list[Expr]]:
    levels: dict[int, list[Expr]] = {}

    def visit(current: Expr, args: list[int]) -> int:
        level = max(args, default=0)
        if current.op != "add" or len(args) < _LONG_SUM:
            return level
        levels.setdefault(level, []).append(current)
        return level + 1

    tree.fold(trees, visit)
    return [levels[level] for level in sorted(levels)]


class _Stack:
    """The values of some trees, whose long sums are already in the pools."""

    def __init__(self, trees: Sequence[Expr], form: ArrayForm) -> None:
        groups: dict[Any, dict[Expr, list[int]]] = {}
        for each in dict.fromkeys(trees):
            key, places = form._template(each)
            groups.setdefault(key, {})[each] = places
        self.groups = {key: np.array([*own.values()], int).T for key, own in groups.items()}
        position = {each: i for i, each in enumerate(x for own in groups.values() for x in own)}
        self.order = np.array([position[each] for each in trees])

    def __call__(self, pools: Sequence[Any], flags: list[Any]) -> Any:
        parts = []
        for (template, sides, kinds), places in self.groups.items():

            def one(*leaves: Any, template: Expr = template, sides: _Sides = sides) -> Any:
                values = {str(i): x for i, x in enumerate(leaves)}
                lower = Lowering(values, {switch: values[x.value] for switch, x in sides})
                return lower(template), reduce(operator.or_, lower.singular, np.False_)

            leaves = [_taken(pools[kind], own) for kind, own in zip(kinds, places, strict=True)]
            values, singular = jax.vmap(one, axis_size=places.shape[1])(*leaves)
            parts.append(values)
            flags.append(singular.any())
        return _taken(jnp.concatenate(parts), self.order)


def _taken(vector: Any, places: Any) -> Any:
    first, count = int(places[0]), len(places)
    if np.array_equal(places, first + np.arange(count)):
        return jax.lax.slice(vector, (first,), (first + count,))
    numbers = jax.lax.GatherDimensionNumbers((), (0,), (0,))
    indices = places[:, None].astype(np.int32)
    return jax.lax.gather(vector, indices, numbers, (1,), mode="promise_in_bounds")


class _Sums:
    """Long sums, as (the factors common to a row's terms) * (matrix @ vector)."""

    def __init__(self, sums: Sequence[Expr], varying: Collection[str], form: ArrayForm) -> None:
        common, entries, signs, cells = [], [], [], []
        columns: dict[tuple[Expr, ...], int] = {}
        for row, each in enumerate(sums):
            signed = [(sign, tree.factors_of(x)) for sign, x in map(tree.split_sign, each.args)]
            shared = [
                x for x in signed[0][1] if all(factors.count(x) == 1 for _, factors in signed)
            ]
            common.append(tree.mul(*shared))
            for sign, factors in signed:
                parts: tuple[list[Expr], list[Expr]] = ([], [])
                for factor in factors:
                    if factor not in shared:
                        parts[factor.names.isdisjoint(varying)].append(factor)
                entries.append(parts[1][0] if len(parts[1]) == 1 else tree.mul(*parts[1]))
                signs.append(sign)
                cells.append((row, columns.setdefault(tuple(parts[0]), len(columns))))
        self.shape, self.signs = (len(sums), len(columns)), np.array(signs, float)
        self.cells = np.ravel_multi_index(tuple(np.array(cells).T), self.shape)
        self.common, self.entries = _Stack(common, form), _Stack(entries, form)
        self.vector = _Stack([tree.mul(*factors) for factors in columns], form)

    def __call__(self, pools: Sequence[Any], flags: list[Any]) -> Any:
        entries, size = self.signs * self.entries(pools, flags), self.shape[0] * self.shape[1]
        if not np.array_equal(self.cells, np.arange(size)):
            entries = jnp.zeros(size).at[self.cells].add(entries)
        return self.common(pools, flags) * (entries.reshape(self.shape) @ self.vector(pools, flags))
