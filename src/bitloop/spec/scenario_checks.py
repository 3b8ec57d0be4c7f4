"""The checks of a scenario that need the rest of its spec."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from bitloop.lti import as_transfer_function
from bitloop.lti.polynomial import evaluate, without_common_factor
from bitloop.spec import limits
from bitloop.spec.event_checks import check_events, loop_named
from bitloop.spec.problem import Problem, listed, shown, suggestion, under
from bitloop.spec.scenario import Scenario, Series
from bitloop.spec.series import Recorded
from bitloop.spec.units import same_unit
from bitloop.spec.waveform import waveform

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from bitloop.spec.loop import Loop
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
    rest = float(spec.operating_point()[1])
    initial = rest if scenario.initial is None else scenario.initial
    with under("setpoint"):
        _check_series(spec, scenario.setpoint_series, spec.measurement.unit, length, initial)
        _check_setpoint(spec, scenario.setpoint_series, length, initial)
    for where, loop, series in _by_loop(spec, scenario, "disturbance"):
        with under(*where):
            _check_disturbance(spec, loop, series, length)
    with under("noise"):
        _check_names(spec, scenario.noise)
    for where, loop, series in _by_loop(spec, scenario, "feedforward"):
        with under(*where):
            _check_series(spec, series, loop.output.unit, length, 0.0)
            _check_feedforward(spec, loop.feedforward.range, series, length)
    check_events(spec, scenario)
    if spec.plant and initial != rest and not _can_rest_elsewhere(spec):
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
    values = waveform(text, spec.nominal(), times)
    if not spec.measurement.wrap:
        _check_values("the measurement's range", spec.measurement.range, times, values)
    return values


def _check_names(spec: "Spec", given: object) -> None:
    names = [signal.name for signal in spec.measurements]
    for name in given if isinstance(given, Mapping) else ():
        if name not in names:
            raise Problem(f"is not a measurement.{suggestion(name, names)} Use {listed(names)}.", name)


def feedforward_waveform(
    spec: "Spec", ends: tuple[float, float] | None, text: str, times: "NDArray[np.float64]"
) -> "NDArray[np.float64]":
    """The values of a feedforward's expression. Raises Problem if one is outside its range, `ends`."""
    values = waveform(text, spec.nominal(), times)
    if ends:
        _check_values("feedforward.range", ends, times, values)
    return values


def disturbance_unit(spec: "Spec", loop: "Spec | Loop") -> str:
    """That of the loop's output. It is not known if the disturbance has a path of its own."""
    own_path = getattr(loop, "E", None) or (
        (plant := loop.plant or spec.plant) and plant.has_disturbance_path
    )
    return "" if own_path else loop.output.unit


def _by_loop(
    spec: "Spec", scenario: Scenario, key: str
) -> Iterator[tuple[tuple[str, ...], "Spec | Loop", Series]]:
    """Each series of this key, with its place in the scenario and the tables of its loop."""
    for name, series in scenario.series_by_loop(key, [""]).items():
        where = (key, name) if name else (key,)
        with under(*where):
            loop = loop_named(spec, name)
        yield where, loop, series


def _check_disturbance(spec: "Spec", loop: "Spec | Loop", series: Series, length: int) -> None:
    if any(loop is outer and not (outer.plant or outer.E) for outer in spec.loops[:-1]):
        raise Problem(
            "has no way into the plant. Give that loop the key E: the column, beside B, through which it "
            "enters."
        )
    _check_series(spec, series, disturbance_unit(spec, loop), length, 0.0)


def _check_values(
    name: str, ends: tuple[float, float], times: "NDArray[np.float64]", values: "NDArray[np.float64]"
) -> None:
    rounding = 1e-12 * max(-ends[0], ends[1])
    if (outside := (values < ends[0] - rounding) | (values > ends[1] + rounding)).any():
        raise _outside(name, ends, float(times[outside.argmax()]), float(values[outside.argmax()]))


def _check_feedforward(spec: "Spec", ends: tuple[float, float] | None, series: Series, length: int) -> None:
    if ends is None:
        raise Problem("the controller has no such input. Set feedforward.range, or remove this key.")
    if isinstance(series, str):
        feedforward_waveform(spec, ends, series, _some_times(spec, length))
        return
    for time, value in series:
        if not ends[0] <= value <= ends[1]:
            raise _outside("feedforward.range", ends, time, value)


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
    if spec.measurement.wrap:  # every value is a point of the circle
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
            raise _outside("the measurement's range", (low, high), time, value)


def _outside(name: str, ends: tuple[float, float], time: float, value: float) -> Problem:
    low, high = ends
    return Problem(
        f"{shown(value)} at {shown(time)} s is outside {name} of {shown(low)} to "
        f"{shown(high)}. Change it, or widen the range."
    )


def _some_times(spec: "Spec", length: int) -> "NDArray[np.float64]":
    import numpy as np  # not at the top, since most commands start faster without it

    return np.round(np.linspace(0, length - 1, min(length, _SPOT_CHECKS))) * spec.sample_time


def _can_rest_elsewhere(spec: "Spec") -> bool:
    model = as_transfer_function(spec.plant_model())
    num = without_common_factor(model.exact_num, model.exact_den)[0]
    return bool(evaluate(num, 0 if model.sample_time is None else 1))
