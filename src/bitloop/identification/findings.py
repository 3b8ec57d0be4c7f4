"""What a fit found, and the checks on it that time logs and frequency responses share."""

import math
from dataclasses import dataclass, field

from bitloop.identification.arrays import Floats
from bitloop.identification.parameters import Model
from bitloop.spec import Parameter
from bitloop.spec.problem import listed

_UNCERTAIN, _UNKNOWN = 0.1, 0.6
"""Uncertainties of the gain or the slowest pole: one that gets a warning, and one that fails the fit."""
_POOR, _USELESS = 0.05, 0.3
"""The same for the model's systematic error."""
_WIDEST_PERCENT = 90
"""A spec's tolerance must be below 100%."""


@dataclass
class Findings:
    name: str
    """Of the model's structure."""
    model: Model
    uncertainty: dict[str, float]
    rms: float
    r_squared: float
    operating_point: tuple[float, float] = (0.0, 0.0)
    """An input, and the response at which the plant rests with it."""
    curve: tuple[Floats, Floats, Floats] | None = None
    """For a time log: times, the readings and the model's output, over the part that was fitted."""
    sensor_limits: tuple[float | None, float | None] = (None, None)
    """The low and the high reading at which the sensor was seen to clip."""
    warnings: list[str] = field(default_factory=list)
    passed: bool = True

    def parameters(self) -> dict[str, Parameter]:
        """The model's constants with their uncertainties, rounded up to whole percent, as tolerances."""
        percent = {
            name: math.ceil(min(100 * share, _WIDEST_PERCENT)) for name, share in self.uncertainty.items()
        }
        return {
            name: Parameter(value=value, tolerance=percent[name] / 100)
            for name, value in self.model.values.items()
        }

    def fail(self, reason: str) -> None:
        self.warnings.append(reason)
        self.passed = False

    def check_error(self, error: float, causes: str) -> None:
        """Judge the part of the residual that is not noise, given as a share of the response."""
        if error > _POOR:
            self.warnings.append(f"the model misses the data by {error:.0%}, beyond the noise. {causes}")
        self.passed &= error <= _USELESS

    def check_uncertainty(self, advice: str) -> None:
        """Judge how well the data fixes the gain and the slowest pole."""
        main = ["K", *(factor.name for factor in self.model.poles[:1])]
        if loose := [name for name in main if self.uncertainty[name] > _UNCERTAIN]:
            shares = [f"{name} ({share_text(self.uncertainty[name])})" for name in loose]
            self.warnings.append(f"the data leaves {listed(shares, 'and')} uncertain. {advice}")
        self.passed &= self.uncertainty["K"] <= _UNKNOWN


def share_text(share: float) -> str:
    """An uncertainty as people read it."""
    return f"±{share:.0%}" if share < 1 else "over ±100%"
