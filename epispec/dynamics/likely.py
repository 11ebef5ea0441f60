"""Where to look for the steady states of a model that has too many faces to try them all."""

import numpy as np

from epispec.dynamics.system import System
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
    faces = {
        tuple(system.names(_sustained(system, hosts | cases)))
        for hosts in (everyone & False, everyone & (_initial(system) > 0), everyone)
        for cases in (infected & False, *strains, infected)
    }
    return sorted(faces)


def _initial(system: System) -> Array:
    return system.vector(system.model.initial)


def _typical(system: System) -> Array:
    uneven = np.random.default_rng(0).uniform(0.9, 1, len(system.active))
    return uneven * (_initial(system).sum() / len(uneven) or 1.0)


def _sustained(system: System, face: Mask) -> Mask:
    """With whatever these fill, and then without whatever only drains."""
    sizes = _typical(system)
    for is_filling in (True, False):
        while True:
            gains, losses = system._gains_and_losses(sizes * face)
            fed = gains > _ROUNDING * losses
            new = face | (fed & system.active) if is_filling else face & (fed | (losses <= 0))
            if np.array_equal(new, face):
                break
            face = new
    return face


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
