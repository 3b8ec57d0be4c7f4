"""The checks of the control step's keys that need more than one table."""

from typing import TYPE_CHECKING

from bitloop.spec.controllers import Pid
from bitloop.spec.problem import Problem, shown

if TYPE_CHECKING:
    from bitloop.spec.spec import Spec


def check_step(spec: "Spec") -> None:
    """Refuse a key on the wrong signal, and keys that contradict each other."""
    measurement, controller = spec.measurement, spec.controller
    for key in spec.output.model_fields_set & {"valid", "wrap", "filter"}:
        raise Problem("is a key of [measurement]. Move it there.", "output", key)
    for key in measurement.model_fields_set & {"adjustable", "rate_limit"}:
        homes = "[output] and [setpoint]" if key == "rate_limit" else "[output]"
        raise Problem(f"is a key of {homes}. Move it there.", "measurement", key)
    low, high = measurement.range
    if measurement.valid and not (measurement.valid[0] < high and low < measurement.valid[1]):
        raise Problem(
            f"lies outside the range of {shown(low)} to {shown(high)}, so no reading would be used. "
            "Give it in the measurement's unit, not in counts.",
            "measurement",
            "valid",
        )
    largest_error = (high - low) / (2 if measurement.wrap else 1)
    if controller.deadband >= largest_error:
        raise Problem(
            f"is {shown(controller.deadband)}, and no error can be larger than {shown(largest_error)}, so "
            "the controller would never act. Give a smaller one, in the measurement's unit.",
            "controller",
            "deadband",
        )
    if measurement.wrap and isinstance(controller, Pid) and controller.setpoint_weight != 1:
        raise Problem(
            "must be 1 with measurement.wrap, because on a circle only differences have a meaning. "
            "Remove it, and soften the steps with setpoint.filter.",
            "controller",
            "setpoint_weight",
        )
