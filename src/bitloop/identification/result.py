"""The result of `bitloop.fit`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bitloop.spec import Parameter, Plant


@dataclass(frozen=True)
class Fit:
    """A plant model that was fitted to measured data. It is true if `passed`. See `bitloop.fit`."""

    passed: bool
    """False if the data does not support the model. The warnings say why."""
    model: str
    """`first_order`, `second_order`, `integrating`, or `N/M` for N zeros and M poles."""
    num: tuple[float, ...]
    """The numerator in s, highest power first."""
    den: tuple[float, ...]
    delay: float
    """Dead time in seconds."""
    operating_point: Mapping[str, float]
    """The plant rests at `measurement` when its input is `output`. Both are 0 for a frequency response."""
    tf: str
    """The transfer function as an expression in `parameters`."""
    parameters: Mapping[str, Parameter]
    """The gain K, the time constants and the dead time L. Their tolerances are the fit's uncertainty."""
    rms: float
    """The root mean square error: in the response's unit, or for a frequency response as a share of it."""
    r_squared: float
    """The share of the data's variance that the model explains."""
    columns: Mapping[str, str]
    """Which column of the file was taken for what."""
    warnings: tuple[str, ...]
    files: tuple[Path, ...]
    """What was written."""

    def __bool__(self) -> bool:
        return self.passed

    @property
    def plant(self) -> Plant:
        """The model with its dead time and operating point, for a `Spec`."""
        return Plant(num=self.num, den=self.den, delay=self.delay, operating_point=dict(self.operating_point))

    def to_dict(self) -> dict[str, Any]:
        """What `bitloop fit --json` prints."""
        return {
            "passed": self.passed,
            "model": self.model,
            "plant": {
                "num": list(self.num),
                "den": list(self.den),
                "delay": self.delay,
                "operating_point": dict(self.operating_point),
            },
            "tf": self.tf,
            "parameters": {
                name: {"value": parameter.value, "tolerance": parameter.tolerance}
                for name, parameter in self.parameters.items()
            },
            "rms": self.rms,
            "r_squared": self.r_squared,
            "columns": dict(self.columns),
            "warnings": list(self.warnings),
            "files": list(map(str, self.files)),
        }
