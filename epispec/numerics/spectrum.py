"""Eigenvalues, with the rounding error under which their sign means nothing."""

import numpy as np

from epispec.numerics.arrays import EPSILON, Array, ComplexArray, Indices, Mask

ROUNDING = 64 * EPSILON  # of a sum, relative to the sum of the sizes of its terms
_MAX_DENSE = 100  # rows, past which SciPy is worth its import
_NEARLY_DEFECTIVE = 1e-6  # a double eigenvalue moves by the square root of the rounding error


def reachable(pattern: Mask) -> Mask:
    """Entry (i, j) says whether j leads to i, where pattern[i, j] is one step from j to i."""
    reach = pattern | np.eye(len(pattern), dtype=bool)
    while not np.array_equal(reach, further := reach.astype(np.float32) @ reach > 0):
        reach = further
    return reach


def irreducible_blocks(pattern: Mask) -> list[Indices]:
    """The diagonal blocks of the block-triangular form, in order of their first index."""
    if len(pattern) > _MAX_DENSE:
        from scipy.sparse.csgraph import connected_components

        labels = connected_components(pattern, connection="strong")[1]
        return [np.flatnonzero(labels == label) for label in dict.fromkeys(labels.tolist())]
    reach = reachable(pattern)
    mutual = reach & reach.T
    return [np.flatnonzero(row) for i, row in enumerate(mutual) if not row[:i].any()]


def spectral_radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))


def sorted_eigenvalues(matrix: Array) -> ComplexArray:
    """Largest real part first; NaN if the matrix is not finite."""
    if not np.isfinite(matrix).all():
        return np.full(len(matrix), np.nan, complex)
    values = np.linalg.eigvals(matrix).astype(complex)
    return values[np.argsort(-values.real)]


def eigenvalues_with_errors(matrix: Array, gross: Array) -> tuple[ComplexArray, Array]:
    """Largest real part first. `gross` holds the size of the terms behind each entry.

    Each irreducible block is solved alone, so that a slow block is not lost in the rounding
    error of a fast one.
    """
    values, errors = [np.empty(0, complex)], [np.empty(0)]
    for block in irreducible_blocks(matrix != 0):
        own, sizes = matrix[np.ix_(block, block)], gross[np.ix_(block, block)]
        if len(own) > _MAX_DENSE:  # the worst case is cheap to know, and usually decides
            found = np.linalg.eigvals(own).astype(complex)
            worst = _NEARLY_DEFECTIVE * max(np.abs(found).max(), np.diag(sizes).max())
            if np.abs(found.real).min() > worst:
                values.append(found)
                errors.append(np.full(len(found), worst))
                continue
        found, right = np.linalg.eig(own)
        scale = max(spectral_radius(sizes), np.abs(found).max())
        try:
            sensitivity = (abs(np.linalg.inv(right)) @ sizes * abs(right).T).sum(axis=1)
        except np.linalg.LinAlgError:
            sensitivity = np.full(len(found), np.inf)
        error = np.clip(ROUNDING * sensitivity, ROUNDING * scale, _NEARLY_DEFECTIVE * scale)
        values.append(found.astype(complex))
        errors.append(np.nan_to_num(error, nan=_NEARLY_DEFECTIVE * scale))
    value, error = np.concatenate(values), np.concatenate(errors)
    order = np.lexsort((-value.imag, -value.real))
    return value[order], error[order]


def eigenvectors(
    matrix: Array, target: complex | None
) -> tuple[complex, ComplexArray, ComplexArray]:
    """The eigenvalue nearest the target, or else the leading one, with left @ right = 1."""
    (values, adjoint), (right, left) = np.linalg.eig(np.array([matrix, matrix.T]))
    index = np.argmax(values.real) if target is None else np.argmin(np.abs(values - target))
    w, v = right[:, index], left[:, np.argmin(np.abs(adjoint - values[index]))]
    return complex(values[index]), w.astype(complex), (v / (v @ w)).astype(complex)


def perron(matrix: Array) -> tuple[float, Array, Array]:
    """The leading eigenvalue of a matrix that is nonnegative off its diagonal, and its vectors."""
    if len(matrix) == 1:
        return float(matrix[0, 0]), np.ones(1), np.ones(1)
    value, right, left = eigenvectors(matrix, None)
    largest = right[np.argmax(np.abs(right))]
    return value.real, (right / largest).real, (left * largest).real


def hurwitz_determinants(coefficients: Array) -> list[float]:
    """The leading minors of the Hurwitz matrix of x^n + a1*x^(n-1) + ... + an."""
    size = len(coefficients)
    padded = np.concatenate([np.zeros(size), [1], coefficients, np.zeros(size)])
    matrix = padded[size + 1 + 2 * np.arange(size) - np.arange(size)[:, None]]
    with np.errstate(all="ignore"):
        return [float(np.linalg.det(matrix[:k, :k])) for k in range(1, size + 1)]
