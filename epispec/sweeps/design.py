"""The points of a sweep. They are made a chunk at a time, and in a fixed order."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from numbers import Integral
from typing import Any

import numpy as np

from epispec.analysis.request import checked_value, varied_ranges
from epispec.errors import InputError, suggestion_or_list
from epispec.model.model import Model
from epispec.numerics.arrays import Array
from epispec.numerics.sampling import latin_hypercube, sobol

MAX_POINTS = 2**30
Columns = dict[str, Any]  # an array for each name
_SAMPLERS = {"sobol": sobol, "lhs": latin_hypercube}


@dataclass(frozen=True)
class Scale:
    """How one parameter is varied."""

    low: float
    high: float
    is_log: bool = False
    count: int | None = None
    listed: tuple[float, ...] = ()

    def at(self, shares: Array) -> Array:
        if self.is_log:
            inside = self.low * (self.high / self.low) ** shares
        else:
            inside = self.low + (self.high - self.low) * shares
        return np.where(shares < 1, inside.clip(self.low, self.high), self.high)

    def on_grid(self, places: Any) -> Array:
        if self.listed:
            return np.array(self.listed)[places]
        values = self.at(places / max((self.count or 1) - 1, 1))
        # To 15 digits, so that a grid has 0.3 where arithmetic gives 0.30000000000000004.
        with np.errstate(all="ignore"):
            digits = 14 - np.floor(np.log10(np.abs(values)))
            rounded = np.round(values * 10**digits) / 10**digits
        return np.where((digits >= 0) & (digits <= 22), rounded, values).clip(self.low, self.high)


class Design(ABC):
    scales: Mapping[str, Scale]
    count: int

    @abstractmethod
    def chunks(self, size: int) -> Iterator[Columns]: ...

    @abstractmethod
    def identity(self) -> object:
        """As JSON: the same only for the same points."""

    def _spans(self, size: int) -> Iterator[tuple[int, int]]:
        return ((first, min(first + size, self.count)) for first in range(0, self.count, size))

    def _scales(self) -> list[object]:
        return [[k, x.low, x.high, x.is_log, x.count, x.listed] for k, x in self.scales.items()]


class Grid(Design):
    """Every combination, with the last parameter changing fastest."""

    def __init__(self, scales: Mapping[str, Scale]) -> None:
        for name in (name for name, scale in scales.items() if scale.count is None):
            raise InputError(
                f"{name} needs a number of points, as in --vary {name}=LO:HI:21. Or give --samples."
            )
        self.scales, self.shape = scales, [scale.count or 0 for scale in scales.values()]
        self.count = _checked_count(math.prod(self.shape), "the number of points")

    def chunks(self, size: int) -> Iterator[Columns]:
        for span in self._spans(size):
            places = zip(self.scales, np.unravel_index(np.arange(*span), self.shape), strict=True)
            yield {name: self.scales[name].on_grid(own) for name, own in places}

    def identity(self) -> object:
        return ["grid", self._scales()]


class Sample(Design):
    def __init__(self, scales: Mapping[str, Scale], count: int, method: str, seed: int) -> None:
        if method not in _SAMPLERS:
            fix = suggestion_or_list(method, _SAMPLERS, "methods")
            raise InputError(f"unknown sampling method '{method}'. {fix}")
        for name in (name for name, scale in scales.items() if scale.listed):
            raise InputError(f"to be sampled, {name} needs a range and not a list of values.")
        if not isinstance(seed, int) or seed < 0:
            raise InputError(f"the seed must be a whole number from 0 up, not {seed!r}.")
        self.scales, self.method = scales, method
        self.seed: int = seed
        self.count = _checked_count(count, "the number of samples")

    def chunks(self, size: int) -> Iterator[Columns]:
        for shares in _SAMPLERS[self.method](len(self.scales), self.count, size, self.seed):
            yield {k: x.at(own) for (k, x), own in zip(self.scales.items(), shares, strict=True)}

    def identity(self) -> object:
        return [self.method, self.count, self.seed, self._scales()]


class Sets(Design):
    """Given points. A column that is no parameter is a label, and is carried along."""

    def __init__(self, columns: Columns, parameters: Sequence[str]) -> None:
        self.columns, self.count = columns, len(columns[parameters[0]])
        self.scales = {x: Scale(columns[x].min(), columns[x].max()) for x in parameters}

    def chunks(self, size: int) -> Iterator[Columns]:
        for span in self._spans(size):
            yield {name: own[slice(*span)] for name, own in self.columns.items()}

    def identity(self) -> object:
        return ["sets", [[k, sha256(x.tobytes()).hexdigest()] for k, x in self.columns.items()]]


def _checked_count(count: Any, what: str) -> int:
    if not isinstance(count, Integral) or not 1 <= int(count) <= MAX_POINTS:
        raise InputError(f"{what} must be a whole number from 1 to {MAX_POINTS}, not {count!r}.")
    return int(count)


def scale_of(model: Model, name: str, given: Any) -> Scale:
    """From (low, high), with a count and "log" if wanted; None for the spec's range; or a list."""
    if given is not None and not isinstance(given, tuple):
        if isinstance(given, str) or np.ndim(given) != 1 or not len(given):
            raise InputError(f"give {name} as (low, high, count), or as a list of values.")
        values = tuple(checked_value(model, name, x) for x in given)
        return Scale(min(values), max(values), False, len(values), values)
    parts = [x for x in given or () if not (isinstance(x, str) and x == "log")]
    is_log = len(parts) < len(given or ())
    if len(parts) not in (0, 2, 3):
        raise InputError(f"give {name} as LO:HI:N, or as LO:HI:N:log for a logarithmic scale.")
    low, high = varied_ranges(model, {name: (parts[0], parts[1]) if parts else None})[name]
    if is_log and low <= 0:
        raise InputError(f"a logarithmic scale of {name} must start above 0.")
    count = _checked_count(parts[2], f"the number of points of {name}") if parts[2:] else None
    return Scale(low, high, is_log, count)
