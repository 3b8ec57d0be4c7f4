"""The commented spec that `bitloop fit -o` writes."""

import json
import math
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bitloop.build import Build
from bitloop.errors import DesignError
from bitloop.identification.bode import FrequencyLog
from bitloop.identification.controller import tune
from bitloop.identification.findings import Findings
from bitloop.identification.logs import TimeLog
from bitloop.identification.parameters import rounded
from bitloop.spec import Spec, naming
from bitloop.spec.problem import printable, shown
from bitloop.templating import render

_FORMATS = ("q15", "q31", "f32")
_MARGIN = 0.25
"""The measurement's range exceeds the readings by this share of their span, at both ends."""
_SLACK = 2
"""The requirements allow this many times the nominal loop's settling time."""


@dataclass(frozen=True)
class _Ranges:
    measurement: tuple[float, float]
    output: tuple[float, float]
    setpoints: tuple[float, float]
    """Where the plant is known to go, from the end that is nearer to the operating point."""
    warnings: tuple[str, ...] = ()


def spec_text(
    log: TimeLog | FrequencyLog, found: Findings, source: Path, target: Path
) -> tuple[str, list[str]]:
    """The spec, and warnings about what it had to assume. Raises DesignError if no controller is found."""
    model = found.model
    if isinstance(log, TimeLog):
        intervals = np.diff(log.time)
        interval, ranges = float(np.median(intervals[intervals > 0])), _logged_ranges(log, found)
        units = [log.response_heading.unit, log.input_heading.unit]
    else:
        interval, ranges, units = 1 / float(log.frequency[-1]), _assumed_ranges(log, found), ["", ""]
    rest, (near, far) = found.operating_point[0], ranges.setpoints
    headroom = min(rest - ranges.output[0], ranges.output[1] - rest)
    order = model.integrators
    ramp_time = (order * abs((far - near) / model.gain) / headroom) ** (1 / order) if order else 0.0
    tuning = tune(model, interval, ramp_time)
    step = tuning.design.analysis.step
    if step is None or step.settling_time is None:
        raise DesignError("found no controller under which this plant settles.")
    # A saturated actuator moves the plant at the plant's own pace.
    pace = ramp_time + sum(-1 / pole.real for pole in model.dynamics.poles if not pole.imag)
    duration = _round_up(max(_SLACK * step.settling_time + 3 * pace, 100 * tuning.sample_time))
    reach = far - near
    load = reach / model.gain
    if order:  # A slow loop must still hold the plant within the sensor's range.
        load = min(
            headroom, abs(load) * (tuning.design.analysis.margins.phase_frequency or math.inf) ** order
        )
    context: dict[str, Any] = {
        "name": naming.identifier(target.stem),
        "source": printable(source.name),
        "columns": {role: shown(name) for role, name in log.columns.items()},
        "warnings": [printable(text, 400) for text in (*log.warnings, *found.warnings, *ranges.warnings)],
        "found": found,
        "parameters": found.parameters(),
        "tuning": tuning,
        "controller": {key: json.dumps(value) for key, value in tuning.keys.items()},
        "ranges": ranges,
        "units": [json.dumps(printable(unit, 40), ensure_ascii=False) if unit else "" for unit in units],
        "is_timed": isinstance(log, TimeLog),
        "duration": duration,
        "levels": [_to_grid(near + share * reach, abs(reach) / 50, round) for share in (0.5, 0.6)],
        "load": rounded(-0.1 * load, 2),
        "overshoot": 5 * math.ceil((step.overshoot or 0) / 5) + 10,
        "settling_time": _round_up(_SLACK * step.settling_time),
        "number": lambda value: f"{value:.12g}",
    }
    draft = Spec.of(tomllib.loads(render("fit/spec.toml.j2", context | {"formats": _FORMATS, "refused": []})))
    formats = [name for name in _FORMATS if _can_be_built(draft, name)] or ["f64"]
    refused = [name for name in _FORMATS if name not in formats]
    return render("fit/spec.toml.j2", context | {"formats": formats, "refused": refused}), list(
        ranges.warnings
    )


def _can_be_built(spec: Spec, format: str) -> bool:
    try:
        return not Build.of(spec, [format]).realizations[0].refusal
    except DesignError:
        return False


def _logged_ranges(log: TimeLog, found: Findings) -> _Ranges:
    assert found.curve is not None
    _, readings, output = found.curve
    (rest, start), gain = found.operating_point, found.model.gain
    low, high = float(log.input.min()), float(log.input.max())
    ends = [float(output.min()), float(output.max())]
    warnings: tuple[str, ...] = ()
    if not found.model.integrating:
        ends = sorted(start + gain * (end - rest) for end in (low, high))
    elif min(rest - low, high - rest) < 0.1 * (high - low):
        swing = max(rest - low, high - rest)
        low, high = rest - swing, rest + swing
        warnings = (
            f"an integrating plant must be driven both ways, so output.range is widened to [{low:.4g}, "
            f"{high:.4g}], beyond the logged input. Set it to what the actuator can do.",
        )
    least, most = min(float(readings.min()), ends[0], start), max(float(readings.max()), ends[1], start)
    span = most - least
    floor, ceiling = found.sensor_limits
    measurement = (
        _to_grid(least - _MARGIN * span, span / 5, math.floor) if floor is None else floor,
        _to_grid(most + _MARGIN * span, span / 5, math.ceil) if ceiling is None else ceiling,
    )
    near, far = sorted(
        (max(ends[0], measurement[0]), min(ends[1], measurement[1])), key=lambda end: abs(end - start)
    )
    # The actuator's limits are not rounded outward: nothing says that it can go further.
    return _Ranges(measurement, (rounded(low, 7), rounded(high, 7)), (near, far), warnings)


def _assumed_ranges(log: FrequencyLog, found: Findings) -> _Ranges:
    centre = math.sqrt(log.frequency[0] * log.frequency[-1])
    reach = abs(found.model.gain) * (10 / centre) ** found.model.integrators
    end = _to_grid(2 * reach, reach, math.ceil)
    warning = (
        "a frequency response has no ranges and no operating point. "
        "Those in the spec are placeholders: set your own."
    )
    return _Ranges((-end, end), (-1, 1), (0, reach), (warning,))


def _to_grid(value: float, size: float, rounding: Callable[[float], int]) -> float:
    """`value` as a multiple of the power of ten that is next below `size`."""
    power = math.floor(math.log10(size))
    return float(f"{rounding(value / 10.0**power)}e{power}")


def _round_up(value: float) -> float:
    """To two digits."""
    return _to_grid(value, value / 10, math.ceil)
