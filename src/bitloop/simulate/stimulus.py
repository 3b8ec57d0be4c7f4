"""A scenario as numbers: the setpoint, the disturbance and the sensor's noise at each sample."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from bitloop.program.converter import Converter
from bitloop.spec import Scenario

Floats = NDArray[np.float64]

CHUNK = 32768
"""Samples handled at a time, which bounds the memory of a run of any length."""


def chunks(scenario: Scenario, period: Fraction, sensor: Converter, single: bool) -> Iterator[Floats]:
    """Rows of (setpoint, disturbance, noise). The setpoint is as the C takes it: float32 if `single`."""
    assert not isinstance(scenario.setpoint, str) and not isinstance(scenario.disturbance, str)
    setpoints = _Schedule(scenario.setpoint, period)
    arguments = np.array(
        [sensor.argument(value) for value in setpoints.values], np.float32 if single else np.float64
    )
    disturbances = _Schedule(scenario.disturbance, period)
    loads = np.array(disturbances.values)
    # RandomState is the generator whose stream numpy promises never to change.
    noise = np.random.RandomState(divmod(scenario.seed, 2**32)) if scenario.noise else None
    length = scenario.length(period)
    for start in range(0, length, CHUNK):
        samples = np.arange(start, min(start + CHUNK, length))
        rows = np.zeros((len(samples), 3))
        rows[:, 0], rows[:, 1] = arguments[setpoints.at(samples)], loads[disturbances.at(samples)]
        if noise is not None:
            rows[:, 2] = scenario.noise * noise.standard_normal(len(samples))
        yield rows


def physical(stimulus: Floats, sensor: Converter) -> Floats:
    """The same rows with the setpoint in physical units."""
    if not sensor.coded:
        return stimulus
    return np.column_stack((sensor.offset + sensor.step * stimulus[:, 0], stimulus[:, 1:]))


class _Schedule:
    """Values that each hold from the first sample at or after their time; before them, zero."""

    def __init__(self, points: Sequence[tuple[float, float]], period: Fraction) -> None:
        self.values = [0.0, *(value for _, value in points)]
        self._starts = np.array(
            [math.ceil(min(time / float(period), 1e18) - 1e-6) for time, _ in points], np.int64
        )

    def at(self, samples: NDArray[np.int64]) -> NDArray[np.intp]:
        return np.searchsorted(self._starts, samples, side="right")
