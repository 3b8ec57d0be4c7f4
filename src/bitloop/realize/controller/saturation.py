"""The accumulator that becomes the output, and the limits on it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import Port
from bitloop.realize.builder import Builder
from bitloop.realize.signals import MARGIN, Signal, Term, peak_of

AntiWindupAction = Callable[[ir.Const, bool], None]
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
        low, high = map(Fraction, self.port.limits)
        return self.level(low, "low", "the lower output limit"), self.level(
            high, "high", "the upper output limit"
        )

    def limited(self, var: ir.Var) -> Signal:
        """A sum that is within the limits."""
        low, high = (Fraction(end.value) / Fraction(2) ** self.fraction_bits for end in self.limits)
        return Signal.between(var, low, high, self.fraction_bits)

    def saturate(
        self,
        demand: ir.Var,
        anti_windup: AntiWindupAction | None = None,
        note: str = "",
        afterwards: tuple[ir.Statement, ...] = (),
    ) -> None:
        """Hold `demand` within the limits. The statements `afterwards` run at least where it was beyond
        one."""
        code, (low, high) = self._code, self.limits
        guard = code.arithmetic.outside(demand, low, high)
        bodies = []
        for limit in (high, low):
            with code.collect() as body:
                if anti_windup:
                    anti_windup(limit, limit is high)
                code.assign(demand, limit)
            bodies.append((*body, *(() if guard else afterwards)))
        exact = guard is not None and (guard.low.value, guard.high.value) == (low.value, high.value)
        below = bodies[1] if exact else (ir.If(ir.Compare("<", demand, low), bodies[1]),)
        above = ir.If(ir.Compare(">", demand, high), bodies[0], below)
        code.add(ir.If(guard, (above, *afterwards), note=note) if guard else replace(above, note=note))
