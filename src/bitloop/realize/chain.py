"""The blocks of a controller, in the order in which a sample passes through them."""

from bitloop.program.interface import Interface
from bitloop.program.program import Member
from bitloop.realize.arithmetic import Arithmetic
from bitloop.realize.block import Block
from bitloop.realize.blocks.input_check import FloatInputs, IntegerInputs, argument
from bitloop.realize.blocks.output import Hold, Output
from bitloop.realize.builder import Builder
from bitloop.realize.controller.block import Controller, Inputs
from bitloop.realize.controller.structure import Structure
from bitloop.realize.state_feedback.chain import state_feedback_chain
from bitloop.realize.state_feedback.plan import StateFeedbackPlan


def chain(
    interface: Interface, structure: Structure | StateFeedbackPlan, arithmetic: Arithmetic
) -> list[Block]:
    members: dict[str, Member] = {}

    def builder() -> Builder:
        return Builder(arithmetic, members)

    if isinstance(structure, StateFeedbackPlan):
        return state_feedback_chain(interface, structure, builder)
    setpoint, (sensor,), actuator = interface.setpoint, interface.measurements, interface.output
    hold = Hold(actuator) if arithmetic.is_float else None
    check: Block
    if hold:
        check = FloatInputs(builder(), hold)
        if structure.reads_only_error:
            inputs = Inputs(error=check.check_difference("error", setpoint, sensor))
        else:
            inputs = Inputs(check.check(setpoint), check.check(sensor))
    else:
        check = IntegerInputs(builder(), interface.inputs)
        inputs = Inputs(check.signals[setpoint], check.signals[sensor])
    controller = Controller(
        builder(), structure, sensor, actuator, inputs, argument(actuator), interface.split, hold
    )
    return [check, controller, Output(builder(), actuator, controller.limited, controller.manual, hold)]
