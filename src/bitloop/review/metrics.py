"""The rows of a report's and a sweep's tables: what `[require]` can limit, and the delay margin."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from bitloop.lti import LoopAnalysis
from bitloop.spec import Require
from bitloop.verdicts.figures import FIGURES, computed, limits


@dataclass(frozen=True)
class Metric:
    key: str
    label: str
    unit: str
    is_margin: bool
    """More of a margin is better, and one that does not exist is unlimited. Of the others, less is better."""
    of_stable: Callable[[LoopAnalysis, tuple[float, ...]], float | None]

    def read(self, analysis: LoopAnalysis, sines: tuple[float, ...] = ()) -> float | None:
        """An unstable loop has margins of 0, and none of the other figures. `sines` as for `computed`."""
        return self.of_stable(analysis, sines) if analysis.stable else 0.0 if self.is_margin else None

    def limit(self, require: Require) -> float | None:
        return limits(require).get(self.key)


def _required(key: str, unit: str) -> Metric:
    """A figure that `[require]` can limit is read as the third verdict reads it."""
    figure = FIGURES[key]

    def read(analysis: LoopAnalysis, sines: tuple[float, ...]) -> float | None:
        value = computed(analysis, sines).get(key)
        return None if figure.at_least and value == math.inf else value

    return Metric(key, figure.label, unit, figure.at_least, read)


METRICS = (
    _required("phase_margin", "deg"),
    _required("gain_margin_db", "dB"),
    Metric("delay_margin", "delay margin", "s", True, lambda loop, _: loop.margins.delay),
    _required("peak_sensitivity", ""),
    _required("overshoot", "%"),
    _required("settling_time", "s"),
    _required("steady_state_error", ""),
)
