"""The attractors known so far, and which of them a path has reached."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from epispec.dynamics.attractors.exponents import of_orbit, of_paths
from epispec.dynamics.attractors.flow import Path
from epispec.dynamics.attractors.returns import closed, marks, surviving, turns
from epispec.dynamics.cycles.orbit import Orbit
from epispec.dynamics.reduction import Reduction
from epispec.dynamics.stability import judge, local_stability
from epispec.dynamics.steady import SteadyStates
from epispec.dynamics.system import System
from epispec.numerics.arrays import Array, Mask
from epispec.numerics.spectrum import eigenvalues_with_errors

Kind = Literal["equilibrium", "cycle", "torus", "chaotic", "unbounded"]
_UNBOUNDED = 1e12  # times the model's scale
_AT_EQUILIBRIUM = 1e-4
_ON_CYCLE = 2e-3  # in logarithms, beside the cycle's size
_ON_CLOUD = 0.05
_DENSE_CLOUD = 200  # points; fewer leave wider gaps between them
_AT_REST = 1e-7
_JITTER = 1e-5  # of explicit steps at the limit of their stability
_GONE = 1e-30  # this near a state without a derivative, a path has arrived
_CLEARLY = 4  # error bars
_MAX_PATHS = 16
_FEWEST_SWINGS = 25  # in a path; with fewer, a slow spiral passes for a torus


@dataclass(eq=False)
class Attractor:
    kind: Kind
    low: Array
    high: Array
    exponents: Array = field(default_factory=lambda: np.empty(0))
    errors: Array = field(default_factory=lambda: np.empty(0))
    orbit: Orbit | None = None
    path: Path | None = None  # a stretch of it
    in_family: bool = False  # its members are many equilibria, between `low` and `high`
    # The compartments that must be exactly zero for it to attract; none if it attracts all round.
    needs_empty: Mask | None = None


class Catalogue:
    def __init__(self, system: System, steady: SteadyStates, sizes: Array) -> None:
        self.system, self.steady, self.sizes = system, steady, sizes
        self.attractors: list[Attractor] = []
        self.verdicts = [local_stability(system, point) for point in steady.points]
        self.started_empty = np.zeros(len(sizes), bool)  # of the path being looked at
        self.cleared: dict[int, Array] = {}  # how wide a swing round each focus holds no cycle
        self.by_point: dict[int, Attractor] = {}
        for i in (i for i, verdict in enumerate(self.verdicts) if verdict.stable):
            self.equilibrium(i, None)

    def keep(self, attractor: Attractor) -> Attractor:
        self.attractors.append(attractor)
        return attractor

    def equilibrium(self, i: int, empty: Mask | None) -> Attractor:
        if i not in self.by_point:
            x, rates = self.steady.points[i].x, self.verdicts[i].eigenvalues.real
            self.by_point[i] = self.keep(
                Attractor("equilibrium", x, x, rates, 1e-12 * np.abs(rates), needs_empty=empty)
            )
        elif empty is None:
            self.by_point[i].needs_empty = None
        return self.by_point[i]

    def empty_in(self, path: Path) -> Mask | None:
        """The compartments that were zero from the start, rather than by underflow."""
        empty = self.system.active & (path.states == 0).all(axis=0) & self.started_empty
        return empty if empty.any() else None

    def recognise(self, path: Path, start: Array) -> Attractor | None:
        """The attractor at which the path has arrived, where that takes no solving."""
        self.started_empty = start == 0
        if np.abs(path.end).max() > _UNBOUNDED * self.sizes.max():
            return self.unbounded(path)
        return self.at_equilibrium(path) or self.on_cycle(path) or self.at_rest(path)

    def unbounded(self, path: Path) -> Attractor | None:
        if -path.end.min() > path.end.max():
            return None
        empty = self.empty_in(path)
        for known in self.attractors:
            if known.kind == "unbounded" and (known.needs_empty is None) == (empty is None):
                return known
        growing = path.end > 1e-3 * _UNBOUNDED * self.sizes
        end = np.where(growing, np.inf, path.end)
        return self.keep(Attractor("unbounded", end, end, needs_empty=empty))

    def distance(self, x: Array, point: Array) -> float:
        return float((np.abs(x - point) / np.where(point > 0, point, self.sizes)).max())

    def at_equilibrium(self, path: Path) -> Attractor | None:
        points = [point.x for point in self.steady.points]
        for i, (point, verdict) in enumerate(zip(points, self.verdicts, strict=True)):
            others = [self.distance(other, point) / 10 for other in points if other is not point]
            distance = self.distance(path.end, point)
            if distance > min([_AT_EQUILIBRIUM, *others]):
                continue
            if verdict.stable or (verdict.type in ("non-smooth", "undecided") and distance < _GONE):
                return self.equilibrium(i, None)
            if (empty := self.empty_in(path)) is not None and self.attracts_within(point, ~empty):
                return self.equilibrium(i, empty)
        return None

    def attracts_within(self, x: Array, present: Mask) -> bool:
        reduction = Reduction.of(self.system, self.system.at(x), self.system.active & present)
        if not np.isfinite(reduction.jacobian).all():
            return False
        values, errors = eigenvalues_with_errors(reduction.jacobian, reduction.gross)
        # A path stops only near its family, where the zero eigenvalue is not quite zero.
        slack = _JITTER * np.abs(values).max(initial=0) * bool(self.steady.families)
        return bool((values.real <= errors + slack).all())

    def at_rest(self, path: Path) -> Attractor | None:
        """Within a family of steady states, or one that a jump holds, and with nothing growing."""
        system, recent = self.system, path.states[len(path.states) // 2 :]
        alive = surviving(system, path, self.sizes)
        jitter = _JITTER if self.steady.families else _AT_REST
        still = (np.ptp(recent, axis=0) <= jitter * path.end)[alive].all() and (
            recent[-1] <= recent[0]
        )[~alive].all()
        x, empty = np.where(alive, path.end, 0.0), self.empty_in(path)
        if (
            not still
            or (x < 0).any()
            or any(self.distance(x, p.x) < _AT_EQUILIBRIUM for p in self.steady.points)
        ):
            return None
        if not system.is_autonomous and self.isolated(x):
            return None  # `polish` judges it by its multipliers
        if (
            system.is_autonomous
            and not system.has_jumps
            and (path.end > _GONE * self.sizes).any()
            and not self.attracts_within(x, system.active if empty is None else ~empty)
        ):
            return None
        for known in self.attractors:
            if known.in_family and (known.needs_empty is None) == (empty is None):
                known.low, known.high = np.minimum(known.low, x), np.maximum(known.high, x)
                return known
        return self.keep(Attractor("equilibrium", x, x, in_family=True, needs_empty=empty))

    def isolated(self, x: Array) -> bool:
        return bool(x.any() and judge(self.system, self.system.at(x)).eigenvalues.all())

    def on_cycle(self, path: Path) -> Attractor | None:
        end, empty = path.end, self.empty_in(path)
        for known in self.attractors:
            if not (orbit := known.orbit) or (
                known.needs_empty is not None
                and (empty is None or (known.needs_empty & ~empty).any())
            ):
                continue
            if (
                not (end[orbit.positive] > 0).all()
                or (np.abs(end) > 1e-7 * self.sizes)[~orbit.positive].any()
            ):
                continue
            here, profile = np.log(end[orbit.positive]), orbit.profile
            if orbit.multiple:
                shares = (
                    path.times[-1] / orbit.period + np.arange(orbit.multiple) / orbit.multiple
                ) % 1
            else:
                shares = np.array([profile.nearest(here)])
            if np.abs(profile(shares) - here).max(axis=1).min() < _ON_CYCLE * np.clip(
                profile.swing.max(), 0.05, 2
            ):
                return known
        return None

    def polish(self, path: Path, start: Array) -> tuple[Attractor | None, bool]:
        """The stable orbit near the path's last turn, and whether there was a turn to try."""
        self.started_empty = start == 0
        alive, empty, best = surviving(self.system, path, self.sizes), self.empty_in(path), np.inf
        for gap, turn in turns(self.system, path, alive):
            if gap > best / 3:
                continue
            best, orbit = gap, closed(self.system, turn, alive)
            if orbit is None or (orbit.multiple is None and orbit.profile.swing.max() < 1e-6):
                continue
            floquet = orbit.floquet
            inside = (floquet.exponents < -floquet.noise)[: len(floquet.inside)][:1].all()
            if floquet.stable or (
                inside and empty is not None and not (self.system.active & ~alive & ~empty).any()
            ):
                return self.cycle(orbit, None if floquet.stable else empty), True
        return None, bool(best < np.inf)

    def cycle(self, orbit: Orbit, empty: Mask | None) -> Attractor:
        for known in self.attractors:
            if known.orbit and known.orbit.is_like(orbit):
                return known
        kind: Kind = "cycle" if orbit.profile.swing.max() > 1e-9 else "equilibrium"
        return self.keep(
            Attractor(
                kind,
                *orbit.extremes(),
                *of_orbit(orbit),
                orbit,
                Path(*orbit.samples()),
                needs_empty=empty,
            )
        )

    def spiralling_in(self, path: Path) -> Attractor | None:
        """The weakly stable focus round which the path shrinks, with no cycle in its way."""
        first, last = (np.ptp(half, axis=0) for half in np.array_split(path.states, 2))
        alive = self.system.active & (path.end > 0)
        low, high = path.states.min(axis=0), path.states.max(axis=0)
        for i, point in enumerate(self.steady.points):
            if (
                not self.verdicts[i].stable
                or ((point.x < low) | (high < point.x) | (last > first)).any()
            ):
                continue
            if i not in self.cleared or (last > self.cleared[i]).any():
                turn = next(turns(self.system, path, alive), None)
                orbit = closed(self.system, turn[1], alive) if turn else None
                if orbit is None or orbit.profile.swing.any():
                    continue
                self.cleared[i] = 1.1 * last
            return self.equilibrium(i, None)
        return None

    def on_cloud(self, path: Path) -> Attractor | None:
        clouds = (
            known
            for known in self.attractors
            if known.kind in ("torus", "chaotic")
            and (known.needs_empty is None or not path.end[known.needs_empty].any())
        )
        return next(
            (known for known in clouds if known.path and self.overlaps(path, known.path)), None
        )

    def overlaps(self, path: Path, other: Path) -> bool:
        alive = surviving(self.system, other, self.sizes)
        clouds = [each.states[:, alive] for each in (path, other)]
        if not alive.any():
            return False
        if min(cloud.min() for cloud in clouds) > 0:
            clouds = [np.log(cloud) for cloud in clouds]
        swing = np.ptp(clouds[1], axis=0)
        swing = swing.clip(1e-2 * swing.max())
        if not self.system.is_autonomous:
            assert self.system.model.period
            clouds = [
                c[marks(each.times, self.system.model.period)]
                for c, each in zip(clouds, (path, other), strict=True)
            ]
        if not all(map(len, clouds)) or not swing.all():
            return False
        probes = clouds[0][:: max(1, len(clouds[0]) // 16)]
        gaps = np.abs((probes[:, None] - clouds[1]) / swing).max(axis=2).min(axis=1)
        sparse = max(1.0, (_DENSE_CLOUD / len(clouds[1])) ** 0.5)
        return bool(np.median(gaps) < _ON_CLOUD * min(sparse, 2))

    def irregular(self, paths: list[Path], start: Array) -> Attractor | None:
        """Chaos or a torus, if the exponents of these paths, which overlap, clearly say so."""
        states = np.concatenate([path.states for path in paths])
        if len(paths[0].times) < 1000 or (states < 0).any():
            return None
        empty = self.system.active & (states == 0).all(axis=0) & (start == 0)
        # The work on a path grows faster than the square of the number of compartments.
        count = int(np.clip(_MAX_PATHS * (8 / len(empty)) ** 2, 1, _MAX_PATHS))
        rates, errors, span = of_paths(self.system, paths[:count], ~empty, self.sizes)
        zero, needed = np.abs(rates) < _CLEARLY * errors, 1 + self.system.is_autonomous
        halves = [np.ptp(half, axis=0) for half in np.array_split(paths[0].states, 2)]
        alive = surviving(self.system, paths[0], self.sizes)
        is_steady = np.allclose(halves[0][alive], halves[1][alive], rtol=0.03, atol=0)
        is_steady &= _swings(paths[0], alive) >= _FEWEST_SWINGS
        is_still = (halves[1] <= _AT_REST * np.abs(paths[0].end))[alive].all()
        if is_still or self.repeats(paths[0], alive):
            return None
        # Along an autonomous flow one exponent is zero, which checks the others.
        is_sound = zero.any() or not self.system.is_autonomous
        if rates[0] > _CLEARLY * errors[0] and rates[0] * span > 8 and is_sound:
            kind: Kind = "chaotic"
        elif zero[:needed].all() and zero.sum() == needed < len(rates) and is_steady:
            kind = "torus"
        else:
            return None
        return self.keep(
            Attractor(
                kind,
                states.min(axis=0),
                states.max(axis=0),
                rates,
                errors,
                path=paths[0],
                needs_empty=empty if empty.any() else None,
            )
        )

    def repeats(self, path: Path, alive: Mask) -> bool:
        """A slow transient, or a cycle that does not attract, nearly closes after every turn."""
        lengths = [
            turn.times[-1] - turn.times[0]
            for gap, turn in turns(self.system, path, alive)
            if gap < 3e-3
        ]
        return (
            len(lengths) > 2
            and lengths[2] < 3.1 * lengths[0]
            and lengths[0] < (path.times[-1] - path.times[0]) / 20
        )


def _swings(path: Path, alive: Mask) -> int:
    """How often the liveliest compartment rises through its median, by more than jitter."""
    lively = alive & (np.ptp(path.states, axis=0) > 100 * _JITTER * path.states.max(axis=0))
    above = (path.states > np.median(path.states, axis=0))[:, lively]
    return int((above[1:] & ~above[:-1]).sum(axis=0).max(initial=0))
