"""How strongly a linear loop passes noise and rounding on to the plant's output. These are estimates."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bitloop.lti import LoopAnalysis, TransferFunction, complex_math
from bitloop.program.interface import Interface
from bitloop.simulate.stimulus import Floats

Phasors = NDArray[np.complex128]
_Paths = tuple[tuple[TransferFunction, TransferFunction], ...]

_ANGLES = np.unique(np.concatenate((np.geomspace(1e-7, math.pi, 600), np.linspace(0, math.pi, 400)[1:])))


def frequency_response(model: TransferFunction, angles: Floats, sample_time: float = 1.0) -> Phasors:
    """At frequencies in radians for each sample, without the dead time of a model in s.

    It is worked out from the roots, since the polynomials of a fast loop cancel in floats.
    """
    at = 1j * angles / sample_time if model.sample_time is None else complex_math.exp(1j * angles)
    values = np.full(len(at), model.num[0] / model.den[0], np.complex128)
    for zero in model.zeros():
        values *= at - zero
    for pole in model.poles():
        values /= np.where(at == pole, 1e-16, at - pole)
    return values


def noise_gain(analysis: LoopAnalysis, sensor: int = 0) -> float:
    """The standard deviation of the plant's first output under white noise of 1 at a sensor."""
    return _under_white_noise(_closed_loop_gains(analysis.paths)[1 + sensor])


def disturbance_gain(analysis: LoopAnalysis) -> float:
    """The largest gain from the plant's input to its first output, with the loop closed."""
    return float(_closed_loop_gains(analysis.paths)[0].max())


def control_gains(analysis: LoopAnalysis) -> list[float]:
    """The largest gain from each sensor to the controller's output, with the loop closed."""
    return [float(gains.max()) for gains in _to_control(analysis.paths)]


def control_noise(analysis: LoopAnalysis, noise: Sequence[float]) -> float:
    """The standard deviation of the controller's output, under white noise of these sizes at the sensors."""
    pairs = zip(_to_control(analysis.paths), noise, strict=False)
    return math.hypot(*(sigma * _under_white_noise(gains) for gains, sigma in pairs))


def _under_white_noise(gains: Floats) -> float:
    return math.sqrt(float(np.sum(gains**2 * np.gradient(_ANGLES))) / math.pi)


def own_path_gain(analysis: LoopAnalysis, path: TransferFunction) -> float:
    """As `disturbance_gain`, for a disturbance that reaches the plant's output through this model."""
    loop_gain = sum(
        frequency_response(p, _ANGLES) * frequency_response(c, _ANGLES) for p, c in analysis.paths
    )
    response = frequency_response(path, _ANGLES, float(analysis.sample_time))
    return float(np.abs(response / (1 + loop_gain)).max())


def other_counts(analysis: LoopAnalysis, interface: Interface) -> float:
    """With state feedback, how far one count of each further sensor can move the first measurement.

    A count is taken as at most 1% of its range. The result has two digits, so all machines agree on it.
    """
    if not analysis.others or not analysis.stable:
        return 0.0
    sensors = (port.converter for port in interface.measurements[1:])
    total = sum(
        min(abs(sensor.step), (sensor.high - sensor.low) / 100) * float(gains.max())
        for sensor, gains in zip(sensors, _closed_loop_gains(analysis.paths)[2:], strict=True)
    )
    return float(f"{total:.2g}")


@lru_cache(maxsize=16)
def _closed_loop_gains(models: _Paths) -> list[Floats]:
    """To the plant's first output: from its input, and then from each sensor."""
    paths, difference = _responses(models)
    closed = paths[0][0] / difference
    return [np.abs(closed), *(np.abs(closed * controller) for _, controller in paths)]


@lru_cache(maxsize=16)
def _to_control(models: _Paths) -> list[Floats]:
    """To the controller's output, from each sensor."""
    paths, difference = _responses(models)
    return [np.abs(controller / difference) for _, controller in paths]


@lru_cache(maxsize=16)
def _responses(models: _Paths) -> tuple[list[list[Phasors]], Phasors]:
    """Of the plant and the controller on each path, and the return difference 1 + L."""
    paths = [[frequency_response(model, _ANGLES) for model in path] for path in models]
    return paths, 1 + np.sum([plant * controller for plant, controller in paths], axis=0)
