"""Follow many starts until each has reached an attractor, or the work is used up."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from epispec.dynamics.attractors import starts
from epispec.dynamics.attractors.catalogue import Attractor, Catalogue
from epispec.dynamics.attractors.flow import CarefulFlow, Flow, Path, StiffFlow, has_state_jumps
from epispec.dynamics.attractors.returns import marks
from epispec.dynamics.steady import SteadyStates, steady_states
from epispec.dynamics.system import System
from epispec.model.forcing import time_averaged
from epispec.numerics.arrays import Array

_STIFF = 3e4  # fastest rate over slowest, past which explicit steps cannot get there
_FAIRLY_STIFF = 1e3  # past which the explicit steps that are remembered may not span a turn
_FAILED_POLISHES = 2  # at each look, after which the other paths wait for the next
_DEEP = 1e-140
_CONTRACTING = 0.9
_IRREGULAR_GROUPS = 4  # of overlapping paths, whose exponents are found at each look
_IRREGULAR_FROM = 5  # the look from which chaos is considered; before it, it may be transient


class Survey:
    """The attractors of one model, found from whatever starts it is given."""

    def __init__(self, system: System, progress: Callable[[str], None] = lambda _: None) -> None:
        self.system, self.progress = system, progress
        still = system if system.is_autonomous else System(time_averaged(system.model))
        steady = steady_states(still)
        self._still, self._points = still, [point.x for point in steady.points]
        self.initial = system.vector(system.model.initial)
        self._known = [self.initial, *self._points]
        self.sizes = np.ones(len(self.initial))
        for group, size in starts.populations(system, self._known):
            self.sizes[group] = size
        self._catalogue = Catalogue(
            system, steady if still is system else SteadyStates([]), self.sizes
        )
        matrices = [still.at(x).jacobian[np.ix_(still.active, still.active)] for x in self._known]
        finite = (np.nan_to_num(m, posinf=0, neginf=0) for m in matrices)
        values = np.concatenate([np.linalg.eigvals(m) for m in finite])
        rates = np.abs(values)
        fastest = rates.max(initial=0) or 1.0
        slowest = rates[rates > 1e-11 * fastest].min(initial=fastest)
        decays = np.abs(np.concatenate([np.diag(m) for m in matrices]))
        stiffness = -values.real.min(initial=0) / max(
            slowest, decays[decays > 1e-11 * fastest].min(initial=fastest)
        )
        is_stiff = stiffness > _STIFF
        self._flow = CarefulFlow if has_state_jumps(system) else StiffFlow if is_stiff else Flow
        # For unsettled paths: exponents need explicit steps, and a long turn needs implicit ones.
        others = {Flow: StiffFlow, StiffFlow: Flow} if stiffness > _FAIRLY_STIFF else {}
        self._fallback = others.get(self._flow)
        self.is_careful = self._flow is not Flow  # so that each start is costly
        self.has_deep_troughs = False  # so that some start could not be classified
        self._scales = 1 / fastest, 1 / slowest

    @property
    def attractors(self) -> list[Attractor]:
        return self._catalogue.attractors

    @property
    def batch(self) -> int:
        """How many starts are worth following at once."""
        return self._flow.width(self.system)

    def spread(self, count: int) -> list[Array]:
        """Seeded starts inside the feasible region."""
        return starts.spread(self.system, self._known, count)

    def special_starts(self) -> list[Array]:
        """Along each unstable direction of each steady state, and without infection."""
        found = [start for x in self._points for start in starts.beside(self._still, x, self.sizes)]
        healthy = self.feasible(self.initial * ~self.system.mask(self.system.model.infected))
        return found + ([] if healthy is None else [healthy])

    def feasible(self, x: Array, held: Sequence[str] = ()) -> Array | None:
        """The state with all but the held compartments scaled onto the conserved totals."""
        return starts.on_level(self.system, x, self.system.mask(held))

    def fates(self, states: Sequence[Array]) -> list[Attractor | None]:
        """What each state tends to; None if it has not settled."""
        fates, left = self._followed(self._flow, states, states)
        if left and self._fallback:
            ends = [self._restart(path, states[i]) for i, path in left.items()]
            more = self._followed(self._fallback, [states[i] for i in left], ends)[0]
            for i, fate in zip(left, more, strict=True):
                fates[i] = fate
        return fates

    def _restart(self, path: Path, start: Array) -> Array:
        """The latest state from which to go on at time zero: under forcing, at a whole period."""
        if self.system.is_autonomous or not (period := self.system.model.period):
            return path.end
        whole = marks(path.times, period)
        return path.states[whole[-1]] if len(whole) else start

    def _followed(
        self, kind: type[Flow], states: Sequence[Array], starts: Sequence[Array]
    ) -> tuple[list[Attractor | None], dict[int, Path]]:
        """The fates of states that have come as far as `starts`, and the irregular paths left."""
        catalogue, fates = self._catalogue, list[Attractor | None]([None] * len(states))
        flow, irregular = kind(self.system, np.array(starts), *self._scales), dict[int, Path]()
        moving, schedule = np.ones(len(states), bool), flow.schedule
        for look, rounds in enumerate(schedule):
            if not moving.any():
                break
            self.progress(f"{moving.sum()} of {len(states)} starts are still moving")
            flow.advance(rounds, moving)
            is_last, failures, irregular = look == len(schedule) - 1, 0, {}
            is_late = look >= _IRREGULAR_FROM or is_last
            for i in np.flatnonzero(moving).tolist():
                path = flow.path(i)
                if np.isnan(path.end).any() or (path.end < -1e6 * self.sizes).any():
                    moving[i] = False
                    continue
                fates[i] = catalogue.recognise(path, states[i]) or catalogue.on_cloud(path)
                is_deep = not fates[i] and _is_too_deep(path)
                self.has_deep_troughs |= is_deep and is_last
                # Going on is far cheaper than solving, for as long as it gets somewhere.
                if not fates[i] and not is_deep and (is_last or not _is_contracting(path)):
                    if failures < _FAILED_POLISHES * (1 + 4 * is_last):
                        fates[i], tried = catalogue.polish(path, states[i])
                        failures += tried and not fates[i]
                    if not fates[i] and is_late and self.system.is_autonomous:
                        fates[i] = catalogue.spiralling_in(path)
                    irregular |= {i: path} if is_late and not fates[i] else {}
                moving[i] = not fates[i]
            count = 0 if kind is StiffFlow else _IRREGULAR_GROUPS
            for group in islice(self._overlapping(irregular), count):
                found = catalogue.irregular([irregular[i] for i in group], states[group[0]])
                for i in group if found else ():
                    fates[i], moving[i] = found, False
        return fates, {i: path for i, path in irregular.items() if moving[i]}

    def _overlapping(self, paths: dict[int, Path]) -> Iterator[list[int]]:
        left = list(paths)
        while left:
            first = paths[left[0]]
            group = left[:1] + [
                i
                for i in left[1:]
                if np.array_equal(paths[i].end == 0, first.end == 0)
                and self._catalogue.overlaps(paths[i], first)
            ]
            yield group
            left = [i for i in left if i not in group]


def _is_too_deep(path: Path) -> bool:
    """Whether a compartment comes back from where the numbers no longer follow it."""
    sizes = np.abs(path.states) / (np.abs(path.states).max() or 1)
    was_lost = np.logical_or.accumulate((sizes < _DEEP) & (sizes > 0))
    return bool((was_lost & (sizes > _DEEP**0.5)).any())


def _is_contracting(path: Path) -> bool:
    """Whether every compartment swings clearly less in each third of it than in the one before."""
    if len(path.times) < 3:
        return False
    swings = np.array([np.ptp(part, axis=0) for part in np.array_split(path.states, 3)])
    return bool((swings[1:] <= _CONTRACTING * swings[:-1]).all() and swings.any())
