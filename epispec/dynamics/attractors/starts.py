"""Where trajectories start: spread over the feasible region, and beside each unstable state."""

from collections.abc import Sequence

import numpy as np

from epispec.dynamics.reduction import Reduction
from epispec.dynamics.system import System
from epispec.numerics.arrays import Array, Mask
from epispec.numerics.spectrum import irreducible_blocks

_DECADES = 6  # by which the infected are thinned out, in half of the starts
_NUDGE = 1e-3


def populations(system: System, known: Sequence[Array]) -> list[tuple[Mask, float]]:
    """The groups of compartments that exchange members, each with the largest size seen."""
    linked = np.zeros((len(system.active),) * 2, bool)
    for flow in system.flows:
        taken = [
            name for name in flow.sources if flow.is_term or dict(flow.change).get(name, 0) < 0
        ]
        members = system.mask([*taken, *(name for name, _ in flow.targets)]) & system.active
        linked |= np.outer(members, members)
    groups = [
        np.isin(np.arange(len(linked)), block) & system.active
        for block in irreducible_blocks(linked)
    ]
    largest = max(x.max(initial=0) for x in known) or 1.0
    return [
        (group, max(x[group].sum() for x in known) or largest) for group in groups if group.any()
    ]


def on_level(system: System, x: Array, held: Mask | None = None) -> Array | None:
    """The state scaled onto the conserved totals, if it can be and is then in the region."""
    laws, totals = system._laws, system._totals(system.present)[:, 0]
    loose = np.ones(len(x)) if held is None else ~held
    for _ in range(60):
        if np.allclose(laws @ x, totals, rtol=0, atol=1e-14 * (np.abs(laws) @ x).max(initial=0)):
            return x if (system._room(x) >= 0).all() else None
        shift = np.linalg.lstsq(laws * x * loose @ laws.T, totals - laws @ x)[0] @ laws * loose
        x = x * np.exp(shift.clip(-2, 2))
    return None


def spread(system: System, known: Sequence[Array], count: int) -> list[Array]:
    generator, groups = np.random.default_rng(0), populations(system, known)
    infected, starts = system.mask(system.model.infected), list[Array]()
    for _ in range(200 * count):
        x = np.zeros(len(infected))
        for group, size in groups:
            total = generator.uniform(0.3, 1.3) if group.sum() > 1 else generator.uniform(0, 2)
            x[group] = size * total * generator.dirichlet(np.ones(group.sum()))
        if len(starts) % 3 == 2:  # a population in balance, disturbed
            x += (known[int(generator.integers(len(known)))] - x) * (
                1 - 10 ** -generator.uniform(0, 3)
            )
        x[infected] *= 10 ** -generator.uniform(0, _DECADES * (len(starts) % 2))
        if (start := on_level(system, x)) is not None:
            starts.append(start)
        if len(starts) == count:
            break
    return starts


def beside(system: System, x: Array, sizes: Array) -> list[Array]:
    """The feasible states just along each unstable direction of a steady state."""
    reduction, starts = Reduction.of(system, system.at(x)), []
    if not np.isfinite(reduction.jacobian).all():
        return []
    values, vectors = np.linalg.eig(reduction.jacobian)
    units = np.where(x > 0, x, sizes)
    for vector in vectors.T[(values.real > 0) & (values.imag >= 0)]:
        move = reduction.basis @ (vector / vector[np.argmax(np.abs(vector))]).real / units
        move = np.where(np.abs(move) > 1e-12 * np.abs(move).max(), move, 0) / np.abs(move).max()
        starts += [x + sign * _NUDGE * move * units for sign in (1, -1)]
    # Inside the orthant, an eigenvector may lie in an invariant subspace that attracts nothing.
    noise = np.exp(1e-7 * np.random.default_rng(0).normal(size=len(x)))
    jittered = (on_level(system, y * noise) if y[system.active].min() > 0 else y for y in starts)
    starts = [start for start in jittered if start is not None]
    return [start for start in starts if (start >= 0).all() and (system._room(start) >= 0).all()]
