"""The accumulator that becomes the output, and the limits on it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import Number, Port
from bitloop.realize.arithmetic import cast
from bitloop.realize.blocks.limit_flag import flagging
from bitloop.realize.builder import Builder, ends
from bitloop.realize.signals import MARGIN, ScaledValue, Term, peak_of

AntiWindupAction = Callable[[ir.Expr, bool], None]
"""Adds the statements for saturation. It is given the limit, and whether that is the upper one."""


class Demand:
    """The scale of the sum that becomes the output.

    The sum holds the output's offset and half a count, so that one shift turns it into the rounded count.
    """

    def __init__(self, code: Builder, port: Port, terms: Sequence[Term], other_peak: Fraction) -> None:
        """`other_peak` bounds all that is added to the terms."""
        self._code, self.port = code, port
        self.peak = max(peak_of(terms) + other_peak, port.peak) + 1
        self.fraction_bits = code.arithmetic.sum_bits(self.peak * MARGIN, terms)
        self.adjustable: tuple[ir.Var, ir.Var] | None = None
        """The members that hold limits which move at run time. Their block sets this."""
        self.window: tuple[ir.Var, ir.Var] | None = None
        """The locals of `step` that hold the limits after the rate limit. Their block sets this."""
        self.flag_sign = 0
        """The `sign` for `flagging`, in a cascade."""

    @property
    def nearest_to_zero(self) -> Fraction:
        """The value of the output, within its range, that is nearest to physical zero."""
        low, high = map(Fraction, self.port.limits)
        return min(max(self.port.zero, low), high)

    def level(self, count: Fraction, name: str, note: str) -> ir.Const:
        """The sum that stands for this value of the output."""
        arithmetic = self._code.arithmetic
        value, port = count + arithmetic.half(0), self.port
        if not arithmetic.is_float:
            note += (
                f", {port.offset + port.scale * float(count):.7g} {port.unit}".rstrip()
                + ", in the accumulator"
            )
        return arithmetic.constant(value, self.fraction_bits, arithmetic.accumulator, name, note)

    @property
    def limits(self) -> tuple[ir.Const, ir.Const]:
        low, high = map(Fraction, self._reachable())
        return self.level(low, "low", "the lower output limit"), self.level(
            high, "high", "the upper output limit"
        )

    def _reachable(self, moving: bool = False) -> tuple[Number, Number]:
        return self._code.arithmetic.reachable(self.port, self.fraction_bits, moving)

    def limited(self, var: ir.Var) -> ScaledValue:
        """A sum that is within the limits."""
        low, high = (Fraction(end.value) / Fraction(2) ** self.fraction_bits for end in self.limits)
        return ScaledValue.between(var, low, high, self.fraction_bits)

    def member(self, name: str, note: str) -> ir.Var:
        """A member that holds a sum within the limits."""
        self._reachable(moving=True)
        (low, high), scale = self.limits, self.port.scale * 2.0**-self.fraction_bits
        note += "" if low.ctype.is_float else ", with the output's offset and half a count"
        return self._code.member(name, low.ctype, (low.value, high.value), note, scale, self.port.unit, 0)

    def from_output(self, code: Builder, argument: ir.Var) -> ir.Expr:
        """An argument of the output's type as a sum, clamped to the output's range."""
        arithmetic = code.arithmetic
        limits = ends(*self._reachable(), arithmetic.operand_type, "output", "end of the output's range")
        clamped = code.let(
            f"{argument.name}_value", ir.Clamp(cast(argument, arithmetic.operand_type), *limits)
        )
        value = arithmetic.rescale(
            ScaledValue(clamped, self.port.peak), self.fraction_bits, arithmetic.accumulator
        )
        if arithmetic.is_float:
            return value
        return ir.Op("+", value, self.level(Fraction(0), "zero", "a count of zero"))

    def within_adjustable(self, value: ir.Expr) -> ir.Expr:
        if not self.adjustable:
            return value
        return ir.Op("min", ir.Op("max", value, self.adjustable[0]), self.adjustable[1])

    def take_over(self, manual: ir.Var) -> ir.Var:
        """For `resume`: set the local `demand` to this output, within the limits in force."""
        return self._code.let("demand", self.within_adjustable(self.from_output(self._code, manual)))

    def saturate(
        self,
        demand: ir.Var,
        anti_windup: AntiWindupAction | None = None,
        note: str = "",
        afterwards: tuple[ir.Statement, ...] = (),
        in_step: bool = True,
    ) -> None:
        """Hold `demand` within the limits. The statements `afterwards` run at least where it was beyond one.

        The rate limit acts only `in_step`.
        """
        code, moving = self._code, (self.window if in_step else None) or self.adjustable
        low, high = moving or self.limits
        guard = None if moving else code.arithmetic.outside(demand, *self.limits)
        bodies = []
        for limit in (high, low):
            with code.collect() as body:
                if anti_windup:
                    anti_windup(limit, limit is high)
                code.assign(demand, limit)
            body += flagging(self.flag_sign * in_step, limit is high)
            bodies.append((*body, *(() if guard else afterwards)))
        exact = guard is not None and [guard.low.value, guard.high.value] == [e.value for e in self.limits]
        below = bodies[1] if exact else (ir.If(ir.Compare("<", demand, low), bodies[1]),)
        above = ir.If(ir.Compare(">", demand, high), bodies[0], below)
        code.add(ir.If(guard, (above, *afterwards), note=note) if guard else replace(above, note=note))
