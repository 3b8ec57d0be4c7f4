"""A finished design, and its JSON document."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from bitloop.lti import (
    JuryTest,
    LoopAnalysis,
    Response,
    StateSpace,
    StepMetrics,
    TransferFunction,
    discretize,
    jury,
    one_step_gain,
    stable_gains,
)
from bitloop.lti.precision import to_float
from bitloop.spec import Spec
from bitloop.synthesis.advice import SampleRateAdvice, sample_rate_advice
from bitloop.synthesis.effort import DeadbeatMetrics
from bitloop.synthesis.family import Retry
from bitloop.synthesis.filters import Filters
from bitloop.synthesis.law import Law, PidLaw
from bitloop.synthesis.open_loop import OpenLoop
from bitloop.synthesis.plant import output_between_samples
from bitloop.synthesis.sampled_plant import SampledPlant
from bitloop.synthesis.state_feedback.law import StateFeedbackLaw
from bitloop.synthesis.tracking import SineTracking, sine_metrics, sine_tracking

MOST_JURY_ORDER = 12

Intervals = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class LoopDesign:
    """One loop of a cascade."""

    name: str
    every: int
    """It runs once in this many steps."""
    design: "Design"
    """At its own rate. Its plant includes the closed loops inside it."""


@dataclass(frozen=True)
class Design:
    """The sampled loop of a spec, before any number format is chosen.

    In a cascade, the plant, the controller and the analysis are those of the outermost loop, at that loop's
    rate. `analysis.stable` is for the whole cascade, and `loops` has each loop.
    """

    spec: Spec
    sample_time: Fraction
    plant: TransferFunction
    """Behind the hold, with the dead time and the computation delay. Zero if the spec has no plant."""
    sampled_plant: SampledPlant
    law: Law
    """The controller alone, without the filters."""
    controller: TransferFunction
    """Measurement to minus output, with the measurement's filter."""
    setpoint_path: TransferFunction
    """Setpoint to output, with the setpoint's filter and the feedforward. It has the same denominator."""
    filters: Filters
    analysis: LoopAnalysis
    warnings: tuple[str, ...]
    deadbeat: DeadbeatMetrics | None
    prototype: TransferFunction | None
    """The controller in s, before it was discretized. None for a PID, and for one that is designed in z."""
    settings: tuple[tuple[str, str], ...]
    """Labels and values that describe a transfer function's origin, such as its corner frequencies."""
    resonances: tuple[float, ...]
    """The frequencies of the controller's resonant terms in rad/s, the lowest first."""
    _retry: Retry = field(compare=False, repr=False)
    loops: tuple[LoopDesign, ...] = ()
    """Those of a cascade, the outermost first."""

    @property
    def has_plant(self) -> bool:
        """If False, nothing is known of the loop: `analysis.stable` is False, and there are no margins."""
        return not isinstance(self.analysis, OpenLoop)

    @property
    def turn(self) -> Fraction | None:
        """With `measurement.wrap`, the length of a full circle in the measurement's unit."""
        return self.spec.measurement.turn

    @property
    def follows_sines(self) -> bool:
        """Whether the controller is resonant and has no integrator, so that a step says little about it."""
        return bool(self.resonances and sum(self.controller.exact_den))

    @cached_property
    def tracking(self) -> tuple[SineTracking, ...]:
        """How the linear loop follows a sine at each resonance. Empty if the loop is unstable."""
        return tuple(sine_tracking(self.analysis, w) for w in self.resonances if self.analysis.stable)

    def response(self, analysis: LoopAnalysis | None = None) -> StepMetrics | None:
        """The figures that `[require]` limits: those of a step, or of a sine if the loop `follows_sines`.

        `analysis` is this loop with other coefficients or another plant. None if the loop is unstable.
        """
        loop = analysis or self.analysis
        return sine_metrics(loop, self.resonances) if self.follows_sines and loop.stable else loop.step

    @cached_property
    def advice(self) -> SampleRateAdvice:
        if self.loops:
            return self.loops[0].design.advice
        return sample_rate_advice(self, self._retry)

    @cached_property
    def jury(self) -> JuryTest | None:
        """Jury's table of the closed loop. None above order 12: `analysis.stable` is the same verdict."""
        characteristic = self.analysis.characteristic
        return jury(characteristic) if self.has_plant and len(characteristic) <= MOST_JURY_ORDER + 1 else None

    @cached_property
    def stable_factors(self) -> Intervals:
        """The open intervals of factors on the whole controller for which the loop is stable."""
        return stable_gains(self.analysis.loop_gain) if any(self.analysis.loop_gain.exact_num) else ()

    @cached_property
    def stable_gains(self) -> Intervals:
        """The open intervals of kp in which a proportional controller alone holds the plant stable."""
        return stable_gains(self.plant) if self.has_plant else ()

    @property
    def one_step_gain(self) -> float | None:
        """The kp that alone settles the plant in one sample. None unless the sampled plant has one pole."""
        return one_step_gain(self.plant) if len(self.plant.exact_den) == 2 else None

    @cached_property
    def held_states(self) -> StateSpace | None:
        """G and H, as A and B, of a plant given in continuous state space: its own states, without delays."""
        model = self.spec.plant and self.spec.plant_model()
        if self.loops or not isinstance(model, StateSpace) or model.sample_time is not None:
            return None
        undelayed = StateSpace(model.exact_A, model.exact_B, model.exact_C, model.exact_D)
        return discretize(undelayed, self.sample_time)

    def between_samples(self, inputs: Sequence[float], points: int = 16) -> Response | None:
        """The plant's output from rest under these held outputs. See `output_between_samples`."""
        spec = self.spec
        return output_between_samples(
            spec.plant_model(), self.sample_time, spec.compute_delay, inputs, points
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data. What does not exist, or is beyond the range of a float, is None."""
        analysis, law, held = self.analysis, self.law, self.held_states
        step = analysis.step
        if step and self.follows_sines:
            step = replace(step, overshoot=None, settling_time=None, rise_time=None)
        document = {
            "name": self.spec.name,
            "sample_time": self.sample_time,
            "compute_delay": self.spec.compute_delay,
            "plant": {
                **_describe(self.plant),
                "G": held and held.A,
                "H": held and held.B,
                "stable_gains": self.stable_gains,
                "one_step_gain": self.one_step_gain,
            },
            "controller": _describe(self.controller),
            "filters": {name: model and _describe(model) for name, model in vars(self.filters).items()},
            "prototype": self.prototype and _describe(self.prototype),
            "setpoint_path": _describe(self.setpoint_path),
            "pid": {key: getattr(law, key) for key in ("kp", "ki", "kd", "filter_time")}
            if isinstance(law, PidLaw)
            else None,
            "state_feedback": law.to_dict() if isinstance(law, StateFeedbackLaw) else None,
            "deadbeat": self.deadbeat and asdict(self.deadbeat),
            "closed_loop": {
                "stable": analysis.stable,
                "poles": analysis.poles,
                "characteristic": analysis.characteristic,
                "jury": self.jury and asdict(self.jury),
                "stable_factors": self.stable_factors,
                "bandwidth": analysis.bandwidth,
                "peak_sensitivity": analysis.peak_sensitivity,
                "step": step and asdict(step),
                "tracking": tuple(map(asdict, self.tracking)),
            },
            "margins": asdict(analysis.margins),
            "advice": asdict(self.advice),
            "warnings": self.warnings,
        }
        if not self.has_plant:
            document |= dict.fromkeys(("plant", "closed_loop", "margins"))
        if self.loops:
            document["loops"] = tuple({**one.design.to_dict(), "every": one.every} for one in self.loops)
        return {key: _plain(value) for key, value in document.items()}


def _describe(model: TransferFunction) -> dict[str, object]:
    return {"num": model.num, "den": model.den, "zeros": model.zeros(), "poles": model.poles()}


def _plain(value: object) -> object:
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, complex):
        return [_plain(value.real), _plain(value.imag)]
    if isinstance(value, Fraction):
        return _plain(to_float(value))
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value
