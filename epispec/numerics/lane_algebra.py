"""Linear algebra on many small matrices, with the lanes on the last axis.

LAPACK spends a microsecond on each matrix however small it is; this spends a few nanoseconds.
"""

from collections.abc import Callable

import numpy as np

from epispec.numerics.arrays import Array, Mask

_ROUNDING = 1e-12


def in_lanes(function: Callable[[Array], Array], values: Array, width: int) -> Array:
    """Call it on exactly `width` columns at a time, so that it compiles once."""
    count = values.shape[1]
    padded = np.pad(values, ((0, 0), (0, -count % width)), "edge")
    parts = [function(padded[:, first : first + width]) for first in range(0, count, width)]
    return np.concatenate(parts, axis=-1)[..., :count]


def eliminated(matrix: Array, right: Array) -> tuple[Array, Array]:
    """The solution and the pivots. Rows are not exchanged, which suits a dominant diagonal."""
    size, rows = len(matrix), np.concatenate([matrix, right], axis=1)
    for k in range(size):
        rows[k, k + 1 :] /= rows[k, k]
        rows[k + 1 :, k + 1 :] -= rows[k + 1 :, k, None] * rows[k, k + 1 :]
    solution = rows[:, size:]
    for k in range(size - 1, 0, -1):
        solution[:k] -= rows[:k, k, None] * solution[k]
    return solution, np.einsum("iil->il", rows[:, :size])


def solved_m_matrix(matrix: Array, right: Array) -> tuple[Array, Mask]:
    """The solution, and where the matrix is a nonsingular M-matrix."""
    solution, pivots = eliminated(matrix, right)
    apart = matrix[~np.eye(len(matrix), dtype=bool)]
    floor = _ROUNDING * np.abs(np.einsum("iil->il", matrix))
    return solution, (apart <= 0).all(axis=0) & (pivots > floor).all(axis=0)


def spectral_radii(matrix: Array) -> Array:
    """Of nonnegative matrices; NaN where one is not finite."""
    if len(matrix) < 2:
        return matrix.sum(axis=(0, 1))
    if len(matrix) == 2:
        (a, b), (c, d) = matrix
        return (a + d + np.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    finite = np.isfinite(matrix).all(axis=(0, 1))
    radii = np.full(matrix.shape[-1], np.nan)
    radii[finite] = np.abs(np.linalg.eigvals(matrix.T[finite])).max(axis=1)
    return radii


def are_stable(matrix: Array, neutral: int) -> Mask:
    """Where every eigenvalue is clearly on the left, apart from this many that are zero."""
    diagonal = np.eye(len(matrix), dtype=bool)[..., None]
    stable = solved_m_matrix(-np.where(diagonal, matrix, np.abs(matrix)), matrix[:, :0])[1]
    doubtful = ~stable & np.isfinite(matrix).all(axis=(0, 1))
    values = np.linalg.eigvals(matrix.T[doubtful])
    noise = _ROUNDING * np.abs(values).max(axis=1, keepdims=True)
    stable[doubtful] = (values.real >= -noise).sum(axis=1) <= neutral
    return stable
