"""The coordinate in which a parameter is continued."""

import math
from dataclasses import dataclass

_STEPS_ACROSS = 24  # at least, both on this axis and on a linear one
_VAST = 16  # seven decades, which nobody looks at on a linear axis
_LINEAR_BELOW = 1e-3  # of the typical value, for a range that reaches zero


@dataclass(frozen=True)
class Axis:
    """asinh(value/unit): logarithmic over decades, linear through zero, and free of units."""

    name: str
    low: float
    high: float
    unit: float

    @staticmethod
    def over(name: str, low: float, high: float, typical: float) -> "Axis":
        nearest, farthest = sorted((abs(low), abs(high)))
        if low * high > 0:
            return Axis(name, low, high, nearest)
        return Axis(name, low, high, _LINEAR_BELOW * min(abs(typical) or farthest, farthest))

    def coordinate(self, value: float) -> float:
        return math.asinh(value / self.unit)

    def value(self, coordinate: float) -> float:
        return self.unit * math.sinh(min(max(coordinate, -700), 700))

    def clamped(self, coordinate: float) -> float:
        """The value, with the ends of the range exact."""
        start, end = self.ends
        inside = self.value(coordinate)
        return self.low if coordinate <= start else self.high if coordinate >= end else inside

    def slope(self, coordinate: float) -> float:
        return math.hypot(self.unit, self.value(coordinate))

    @property
    def ends(self) -> tuple[float, float]:
        return self.coordinate(self.low), self.coordinate(self.high)

    def longest_step(self, coordinate: float) -> float:
        start, end = self.ends
        linear = (self.high - self.low) / self.slope(coordinate)
        return min(end - start, linear if end - start < _VAST else math.inf) / _STEPS_ACROSS
