"""The linear algebra of periodic collocation, which uses its block structure.

The stages of each interval are eliminated first (condensation). That leaves a cyclic chain,

    y[j + 1] = transfer[j] y[j] + forcing[j] p + offset[j],    y[N] = y[0],

which is halved by orthogonal eliminations until it is small. The work is linear in N, and
stable even where the chain grows or decays enormously.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from epispec.numerics.arrays import Array, following
from epispec.numerics.profile import GAUSS, Profile, Scheme

_DENSE = 64  # unknowns, below which one dense solve is quicker than halving again


@cache
def _differences(scheme: Scheme, size: int) -> Array:
    return np.kron(scheme.slopes, np.eye(size))


def _stages(scheme: Scheme, widths: Array, jacobians: Array, extra: Array) -> Array:
    """Each interval's stage values from its first value, and from each column of `extra`."""
    count, stages, size, _ = jacobians.shape
    differences = _differences(scheme, size)
    matrix = np.repeat(differences[None, :, size:], count, axis=0)
    blocks = np.einsum("jiaib->jiab", matrix.reshape(count, stages, size, stages, size))
    blocks -= widths[:, None, None, None] * jacobians
    right = np.empty((count, stages * size, size + extra.shape[-1]))
    right[..., :size] = -differences[:, :size]
    right[..., size:] = extra.reshape(count, stages * size, extra.shape[-1])
    return np.linalg.solve(matrix, right).reshape(count, stages, size, -1)


def _ends(scheme: Scheme, stages: Array) -> Array:
    count, _, size, width = stages.shape
    ends = scheme.end[1:] @ stages.reshape(count, -1, size * width)
    return ends.reshape(count, size, width) + scheme.end[0] * np.eye(size, width)


def transfer_matrices(scheme: Scheme, widths: Array, jacobians: Array) -> Array:
    """How y' = A y carries y across each interval, from A at the scheme's stages."""
    return _ends(scheme, _stages(scheme, widths, jacobians, jacobians[..., :0]))


@dataclass(frozen=True)
class Condensed:
    """Newton's equations for y' = g(y, p) on a profile."""

    stages: Array  # columns: the interval's first value, each parameter, the residual
    chain: Array  # the same columns, for the next mesh point
    misfit: float

    @staticmethod
    def of(profile: Profile, g: Array, by_state: Array, by_parameter: Array) -> "Condensed":
        """g and its derivatives are given at the Gauss points."""
        widths, values = profile.widths[:, None, None], profile.values
        defect = widths * g - GAUSS.slopes @ values
        gap = GAUSS.end @ values - following(values[:, 0])
        extra = np.concatenate([widths[..., None] * by_parameter, defect[..., None]], axis=3)
        stages = _stages(GAUSS, profile.widths, by_state, extra)
        chain = _ends(GAUSS, stages)
        chain[..., -1] += gap
        return Condensed(stages, chain, float(max(np.abs(defect).max(), np.abs(gap).max())))

    @property
    def transfer(self) -> Array:
        return self.chain[..., : self.chain.shape[1]]

    def solve(self, rows: Array, right: Array) -> Array:
        """Solutions, one a row, that also satisfy `rows @ solution = right[:, k]`.

        The first removes the residual and the others are homogeneous. There are as many rows
        as parameters, and they may involve the mesh points and the parameters only.
        """
        count, size, parameters = *self.chain.shape[:2], len(rows)
        which = np.eye(1, right.shape[1])
        links = np.concatenate(
            [
                self.transfer,
                np.broadcast_to(-np.eye(size), (count, size, size)),
                self.chain[..., size:-1],
                self.chain[..., -1:] * which,
            ],
            axis=2,
        )
        border = (
            rows[:, :-parameters].reshape(parameters, count, -1, size)[:, :, 0].transpose(1, 0, 2)
        )
        y, p = _cyclic(links, border, np.hstack([rows[:, -parameters:], -right]))
        inputs = np.concatenate(
            [y, np.broadcast_to(np.vstack([p, which]), (count, parameters + 1, p.shape[1]))], axis=1
        )
        values = np.concatenate([y[:, None], self.stages @ inputs[:, None]], axis=1)
        return np.vstack([values.reshape(-1, p.shape[1]), p]).T


def _cyclic(links: Array, border: Array, corner: Array) -> tuple[Array, Array]:
    """Solve links[j] (y[j], y[j + 1], p, I) = 0 and sum of border[j] y[j] + corner (p, I) = 0."""
    count, size, _ = links.shape
    parameters = len(corner)
    if count * size <= _DENSE or count < 4:
        matrix = np.zeros((count, size, count, size))
        index = np.arange(count)
        matrix[index, :, index] = links[..., :size]
        matrix[index, :, (index + 1) % count] += links[..., size : 2 * size]
        top = np.hstack(
            [matrix.reshape(count * size, -1), links[..., 2 * size :].reshape(count * size, -1)]
        )
        whole = np.vstack([top, np.hstack([*border, corner])])
        solution = np.linalg.solve(whole[:, : len(whole)], -whole[:, len(whole) :])
        return solution[:-parameters].reshape(count, size, -1), solution[-parameters:]
    pairs = count // 2
    first, second = links[: 2 * pairs : 2], links[1::2]
    # Columns: the middle point of the pair, its two ends, and the rest.
    both = np.zeros((pairs, 2 * size, size + links.shape[2]))
    both[:, :size, :size], both[:, :size, size : 2 * size] = (
        first[..., size : 2 * size],
        first[..., :size],
    )
    both[:, size:, :size], both[:, size:, 2 * size :] = second[..., :size], second[..., size:]
    both[:, :size, 3 * size :] = first[..., 2 * size :]
    rotated = np.linalg.qr(both[..., :size], mode="complete")[0].transpose(0, 2, 1) @ both
    middle = -np.linalg.solve(rotated[:, :size, :size], rotated[:, :size, size:])
    passed, kept = border[1::2] @ middle, border[::2].copy()
    after = (np.arange(pairs) + 1) % len(kept)
    kept[:pairs] += passed[..., :size]
    kept[after] += passed[..., size : 2 * size]
    shorter = np.concatenate([rotated[:, size:, size:], links[2 * pairs :]])
    ends, p = _cyclic(shorter, kept, corner + passed[..., 2 * size :].sum(axis=0))
    y = np.empty((count, size, p.shape[1]))
    y[::2] = ends
    y[1::2] = middle[..., :size] @ ends[:pairs] + middle[..., size : 2 * size] @ ends[after]
    y[1::2] += middle[..., 2 * size :] @ np.vstack([p, np.eye(p.shape[1])])
    return y, p
