"""Runs of a loop of the corpus whose right verdict is known, whatever the judge thinks.

`FAULTS` break the loop on purpose, so that it cannot regulate. `HARMLESS` leave it sound, but keep it from
coming to rest. Each gives the spec with another plant or scenario, or None if it does not apply. The
controller stays the one that was designed for the sound plant, and the judge is not told of a changed plant.
"""

import math

import bitloop
from bitloop.simulate.scenarios import trial_scenarios
from bitloop.synthesis.windup import loop_speed


def _changed(
    design: bitloop.Design, factor: float = 1, plant: dict | None = None, **scenario
) -> bitloop.Spec:
    """With the plant's gain times `factor`, in one long run at the level of the standard step."""
    spec, step = design.spec, trial_scenarios(design)[0]
    keys = {"samples": 3 * step.samples, "setpoint": step.setpoint[0][1], **scenario}
    return spec.replace(plant=spec.plant.replace(gain=spec.plant.gain * factor, **plant or {}), scenario=keys)


def _static_gain(design: bitloop.Design) -> float:
    den = sum(design.plant.exact_den)
    return float(sum(design.plant.exact_num) / den) if den else math.inf


def reversed_wires(design: bitloop.Design) -> bitloop.Spec | None:
    """The feedback is positive."""
    return _changed(design, -1)


def weak_actuator(design: bitloop.Design) -> bitloop.Spec | None:
    """Full output reaches half of the setpoint."""
    reach = _static_gain(design) * design.spec.output.range[1]
    return (
        _changed(design, trial_scenarios(design)[0].setpoint[0][1] / reach / 2) if reach < math.inf else None
    )


def overload(design: bitloop.Design) -> bitloop.Spec | None:
    """A load of one and a half times the full output."""
    return _changed(design, disturbance=-1.5 * design.spec.output.range[1])


def wrong_offset(design: bitloop.Design) -> bitloop.Spec | None:
    """The plant rests far below the sensor's range, as when degrees Celsius are taken for kelvin."""
    reach = _static_gain(design) * design.spec.output.range[1]
    below = design.spec.measurement.range[0] - 1.1 * reach
    return _changed(design, plant={"operating_point": {"measurement": below}}) if reach < math.inf else None


def too_much_gain(design: bitloop.Design) -> bitloop.Spec | None:
    """Three times the gain at which the loop turns unstable."""
    limit = next(high for low, high in design.stable_factors if low < 1 < high)
    return _changed(design, 3 * limit) if limit < math.inf else None


def _wave(design: bitloop.Design, amplitude: float) -> str:
    """At a third of the crossover frequency."""
    return f"{amplitude!r}*sin({float(loop_speed(design)) / design.spec.sample_time / 3!r}*t)"


def moving_setpoint(design: bitloop.Design) -> bitloop.Spec:
    level = trial_scenarios(design)[0].setpoint[0][1]
    return _changed(design, setpoint=f"{level!r} + {_wave(design, level / 20)}")


def moving_load(design: bitloop.Design) -> bitloop.Spec:
    return _changed(design, disturbance=_wave(design, design.spec.output.range[1] / 100))


def loud_noise(design: bitloop.Design) -> bitloop.Spec:
    """Four times that of the standard scenario."""
    return _changed(design, noise=4 * trial_scenarios(design)[3].noise)


def still_converging(design: bitloop.Design) -> bitloop.Spec:
    """The run ends when half of the linear loop's settling time has passed."""
    settling = design.analysis.step.settling_time or 0
    return _changed(design, samples=math.ceil(settling / design.spec.sample_time / 2) + 1)


HARMLESS = (moving_setpoint, moving_load, loud_noise, still_converging)
FAULTS = (reversed_wires, weak_actuator, overload, wrong_offset, too_much_gain)
