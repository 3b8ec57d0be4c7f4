"""The standard scenarios of a spec without a plant. They set the setpoint and the measurement directly.

The inputs grow from very small to the ends of the range. So for any gain, the output is within its limits
for a part of each run.
"""

import math
from typing import Any

from bitloop.synthesis import Design

_SIZES = 7
_GROWTH = 4
"""Each size is this many times the one before."""
_HOLD = 60
"""Samples from one step to the next."""
_SINE_SAMPLES = 1500


def open_loop_scenarios(design: Design) -> tuple[dict[str, Any], ...]:
    """The keys of each."""
    period, (low, high) = design.spec.sample_time, design.spec.measurement.range
    middle, largest = design.sampled_plant.output_offsets[0], 0.45 * (high - low)
    levels = [0.0, *(sign * largest / _GROWTH**k for k in reversed(range(_SIZES)) for sign in (1, -1)), 0.0]
    steps = [(k * _HOLD * period, level) for k, level in enumerate(levels)]
    length = _HOLD * len(levels)
    frequencies = design.resonances or tuple(angle / period for angle in (0.03, 0.17, 1.1))
    tones = " + ".join(f"sin({frequency!r}*t)" for frequency in frequencies)
    rate = math.log(_GROWTH ** (_SIZES - 1)) / (_SINE_SAMPLES * period)
    envelope = f"{largest / len(frequencies)!r}*exp({rate!r}*(t - {_SINE_SAMPLES * period!r}))"
    return (
        {"name": "setpoint steps", "samples": length, "setpoint": [(t, middle + x) for t, x in steps]},
        {"name": "measurement steps", "samples": length, "disturbance": steps},
        {"name": "sines", "samples": _SINE_SAMPLES, "setpoint": f"{middle!r} + {envelope}*({tones})"},
        {"name": "noise", "samples": 5 * _HOLD, "noise": (high - low) / 1024},
    )
