"""Seeded points of the unit cube, in chunks with a row for each dimension."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from epispec.numerics.arrays import Array

_ROUNDS = 6


def sobol(dimensions: int, count: int, size: int, seed: int) -> Iterator[Array]:
    from scipy.stats import qmc

    sequence = qmc.Sobol(dimensions, rng=seed)
    for first in range(0, count, size):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            points = sequence.random(min(size, count - first))
        yield points.T


def latin_hypercube(dimensions: int, count: int, size: int, seed: int) -> Iterator[Array]:
    """The permutations are computed and not stored, so memory does not grow with the count."""
    generator = np.random.default_rng(seed)
    keys = generator.integers(2**63, size=(dimensions, _ROUNDS), dtype=np.uint64)
    for first in range(0, count, size):
        rows = np.arange(first, min(first + size, count), dtype=np.uint64)
        cells = np.array([_shuffled(rows, count, own) for own in keys])
        yield (cells + generator.random((len(rows), dimensions)).T) / count


def _shuffled(places: Any, count: int, keys: Any) -> Any:
    """A Feistel network permutes a power of 4; repeating it brings each place back in range."""
    half, places, outside = (count.bit_length() + 1) // 2, places.copy(), np.arange(len(places))
    while len(outside):
        left, right = np.divmod(places[outside], 1 << half)
        for key in keys:
            mixed = (right ^ key) * np.uint64(0x9E3779B97F4A7C15)
            mixed = (mixed ^ (mixed >> 32)) * np.uint64(0x9E3779B97F4A7C15)
            left, right = right, left ^ (mixed >> (64 - half))
        places[outside] = left << half | right
        outside = outside[places[outside] >= count]
    return places
