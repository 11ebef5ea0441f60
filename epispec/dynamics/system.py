"""A model as numbers: the field, its derivatives and its conserved totals at any state."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from epispec.algebra.faces import Problem
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.switches import find_switches, near
from epispec.expression.taylor import jacobian
from epispec.expression.tree import Expr
from epispec.model.model import Model, at_values, right_hand_sides, spec_of
from epispec.model.structure import Structure, find_structure, weight_matrix
from epispec.numerics.arrays import Array, Indices, Mask
from epispec.numerics.limits import one_sided_limit
from epispec.spec.spec import Flow

if TYPE_CHECKING:
    from epispec.model.kernels import Kernels

State = dict[str, float | None]
_ON_BORDER = 1e-9  # of a region's inequality, relative to how far the state can move it


@dataclass(frozen=True)
class Linearization:
    """The model at one state.

    Each array's column 0 is a value. The rest are its derivatives: by each compartment, then by
    each varied parameter.
    """

    x: Array
    varied: Array
    sides: Array | None
    rates: Array  # one row a flow
    field: Array  # one row a compartment
    gross: Array  # the same with every gain and loss added, as a measure of size
    gaps: Array  # one row a switch
    singular: bool = False  # whether limits were taken
    _movable: Mask | bool = True  # the switches that depend on more than fixed parameters

    @property
    def jacobian(self) -> Array:
        return self.field[..., 1 : 1 + self.x.shape[-1]]

    @property
    def gross_jacobian(self) -> Array:
        return np.fmax(np.abs(self.gross[..., 1 : 1 + self.x.shape[-1]]), np.abs(self.jacobian))


class System:
    """A model prepared for analysis. A state `x` has one entry for every compartment.

    `vary` names the parameters that will move, `absent` the compartments held at zero, and
    `start` replaces initial values in the conserved totals.
    """

    def __init__(
        self,
        model: Model,
        *,
        vary: Iterable[str] = (),
        absent: Iterable[str] = (),
        start: Mapping[str, Expr] | None = None,
    ) -> None:
        self.model, self.vary = model, tuple(vary)
        self._spec = spec = spec_of(model)
        self._absent = tuple(absent)
        self.start = {each.name: each.initial for each in spec.compartments} | dict(start or {})
        self.flows: tuple[Flow, ...] = spec.flows
        self.equations = right_hand_sides(spec)
        key = (self.vary, self._absent, *self.start.values())
        if key not in model._structures:
            model._structures[key] = find_structure(spec, self.start, self.vary, self._absent)
        self._structure: Structure = model._structures[key]
        self._parameters = model.parameters
        self._values = np.array(list(self._parameters.values()), dtype=float)
        self._places = tuple(list(self._parameters).index(name) for name in self.vary)
        self.active: Mask = self.mask(self._structure.active)
        self._occupied = ~self.mask(self._structure.vacant)
        self._change = weight_matrix([flow.change for flow in self.flows], model.compartments).T
        self._laws = weight_matrix([x.weights for x in self._structure.laws], model.compartments)

    def varying(self, names: Iterable[str], model: Model | None = None) -> "System":
        """The same system with other varied parameters, or at another model's values."""
        return System(model or self.model, vary=names, absent=self._absent, start=self.start)

    def fixed_at(self, varied: Array) -> "System":
        """The system in which nothing varies, at these values of the varied parameters."""
        values = dict(zip(self.vary, varied.tolist(), strict=True))
        return self.varying((), self.model.with_parameters(values))

    def _at_generic(self, model: Model) -> "System":
        """At values of the varied parameters that are nothing special, so the structure holds."""
        model._structures.setdefault(((), self._absent, *self.start.values()), self._structure)
        return self.varying((), model)

    def is_like(self, other: "System") -> bool:
        """Whether both have the same counters and conserved totals, and agree on time."""
        same = np.array_equal(self.active, other.active) and np.array_equal(self._laws, other._laws)
        return same and self.is_autonomous == other.is_autonomous

    def mask(self, names: Iterable[str]) -> Mask:
        chosen = set(names)
        return np.array([name in chosen for name in self.model.compartments])

    def names(self, which: Mask | Indices) -> list[str]:
        return [str(name) for name in np.array(self.model.compartments)[which]]

    @property
    def present(self) -> Array:
        """The present values of the varied parameters."""
        return self._values[list(self._places)]

    @cached_property
    def is_autonomous(self) -> bool:
        timed = [side for side in self.equations.values() if tree.TIME_NAME in side.names]
        return all(tree.TIME_NAME not in x.names for x in at_values(self._spec, timed, self.vary))

    @cached_property
    def has_jumps(self) -> bool:
        """Whether a rate can be discontinuous away from an empty compartment."""
        if not any(switch.jumps for switch in self._kernels.switches):
            return False
        switches = find_switches(at_values(self._spec, self.equations.values(), self.vary))
        return any(s.jumps and tree.split_sign(s.gap)[1].op != "name" for s in switches)

    @property
    def conserved(self) -> list[tuple[Expr, Expr]]:
        """Each conserved sum of compartments, with its total."""
        return [(law.sum, law.total) for law in self._structure.laws]

    @property
    def counters(self) -> tuple[str, ...]:
        return tuple(self._structure.counters)

    def values(self, x: Array, varied: Array | None = None) -> dict[str, float]:
        """Every name's value, for evaluating a formula."""
        moved = {} if varied is None else dict(zip(self.vary, varied.tolist(), strict=True))
        state = dict(zip(self.model.compartments, x.tolist(), strict=True))
        return self._parameters | moved | state | {tree.TIME_NAME: 0.0}

    def state(self, x: Array, varied: Array | None = None) -> State:
        """The state as results give it: a counter is None unless a conserved total fixes it."""
        state: State = dict(zip(self.model.compartments, x.tolist(), strict=True))
        for name, formula in self._structure.counters.items():
            state[name] = evaluate([formula], self.values(x, varied))[0] if formula else None
        return state

    def vector(self, state: Mapping[str, float | None]) -> Array:
        return np.array([state.get(name) or 0.0 for name in self.model.compartments]) * self.active

    @cached_property
    def _kernels(self) -> "Kernels":
        from epispec.model.kernels import kernels_of

        return kernels_of(self._spec)

    @cached_property
    def _movable(self) -> Mask:
        fixed = self._parameters.keys() - set(self.vary)
        return np.array([not each.gap.names <= fixed for each in self._kernels.switches], bool)

    @cached_property
    def _columns(self) -> Indices:
        """Of the varied parameters, in a packed vector."""
        return len(self.active) + np.array(self._places, int)

    @cached_property
    def _weights(self) -> tuple[Any, Any]:
        """What turns the rates into the field, and their magnitudes into its gross size."""
        if not self._spec.is_large:
            return self._change, np.abs(self._change)
        from scipy.sparse import csr_array

        return csr_array(self._change), csr_array(np.abs(self._change))

    @cached_property
    def _blank(self) -> Array:
        padding = np.zeros(len(self._kernels.switches) + 1)
        return np.concatenate([np.zeros(len(self.active)), self._values, padding])

    def _packed(self, x: Array, varied: Array | None, sides: Array | None) -> Array:
        packed = self._blank.copy() if x.ndim == 1 else np.tile(self._blank, (len(x), 1))
        count = len(self.active)
        packed[..., :count] = x * self._occupied if self._structure.vacant else x
        if varied is not None:
            packed[..., self._columns] = varied
        if sides is not None:
            packed[..., count + len(self._values) : -1] = sides
        return packed

    def at(
        self, x: Array, varied: Array | None = None, sides: Array | None = None
    ) -> Linearization:
        """The field and its first derivatives; one-sided limits where autodiff has none."""

        def rows(state: Array) -> Array:
            return self._kernels.first(self._packed(state, varied, sides), self._places)

        raw = rows(x)
        if not raw[-1, 0] and np.isfinite(raw).all():
            return self._assembled(raw, x, varied, sides, is_finite=True)
        if x[self._occupied].all() and self._structure.vacant:
            return self._assembled(raw, x, varied, sides)
        values, raw = raw[:, 0], one_sided_limit(rows, x, raw)
        raw[:, 0] = np.where(np.isfinite(values), values, raw[:, 0])
        return replace(self._assembled(raw, x, varied, sides), singular=True)

    def _at_time(
        self, t: float, x: Array, parameters: Array | None = None, varied: Array | None = None
    ) -> Linearization:
        packed = self._packed(x, varied, None)
        if parameters is not None:
            packed[len(x) : len(x) + len(parameters)] = parameters
        packed[-1] = t
        return self._assembled(self._kernels.first(packed, self._places), x, varied, None)

    def at_each(
        self, xs: Array, varied: Array | None = None, times: Array | float = 0.0
    ) -> Linearization:
        """`at` for many states at once, without limits: each array gains a leading axis."""
        packed = self._packed(xs, varied, None)
        packed[:, -1] = times
        return self._assembled(self._kernels.batch(packed, self._places), xs, varied, None)

    def _assembled(
        self,
        raw: Array,
        x: Array,
        varied: Array | None,
        sides: Array | None,
        *,
        is_finite: bool = False,
    ) -> Linearization:
        count = len(self.flows)
        rates, sizes = raw[..., :count, :], raw[..., count : 2 * count, :]
        is_plain = not self._spec.is_large and (is_finite or np.isfinite(raw).all())
        product = np.matmul if is_plain else weighted
        field, gross = product(self._weights[0], rates), product(self._weights[1], sizes)
        moved = self.present if varied is None else varied
        gaps = raw[..., 2 * count : -1, :]
        return Linearization(x, moved, sides, rates, field, gross, gaps, False, self._movable)

    def _higher(self, at: Linearization, u: Array, v: Array, x: Array | None = None) -> Array:
        """Per flow, D3 r[u, u, v] and then D2 r[u, .], for directions u and v of the state."""
        packed = self._packed(at.x if x is None else x, at.varied, at.sides)
        return self._kernels.higher(packed, u, v, self._places)

    def _gains_and_losses(self, x: Array) -> tuple[Array, Array]:
        """Of each compartment of a large model, without the cost of derivatives."""
        kernels: Any = self._kernels
        raw, count = np.nan_to_num(kernels.plain(self._packed(x, None, None))), len(self.flows)
        net, gross = self._weights[0] @ raw[:count], self._weights[1] @ raw[count : 2 * count]
        return (gross + net) / 2, (gross - net) / 2

    def _totals(self, varied: Array) -> Array:
        """Each conserved total, then its derivative by each varied parameter."""
        if self._fixed_totals is not None:
            return self._fixed_totals
        values = self.values(np.zeros(len(self.active)), varied)
        totals = near((law.total for law in self._structure.laws), values)
        slopes = jacobian(totals, self.vary, {})
        return np.array(
            [evaluate([t, *row], values) for t, row in zip(totals, slopes, strict=True)]
        )

    @cached_property
    def _fixed_totals(self) -> Array | None:
        totals = [law.total for law in self._structure.laws]
        if any(not total.names.isdisjoint(self.vary) for total in totals):
            return None
        fixed = np.zeros((len(totals), 1 + len(self.vary)))
        fixed[:, 0] = evaluate(totals, self._parameters)
        return fixed

    def _room(self, x: Array, varied: Array | None = None) -> Array:
        """How far inside each inequality of the region a state is; negative outside."""
        if not self._structure.region:
            return np.empty(0)
        here, moved = (
            np.array(evaluate(self._structure.region, self.values(state, varied)))
            for state in (x, x * (1 - _ON_BORDER))
        )
        return here + np.abs(moved - here)

    def _problem(self, symbolic: tuple[str, ...] = ()) -> Problem:
        """The steady-state equations at the exact present values, apart from the symbolic ones."""
        structure = self._structure
        zero = {
            name: tree.ZERO for name in self.names(~self.active) if name not in structure.counters
        }

        def exact(trees: Iterable[Expr]) -> tuple[Expr, ...]:
            return tuple(tree.substitute(at_values(self._spec, trees, symbolic), zero))

        sides = [self.equations[name] for name in structure.active]
        changes = tree.substitute((law.sum for law in structure.laws), self.equations)
        return Problem(
            unknowns=structure.active,
            equations=exact([*sides, *(law.sum - law.total for law in structure.laws)]),
            inequalities=exact(structure.region),
            identities=exact(changes),
            parameters=symbolic,
        )


def weighted(weights: Any, rows: Array) -> Array:
    """weights @ rows, in which a zero weight ignores even an infinite or undefined row."""
    if not isinstance(weights, np.ndarray):  # sparse
        return weights @ rows if rows.ndim == 2 else np.array([weights @ own for own in rows])
    finite = np.isfinite(rows)
    if finite.all():
        return weights @ rows
    above, below = 1.0 * (weights > 0), 1.0 * (weights < 0)
    rising, falling = ~finite & ~(rows < 0), ~finite & ~(rows > 0)  # NaN is both
    up, down = above @ rising + below @ falling > 0, above @ falling + below @ rising > 0
    total = np.where(up, np.inf, np.where(down, -np.inf, weights @ np.where(finite, rows, 0)))
    return np.where(up & down, np.nan, total)
