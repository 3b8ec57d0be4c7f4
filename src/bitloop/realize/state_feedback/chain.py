"""The blocks of state feedback, in the order in which a sample passes through them."""

from bitloop.program.interface import Interface
from bitloop.realize.arithmetic import Arithmetic
from bitloop.realize.block import Block
from bitloop.realize.chain import Chain
from bitloop.realize.state_feedback.block import StateFeedback
from bitloop.realize.state_feedback.plan import StateFeedbackPlan
from bitloop.synthesis import Design


def state_feedback_chain(
    interface: Interface, design: Design, plan: StateFeedbackPlan, arithmetic: Arithmetic
) -> list[Block]:
    parts = Chain(interface, design, arithmetic)
    check = parts.input_check()
    controller = StateFeedback(
        parts.builder(), plan, interface, {port: check.check(port) for port in interface.inputs}
    )
    return parts.finish(controller, controller.demand, controller.limited)
