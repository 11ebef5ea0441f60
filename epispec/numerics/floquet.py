"""Floquet multipliers from the transfer matrices of an orbit."""

import numpy as np

from epispec.numerics.arrays import EPSILON, Array, ComplexArray

_LARGEST_EXPONENT = 600


def product_eigenvalues(matrices: Array) -> tuple[ComplexArray, Array]:
    """Of the last matrix times ... times the first, largest first; and each one's relative error.

    Partial products are rescaled, so the leading ones are right however large or small they are.
    """
    if not matrices.shape[1] or not np.isfinite(matrices).all():
        return np.full(matrices.shape[1], np.nan, complex), np.full(matrices.shape[1], np.inf)
    exponent, count = 0.0, len(matrices)
    while len(matrices) > 1:
        even = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:even:2] @ matrices[:even:2], matrices[even:]])
        sizes = np.abs(matrices).max(axis=(1, 2)).clip(1e-300)
        matrices, exponent = matrices / sizes[:, None, None], exponent + np.log(sizes).sum()
    values = np.linalg.eigvals(matrices[0]).astype(complex)
    values = values[np.argsort(-np.abs(values))]
    scale = np.exp(np.clip(exponent, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
    return values * scale, count * EPSILON / np.abs(values).clip(1e-300)


def deflated(transfer: Array, normals: Array, flow: Array | None) -> tuple[Array, float, float]:
    """The transfer matrices across the orbit, the trivial multiplier, and its error.

    At each mesh point the `normals` of the conserved totals and the direction of the `flow` are
    rotated away, so the trivial multiplier cannot be confused with another near 1. Its error
    also counts how far each matrix turns the flow off itself.
    """
    known = normals if flow is None else np.concatenate([normals, flow[..., None]], axis=2)
    if not known.shape[2]:
        return transfer, 1.0, 0.0
    basis = np.linalg.qr(known, mode="complete")[0][..., normals.shape[2] :]
    rotated = np.roll(basis, -1, axis=0).transpose(0, 2, 1) @ transfer @ basis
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
