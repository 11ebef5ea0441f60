"""Local stability of a steady state, judged within the feasible region."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from epispec.algebra.hurwitz import CharacteristicPolynomial, enclose
from epispec.dynamics.balance import is_at_rest
from epispec.dynamics.reduction import Reduction, curvature
from epispec.dynamics.steady import SteadyState
from epispec.dynamics.system import Linearization, System
from epispec.expression import tree
from epispec.expression.switches import find_switches, on_piece
from epispec.expression.taylor import jacobian
from epispec.model.model import at_values
from epispec.numerics.arrays import Array, ComplexArray
from epispec.numerics.normal_forms import cubic_coefficient
from epispec.numerics.spectrum import eigenvalues_with_errors, eigenvectors, hurwitz_determinants

_MAX_PROVED_SIZE = 20  # interval determinants of a larger matrix cost more than they tell
_NEGLIGIBLE = 1e-10  # of an eigenvector's entry, beside the flows that make it
_SMALL_STEP = 1e-6


@dataclass(frozen=True)
class Stability:
    stable: bool | None
    type: str
    eigenvalues: ComplexArray  # of the reduced system, largest real part first
    method: str
    proved: bool = False

    @property
    def characteristic(self) -> list[float]:
        """a1, ..., an of x^n + a1*x^(n-1) + ... + an; none where they would overflow."""
        if len(self.eigenvalues) > 2 * _MAX_PROVED_SIZE:
            return []
        return [float(a) for a in np.atleast_1d(np.poly(self.eigenvalues)).real[1:]]

    @property
    def hurwitz(self) -> list[float]:
        return hurwitz_determinants(np.array(self.characteristic))


def local_stability(system: System, point: SteadyState) -> Stability:
    at = system.at(point.x)
    found = judge(system, at)
    if point._exact is None or at.singular or found.type in ("finite-time", "undecided"):
        return found
    polynomial = _characteristic(system, point._exact)
    if polynomial is None or (proof := polynomial.proved_stable()) is None:
        return found
    values, reduction = found.eigenvalues, Reduction.of(system, at)
    errors = eigenvalues_with_errors(reduction.jacobian, reduction.gross)[1]
    if (errors > _NEGLIGIBLE * np.abs(values)).any():
        values = np.array(sorted(polynomial.roots(), key=lambda z: (-z.real, -z.imag)))
    method = "the Routh-Hurwitz test, in interval arithmetic"
    return Stability(proof, _type(values, proof), values, method, True)


def judge(system: System, at: Linearization) -> Stability:
    """The verdict from floating-point numbers alone."""
    reduction = held_at_zero(system, at)
    if reduction is None:
        return _undecided("the rates jump at this state")
    matrix = reduction.jacobian
    if not np.isfinite(matrix).all():
        return _without_derivative(system, at)
    values, errors = eigenvalues_with_errors(matrix, reduction.gross)
    critical = np.abs(values.real) <= errors
    values = np.where(critical, 0, values.real) + 1j * np.where(
        abs(values.imag) <= errors, 0, values.imag
    )
    if at.singular and _on_a_kink(system, at):
        return _undecided("the state lies on a corner of the rates", values)
    if (values.real > 0).any():
        if not _instability_is_feasible(reduction, values):
            return _undecided("it repels only toward states outside the feasible region", values)
        return Stability(False, _type(values, False), values, "the eigenvalues")
    if reduction.at is not at:
        method = "a rate that stays on until its compartment is empty, and the other eigenvalues"
        return Stability(None if critical.any() else True, "finite-time", values, method)
    if not critical.any():
        return Stability(True, _type(values, True), values, "the eigenvalues")
    if critical.sum() == 1:
        return _centre_manifold(reduction, values)
    method = "several eigenvalues lie on the imaginary axis"
    return Stability(None, "non-hyperbolic", values, method)


def _undecided(reason: str, values: ComplexArray | None = None) -> Stability:
    return Stability(None, "undecided", np.empty(0, complex) if values is None else values, reason)


def _type(values: ComplexArray, stable: bool) -> str:
    if stable:
        return "stable focus" if values.imag.any() else "stable node"
    if (values.real < 0).any():
        return "saddle-focus" if values.imag.any() else "saddle"
    return "unstable focus" if values.imag.any() else "unstable node"


def _with_side(system: System, at: Linearization, switch: int, side: float) -> Linearization:
    sides = np.zeros(len(at.gaps)) if at.sides is None else at.sides.copy()
    sides[switch] = side
    return system.at(at.x, at.varied, sides)


def ties(at: Linearization) -> list[int]:
    """The switches on whose surface the state lies."""
    if not len(at.gaps):
        return []
    reach = np.abs(at.gaps[:, 1:]) @ np.abs(np.concatenate([at.x, at.varied]))
    return np.flatnonzero(at._movable & (np.abs(at.gaps[:, 0]) <= _NEGLIGIBLE * reach)).tolist()


def _on_a_kink(system: System, at: Linearization) -> bool:
    inside = [k for k in ties(at) if at.gaps[k, 1 : 1 + len(at.x)][at.x > 0].any()]
    pairs = ([_with_side(system, at, k, side).jacobian for side in (1, -1)] for k in inside)
    return any(not np.allclose(above, below, atol=0) for above, below in pairs)


def held_at_zero(system: System, at: Linearization) -> Reduction | None:
    """The reduction without the compartments that a jump in the rates holds at zero.

    Whatever flows into such a compartment is passed on at once by the rate that jumps
    (Filippov's sliding motion). None if the rates jump in any other way.
    """
    within, field = system.active.copy(), at.field
    for switch in ties(at) if len(at.gaps) else ():
        for side in (1, -1):
            other = _with_side(system, at, switch, side)
            if is_at_rest(other, system.active):
                continue
            normal = side * at.gaps[switch, 1 : 1 + len(at.x)]
            moved, jump = np.flatnonzero(normal), other.field[:, 0]
            if len(moved) == 1 and at.x[moved[0]] == 0 and normal[moved[0]] < 0:
                continue  # that side is outside the orthant
            if len(moved) != 1 or at.x[moved[0]] != 0 or jump[moved[0]] >= 0:
                return None
            field = field - np.outer(jump / jump[moved[0]], field[moved[0]])
            within[moved[0]] = False
    return Reduction.of(system, at if field is at.field else replace(at, field=field), within)


def _is_feasible(reduction: Reduction, direction: Array) -> bool:
    system, at = reduction.system, reduction.at
    move, sizes = reduction.basis @ direction, at.gross_jacobian
    with np.errstate(all="ignore"):
        noise = _NEGLIGIBLE * np.nan_to_num(
            sizes @ np.abs(move) / np.abs(at.jacobian).max(1).clip(1e-300)
        )
    if (move < -np.minimum(noise, _NEGLIGIBLE * np.abs(move).max()))[at.x == 0].any():
        return False
    stretch = np.abs(move / np.where(at.x > 0, at.x, at.x.max() or 1)).max()
    return bool((system._room(at.x + _SMALL_STEP / stretch * move, at.varied) >= 0).all())


def _instability_is_feasible(reduction: Reduction, values: ComplexArray) -> bool:
    """If the orthant is invariant the leading direction lies in it (Krein and Rutman)."""
    at, active = reduction.at, reduction.system.active
    empty = active & (at.x == 0)
    inflow = at.jacobian - np.diag(np.diag(at.jacobian))
    if (
        not inflow[np.ix_(empty, active & ~empty)].any()
        and (inflow[np.ix_(empty, empty)] >= 0).all()
    ):
        return True
    found, vectors = np.linalg.eig(reduction.jacobian)
    unstable = vectors.T[(found.real > 0) & (found.imag == 0)].real
    return any(_is_feasible(reduction, sign * w) for w in unstable for sign in (1, -1))


def _centre_manifold(reduction: Reduction, values: ComplexArray) -> Stability:
    """s' = c s^2, or failing that c s^3, in whichever directions are feasible."""
    matrix = reduction.jacobian
    w, v = (vector.real for vector in eigenvectors(matrix, 0)[1:])
    signs = [sign for sign in (1, -1) if _is_feasible(reduction, sign * w)]
    covector = np.zeros(len(reduction.basis))
    covector[reduction.kept] = v
    quadratic = curvature(reduction.system, reduction.at, reduction.basis @ w, covector)
    if quadratic.sign:
        stable, order = all(sign * quadratic.sign < 0 for sign in signs), "quadratic"
    elif (
        not reduction.at.singular
        and (cubic := cubic_coefficient(matrix, w, v, reduction.derivatives)).sign
    ):
        stable, order = cubic.sign < 0 or not signs, "cubic"
    else:
        return Stability(
            None, "non-hyperbolic", values, "the centre manifold is flat to third order"
        )
    method = f"the {order} term on the centre manifold, within the feasible region"
    return Stability(stable, "non-hyperbolic", values, method)


def _without_derivative(system: System, at: Linearization) -> Stability:
    """Where a rate has no derivative, see how the empty compartments move just off the state."""
    rough = ~np.isfinite(at.rates[:, 1 : 1 + len(at.x)][:, system.active]).all(1)
    flow = system.flows[int(np.argmax(rough))].label
    reason = f"the flow {flow} has no derivative here"
    empty = system.active & (at.x == 0)
    size = 1e-30 * (at.x.max() or 1)
    for i in np.flatnonzero(empty):
        alone = np.arange(len(empty)) == i
        field = system.at(at.x + size * alone, at.varied).field[:, 0]
        if field[i] > 0 and not field[empty & ~alone].any():
            method = f"{reason}, but {system.names(alone)[0]} grows from near zero"
            return Stability(False, "non-smooth", np.empty(0, complex), method)
    mixes = 10 ** np.random.default_rng(0).uniform(-4, 0, (64, len(empty))) * empty
    growth = [system.at(at.x + size * mix, at.varied).field[empty, 0].sum() for mix in mixes]
    inside = Reduction.of(system, at, system.active & ~empty).jacobian
    if empty.any() and np.isfinite(inside).all():
        settles = bool((np.linalg.eigvals(inside).real < 0).all())
        if min(growth) > 0 or (max(growth) < 0 and settles):
            verb = "grow" if min(growth) > 0 else "shrink"
            method = (
                f"{reason}, but the empty compartments together {verb} at each of 64 nearby states"
            )
            return Stability(bool(max(growth) < 0), "non-smooth", np.empty(0, complex), method)
    return _undecided(reason)


def _characteristic(system: System, exact: dict[str, Fraction]) -> CharacteristicPolynomial | None:
    names = system.names(system.active)
    if not 0 < len(names) - len(system._laws) <= _MAX_PROVED_SIZE:
        return None
    fields = at_values(system._spec, (system.equations[name] for name in names))
    point = {name: tree.ZERO for name in system.model.compartments if not exact.get(name)}
    while switches := find_switches(fields):
        [gap] = enclose(tree.substitute([switches[0].gap], point), exact)
        if not (gap > 0 or gap < 0):
            return None
        fields = on_piece(fields, {switches[0]: 1 if gap > 0 else -1})
    full = dict(zip(names, jacobian(fields, names, point), strict=True))
    # The laws are in echelon form: each is solved for its first compartment.
    laws = {next(iter(law.weights)): law.weights for law in system._structure.laws}
    kept = [name for name in names if name not in laws]

    def entry(row: str, column: str) -> tree.Expr:
        moved = (full[row][names.index(first)] * -own.get(column, 0) for first, own in laws.items())
        return tree.add(full[row][names.index(column)], *moved)

    return CharacteristicPolynomial(
        [[entry(row, column) for column in kept] for row in kept], exact
    )
