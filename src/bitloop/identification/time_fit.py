"""Fitting a time log, with its wild and clipped readings set aside."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from bitloop.identification import time_checks
from bitloop.identification.arrays import Flags, Floats
from bitloop.identification.condensing import condensed
from bitloop.identification.findings import Findings
from bitloop.identification.logs import TimeLog
from bitloop.identification.parameters import Model, named_model, rounded
from bitloop.identification.search import NEGLIGIBLE, best_fit, refine, simplest
from bitloop.identification.structure import FittedModel, ModelForm
from bitloop.identification.table import count
from bitloop.identification.time_data import TimeData
from bitloop.identification.uncertainty import uncertainties
from bitloop.spec.problem import Problem, shown

_SEARCH_POINTS, _FINAL_POINTS = 4000, 100_000
"""The most readings, or averages of readings, for the choice of the model and for its final values."""


class _Fitted(NamedTuple):
    data: TimeData
    estimate: FittedModel

    def compare(self, whole: TimeData) -> tuple[Floats, Floats, Floats]:
        """Times, readings and the model's output: a sample of the log within the part that was fitted."""
        first, last = self.data.times[0], self.data.times[-1]
        # Readings that were left out at the end still count, unless the fit took only a part of the input.
        if self.data.changes[-1] == whole.changes[-1]:
            last = whole.times[-1]
        inside = np.flatnonzero((whole.times >= first) & (whole.times <= last))
        rows = inside[:: math.ceil(len(inside) / _FINAL_POINTS)]
        return whole.times[rows], whole.target[rows], self.data.output(self.estimate, whole.times[rows])


def fit_time_log(log: TimeLog, structures: Sequence[ModelForm] | None) -> Findings:
    """Fit one of `structures`, or the simplest usual one. Raises Problem if nothing can be fitted."""
    _refuse_constant(log)
    wild = _wild_readings(log)
    whole = TimeData.of(log.time, log.input, np.where(wild, math.nan, log.response))
    usable, fitted, limits = _without_clipping(whole, _search(whole, structures), structures)
    fitted = _polished(usable, fitted)
    data, estimate = fitted
    model = named_model(estimate)
    curve = times, readings, output = fitted.compare(usable)
    mean_square = float(np.mean((readings - output) ** 2))
    found = Findings(
        estimate.structure.name,
        model,
        uncertainties(data, estimate, model),
        math.sqrt(mean_square),
        1 - mean_square / (float(np.var(readings)) or 1),
        _operating_point(log, fitted, model),
        curve,
        limits,
    )
    if wild.any():
        row = int(wild.argmax())
        found.warnings.append(
            f"left out {count(int(wild.sum()), 'outlier')} in {shown(log.columns['response'])}, "
            f"first {log.response[row]:g} in line {log.lines[row]:.0f}."
        )
    for limit in limits:
        if limit is not None:
            found.warnings.append(
                f"the sensor is clipped at {limit:g}: {count(int((whole.target == limit).sum()), 'reading')} "
                "stay there, and are left out. Repeat the test within the sensor's range."
            )
    if len(usable.times) > _FINAL_POINTS and data.duration < 0.9 * usable.duration:
        found.warnings.append(
            f"the log is long and the plant is fast, so only {times[0]:.4g} s to {times[-1]:.4g} s is fitted."
        )
    time_checks.check(found, log, data, estimate, structures)
    return found


def _refuse_constant(log: TimeLog) -> None:
    if not np.ptp(log.input[log.time < log.time[~np.isnan(log.response)][-1]]):
        raise Problem(
            f"has no excitation: the input {shown(log.columns['input'])} is {log.input[0]:g} throughout, "
            "so the gain cannot be found. Log a step of the input. If the log begins at the step, add a "
            "first row with the same time and response, and the input from before the step."
        )
    if np.nanmin(log.response) == np.nanmax(log.response):
        raise Problem(
            f"the response {shown(log.columns['response'])} is {np.nanmin(log.response):g} throughout. "
            "Check the sensor, and that it is not clipped, or use larger steps."
        )


def _wild_readings(log: TimeLog) -> Flags:
    """Rare readings far from their neighbours, such as a sensor's error code or a line that was cut short."""
    known = ~np.isnan(log.response)
    readings = log.response[known]
    usual = median_filter(readings, 5, mode="mirror")
    distance, span = np.abs(readings - usual), float(np.ptp(usual))
    noise = float(np.quantile(np.abs(np.diff(readings)), 0.75))
    # Near a change of the input, a fast plant may jump as far as its whole span.
    near_change = maximum_filter1d(np.abs(np.diff(log.input, prepend=log.input[0])), 7)[known] > 0.2 * np.ptp(
        log.input
    )
    far = distance > 5 * noise + span * np.where(near_change, 1.2, 0.2)
    wild = np.zeros(len(known), bool)
    wild[known] = far & (span > 0 and far.mean() < 0.05)
    return wild


def _search(data: TimeData, structures: Sequence[ModelForm] | None) -> _Fitted:
    short = condensed(data, _SEARCH_POINTS)
    estimate = best_fit(short, structures)
    # For one dead time, a moving plant responds to inputs from before the log, which nobody knows.
    later = short.times > short.times[0] + 1.2 * estimate.dynamics.delay
    if estimate.structure.moving and estimate.dynamics.delay > short.interval and later.mean() > 0.7:
        short = short.only(later)
        estimate = best_fit(short, structures)
    return _Fitted(short, estimate)


def _polished(data: TimeData, fitted: _Fitted) -> _Fitted:
    """The same model, refined on more of a long log."""
    if len(data.times) <= _SEARCH_POINTS:
        return fitted
    structure, dynamics = fitted.estimate.structure, fitted.estimate.dynamics
    longer = condensed(data, _FINAL_POINTS)
    at_start = longer.times[0] - data.times[0] < 10 * longer.interval
    forms = {structure, replace(structure, moving=structure.moving or not at_start)}
    if fitted.data.times[0] > longer.times[0] + 10 * fitted.data.interval:
        forms = {replace(structure, moving=moving) for moving in (False, True)}
    if any(form.moving for form in forms) and dynamics.delay < 0.2 * longer.duration:
        longer = longer.only(longer.times >= longer.times[0] + 1.2 * dynamics.delay)
    found = [refine(longer, form, dynamics, iterations=6) for form in sorted(forms, key=lambda f: f.moving)]
    return _Fitted(longer, simplest(longer, found))


def _without_clipping(
    data: TimeData, fitted: _Fitted, structures: Sequence[ModelForm] | None
) -> tuple[TimeData, _Fitted, tuple[float | None, float | None]]:
    """The usable readings, their fit, and the limits at which the sensor clips.

    Many equal readings at an end of the range may only be a plant at rest. They are clipped if a model of
    the other readings goes well beyond them, and that model, clipped, is closer to the log.
    """

    def clipped_error(fitted: _Fitted, low: float | None, high: float | None) -> float:
        _, readings, output = fitted.compare(data)
        limited = np.clip(output, -math.inf if low is None else low, math.inf if high is None else high)
        return float(np.mean((readings - limited) ** 2)) + (NEGLIGIBLE * data.scale) ** 2

    values, counts = np.unique(data.target, return_counts=True)
    resolution = float(np.diff(values).min(initial=np.ptp(values)))
    lows, highs = (
        [None, *[float(values[end])] * int(counts[end] >= max(4, 0.01 * len(data.target)))] for end in (0, -1)
    )
    best: tuple[TimeData, _Fitted, tuple[float | None, float | None]] = data, fitted, (None, None)
    error = clipped_error(fitted, None, None)
    for low, high in [(low, high) for low in lows for high in highs][1:]:
        kept = (data.target != low) & (data.target != high)
        if (
            error < 10 * (NEGLIGIBLE * data.scale) ** 2 + resolution**2 / 10
            or len(np.unique(data.times[kept])) < 10
        ):
            continue
        usable = data.only(kept)
        trial = _search(usable, structures)
        output = trial.compare(data)[2]
        margin = max(0.01 * float(np.ptp(values)), 1.5 * resolution)
        beyond = (low is None or output.min() < low - margin) and (
            high is None or output.max() > high + margin
        )
        trial_error = clipped_error(trial, low, high)
        if not beyond or trial_error > 1.05 * error:
            continue
        # A larger model can imitate clipping, so the comparison is with one of the same structure.
        unclipped = refine(fitted.data, trial.estimate.structure, trial.estimate.dynamics)
        if trial_error < 0.9 * clipped_error(_Fitted(fitted.data, unclipped), None, None):
            best, error = (usable, trial, (low, high)), trial_error
    return best


def _operating_point(log: TimeLog, fitted: _Fitted, model: Model) -> tuple[float, float]:
    data, estimate = fitted
    input, response = data.rest, float(estimate.start[0])
    if order := model.integrators:
        if estimate.structure.moving:
            input -= math.factorial(order) * float(estimate.start[order]) / model.gain
        response = float(data.output(estimate, data.times[:1])[0])
    elif estimate.structure.moving and np.mean(np.diff(log.input) != 0) > 0.5:
        # In a closed loop, the first input is only one of many.
        input = float(np.mean(log.input))
        response += model.gain * (input - data.rest)
    return _to_scale(input, float(np.ptp(log.input))), _to_scale(response, float(np.ptp(data.target)))


def _to_scale(value: float, span: float) -> float:
    """Rounded to about a ten-thousandth of the span."""
    return rounded(round(value, 4 - math.floor(math.log10(span or 1))), 12) + 0.0
