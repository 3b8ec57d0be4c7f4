"""How strongly a linear loop passes noise and rounding on to the plant's output. These are estimates."""

import math

import numpy as np
from numpy.typing import NDArray

from bitloop.lti import LoopAnalysis, TransferFunction, complex_math
from bitloop.simulate.stimulus import Floats

Phasors = NDArray[np.complex128]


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


def noise_gain(analysis: LoopAnalysis) -> float:
    """The standard deviation of the plant's output under white noise of 1 at the sensor."""
    angles, plant, controller, loop_gain = _responses(analysis)
    power = np.abs(plant * controller / (1 + loop_gain)) ** 2
    return math.sqrt(float(np.sum(power * np.gradient(angles))) / math.pi)


def disturbance_gain(analysis: LoopAnalysis) -> float:
    """The largest gain from the plant's input to its output, with the loop closed."""
    _, plant, _, loop_gain = _responses(analysis)
    return float(np.abs(plant / (1 + loop_gain)).max())


def own_path_gain(analysis: LoopAnalysis, path: TransferFunction) -> float:
    """As `disturbance_gain`, for a disturbance that reaches the plant's output through this model."""
    angles, _, _, loop_gain = _responses(analysis)
    response = frequency_response(path, angles, float(analysis.sample_time))
    return float(np.abs(response / (1 + loop_gain)).max())


def _responses(analysis: LoopAnalysis) -> tuple[Floats, Phasors, Phasors, Phasors]:
    """The frequencies; the plant and the controller of the first measurement; and the whole loop's gain."""
    angles = np.unique(np.concatenate((np.geomspace(1e-7, math.pi, 600), np.linspace(0, math.pi, 400)[1:])))
    paths = [[frequency_response(model, angles) for model in path] for path in analysis.paths]
    plant, controller = paths[0]
    return angles, plant, controller, np.sum([p * c for p, c in paths], axis=0)
