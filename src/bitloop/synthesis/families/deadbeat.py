"""A deadbeat controller, with what it costs."""

from collections.abc import Iterator

from bitloop.lti import TransferFunction
from bitloop.spec import Deadbeat
from bitloop.synthesis.deadbeat import solve_deadbeat
from bitloop.synthesis.effort import DeadbeatMetrics, deadbeat_metrics
from bitloop.synthesis.family import DesignRequest, SampledController, written
from bitloop.synthesis.law import LinearLaw

_VISIBLE_RIPPLE = 0.01
_SMALL_STEP = 0.01
"""As a share of the measurement's range."""


def design(keys: Deadbeat, request: DesignRequest) -> SampledController:
    ramp = keys.input == "ramp"
    solution = solve_deadbeat(request.plant, keys.variant == "ripple_free", ramp, keys.extra_samples)
    controller, metrics = solution.controller, deadbeat_metrics(request.spec, solution, ramp)
    warnings = tuple(_warnings(keys, request, metrics, controller))
    return SampledController(LinearLaw(controller, deadbeat=True), controller, controller, warnings, metrics)


def _warnings(
    keys: Deadbeat, request: DesignRequest, metrics: DeadbeatMetrics, controller: TransferFunction
) -> Iterator[str]:
    measurement = request.spec.measurement
    if metrics.ripple is not None and metrics.ripple > _VISIBLE_RIPPLE:
        yield (
            f"once settled, the plant's output still strays between samples by {100 * metrics.ripple:.3g}% "
            f"of {'the rise in one sample' if keys.input == 'ramp' else 'the step'}"
            f"{_ripple_fix(keys, request)}"
        )
    low, high = measurement.range
    if metrics.largest_step < _SMALL_STEP * (high - low):
        size = f"{metrics.largest_step:.3g} {measurement.unit}".strip()
        yield (
            f"a setpoint step above {size} saturates the actuator, and then takes more than "
            f"{metrics.settling_samples} sample(s) to settle{_effort_fix(keys, request, metrics)}"
        )
    if any(abs(pole) > 1 + 1e-9 for pole in controller.poles()):
        yield "the controller is unstable on its own: only the closed loop keeps its output bounded"


def _ripple_fix(keys: Deadbeat, request: DesignRequest) -> str:
    if keys.variant == "minimum_time":
        other = request.retry({"variant": "ripple_free"})
        if other and other.deadbeat and (other.deadbeat.ripple or 0) <= _VISIBLE_RIPPLE:
            return ': variant = "ripple_free" avoids it'
    if keys.input == "ramp":
        return ": a held output can only follow a ramp smoothly through a plant with an integrator"
    return ": the samples do not show the plant's resonance"


def _effort_fix(keys: Deadbeat, request: DesignRequest, metrics: DeadbeatMetrics) -> str:
    later, slower = {"extra_samples": keys.extra_samples + 4}, {"sample_time": 2 * request.spec.period}
    gains = [
        f"{written(fix)} allows {other.deadbeat.largest_step:.3g} {request.spec.measurement.unit}".strip()
        for fix, other in ((later, request.retry(later)), (slower, request.retry(None, **slower)))
        if other and other.deadbeat and other.deadbeat.largest_step > 1.1 * metrics.largest_step
    ]
    return f": {', and '.join(gains)}" if gains else ""
