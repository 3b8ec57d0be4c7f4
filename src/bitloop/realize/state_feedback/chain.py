"""The blocks of state feedback, in the order in which a sample passes through them."""

from dataclasses import replace

from bitloop.program.interface import Interface
from bitloop.realize.arithmetic import Arithmetic
from bitloop.realize.block import Block
from bitloop.realize.blocks.error import CommonScale
from bitloop.realize.chain import Chain
from bitloop.realize.signals import Inputs
from bitloop.realize.state_feedback.block import StateFeedbackBlock
from bitloop.realize.state_feedback.estimator import Estimator, EstimatorUpdate
from bitloop.realize.state_feedback.plan import StateFeedbackPlan
from bitloop.synthesis import Design


def state_feedback_chain(
    interface: Interface, design: Design, plan: StateFeedbackPlan, arithmetic: Arithmetic
) -> list[Block]:
    """The estimate, the feedback and the update are three blocks, so that the proof follows few paths."""
    parts = Chain(interface, design, arithmetic)
    check = parts.input_check()
    given, *readings = (check.check(port) for port in (interface.setpoint, *interface.measurements))
    setpoint = parts.setpoint(given, readings[0])
    feedforward = parts.feedforward(setpoint, readings[0] if setpoint != given else given)
    inputs = Inputs(setpoint, readings[0])
    if setpoint != given and plan.law.integral_gain:
        inputs = parts.add(CommonScale(parts.builder(), setpoint, readings[0], interface.setpoint)).inputs
    code = parts.builder()  # one for all three, since `resume` does the work of the first two in one block
    estimator = parts.add(Estimator(code, plan, interface, readings))
    controller = StateFeedbackBlock(
        code, plan, interface, estimator, replace(inputs, feedforward=feedforward)
    )
    *blocks, output = parts.finish(controller, controller.demand, controller.limited)
    return [*blocks, EstimatorUpdate(estimator, controller.limited), output]
