"""How strongly a cascade passes on what happens in its inner loops. These are estimates."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from bitloop.lti import LoopAnalysis, complex_math
from bitloop.program.interface import Interface
from bitloop.simulate.gains import disturbance_gain, frequency_response
from bitloop.simulate.stimulus import Floats
from bitloop.synthesis import Design
from bitloop.synthesis.cascade.analysis import CascadeAnalysis

_ANGLES = np.geomspace(1e-6, math.pi, 500)
"""In radians for each sample of the outermost loop."""


def output_gain(analysis: LoopAnalysis, loop: int = -1) -> float:
    """The largest gain from a loop's output to the first measurement, with all loops closed.

    The outermost loop is number 0, and the last one drives the actuator.
    """
    if isinstance(analysis, CascadeAnalysis):
        return float(_from_each_output(analysis)[loop].max())
    return disturbance_gain(analysis)


def inner_uncertainty(analysis: LoopAnalysis, interface: Interface, noise: Sequence[float]) -> float:
    """How far the counts and the noise of the inner sensors can move the first measurement."""
    if not isinstance(analysis, CascadeAnalysis) or not analysis.stable:
        return 0.0
    total, outermost = 0.0, analysis.loops[0].keys.every
    # To its loop, an error of a sensor is the same as one of its setpoint, which the loop outside it gives.
    inner = analysis.loops[1:], interface.measurements[1:], noise[1:], _from_each_output(analysis)[:-1]
    for loop, sensor, sigma, gains in zip(*inner, strict=True):
        count = min(abs(sensor.converter.step), (sensor.converter.high - sensor.converter.low) / 100)
        power = float(np.sum(gains**2 * np.gradient(_ANGLES))) / math.pi * loop.keys.every / outermost
        total += count * float(gains.max()) + 5 * sigma * math.sqrt(power)
    return total


@lru_cache(maxsize=8)
def _from_each_output(analysis: CascadeAnalysis) -> list[Floats]:
    """The gain to the first measurement from each loop's output, the outermost first."""
    found: list[Floats] = []
    for loop in analysis.loops:
        one, angles = loop.analysis, _ANGLES * loop.keys.every / analysis.loops[0].keys.every
        plant, controller, forward = (
            frequency_response(model, angles) for model in (one.plant, one.controller, one.setpoint_path)
        )
        gains = np.abs(plant / (1 + plant * controller))
        # The loops outside see it as they would see a change of this loop's setpoint with the same effect.
        found.append(found[-1] * gains / np.maximum(gains * np.abs(forward), 0.1) if found else gains)
    return found


def equal_loads(design: Design, angles: Sequence[float]) -> Iterator[tuple[str, float]]:
    """Each loop that has a disturbance, with the one that does no more than a unit of that loop's output.

    `angles` are the frequencies to compare at, in radians for each step.
    """
    plant, loops = design.sampled_plant, design.spec.loops
    n, update, readout = len(plant.H), np.array(plant.update_rows), np.array(plant.output_rows)
    responses = np.abs(
        [
            readout[:, :n]
            @ np.linalg.solve(complex_math.exp(1j * angle) * np.eye(n) - update[:, :n], update[:, n:])
            + readout[:, n:]
            for angle in angles
            if angle
        ]
    )
    for index, loop in enumerate(loops):
        column = len(loops) - index
        control, load = responses[:, index, 0], responses[:, index, column]
        if plant.at_input[column - 1]:
            yield loop.name, 1.0
        elif load.all():
            output = responses[:, index + 1, 0] if loop is not loops[-1] else 1.0
            yield loop.name, float(f"{(control / output / load).min():.2g}")
