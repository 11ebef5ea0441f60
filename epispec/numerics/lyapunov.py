"""Lyapunov exponents from the transfer matrices along paths, by repeated QR factorisation."""

import numpy as np

from epispec.numerics.arrays import Array

_GROUP = 4  # steps between factorisations; each contracts by at most about exp(-4)


def growth(transfer: Array, blocks: int) -> Array:
    """How much each direction grows, as a logarithm, in each block of steps of each path.

    `transfer` is indexed by step, path, row and column; the result by block, path and direction.
    """
    steps, paths, size, _ = transfer.shape
    spare = np.broadcast_to(np.eye(size), (blocks, -(steps // blocks) % _GROUP, paths, size, size))
    grouped = np.concatenate(
        [transfer[: steps // blocks * blocks].reshape(blocks, -1, paths, size, size), spare], axis=1
    )
    grouped = grouped.reshape(blocks, -1, _GROUP, paths, size, size)
    products = grouped[:, :, 0]
    for i in range(1, _GROUP):
        products = grouped[:, :, i] @ products
    frame = np.linalg.qr(np.random.default_rng(0).normal(size=(paths, size, size)))[0]
    found = np.zeros((blocks, paths, size))
    for total, block in zip(found, products, strict=True):
        for product in block:
            frame, stretch = np.linalg.qr(product @ frame)
            total += np.log(np.abs(np.einsum("pii->pi", stretch)).clip(1e-300))
    return found
