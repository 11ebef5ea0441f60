"""Floquet multipliers from the transfer matrices of an orbit."""

from itertools import combinations

import numpy as np

from epispec.numerics.arrays import EPSILON, Array, ComplexArray, following

_LARGEST_EXPONENT = 600
_AGREED = 1e-6


def product_eigenvalues(matrices: Array) -> tuple[ComplexArray, Array]:
    """Of the last matrix times ... times the first, largest first; and each one's relative error.

    Partial products are rescaled, so the leading ones are right however large or small they are.
    """
    if not matrices.shape[1] or not np.isfinite(matrices).all():
        return np.full(matrices.shape[1], np.nan, complex), np.full(matrices.shape[1], np.inf)
    exponent, count = 0.0, len(matrices)
    while True:
        sizes = np.abs(matrices).max(axis=(1, 2), initial=1e-300)
        matrices, exponent = matrices / sizes[:, None, None], exponent + np.log(sizes).sum()
        if not (even := len(matrices) // 2 * 2):
            break
        matrices = np.concatenate([matrices[1:even:2] @ matrices[:even:2], matrices[even:]])
    values = np.linalg.eigvals(matrices[0]).astype(complex)
    values = values[np.argsort(-np.abs(values))]
    scale = np.exp(np.clip(exponent, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
    return values * scale, count * EPSILON / np.abs(values).clip(1e-300)


def _deflated(transfer: Array, normals: Array, flow: Array | None) -> tuple[Array, float, float]:
    """The transfer matrices across the orbit, the trivial multiplier, and its error.

    At each mesh point the `normals` of the conserved totals and the direction of the `flow` are
    rotated away, so the trivial multiplier cannot be confused with another near 1. Its error
    also counts how far each matrix turns the flow off itself.
    """
    known = normals if flow is None else np.concatenate([normals, flow[..., None]], axis=2)
    if not known.shape[2]:
        return transfer, 1.0, 0.0
    basis = np.linalg.qr(known, mode="complete")[0][..., normals.shape[2] :]
    rotated = following(basis).transpose(0, 2, 1) @ transfer @ basis
    if flow is None:
        return rotated, 1.0, 0.0
    along = rotated[:, 0, 0]
    with np.errstate(all="ignore"):
        trivial = float(np.prod(np.sign(along)) * np.exp(np.log(np.abs(along)).sum()))
        leak = np.abs(rotated[:, 1:, 0]).max(axis=1, initial=0) / np.abs(along)
    return (
        rotated[:, 1:, 1:],
        trivial,
        float(np.nan_to_num(abs(trivial - 1) + leak.max(), nan=np.inf)),
    )


def multipliers(
    transfer: Array, normals: Array, flow: Array | None, units: Array
) -> tuple[ComplexArray, Array, float, float]:
    """The nontrivial multipliers, their relative errors, the trivial one, and its error.

    Rotating the flow away is safe only in coordinates that suit the orbit. So it is done in
    these, in those multiplied by `units`, and not at all; the two that agree best are believed,
    and their disagreement is the error.
    """
    across, trivial, error = _deflated(transfer, normals, flow)
    first = product_eigenvalues(across)
    if flow is None or not len(first[0]):
        return *first, trivial, error
    rescaled = following(units)[..., None] * transfer / units[:, None, :]
    second = product_eigenvalues(_deflated(rescaled, normals / units[..., None], flow * units)[0])
    best = first, second
    if not _disagreement(best)[0] <= _AGREED:
        values, rounding = product_eigenvalues(_deflated(transfer, normals, None)[0])
        others = np.arange(len(values)) != np.argmin(np.abs(values - 1))
        pairs = combinations([first, second, (values[others], rounding[others])], 2)
        best = min(pairs, key=lambda pair: max(_disagreement(pair)[0], _AGREED))
    return best[0][0], best[0][1] + _disagreement(best), trivial, error


def with_liouville(
    values: ComplexArray, errors: Array, volume: float
) -> tuple[ComplexArray, Array]:
    """Their product is exp(volume), the trace's integral. That gives one, or checks several."""
    if len(values) == 1:
        exponent = np.clip(volume, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        return np.exp([exponent + 0j]), np.zeros(1)
    is_resolved = len(values) and errors.max() < 1 and abs(volume) < _LARGEST_EXPONENT
    return values, errors + (abs(np.log(np.abs(values)).sum() - volume) if is_resolved else 0)


def _disagreement(pair: tuple[tuple[ComplexArray, Array], ...]) -> Array:
    one, other = (np.log(np.maximum(np.abs(each[0]), 1e-300)) for each in pair)
    gaps = np.abs(one - other)
    return np.where(gaps < np.inf, gaps, np.inf)
