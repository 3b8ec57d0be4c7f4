"""What a deadbeat design costs: output against the actuator's range, and ripple between samples."""

from dataclasses import dataclass

from bitloop.lti.modes import series
from bitloop.lti.polynomial import Polynomial, multiply
from bitloop.lti.precision import DESIGN_DIGITS, to_float
from bitloop.spec import Spec
from bitloop.synthesis.deadbeat import Solution
from bitloop.synthesis.plant import precise_output_between_samples

_POINTS = 64
_AFTER_SETTLING = 12
_EFFORT_TAIL = 500


@dataclass(frozen=True)
class DeadbeatMetrics:
    """The linear loop's response from rest."""

    settling_samples: int
    """The first sample from which the error is zero."""
    peak_effort: float
    """The largest size of the output for a unit step of the setpoint."""
    largest_step: float
    """The largest step of the setpoint that does not saturate an actuator starting from mid-range."""
    ripple: float | None
    """The largest error between samples once settled: for a unit step, or a ramp of one unit per sample.
    None for a plant given in z."""
    peak_output: float | None
    """The plant's highest output for a unit step, between samples too. None for a plant given in z."""


def deadbeat_metrics(spec: Spec, solution: Solution, ramp: bool) -> DeadbeatMetrics:
    settling, (num, den) = solution.settling_samples, solution.effort
    step = multiply(num, (1, 0)), multiply(den, (1, -1))
    effort = [float(u) for u in series(*step, len(den) + _EFFORT_TAIL)]
    peak = max(abs(to_float(solution.final_effort)), *map(abs, effort))

    def between(effort_den: Polynomial) -> list[float]:
        inputs = series(step[0], effort_den, settling + _AFTER_SETTLING, DESIGN_DIGITS)
        model = spec.plant_model()
        return precise_output_between_samples(model, spec.period, spec.compute_delay, inputs, _POINTS)

    outputs = between(step[1])
    if ramp:
        rising = between(multiply(step[1], (1, -1)))
        errors = [y - i / _POINTS for i, y in enumerate(rising)]
    else:
        errors = [y - 1 for y in outputs]
    settled = errors[settling * _POINTS :]
    low, high = spec.output.range
    return DeadbeatMetrics(
        settling_samples=settling,
        peak_effort=peak,
        largest_step=(high - low) / 2 / peak,
        ripple=round(max(map(abs, settled)), 5) if settled else None,
        peak_output=round(max(outputs), 5) if settled else None,
    )
