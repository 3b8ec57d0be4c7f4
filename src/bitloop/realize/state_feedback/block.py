"""State feedback as a block: from the setpoint and the estimate to the saturated demand."""

from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import CType, Interface
from bitloop.realize.block import Block
from bitloop.realize.blocks.input_check import argument
from bitloop.realize.builder import Builder
from bitloop.realize.controller.external import ExternalSaturation
from bitloop.realize.controller.saturation import Demand
from bitloop.realize.controller.slow_part import finest_error
from bitloop.realize.signals import MARGIN, Inputs, peak_of
from bitloop.realize.state_feedback.estimator import Estimator
from bitloop.realize.state_feedback.held import Held, Integral, IntegralError, Transfer
from bitloop.realize.state_feedback.plan import StateFeedbackPlan
from bitloop.realize.state_feedback.quantities import FromOperatingPoint, reach_of, terms_of


class StateFeedbackBlock(Block):
    """demand = N setpoint - K x + any feedforward + the part that is `Held`."""

    title = "state feedback"

    def __init__(
        self,
        code: Builder,
        plan: StateFeedbackPlan,
        interface: Interface,
        estimator: Estimator,
        inputs: Inputs,
    ) -> None:
        super().__init__(code)
        law, port, sensor, output = (
            plan.law,
            interface.output,
            interface.measurements[0],
            estimator.actuator.result,
        )
        assert inputs.setpoint
        self._estimator, self._external = estimator, None
        self._setpoint = FromOperatingPoint(
            code, interface.setpoint, inputs.setpoint, law.measurement_offsets[0]
        )
        products = [(law.N, self._setpoint.result), *((-gain, one) for gain, one in estimator.products)]
        self._terms = terms_of(code, "k", products, output.unit) + [one.term for one in inputs.feedforward]
        forward_bias = sum((one.bias for one in inputs.feedforward), Fraction(0))
        self._bias = estimator.actuator.zero + forward_bias
        # With another N than that for unit gain, the integral starts with the rest. So there is no kick.
        rest = [(law.rest_gain - law.N, estimator.readings[0])] if law.integral_gain else []
        self._first = terms_of(code, "integral_rest_per", rest, output.unit)
        self._starts_integral, self._started = bool(self._first or plan.integral_limit), estimator.started
        if self._starts_integral:
            self._started = code.flag("started", "0 until the first step", 1)
        gain = -law.integral_gain * law.sample_time * Fraction(sensor.scale) / output.unit
        error = IntegralError(code, inputs, sensor, gain)
        increment = peak_of([error.term])
        # `resume` makes the held part the output less the terms, and anti-windup keeps it as small.
        forward = sum(one.peak_at_rest for one in inputs.feedforward) + abs(forward_bias)
        peak = (output.reach + reach_of(products, output.unit) + forward + 1) * MARGIN**3 + increment
        others = 2 * (max(peak, peak_of(self._first)) + increment + port.peak + abs(self._bias))
        self.demand = Demand(code, port, self._terms, others)
        self._held: Held
        if law.integral_gain:
            if plan.external_saturation:
                self._external = ExternalSaturation(code, port)
                self.setters = {"saturated": self._external.setter}
            least = abs(gain) * finest_error(sensor) / (output.reach + reach_of(rest, output.unit))
            self._held = Integral(code, self.demand, peak, error, least, plan.integral_limit, self._external)
        else:
            self._held = Transfer(code, self.demand, peak, law.fade)
        self.limited = self.demand.limited(code.local("demand", code.arithmetic.accumulator))
        """The output of `step` and of `resume`, in the accumulator's scale."""
        self.outputs = (self.limited,)

    def init(self) -> None:
        self.code.clear(
            self._held.register.var, *self.code.residuals.values(), *filter(None, [self._started])
        )
        if self._external:
            self._external.init()

    def step(self) -> None:
        code, held = self.code, self._held
        if self._started:
            with code.when(ir.Unset(self._started)):
                if self._starts_integral:
                    held.set(code.sum(self._first, self.demand.fraction_bits))
                code.assign(self._started, ir.Const(1, CType.U16))
        held.advance(code.let("demand", ir.Op("+", self._feedback(), held.register.var)))

    def resume(self) -> None:
        code, target = self.code, self.demand.take_over(argument(self.demand.port))
        self._estimator.take_over(self.limited)
        self._held.set(ir.Op("-", target, self._feedback()))
        code.clear(*code.residuals.values())
        if self._started:
            code.assign(self._started, ir.Const(1, CType.U16))

    def _feedback(self) -> ir.Var:
        self._setpoint.write()
        bias = self.demand.level(self._bias, "k_rest", "the demand at the operating point")
        total = self.code.sum(self._terms, self.demand.fraction_bits, bias if bias.value else None)
        return self.code.let("feedback", total, "N setpoint - K x")
