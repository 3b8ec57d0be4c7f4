"""The checks of a scenario that need the rest of its spec."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from bitloop.lti import as_transfer_function
from bitloop.lti.polynomial import evaluate, without_common_factor
from bitloop.spec import limits
from bitloop.spec.problem import Problem, listed, shown, suggestion, under
from bitloop.spec.scenario import Scenario, Series
from bitloop.spec.series import Recorded
from bitloop.spec.units import same_unit
from bitloop.spec.waveform import waveform

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from bitloop.spec.spec import Spec

_SPOT_CHECKS = 4096
"""The samples at which an expression is tried when the spec is read. A run checks all of them."""


def check_scenario(spec: "Spec", scenario: Scenario) -> None:
    """Raise Problem if the scenario does not fit the spec."""
    length = scenario.length(spec.period)
    if length > limits.SAMPLES:
        raise Problem(
            f"is {shown(length)} samples, above the limit of {limits.SAMPLES}. Shorten it.", "duration"
        )
    rest = float(spec.plant.operating_point.at(spec.nominal())[1])
    initial = rest if scenario.initial is None else scenario.initial
    with under("setpoint"):
        _check_series(spec, scenario.setpoint_series, spec.measurement.unit, length, initial)
        _check_setpoint(spec, scenario.setpoint_series, length, initial)
    with under("disturbance"):
        own_path = spec.plant.has_disturbance_path
        _check_series(spec, scenario.disturbance, "" if own_path else spec.output.unit, length, 0.0)
    with under("noise"):
        _check_names(spec, scenario.noise)
    if initial != rest and not _can_rest_elsewhere(spec):
        raise Problem(
            f"the plant has no gain at zero frequency, so it can rest only at {shown(rest)}. Remove it.",
            "initial",
        )
    if scenario.require.after > (length - 1) * spec.sample_time * (1 + 1e-12):
        raise Problem(
            f"is after the last sample, at {shown((length - 1) * spec.period)} s. "
            "Give it in seconds, or make the run longer.",
            "require",
            "after",
        )


def setpoint_waveform(spec: "Spec", text: str, times: "NDArray[np.float64]") -> "NDArray[np.float64]":
    """The values of a setpoint's expression. Raises Problem if one is outside the measurement's range."""
    values, (low, high) = waveform(text, spec.nominal(), times), spec.measurement.range
    rounding = 1e-12 * max(-low, high)
    if (outside := (values < low - rounding) | (values > high + rounding)).any():
        raise _outside_range(spec, float(times[outside.argmax()]), float(values[outside.argmax()]))
    return values


def _check_names(spec: "Spec", given: object) -> None:
    names = [signal.name for signal in spec.measurements]
    for name in given if isinstance(given, Mapping) else ():
        if name not in names:
            raise Problem(f"is not a measurement.{suggestion(name, names)} Use {listed(names)}.", name)


def _check_series(spec: "Spec", series: Series, unit: str, length: int, before: float) -> None:
    if isinstance(series, str):
        waveform(series, spec.nominal(), _some_times(spec, length))
        return
    if isinstance(series, Recorded) and series.unit and unit and not same_unit(series.unit, unit):
        raise Problem(f"the file is in {shown(series.unit)}, and the signal in {shown(unit)}. Convert it.")
    start = next((time for time, value in series if value != before), 0.0)
    if start >= length * spec.sample_time:
        raise Problem(
            f"first acts at {shown(start)} s, and the run ends at {shown(length * spec.period)} s. "
            "Give times in seconds, or make the run longer."
        )


def _check_setpoint(spec: "Spec", series: Series, length: int, initial: float) -> None:
    if isinstance(series, str):
        setpoint_waveform(spec, series, _some_times(spec, length))
        return
    low, high = spec.measurement.range
    if not low <= initial <= high and (not series or series[0][0] > 0):
        raise Problem(
            f"is {shown(initial)} until a value is given, because the plant starts there. That is outside "
            f"the measurement's range of {shown(low)} to {shown(high)}. Give one at time 0, or set initial "
            "or plant.operating_point."
        )
    for time, value in series:
        if not low <= value <= high:
            raise _outside_range(spec, time, value)


def _outside_range(spec: "Spec", time: float, value: float) -> Problem:
    low, high = spec.measurement.range
    return Problem(
        f"{shown(value)} at {shown(time)} s is outside the measurement's range of {shown(low)} to "
        f"{shown(high)}. Change it, or widen the range."
    )


def _some_times(spec: "Spec", length: int) -> "NDArray[np.float64]":
    import numpy as np  # not at the top, since most commands start faster without it

    return np.round(np.linspace(0, length - 1, min(length, _SPOT_CHECKS))) * spec.sample_time


def _can_rest_elsewhere(spec: "Spec") -> bool:
    model = as_transfer_function(spec.plant_model())
    num = without_common_factor(model.exact_num, model.exact_den)[0]
    return bool(evaluate(num, 0 if model.sample_time is None else 1))
