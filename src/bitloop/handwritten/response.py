"""Experiments in time: coming to rest at an operating point, and a step from there."""

import math
from dataclasses import dataclass

import numpy as np

from bitloop.handwritten.loop import HostLoop, Readings
from bitloop.lti.step import SETTLING_BAND
from bitloop.simulate.scenarios import ramp_time, working_level
from bitloop.simulate.stimulus import Floats
from bitloop.synthesis import Design

LONGEST = 2**20
"""The samples of one experiment."""


class Unmeasured(Exception):
    """An experiment gave no figure. The message says why."""


class NotAtRest(Exception):
    """The loop does not come to rest. The message says what it does."""


@dataclass(frozen=True)
class SteadyState:
    """An operating point, and the samples that the loop is given to reach it."""

    loop: HostLoop
    setpoint: float
    measurement: float
    output: float
    samples: int

    def reach(self, watch: bool = False) -> Readings:
        self.loop.restart(watch)
        return self.loop.hold(self.setpoint, np.zeros(self.samples))

    def share(self, run: Readings) -> float:
        """How far a run goes toward the nearest limit of the sensor or the actuator: 1 is all the way."""
        spec, actuator = self.loop.design.spec, self.loop.actuator
        shares = [0.0]
        if spec.output.rate_limit:
            change = float(np.abs(np.diff(run.output, prepend=self.output)).max()) - abs(actuator.step)
            shares.append(change / (spec.output.rate_limit * spec.sample_time))
        for values, level, (low, high) in (
            (run.measurement, self.measurement, self.loop.readings),
            (run.output, self.output, (actuator.low, actuator.high)),
        ):
            for swing, room in (
                (values.max() - level, high - level),
                (level - values.min(), level - low),
            ):
                shares.append(float(swing) / room if room > 0 and math.isfinite(swing) else math.inf)
        return max(shares)


def come_to_rest(loop: HostLoop) -> SteadyState:
    """Step from power-on to the operating point, and wait longer if the C is slower than its design."""
    design, unit = loop.design, f" {loop.design.spec.measurement.unit}".rstrip()
    setpoint, first = loop.nearest_level(working_level(design)), _settling_samples(design)
    coarse = 4 * abs(loop.sensor.step)
    for samples in sorted({min(first * factor, LONGEST) for factor in (1, 4, 16)}):
        loop.restart()
        run = loop.hold(setpoint, np.zeros(samples))
        moved, swing = float(np.ptp(run.measurement)), float(np.ptp(_end(run.measurement)))
        if swing <= max(moved / 1000, coarse):
            break
    rest = SteadyState(loop, setpoint, _final(run.measurement), _final(run.output), samples)
    after = f"{samples * design.spec.sample_time:.4g} s after a step to {setpoint:.4g}{unit}"
    if not swing <= max(SETTLING_BAND * moved, coarse):
        raise NotAtRest(f"{after}, the measurement still moves by {swing:.3g}{unit}")
    near = (loop.actuator.high - loop.actuator.low) / 1000
    if not loop.actuator.low + near < rest.output < loop.actuator.high - near and not (
        abs(rest.measurement - setpoint) <= max(SETTLING_BAND * abs(setpoint), coarse)
    ):
        raise NotAtRest(
            f"{after}, the output is stuck at a limit and the measurement at {rest.measurement:.4g}{unit}"
        )
    return rest


def step_figures(rest: SteadyState) -> tuple[dict[str, float], str]:
    """The metrics of a step that keeps clear of the limits, and the step in words.

    A response that ends nowhere, or never keeps within the band, has no overshoot or settling time.
    """
    loop, still = rest.loop, np.zeros(rest.samples)
    cold, (low, high) = loop.plant.output_offsets[0], loop.readings
    size = ((cold if low <= cold <= high else low) - rest.setpoint) / 2
    for _ in range(60):
        target = loop.nearest_level(rest.setpoint + size)
        rest.reach()
        if target != rest.setpoint and rest.share(loop.hold(target, still)) <= 0.9:
            break
        size *= 0.75
    else:
        raise Unmeasured("even the smallest step takes the loop to a limit")
    before, after = rest.reach(watch=True), loop.hold(target, still)
    followed = (_final(after.measurement) - _final(before.measurement)) / (target - rest.setpoint)
    figures = {"steady_state_error": abs(1 - followed)}
    start, final = _final(before.plant_output), _final(after.plant_output)
    if followed and final != start:
        errors = (after.plant_output - final) / (final - start)
        outside = np.flatnonzero(np.abs(errors) > SETTLING_BAND)
        settled = int(outside[-1]) + 1 if len(outside) else 0
        figures["overshoot"] = 100 * max(0.0, float(errors.max()))
        if settled <= len(errors) - len(_end(errors)):
            figures["settling_time"] = settled * loop.design.spec.sample_time
    unit = f" {loop.design.spec.measurement.unit}".rstrip()
    return figures, f"a step from {rest.setpoint:.4g} to {target:.4g}{unit}"


def _settling_samples(design: Design) -> int:
    """Samples in which the design's transients die. A slow pole that is all but cancelled counts less."""
    step, slowest = design.analysis.step, max(map(abs, design.analysis.poles), default=0.0)
    settling = ((step and step.settling_time) or 0) / design.spec.sample_time
    ramps = ramp_time(design, 1.0) / design.spec.sample_time
    decay = 14 / max(1 - slowest, 1 / LONGEST)
    return math.ceil(
        max(200, 4 * settling, min(decay, 40 * settling)) + 8 * design.sampled_plant.delay + ramps
    )


def _end(values: Floats) -> Floats:
    return values[-len(values) // 4 :]


def _final(values: Floats) -> float:
    return float(_end(values).mean())
