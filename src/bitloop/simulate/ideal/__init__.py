"""The ideal controller: the design's equations in float64, in physical units.

It is written from the design and knows nothing of a `Program`, so it catches a wrong realization that the
reference and the C would share. Like the realization it is an ordered list of blocks, with a module for each.
"""

from collections.abc import Sequence

from bitloop.program.interface import Port, Role
from bitloop.simulate.ideal.cascade import cascade
from bitloop.simulate.ideal.equations import Equations
from bitloop.simulate.ideal.inputs import error, filtered, setpoint_and_feedforward
from bitloop.simulate.ideal.limits import after_controller, before_controller
from bitloop.simulate.ideal.linear import linear
from bitloop.simulate.ideal.pid import pid
from bitloop.simulate.ideal.state_feedback import state_feedback
from bitloop.simulate.loop import Stepper
from bitloop.synthesis import Design
from bitloop.synthesis.law import PidLaw
from bitloop.synthesis.state_feedback.law import StateFeedbackLaw


def ideal_stepper(design: Design, inputs: Sequence[Port], output: Port) -> Stepper:
    """The ideal controller after `init`. Each argument, also of a setter, is in physical units."""
    if design.loops:
        return cascade(design, inputs, output, ideal_stepper)
    equations, law, sensors = Equations(), design.law, [p for p in inputs if p.role is Role.MEASUREMENT]
    reading = f"v_{sensors[0].name}"
    filtered(equations, "measurement", design.filters.measurement, reading, reading, float(design.turn or 0))
    setpoint_and_feedforward(equations, design, reading)
    error(equations, design)
    before_controller(equations, design.spec, output)
    if isinstance(law, PidLaw):
        pid(equations, design, law)
    elif isinstance(law, StateFeedbackLaw):
        state_feedback(equations, design, law, sensors, output)
    else:
        linear(equations, design, law)
    after_controller(equations, design.spec, sensors)
    return equations.stepper()
