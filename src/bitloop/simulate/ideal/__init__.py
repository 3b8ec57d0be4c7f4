"""The ideal controller: the design's equations in float64, in physical units.

It is written from the design and knows nothing of a `Program`, so it catches a wrong realization that the
reference and the C would share. Like the realization it is an ordered list of blocks, with a module for each.
"""

from collections.abc import Sequence

from bitloop.program.interface import Port, Role
from bitloop.simulate.ideal.equations import Equations
from bitloop.simulate.ideal.linear import linear
from bitloop.simulate.ideal.pid import pid
from bitloop.simulate.ideal.state_feedback import state_feedback
from bitloop.simulate.loop import Stepper
from bitloop.synthesis import Design
from bitloop.synthesis.law import PidLaw
from bitloop.synthesis.state_feedback.law import StateFeedbackLaw


def ideal_stepper(design: Design, inputs: Sequence[Port], output: Port) -> Stepper:
    """The ideal controller after `init`. Each argument, also of a setter, is in physical units."""
    equations, law, actuator = Equations(), design.law, output.converter
    equations.state |= {"low": actuator.quantize(actuator.low), "high": actuator.quantize(actuator.high)}
    sensors = [port for port in inputs if port.role is Role.MEASUREMENT]
    for port in inputs:
        if port.role is Role.SETPOINT or port is sensors[0]:
            equations.both(f"{port.role.value} = v_{port.name}")
    equations.both("error = setpoint - measurement")
    equations.resume.append("manual = min(max(v_output, low), high)")
    if isinstance(law, PidLaw):
        pid(equations, design, law)
    elif isinstance(law, StateFeedbackLaw):
        state_feedback(equations, design, law, sensors, output)
    else:
        linear(equations, design, law)
    return equations.stepper()
