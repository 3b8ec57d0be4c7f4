"""The part of the demand that is kept from step to step: the integral term, or else what `resume` left."""

from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import CType, Port
from bitloop.realize.builder import Builder, ends
from bitloop.realize.controller.external import ExternalSaturation
from bitloop.realize.controller.saturation import Demand
from bitloop.realize.signals import MARGIN, Inputs, ScaledValue, Term

ANTI_WINDUP = "Anti-windup: the integral does not take the demand further beyond a limit."


class Held:
    """A member in the scale of the demand. It is clamped, since the bounds of the estimate are too."""

    def __init__(
        self, code: Builder, demand: Demand, peak: Fraction, name: str, note: str, setting: int | None
    ) -> None:
        self._code, self._demand, self._ends = code, demand, (-peak / MARGIN, peak / MARGIN)
        ctype = code.arithmetic.accumulator
        self.register = code.register(
            name, ctype, peak, demand.fraction_bits, demand.port, note, setting=setting
        )

    def set(self, value: ir.Expr) -> None:
        var, bits = self.register.var, self.register.fraction_bits
        low, high = (self._code.arithmetic.constant(end, bits, var.ctype).value for end in self._ends)
        self._code.assign(var, ir.Clamp(value, *ends(low, high, var.ctype, var.name, f"bound of {var.name}")))

    def advance(self, demand: ir.Var) -> None:
        """Saturate the demand, and update the member."""
        raise NotImplementedError


class Transfer(Held):
    """Without an integral, `resume` keeps its difference from the feedback here, where it fades."""

    def __init__(self, code: Builder, demand: Demand, peak: Fraction, fade: Fraction) -> None:
        super().__init__(code, demand, peak, "transfer", "what resume added for a bumpless transfer", 0)
        self._fade = fade

    def advance(self, demand: ir.Var) -> None:
        code, var = self._code, self.register.var
        self._demand.saturate(demand)
        note = "What resume added fades about as fast as the loop settles."
        if code.arithmetic.is_float:
            keep = Term("k_fade", 1 - self._fade, self.register.signal, "what a step keeps of the transfer")
            code.assign(var, code.sum([keep], 0), note)
            return
        # A shift rounds down, so a positive value needs one more to reach zero.
        share = ir.Shift(var, self._fade.denominator.bit_length() - 1)
        last_bit = ir.Clamp(var, code.zero(var.ctype), ir.Const(1, var.ctype))
        code.assign(var, ir.Op("-", ir.Op("-", var, share), last_bit), note)


class IntegralError:
    """The setpoint less the first measurement, times the integral's gain for one sample."""

    def __init__(self, code: Builder, inputs: Inputs, sensor: Port, gain: Fraction) -> None:
        """`gain` is in the units of the C."""
        setpoint, reading, arithmetic = inputs.setpoint, inputs.measurement, code.arithmetic
        assert setpoint and reading
        peak = max(setpoint.range[1] - reading.range[0], reading.range[1] - setpoint.range[0])
        self._code, bits = code, setpoint.fraction_bits
        self._value = ir.Op("-", setpoint.expr, reading.expr)
        self.wild: ir.Outside | None = None
        """Holds for a float error that no readings within the range can give."""
        if arithmetic.is_float:
            span = arithmetic.constant(sensor.span * (1 + arithmetic.noise), 0, sensor.ctype).value
            limits = ends(-span, span, sensor.ctype, "error", "bound of the error within the range")
            self.wild, peak = (
                ir.Outside(code.local("whole_error", sensor.ctype), *limits),
                sensor.span * MARGIN,
            )
        error = ScaledValue(code.local("setpoint_error", arithmetic.operand_type), peak, bits)
        if not arithmetic.is_float and peak * Fraction(2) ** bits > CType.I32.limits[1]:
            error = ScaledValue(setpoint.expr, peak, bits, minus=reading.expr)
        self.term = Term("k_integral", gain, error, "the integral's gain times the sample time")

    def write(self) -> None:
        code, error = self._code, self.term.signal
        if self.wild:
            code.assign(self.wild.arg, self._value)
            code.assign(error.var, ir.Clamp(self.wild.arg, self.wild.low, self.wild.high))
        elif error.minus is None:
            code.assign(error.var, self._value)


class Integral(Held):
    def __init__(
        self,
        code: Builder,
        demand: Demand,
        peak: Fraction,
        error: IntegralError,
        least: Fraction,
        limit: tuple[Fraction, Fraction] | None,
        external: ExternalSaturation | None,
    ) -> None:
        """`least` is as for `Arithmetic.increment`, and `limit` is in the output's physical unit."""
        super().__init__(code, demand, peak, "integral", "the integral term", None)
        self._error, self._least, self._external, (least, most) = error, least, external, self._ends
        if limit:
            low, high = sorted(min(max(end / Fraction(demand.port.scale), least), most) for end in limit)
            self._ends = low, high

    def advance(self, demand: ir.Var) -> None:
        code = self._code
        self._error.write()
        increment = code.let("increment", code.increment(self.register, [self._error.term], self._least))
        zero = code.zero(increment.ctype)

        def at_most(room: ir.Expr, upper: bool) -> None:
            code.assign(increment, ir.Op("min" if upper else "max", increment, room))

        def anti_windup(limit: ir.Expr, upper: bool) -> None:
            within = ir.Op("+", increment, ir.Op("-", limit, demand))
            at_most(ir.Op("max" if upper else "min", within, zero), upper)

        if self._error.wild:
            with code.when(
                self._error.wild, "An error beyond the span may only take the integral toward zero."
            ):
                back = code.let("to_zero", ir.Op("-", zero, self.register.var))
                at_most(ir.Op("max", back, zero), True)
                at_most(ir.Op("min", back, zero), False)
        if self._external:
            self._external.either_way(lambda upper: at_most(zero, upper))
        self._demand.saturate(demand, anti_windup, ANTI_WINDUP)
        self.set(ir.Op("+", self.register.var, increment))
