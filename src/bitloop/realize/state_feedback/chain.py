"""The blocks of state feedback, in the order in which a sample passes through them."""

from collections.abc import Callable

from bitloop.program.interface import Interface
from bitloop.realize.block import Block
from bitloop.realize.blocks.input_check import FloatInputs, IntegerInputs
from bitloop.realize.blocks.output import Hold, Output
from bitloop.realize.builder import Builder
from bitloop.realize.state_feedback.block import StateFeedback
from bitloop.realize.state_feedback.plan import StateFeedbackPlan


def state_feedback_chain(
    interface: Interface, plan: StateFeedbackPlan, builder: Callable[[], Builder]
) -> list[Block]:
    actuator = interface.output
    hold = Hold(actuator) if actuator.ctype.is_float else None
    check: Block
    if hold:
        check = FloatInputs(builder(), hold)
        inputs = {port: check.check(port) for port in interface.inputs}
    else:
        check = IntegerInputs(builder(), interface.inputs)
        inputs = check.signals
    controller = StateFeedback(builder(), plan, interface, inputs)
    return [check, controller, Output(builder(), actuator, controller.limited, controller.manual, hold)]
