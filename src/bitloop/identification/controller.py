"""A sample time and a controller to start from, for a fitted plant."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bitloop.errors import DesignError
from bitloop.identification.parameters import Model, rounded
from bitloop.spec import Spec
from bitloop.synthesis import Design, design

PEAK_SENSITIVITY = 1.4
_SPEED_UP = 4
"""The crossover is at most this many times the slowest pole. A faster loop mostly amplifies noise."""
_RESONANT = 0.5
"""A plant with less damping gets a derivative term."""
_OVERSHOOT = 10
"""Percent. The setpoint's weight is lowered until the loop overshoots less."""


@dataclass(frozen=True)
class Tuning:
    sample_time: float
    compute_delay: int
    keys: dict[str, Any]
    """Of `[controller]`."""
    design: Design


def tune(model: Model, interval: float, ramp_time: float) -> Tuning:
    """A robust PI, or a PID for a resonant plant or two integrators.

    `interval` is the data's resolution in time: a lag shorter than that may be hidden in the plant.
    `ramp_time` stands for the main time constant of an integrator.
    """
    poles, delay = model.dynamics
    lags = sorted([*(1 / np.abs(poles)), *[math.inf] * model.integrating], reverse=True)
    resonances = [abs(pole) for pole in poles if -pole.real < _RESONANT * abs(pole)]
    inverse = sum(1 / abs(zero) for zero in np.roots(model.num) if zero.real > 0)
    fastest = _SPEED_UP / (ramp_time if model.integrating else lags[0])
    # Skogestad's half rule: half of the second lag acts as dead time, and all of the smaller ones.
    dead_time = delay + inverse + sum(lags[1:2]) / 2 + sum(lags[2:]) + interval / 2
    speed = max([min(fastest, 0.4 / dead_time), *resonances])
    period = max(_round_down(0.1 / speed), rounded(interval, 2))
    compute_delay = int(len(model.num) == len(model.den))

    def designed(keys: dict[str, Any]) -> Tuning:
        spec = Spec(
            sample_time=period,
            compute_delay=compute_delay,
            plant={"num": model.num, "den": model.den, "delay": delay},
            controller={"type": "pid", **keys},
            measurement={"range": (-1, 1)},
            output={"range": (-1, 1)},
        )
        return Tuning(period, compute_delay, keys, design(spec))

    def first_that_works(*choices: dict[str, Any]) -> Tuning:
        for keys in choices[:-1]:
            try:
                return designed(keys)
            except DesignError:
                continue
        return designed(choices[-1])

    terms = "pid" if model.integrators > 1 else "pi"
    kinds = ("pid", "pi") if resonances else (terms,)
    tuning = first_that_works(*({"terms": kind, "peak_sensitivity": PEAK_SENSITIVITY} for kind in kinds))
    if not resonances and (tuning.design.analysis.margins.phase_frequency or 0) > 1.5 * fastest:
        slower = [{"terms": terms, "crossover": rounded(fastest, 2), "phase_margin": m} for m in (70, 85)]
        tuning = first_that_works(*slower, tuning.keys)
    for weight in (0.5, 0):
        step = tuning.design.analysis.step
        if step and (step.overshoot or 0) > _OVERSHOOT:
            tuning = designed(tuning.keys | {"setpoint_weight": weight})
    return tuning


def _round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(value))
    return max(number for digit in (0.5, 1, 2, 5) if (number := float(f"{digit}e{power}")) <= value)
