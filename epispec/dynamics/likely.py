"""Where to look for the steady states of a model that has too many faces to try them all."""

from collections.abc import Callable

import numpy as np

from epispec.dynamics.system import System
from epispec.expression import tree
from epispec.numerics.arrays import Array, Mask
from epispec.numerics.spectrum import irreducible_blocks

_MAX_STRAINS = 6
_PREVALENCES = (0.3, 1e-2, 1e-5)
_SWEEPS = 12
_ROUNDING = 1e-13


def likely_faces(system: System) -> list[tuple[str, ...]]:
    """No hosts, those of the initial state, and all; with no strain, each alone, and all."""
    infected = system.mask(system.model.infected) & system.active
    everyone = system.active & ~infected
    links = np.nan_to_num(system.at(_typical(system) * system.active).jacobian) > 0
    blocks = irreducible_blocks(links[np.ix_(infected, infected)])
    strains = [np.isin(np.arange(len(links)), np.flatnonzero(infected)[x]) for x in blocks]
    strains = sorted(strains, key=lambda strain: -strain.sum())[: _MAX_STRAINS * (len(blocks) > 1)]
    chains = _Chains(system)
    faces = {
        tuple(system.names(_sustained(system, chains, hosts | cases)))
        for hosts in (everyone & False, everyone & (_initial(system) > 0), everyone)
        for cases in (infected & False, *strains, infected)
    }
    return sorted(faces)


def _initial(system: System) -> Array:
    return system.vector(system.model.initial)


def _typical(system: System) -> Array:
    uneven = np.random.default_rng(0).uniform(0.9, 1, len(system.active))
    return uneven * (_initial(system).sum() / len(uneven) or 1.0)


class _Chains:
    """The flows that need just one compartment. Along these, as in ageing, no rate is needed."""

    def __init__(self, system: System) -> None:
        places = {name: i for i, name in enumerate(system.model.compartments)}
        rates, links = system.at(_typical(system)).rates[:, 0], []
        self.has_other_gains = np.zeros(len(places), bool)
        for flow, rate in zip(system.flows, rates, strict=True):
            needed = [name for name in flow.rate.names if name in places]
            is_link = len(needed) == 1 and tree.name(needed[0]) in tree.factors_of(flow.rate)
            for target in (places[name] for name, count in flow.change if count * rate > 0):
                links += [(places[needed[0]], target)] if is_link else []
                self.has_other_gains[target] |= not is_link
        self.sources, self.targets = np.array(links, int).reshape(-1, 2).T

    def fed(self, face: Mask) -> Mask:
        return np.bincount(self.targets, face[self.sources], len(face)) > 0


def _settled(step: Callable[[Mask], Mask], face: Mask) -> Mask:
    while not np.array_equal(new := step(face), face):
        face = new
    return face


def _sustained(system: System, chains: _Chains, face: Mask) -> Mask:
    """With whatever these fill, and then without whatever only drains."""
    sizes = _typical(system)

    def filled(face: Mask) -> Mask:
        gains, losses = system._gains_and_losses(sizes * face)
        more = face | ((gains > _ROUNDING * losses) & system.active)
        return _settled(lambda face: face | (chains.fed(face) & system.active), more)

    def drained(face: Mask) -> Mask:
        gains, losses = system._gains_and_losses(sizes * face)
        stays = chains.has_other_gains | (losses <= 0)
        fewer = face & ((gains > _ROUNDING * losses) | (losses <= 0))
        return _settled(lambda face: face & (stays | chains.fed(face)), fewer)

    return _settled(drained, _settled(filled, face))


def likely_starts(system: System, face: Mask) -> list[Array]:
    """Logarithms of states with much infection and little, in which the hosts roughly balance."""
    infected, starts = system.mask(system.model.infected), []
    for prevalence in _PREVALENCES if (face & infected).any() else (1, 1e-2):
        x = _typical(system) * face * np.where(infected | ~infected[face].any(), prevalence, 1)
        for _ in range(_SWEEPS):
            gains, losses = system._gains_and_losses(x)
            moves = face & ~infected & (gains > 0) & (losses > 0)
            x[moves] *= np.sqrt((gains[moves] / losses[moves]).clip(0.01, 100))
        starts.append(np.log(x[face]))
    return starts
