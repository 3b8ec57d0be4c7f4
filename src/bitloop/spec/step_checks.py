"""The checks of the control step's keys that need more than one table."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from bitloop.spec.controllers import Controller, Pid
from bitloop.spec.problem import Problem, shown, under
from bitloop.spec.signal import Signal

if TYPE_CHECKING:
    from bitloop.spec.spec import Spec


def check_measurements(spec: "Spec") -> None:
    """Refuse measurements that do not match the plant's outputs or the controller."""
    given, outputs = len(spec.measurements), spec.plant.outputs if spec.plant else 1
    if given > 1 and not spec.controller.reads_several:
        raise Problem(
            f'there are {given}, and a controller of type "{spec.controller.type}" reads one. '
            'Write a cascade with a [[loop]] for each, or use type = "state_feedback".',
            "measurement",
        )
    if given != outputs:
        if not spec.controller.reads_several:
            raise Problem(
                f"has {outputs} rows, but a loop has one input and one output. Keep one.", "plant", "C"
            )
        raise Problem(
            f"the plant has {outputs} output(s), and the spec {given} measurement(s). Give the plant in "
            "state space, and a [[measurement]] with a name for each row of C.",
            "measurement",
        )
    if given == 1 and spec.measurement.name:
        raise Problem("is only for a spec with several measurements. Remove it.", "measurement", "name")


def check_step(controller: Controller, measurements: Sequence[Signal], output: Signal) -> None:
    """Refuse a key on the wrong signal, and keys that contradict each other."""
    measurement = measurements[0]
    for key in output.model_fields_set & {"valid", "wrap", "filter"}:
        raise Problem("is a key of [measurement]. Move it there.", "output", key)
    if output.name:
        raise Problem("is not a key of [output]. Remove it.", "output", "name")
    for index, signal in enumerate(measurements):
        with under("measurement", *[index] * (len(measurements) > 1)):
            _check_measurement(signal)
    low, high = measurement.range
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


def _check_measurement(signal: Signal) -> None:
    for key in signal.model_fields_set & {"adjustable", "rate_limit"}:
        homes = "[output] and [setpoint]" if key == "rate_limit" else "[output]"
        raise Problem(f"is a key of {homes}. Move it there.", key)
    low, high = signal.range
    if signal.valid and not (signal.valid[0] < high and low < signal.valid[1]):
        raise Problem(
            f"lies outside the range of {shown(low)} to {shown(high)}, so no reading would be used. "
            "Give it in the measurement's unit, not in counts.",
            "valid",
        )
