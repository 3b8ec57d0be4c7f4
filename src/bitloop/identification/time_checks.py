"""Warnings about what a time log cannot tell."""

import math
from collections.abc import Sequence

import numpy as np

from bitloop.identification.findings import Findings
from bitloop.identification.logs import TimeLog
from bitloop.identification.parameters import rounded
from bitloop.identification.search import regression, systematic_error
from bitloop.identification.structure import INTEGRATING, FittedModel, ModelForm
from bitloop.identification.time_data import TimeData
from bitloop.spec.problem import shown

_FEW_READINGS = 20
_TIME_CONSTANTS = 2.5
"""A step response comes within 8% of its end in this many time constants."""
_GAIN_CHANGE = 1.25
"""The ratio of the gains at the two ends of the input's range from which a plant is called not linear."""


def check(
    found: Findings, log: TimeLog, data: TimeData, estimate: FittedModel, asked: Sequence[ModelForm] | None
) -> None:
    """Add the warnings to `found`. `asked` has the forms that the user allowed, if any."""
    _check_gaps(found, log)
    if found.r_squared < 0.2 or (found.uncertainty["K"] > 1 and found.r_squared < 0.6):
        found.fail(
            f"too little excitation: the response {shown(log.columns['response'])} does not clearly follow "
            f"the input {shown(log.columns['input'])}. Check the columns, and use larger steps."
        )
        return
    _check_length(found, data, may_level_off=asked != INTEGRATING)
    _check_drift(found, data, estimate)
    found.check_error(
        systematic_error(data, estimate.residual),
        "The plant may not be linear, or something else than the input moved it during the test."
        + ("" if asked is None else " Another --model may fit better."),
    )
    found.check_uncertainty("Log for longer, or use more excitation: larger steps, or more of them.")
    _check_linearity(found, data, estimate)


def _check_gaps(found: Findings, log: TimeLog) -> None:
    intervals = np.diff(log.time)
    row = int(intervals.argmax())
    if intervals[row] > max(20 * np.quantile(intervals, 0.95), 0.02 * log.time[-1]):
        found.warnings.append(
            f"the time jumps by {intervals[row]:.4g} s at line {log.lines[row + 1]:.0f}. "
            "The input is taken to hold during this gap. If the clock was changed there, correct the times."
        )


def _check_length(found: Findings, data: TimeData, may_level_off: bool) -> None:
    poles, delay = found.model.dynamics
    seen = float(data.times[-1]) - data.first_move - delay
    slowest = 1 / float(np.abs(poles).min(initial=math.inf)) or 0.0
    if len(data.times) < _FEW_READINGS:
        found.warnings.append(
            f"the log is too short to trust: it has {len(data.times)} readings. Log 100 or more."
        )
    if seen < _TIME_CONSTANTS * slowest:
        found.warnings.append(
            f"the log is too short: it follows the response for {seen:.3g} s, and the slowest time constant "
            f"is about {slowest:.3g} s. Log for at least {rounded(4 * slowest, 2):g} s after the step."
        )
    elif found.model.integrating and may_level_off and len(data.changes) <= 2:
        found.warnings.append(
            "the response is still a ramp when the log ends. If the plant levels off later, the log is "
            "too short. If it is an integrator, say so with --model integrating."
        )
    if not found.model.integrating and slowest < 0.5 * data.interval:
        found.warnings.append(
            f"the log is sampled too slowly: the plant responds within one row, {data.interval:.3g} s. "
            "Log at least five readings in each time constant."
        )


def _check_drift(found: Findings, data: TimeData, estimate: FittedModel) -> None:
    if degree := estimate.structure.drift:
        drift = np.polyval([*estimate.start[degree:0:-1], 0], data.times - data.times[0])
        found.warnings.append(
            f"the response drifts by {drift[np.abs(drift).argmax()]:+.2g} during the log, as when the "
            "ambient changes. The model leaves that out, and rests where the log begins. If the input "
            "caused it, the plant has a slower lag too: log for longer, and step back down."
        )


def _check_linearity(found: Findings, data: TimeData, estimate: FittedModel) -> None:
    """Add the square of the input as a second input. Its weight says how the gain changes with the level."""
    low, high = float(data.levels.min()), float(data.levels.max())
    if np.minimum(data.levels - low, high - data.levels).max() < 0.1 * (high - low):
        return  # two levels always lie on a line
    structure, dynamics = estimate.structure, estimate.dynamics
    forced, others = data.basis(structure, dynamics)
    squared, _ = data.with_levels(data.levels**2).basis(structure, dynamics)
    columns = np.column_stack([forced @ estimate.numerator, squared @ estimate.numerator, others])
    weights = regression(columns, data.target)
    # The mean gains over the lower and the upper half of the range.
    levels = (0.75 * low + 0.25 * high, 0.25 * low + 0.75 * high)
    gains = [found.model.gain * (weights[0] + 2 * weights[1] * level) for level in levels]
    left = data.target - columns @ weights
    removed = 1 - float(np.mean(left**2)) / (estimate.mean_square or 1)
    significant = removed > min(0.5, 20 * data.correlation_length(left) / len(left))
    if significant and not 1 / _GAIN_CHANGE < gains[0] / gains[1] < _GAIN_CHANGE:
        found.warnings.append(
            f"the plant is not linear: its gain is about {gains[0]:.2g} at an input of "
            f"{data.rest + levels[0]:.3g}, and {gains[1]:.2g} at {data.rest + levels[1]:.3g}. "
            "The tolerance of K covers both. For a closer model, log smaller steps where the loop will work."
        )
        spread = max(abs(gain / found.model.gain - 1) for gain in gains)
        found.uncertainty["K"] = max(found.uncertainty["K"], float(spread))
