"""Curves of periodic orbits for the continuation driver.

The unknowns are the profile's values, the logarithm of the period, and each axis's coordinate.
"""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from epispec.dynamics.cycles.orbit import Orbit
from epispec.numerics.arrays import Array
from epispec.numerics.axis import Axis
from epispec.numerics.continuation import Curve, End, Node, Segment, correct, pinned
from epispec.numerics.profile import MOST_INTERVALS, Profile

SHRANK = "shrank to a Hopf point"
HALVED = "returned to the branch of half its period"
FADED = "met the cycle on which some compartments are empty"
LONG = "its period grew without bound"
NEAR_HOMOCLINIC = "approached a homoclinic orbit, as its period grew"
DEEP = "was cut short: its troughs became too deep"
SHARP = "was cut short: the orbit became too sharp for the mesh"
SMALLEST = 4e-3  # amplitude, in logarithms, at which a branch starts and ends
_SETTLED = 1e-7  # of the parameter's speed beside the period's, at a homoclinic end
_LONGEST = math.log(100)  # times the shortest period on the branch
_TURNING_NOISE = 1e-7  # the mesh moves a tangent by about this much
_CORNER_MARGIN = 3
_MOST_WORK = 600_000  # about ten seconds; doubled branches come in cascades, and get a third
_PROBE = 1e-5
_ON_SURFACE = 1e-8


class OrbitCurve(Curve):
    """Orbits near a reference, which gives the mesh and fixes the phase."""

    tolerance = 1e-8
    rounding = 1e-6
    stride = 0.15
    max_steps = 600
    needs_multipliers = False
    smallest = SMALLEST
    deepest = math.log(1e120)

    def __init__(self, reference: Orbit, axes: tuple[Axis, ...], *, doubled: bool = False) -> None:
        self.reference, self.axes, self.doubled = reference, axes, doubled
        self.count = reference.profile.values.size
        self.box = {i - len(axes): axis.ends for i, axis in enumerate(axes)}
        self.home: Node | None = None  # where a branch with no known origin set out
        self.shortest = math.log(reference.period)
        self.work = 0  # intervals solved for, on the whole branch so far
        profile = reference.profile
        # A compartment counts by its shape, so that deeper troughs do not need more steps.
        on_mesh = (
            profile.weights[:, None] / np.maximum(profile.swing / 2, 1) ** 2 / len(profile.swing)
        )
        self.weights = self.row(on_mesh, 1.0)
        self.period_row = np.eye(1, len(self.weights), self.count)[0]
        phase = self.row(on_mesh * profile.velocity, 0.0)
        # A forced orbit has the forcing's period, and no freedom of phase.
        self.phase = (
            phase / (np.abs(phase).sum() or 1)
            if reference.system.is_autonomous
            else self.period_row
        )
        self.anchor = self.unknowns(reference)

    def row(self, on_mesh: Array, parameters: float) -> Array:
        values = np.zeros(self.reference.profile.values.shape)
        values[:, 0] = on_mesh
        return np.append(values, np.full(1 + len(self.axes), parameters))

    def unknowns(self, orbit: Orbit) -> Array:
        coordinates = [axis.coordinate(p) for axis, p in zip(self.axes, orbit.varied, strict=True)]
        return np.append(orbit.profile.values, [math.log(orbit.period), *coordinates])

    def profile(self, u: Array) -> Profile:
        reference = self.reference.profile
        return Profile(reference.mesh, u[: self.count].reshape(reference.values.shape))

    def orbit(self, u: Array, value: Callable[[Axis, float], float] = Axis.clamped) -> Orbit:
        varied = np.array(
            [value(axis, q) for axis, q in zip(self.axes, u[self.count + 1 :], strict=True)]
        )
        period = (
            float(np.exp(u[self.count]))
            if self.phase is not self.period_row
            else self.reference.period
        )
        return Orbit(
            self.reference.system, self.reference.positive, self.profile(u), period, varied
        )

    def solved(self, u: Array, rows: list[Array], columns: int) -> tuple[Array, float]:
        """Newton's step within the rows, then the directions that move the last rows by 1."""
        stretch = np.array(
            [axis.slope(q) for axis, q in zip(self.axes, u[self.count + 1 :], strict=True)]
        )
        self.work += len(self.reference.profile.widths)
        condensed = self.orbit(u, Axis.value).condensed(stretch)
        right = np.eye(1 + len(rows), 1 + columns, columns - len(rows))
        right[:, 0] = 0
        right[0, 0] = self.phase @ (self.anchor - u)
        return condensed.solve(np.array([self.phase, *rows]), right), condensed.misfit

    def newton(self, u: Array, row: Array) -> tuple[Array, Array, float, Any]:
        (step, tangent), misfit = self.solved(u, [row], 1)
        return step, tangent, misfit, None

    def amplitude(self, u: Array) -> float:
        """The distance from the equilibrium, or from the orbit of half the period."""
        profile = self.profile(u)
        if self.doubled:
            return float(np.abs(profile(profile.mesh + 0.5) - profile(profile.mesh)).max()) / 2
        return float(profile.swing.max()) / 2 if self.phase is not self.period_row else math.inf

    def longest_step(self, node: Node) -> float:
        limits = [
            axis.longest_step(node.u[i]) / (abs(node.tangent[i]) + 1e-300)
            for i, axis in zip(self.box, self.axes, strict=True)
        ]
        now, ahead = self.amplitude(node.u), self.amplitude(node.u + 1e-6 * node.tangent)
        if now < math.inf and ahead != now:  # never step through zero amplitude
            limits.append(now * 1e-6 / abs(ahead - now) * (1 if ahead > now else 0.6))
        return min(limits)

    def moved(self, reference: Orbit) -> Self:
        curve = type(self)(reference, self.axes, doubled=self.doubled)
        curve.home, curve.work = self.home, self.work
        curve.shortest = min(curve.shortest, self.shortest)
        return curve

    def rebase(self, node: Node) -> Node:
        return aligned(node) if len(orbit_of(node).corners) else self.remeshed(node)

    def remeshed(self, node: Node, *, holding: bool = False) -> Node:
        """`holding` keeps the last parameter as it is."""
        orbit = orbit_of(node)
        needs = orbit.needs(for_multipliers=self.needs_multipliers)
        profile, direction = orbit.profile, self.profile(node.tangent)
        if not _suits(needs) or len(orbit.corners):
            mesh = orbit.fitting_mesh(needs)
            profile, direction = profile.on(mesh), direction.on(mesh)
        curve = self.moved(Orbit(orbit.system, orbit.positive, profile, orbit.period, orbit.varied))
        tangent = np.append(direction.values, node.tangent[self.count :])
        curve.inherit(node)
        u = np.append(profile.values, node.u[self.count :])
        new = pinned(curve, u, -1) if holding else correct(curve, u, curve.weights * tangent)
        inside = new and all(low <= new.u[i] <= high for i, (low, high) in self.box.items())
        return new if new and inside and not is_on_box(node) else node

    def inherit(self, node: Node) -> None:
        """Take over whatever else is needed from the node that this curve was moved to."""

    def ending(self, segment: Segment) -> str | None:
        before, after = (self.amplitude(node.u) for node in (segment.start, segment.end))
        if after < min(before, self.smallest):
            return HALVED if self.doubled else SHRANK
        profile = self.profile(segment.end.u)
        drift = self.profile(segment.end.tangent).values.mean(axis=(0, 1))
        if (
            np.abs(segment.end.tangent[self.count :]).max() < _SETTLED * -drift.min()
            and (drift < _SETTLED * 100).all()
        ):
            return FADED
        if self.work > _MOST_WORK / (1 + 2 * self.doubled):
            return End.TOO_LONG
        if profile.swing.max() > self.deepest:
            return DEEP
        return SHARP if profile.needs().sum() > 1.5 * MOST_INTERVALS else None

    def tests(self, node: Node) -> tuple[Array, Array]:
        speeds = node.tangent[self.count + 1 :]
        return speeds, np.full(len(speeds), self.turning_noise(node))

    def turning_noise(self, node: Node) -> float:
        """Off the mesh, a corner spoils the tangent about as much as the trivial multiplier."""
        orbit = orbit_of(node)
        return _TURNING_NOISE + (_CORNER_MARGIN * orbit.floquet.error if len(orbit.corners) else 0)


def _suits(needs: Array) -> bool:
    return bool(needs.max() <= 1.3 and needs.mean() >= 0.7)


def aligned(node: Node, *, holding: bool = False) -> Node:
    """With a mesh point on each corner, which is located well only once one is near it."""
    for _ in range(3 if len(orbit_of(node).corners) else 0):
        assert isinstance(node.curve, OrbitCurve)
        node = node.curve.remeshed(node, holding=holding)
    return node


def is_on_box(node: Node) -> bool:
    return any(node.u[i] in ends for i, ends in node.curve.box.items())


def orbit_of(node: Node) -> Orbit:
    if "orbit" not in node.memo:
        assert isinstance(node.curve, OrbitCurve)
        node.memo["orbit"] = node.curve.orbit(node.u)
    return node.memo["orbit"]


class CycleCurve(OrbitCurve):
    """In one parameter. Its tests: the parameter's speed, then log |multiplier|, sorted."""

    needs_multipliers = True

    def rebase(self, node: Node) -> Node:
        """On the same mesh only the phase condition moves, which takes no solve."""
        orbit = orbit_of(node)
        if len(orbit.corners) or not _suits(orbit.needs(for_multipliers=True)):
            return super().rebase(node)
        curve, tangent = self.moved(orbit), node.tangent
        if curve.phase is not curve.period_row:
            shift = np.append(orbit.profile.slopes, [0, 0])
            tangent = tangent - shift * (curve.phase @ tangent) / (curve.phase @ shift)
        return Node(curve, node.u, tangent / curve.norm(tangent), None, node.error, node.memo)

    def tests(self, node: Node) -> tuple[Array, Array]:
        floquet = orbit_of(node).floquet
        values = np.append(node.tangent[-1], floquet.exponents)
        return values, np.append(self.turning_noise(node), floquet.noise)

    def ending(self, segment: Segment) -> str | None:
        if self.home and segment.start is not self.home:
            target, heading = self.home.u[-1], np.sign(self.home.tangent[-1])
            if (
                heading * (segment.start.u[-1] - target)
                < 0
                <= heading * (segment.end.u[-1] - target)
            ):
                back = segment.root(lambda node: node.u[-1] - target)[1]
                if orbit_of(back).is_like(orbit_of(self.home)):
                    return End.CLOSED
        longer = segment.end.u[self.count] - self.shortest
        # Only the start has mesh points on its corners.
        nodes = [segment.start] + [segment.end] * (not len(orbit_of(segment.start).corners))
        settled = all(abs(x.tangent[-1]) < _SETTLED * x.tangent[self.count] for x in nodes)
        return (
            LONG
            if longer > _LONGEST or (settled and longer > 1 and self.lingers(segment.end))
            else super().ending(segment)
        )

    def lingers(self, node: Node) -> bool:
        """Whether it nearly stops somewhere, unlike a canard, whose parameter also stands still."""
        speed = np.abs(self.profile(node.u).velocity).max(axis=1)
        return bool(speed.min() < 1e-3 * speed.max()) and orbit_of(node).comes_to_rest()


class FixedPeriodCurve(OrbitCurve):
    """In two parameters. With a long period it follows a curve of homoclinic orbits."""

    max_steps = 250
    deepest = math.log(1e280)  # it may start where a branch became too deep

    def newton(self, u: Array, row: Array) -> tuple[Array, Array, float, Any]:
        (step, tangent), misfit = self.solved(u, [self.period_row, row], 1)
        return step, tangent, misfit, None


class CycleFoldCurve(OrbitCurve):
    """In two parameters: the orbits at which the branch in one parameter turns.

    Orbits form a surface here, and a fold is where some direction along it moves neither
    parameter. That determinant is differentiated numerically along the surface, which needs
    neither second derivatives nor an adjoint solve.
    """

    tolerance = 1e-5  # of the last step, which leaves an error near its square
    rounding = 1e-4
    max_steps = 80
    smallest = 0.02  # the determinant shrinks with the cube of the amplitude
    across: list[Array]

    def chart(self, folding: Array, heading: Array) -> None:
        """Chart the surface by the direction that folds, and by the parameters' own heading."""
        moved = np.append(np.zeros(self.count + 1), heading / np.abs(heading).max())
        self.across = [self.weights * folding / self.norm(folding), moved]

    def inherit(self, node: Node) -> None:
        assert isinstance(node.curve, OrbitCurve)
        folding, other = node.data
        values = node.curve.profile(folding).on(self.reference.profile.mesh).values
        self.chart(np.append(values, folding[-3:]), other[-2:])

    def ending(self, segment: Segment) -> str | None:
        longer, tangent = segment.end.u[self.count] - self.shortest, segment.end.tangent
        is_long = longer > _LONGEST / 2 or (
            longer > 1 and np.abs(tangent[-2:]).max() < 1e-3 * tangent[-3]
        )
        return NEAR_HOMOCLINIC if is_long else super().ending(segment)

    def newton(self, u: Array, row: Array) -> tuple[Array, Array, float, Any]:
        def surface(v: Array) -> tuple[Array, float, float]:
            found, misfit = self.solved(v, self.across, 2)
            return found, float(np.linalg.det(found[1:, -2:])), misfit

        # Off the surface the determinant of a long orbit is meaningless, so reach it first.
        step, last = np.zeros(len(u)), math.inf
        while True:
            found, value, misfit = surface(u + step)
            size = np.abs(found[0]).max()
            if size < _ON_SURFACE or last / 4 < size < 100 * _ON_SURFACE:
                break
            if not size < min(last, 1):
                raise np.linalg.LinAlgError
            step, last = step + found[0], size
        directions = found[1:]
        sizes = _PROBE / np.abs(directions).max(axis=1)
        probes = zip(sizes, directions, strict=True)
        slopes = [(surface(u + step + size * t)[1] - value) / size for size, t in probes]
        wanted = np.array([[-value, 0], [-row @ step, 1]])
        weights = np.linalg.solve(np.array([slopes, directions @ row]), wanted)
        moves = weights.T @ directions
        return step + found[0] + moves[0], moves[1], misfit, directions
