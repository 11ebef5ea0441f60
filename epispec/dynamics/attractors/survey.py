"""Follow many starts until each has reached an attractor, or the work is used up."""

from collections.abc import Callable, Sequence

import numpy as np

from epispec.dynamics.attractors import starts
from epispec.dynamics.attractors.catalogue import Attractor, Catalogue
from epispec.dynamics.attractors.flow import CarefulFlow, Flow, has_state_jumps, lanes_for
from epispec.dynamics.steady import SteadyStates, steady_states
from epispec.dynamics.system import System
from epispec.model.forcing import time_averaged
from epispec.numerics.arrays import Array

_ROUNDS = (1, 1, 2, 4, 8, 16, 32, 64)  # between looks at the paths: 260,000 steps in all
_CAREFUL_ROUNDS = (1, 1, 2, 4)
_CAREFUL_STARTS = 16
_STIFF = 3e4  # fastest rate over slowest, past which explicit steps cannot get there
_FAILED_POLISHES = 2  # at each look, after which the other paths wait for the next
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
        rates = np.abs(
            np.concatenate(
                [np.linalg.eigvals(np.nan_to_num(m, posinf=0, neginf=0)) for m in matrices]
            )
        )
        fastest = rates.max(initial=0) or 1.0
        slowest = rates[rates > 1e-11 * fastest].min(initial=fastest)
        decays = np.abs(np.concatenate([np.diag(m) for m in matrices]))
        is_stiff = fastest > _STIFF * max(
            slowest, decays[decays > 1e-11 * fastest].min(initial=fastest)
        )
        self.is_careful = bool(is_stiff or has_state_jumps(system))
        self._pace = 1 / (slowest if self.is_careful else fastest)

    @property
    def attractors(self) -> list[Attractor]:
        return self._catalogue.attractors

    @property
    def batch(self) -> int:
        """How many starts are worth following at once."""
        return _CAREFUL_STARTS if self.is_careful else lanes_for(self.system)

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
        catalogue, fates = self._catalogue, list[Attractor | None]([None] * len(states))
        flow = (CarefulFlow if self.is_careful else Flow)(self.system, np.array(states), self._pace)
        moving, schedule = (
            np.ones(len(states), bool),
            _CAREFUL_ROUNDS if self.is_careful else _ROUNDS,
        )
        for look, rounds in enumerate(schedule):
            if not moving.any():
                break
            self.progress(f"{moving.sum()} of {len(states)} starts are still moving")
            flow.advance(rounds, moving)
            paths, failures = {int(i): flow.path(int(i)) for i in np.flatnonzero(moving)}, 0
            is_last = look == len(schedule) - 1
            for i, path in paths.items():
                if np.isnan(path.end).any() or (path.end < -1e6 * self.sizes).any():
                    moving[i] = False
                    continue
                fates[i] = catalogue.recognise(path, states[i]) or catalogue.on_cloud(path)
                if not fates[i] and failures < _FAILED_POLISHES * (1 + 4 * is_last):
                    fates[i], tried = catalogue.polish(path, states[i])
                    failures += tried and not fates[i]
                if (
                    not fates[i]
                    and (look >= _IRREGULAR_FROM or is_last)
                    and self.system.is_autonomous
                ):
                    fates[i] = catalogue.spiralling_in(path)
                moving[i] = not fates[i]
            left = [i for i in paths if moving[i]] if look >= _IRREGULAR_FROM or is_last else []
            for _ in range(4):
                if not left:
                    break
                group = [
                    left[0],
                    *(
                        i
                        for i in left[1:]
                        if np.array_equal(paths[i].end == 0, paths[left[0]].end == 0)
                        and catalogue.overlaps(paths[i], paths[left[0]])
                    ),
                ]
                found, left = (
                    catalogue.irregular([paths[i] for i in group], states[group[0]]),
                    [i for i in left if i not in group],
                )
                for i in group if found else ():
                    fates[i], moving[i] = found, False
        return fates
