"""State feedback as a block: from the setpoint and the measurements to the saturated demand."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import CType, Interface, Port
from bitloop.realize.arithmetic import cast
from bitloop.realize.block import Block
from bitloop.realize.blocks.input_check import argument
from bitloop.realize.builder import Builder
from bitloop.realize.controller.saturation import Demand
from bitloop.realize.controller.slow_part import finest_error
from bitloop.realize.signals import MARGIN, Signal, Term, peak_of
from bitloop.realize.state_feedback.estimator import Estimator
from bitloop.realize.state_feedback.plan import StateFeedbackPlan
from bitloop.realize.state_feedback.quantities import Deviation, Product, Quantity, reach_of, terms_of

ANTI_WINDUP = "Anti-windup: the integral does not take the demand further beyond a limit."


class StateFeedback(Block):
    """demand = N setpoint - K x + held. `held` is the integral term, or else what `resume` left to fade."""

    title = "state feedback"

    def __init__(
        self, code: Builder, plan: StateFeedbackPlan, interface: Interface, inputs: Mapping[Port, Signal]
    ) -> None:
        super().__init__(code)
        self._plan, self._law, self._interface, self._inputs = plan, plan.law, interface, inputs
        law, port, arithmetic = plan.law, interface.output, code.arithmetic
        offsets = (law.measurement_offsets[0], *law.measurement_offsets)
        self._deviations = {
            one: Deviation(code, one, offset, inputs[one].peak)
            for one, offset in zip((interface.setpoint, *interface.measurements), offsets, strict=True)
        }
        self._output = Deviation(code, port, law.output_offset, port.peak)
        self.manual = self._count("manual_output")
        """The output of `resume`."""
        with code.collect():  # these statements are dropped: only the peaks and scales are wanted
            setpoint, *readings = self._read()
            self._estimator = Estimator(code, plan, readings, self._output.of("output", self.manual), port)
            products, _ = self._products(setpoint, readings)
            increment = peak_of(self._increment()) if law.integral_gain else Fraction(0)
        terms, first = self._terms(products), self._first_integral(readings[0])
        self._started = None
        if self._estimator.members or first or plan.integral_limit:
            self._started = code.flag("started", "0 until the first step", 1)
        # `resume` makes `held` the output less the terms, and anti-windup keeps it as small.
        peak = (self._output.reach + reach_of(products, self._output.unit) + 1) * MARGIN**3 + increment
        others = 2 * max(peak, peak_of(first)) + 2 * increment + 2 * port.peak + 2 * abs(self._output.zero)
        self.demand = Demand(code, port, terms, others)
        name, note, setting = "integral", "the integral term", None
        if not law.integral_gain:
            name, note, setting = "transfer", "what resume added for a bumpless transfer, which fades", 0
        self._held = code.register(
            name, arithmetic.accumulator, peak, self.demand.fraction_bits, port, note, setting=setting
        )
        self.limited = self.demand.limited(code.local("demand", arithmetic.accumulator))
        """The output of `step`, in the accumulator's scale."""
        self.outputs = (self.limited,)

    def init(self) -> None:
        members = *self._estimator.members, self._held.var, *self.code.residuals.values()
        self.code.clear(*members, *filter(None, [self._started]))

    def step(self) -> None:
        code, held = self.code, self._held
        setpoint, *readings = self._read()
        if self._started:
            with code.when(ir.Unset(self._started), "The first step takes the plant to have been at rest."):
                self._estimator.rest(readings, self._holding_output(readings[0]))
                if (first := self._first_integral(readings[0])) or self._plan.integral_limit:
                    code.assign(held.var, self._bounded(code.sum(first, held.fraction_bits)))
                code.assign(self._started, ir.Const(1, CType.U16))
        products, innovations = self._products(setpoint, readings)
        demand = code.let("demand", ir.Op("+", self._feedback(products), held.var))
        if self._law.integral_gain:
            self._integrate(demand)
        else:
            self.demand.saturate(demand)
            self._fade()
        count = self._count("applied_output")
        code.assign(count.var, code.arithmetic.rescale(self.limited, 0, count.var.ctype))
        self._estimator.advance(innovations, self._output.of("output", count))

    def resume(self) -> None:
        code, arithmetic, demand, port = self.code, self.code.arithmetic, self.demand, self._interface.output
        target = demand.take_over(argument(port))
        code.assign(self.manual.var, arithmetic.rescale(self.limited, 0, arithmetic.operand_type))
        setpoint, *readings = self._read()
        self._estimator.rest(readings, self._output.of("output", self.manual))
        feedback = self._feedback(self._products(setpoint, readings)[0])
        code.assign(self._held.var, self._bounded(ir.Op("-", target, feedback)))
        code.clear(*code.residuals.values())
        if self._started:
            code.assign(self._started, ir.Const(1, CType.U16))

    def _count(self, name: str) -> Signal:
        low, high = map(Fraction, self._interface.output.limits)
        return Signal.between(self.code.local(name, self.code.arithmetic.operand_type), low, high)

    def _read(self) -> list[Quantity]:
        """The setpoint and the measurements."""
        return [deviation.of(port.name, self._inputs[port]) for port, deviation in self._deviations.items()]

    def _products(self, setpoint: Quantity, readings: list[Quantity]) -> tuple[list[Product], list[Quantity]]:
        feedback, innovations = self._estimator.read(readings)
        return [(self._law.N, setpoint), *((-gain, one) for gain, one in feedback)], innovations

    def _terms(self, products: list[Product], name: str = "k") -> list[Term]:
        return terms_of(self.code, name, products, self._output.unit)

    def _feedback(self, products: list[Product]) -> ir.Var:
        note = "the output at the operating point" + ", and half a count" * (
            not self.code.arithmetic.is_float
        )
        bias = self.demand.level(self._output.zero, "k_rest", note)
        total = self.code.sum(self._terms(products), self.demand.fraction_bits, bias if bias.value else None)
        return self.code.let("feedback", total, "N setpoint - K x")

    def _holding_output(self, reading: Quantity) -> Quantity:
        """The output that holds the plant at the first measurement."""
        code, deviation, arithmetic = self.code, self._output, self.code.arithmetic
        value: ir.Expr = code.zero(arithmetic.operand_type)
        if terms := self._terms([(self._law.holding_output, reading)], "holding_per"):
            peak = (peak_of(terms) + deviation.reach + 1) * MARGIN
            bits = arithmetic.sum_bits(peak, terms, deviation.fraction_bits)
            total = Signal(code.sum(terms, bits), peak, bits, operand=False)
            value = arithmetic.rescale(total, deviation.fraction_bits, arithmetic.accumulator, nearest=True)
        with code.collect():
            model = deviation.of("holding_output", self.manual)
        value = code.let("holding_output", cast(deviation.limited(value), arithmetic.operand_type))
        return replace(model, signal=replace(model.signal, expr=value))

    def _first_integral(self, reading: Quantity) -> list[Term]:
        """With another N than that for unit gain, the integral makes up the rest. So there is no kick."""
        gain = self._law.rest_gain - self._law.N if self._law.integral_gain else Fraction(0)
        return self._terms([(gain, reading)], "integral_rest_per")

    def _increment(self) -> list[Term]:
        code, sensor = self.code, self._interface.measurements[0]
        setpoint, reading = self._inputs[self._interface.setpoint], self._inputs[sensor]
        peak = max(setpoint.range[1] - reading.range[0], reading.range[1] - setpoint.range[0])
        difference: ir.Expr = ir.Op("-", setpoint.expr, reading.expr)
        if code.arithmetic.is_float:  # a wild reading must not pump the integral
            peak = sensor.span * MARGIN
            difference = ir.Clamp(
                difference, *(code.arithmetic.constant(p, 0, sensor.ctype) for p in (-peak, peak))
            )
        if code.arithmetic.is_float or peak <= CType.I32.limits[1]:
            error = Signal(code.let("setpoint_error", difference), peak)
        else:
            error = Signal(setpoint.expr, peak, minus=reading.expr)
        gain = -self._law.integral_gain * self._law.sample_time
        return [
            Term("k_integral", gain * Fraction(sensor.scale) / self._output.unit, error, f"{float(gain):.9g}")
        ]

    def _integrate(self, demand: ir.Var) -> None:
        code, held, terms = self.code, self._held, self._increment()
        sensor, law = self._interface.measurements[0], self._law
        made_up = abs((law.rest_gain - law.N) / self._output.unit) * self._deviations[sensor].reach
        least = terms[0].gain_peak * finest_error(sensor) / (self._output.reach + made_up)
        increment = code.let("increment", code.increment(held, terms, least))

        def anti_windup(limit: ir.Expr, upper: bool) -> None:
            within = ir.Op("+", increment, ir.Op("-", limit, demand))
            onward = ir.Op("max" if upper else "min", within, code.zero(increment.ctype))
            code.assign(increment, ir.Op("min" if upper else "max", increment, onward))

        self.demand.saturate(demand, anti_windup, ANTI_WINDUP)
        code.assign(held.var, self._bounded(ir.Op("+", held.var, increment)))

    def _fade(self) -> None:
        code, held, ctype = self.code, self._held, self._held.var.ctype
        note = "What resume added fades about as fast as the loop settles."
        if code.arithmetic.is_float:
            keep = Term("k_fade", 1 - self._law.fade, held.signal, "what a step keeps of the transfer")
            code.assign(held.var, code.sum([keep], 0), note)
            return
        # A shift rounds down, so a positive value needs one more to reach zero.
        share = ir.Shift(held.var, self._law.fade.denominator.bit_length() - 1)
        last_bit = ir.Clamp(held.var, code.zero(ctype), ir.Const(1, ctype))
        code.assign(held.var, ir.Op("-", ir.Op("-", held.var, share), last_bit), note)

    def _bounded(self, value: ir.Expr) -> ir.Expr:
        """Within the bounds that are claimed for `held`, and within any `integral_limit`."""
        held, bound, limit = self._held, self._held.peak / MARGIN, self._plan.integral_limit
        ends = sorted(min(max(end / self._output.unit, -bound), bound) for end in limit or ())
        constant = self.code.arithmetic.constant
        return ir.Clamp(
            value, *(constant(end, held.fraction_bits, value.ctype) for end in ends or (-bound, bound))
        )
