"""A loop's margins and step metrics as plain numbers, whether computed, measured or recorded."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from bitloop.lti import LoopAnalysis
from bitloop.spec import Require
from bitloop.synthesis import Design
from bitloop.synthesis.tracking import sine_metrics


@dataclass(frozen=True)
class Figure:
    label: str
    unit: str
    at_least: bool = False
    """Whether `[require]` bounds it from below."""

    def shown(self, value: float | None) -> str:
        return "none" if value is None else "infinite" if math.isinf(value) else f"{value:.4g}{self.unit}"


FIGURES = {
    "phase_margin": Figure("phase margin", " degrees", at_least=True),
    "gain_margin_db": Figure("gain margin", " dB", at_least=True),
    "peak_sensitivity": Figure("peak sensitivity", ""),
    "crossover": Figure("crossover", " rad/s"),
    "overshoot": Figure("overshoot", "%"),
    "settling_time": Figure("settling time", " s"),
    "rise_time": Figure("rise time", " s"),
    "steady_state_error": Figure("steady-state error", " of the step"),
}
"""A margin with no crossing is infinite. A figure that does not exist, or was not measured, is left out."""


RESPONSE_LABELS = {
    "overshoot": "overshoot",
    "settling_time": "settling time",
    "steady_state_error": "steady-state error",
    "max_error": "largest error",
    "ripple": "ripple",
}
"""The figures of a scenario's run, by their keys in `[scenario.require]`."""


def with_unit(value: float, unit: str, digits: int = 6) -> str:
    return f"{value + 0.0:.{digits}g} {unit}".rstrip()


def response_figure(key: str, value: float | None, unit: str, digits: int = 3) -> str:
    """A figure of a scenario's run as text. `unit` is the measurement's."""
    if value is None:
        return "-"
    if math.isinf(value):
        return "not settled" if key == "settling_time" else "infinite"
    if key == "overshoot":
        return f"{round(value, digits):.{digits}g}%"
    return with_unit(value, {"settling_time": "s", "steady_state_error": ""}.get(key, unit), digits)


def followed_sines(design: Design) -> tuple[float, ...]:
    """The frequencies in rad/s, if this design's figures are those of a sine and not of a step."""
    return design.resonances if design.follows_sines else ()


def computed(analysis: LoopAnalysis, sines: tuple[float, ...] = ()) -> dict[str, float]:
    """The figures of a linear loop, for a step or for `followed_sines`. An unstable loop has none."""
    if not analysis.stable:
        return {}
    margins = analysis.margins
    found = {
        "phase_margin": math.inf if margins.phase is None else abs(margins.phase),
        "gain_margin_db": math.inf if margins.gain_db is None else margins.gain_db,
        "peak_sensitivity": analysis.peak_sensitivity,
        "crossover": margins.phase_frequency,
    }
    response = sine_metrics(analysis, sines) if sines else analysis.step
    found |= {key: getattr(response, key, None) for key in FIGURES if key not in found}
    return {key: value for key, value in found.items() if value is not None}


def limits(require: Require) -> dict[str, float]:
    """The figures that are required."""
    return {key: limit for key in FIGURES if (limit := getattr(require, key, None)) is not None}


def shortfalls(require: Require, figures: Mapping[str, float], how: str) -> Iterator[str]:
    """A sentence for each limit that a figure misses. `how` the figures were got: measured, or computed."""
    for key, limit in limits(require).items():
        figure, value = FIGURES[key], figures.get(key)
        if value is None:
            yield f"no {figure.label} was {how} to hold against require.{key}"
        elif value < limit if figure.at_least else value > limit:
            side = "below" if figure.at_least else "above"
            yield f"the {how} {figure.label} is {value:.5g}{figure.unit}, {side} require.{key} = {limit:g}"
