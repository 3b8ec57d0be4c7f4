"""The sensor and the actuator as one format sees them: physical value = offset + step * code."""

import math
from dataclasses import dataclass

MOST_TURNS = 1e9
"""A value that is farther than this many turns from a circle's range is clamped, and not wrapped."""


@dataclass(frozen=True)
class Converter:
    """Limits and quantization between the plant and the controller's arguments."""

    low: float
    high: float
    """The physical limits."""
    step: float
    """Physical units for each code: negative for an inverting converter, 0.0 for no quantization."""
    offset: float
    first: float
    last: float
    """The least and the greatest code."""
    coded: bool
    """Whether the C takes codes; otherwise it takes physical units."""
    period: float = 0.0
    """With `measurement.wrap`, the physical length of the circle; otherwise 0.0."""

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def slack(self) -> float:
        """How far the rounding of float64 can move a count's physical value."""
        return max(abs(self.low), abs(self.high), abs(self.offset)) * 2**-48 if self.step else 0.0

    def wrapped(self, physical: float) -> float:
        """The same point of the circle, within half a turn of the middle. Without a `period`, the value."""
        if not self.period:
            return physical
        turns = (physical - self.middle) / self.period + 0.5
        return physical - self.period * math.floor(turns) if -MOST_TURNS < turns < MOST_TURNS else physical

    def code(self, physical: float) -> int:
        """The nearest code within the range; halves round up. Needs a `step`."""
        code = (self.wrapped(physical) - self.offset) / self.step + 0.5
        return math.floor(min(code, self.last) if code >= self.first else self.first)

    def quantize(self, physical: float) -> float:
        """The nearest physical value that the converter can stand for."""
        if self.step:
            return self.offset + self.step * self.code(physical)
        physical = self.wrapped(physical)
        return min(physical, self.high) if physical >= self.low else self.low

    def argument(self, physical: float) -> float:
        """What the C is given for this physical value."""
        return self.code(physical) if self.coded else self.quantize(physical)

    def physical(self, argument: float) -> float:
        """What an argument or a result of the C stands for."""
        return self.offset + self.step * argument if self.coded else argument
