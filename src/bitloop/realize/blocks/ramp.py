"""`setpoint.rate_limit`: the setpoint moves toward its target by at most one step in each sample."""

import math
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.program import ir
from bitloop.program.interface import CType, Port
from bitloop.realize.blocks.follower import Follower
from bitloop.realize.blocks.limit_flag import flagging
from bitloop.realize.blocks.slope import Slope
from bitloop.realize.builder import Builder
from bitloop.realize.scaling import exponent
from bitloop.realize.signals import MARGIN, ScaledValue


class Ramp(Follower):
    title = "ramp"

    def __init__(
        self,
        code: Builder,
        target: ScaledValue,
        start: ScaledValue,
        port: Port,
        step: Fraction,
        flagged: bool,
    ) -> None:
        """`step` is the largest change in a sample, as a value of the port. `flagged`: see `LimitFlag`."""
        self._flag_sign = flagged * (1 if port.scale > 0 else -1)
        super().__init__(code, target, start, "ramp_started")
        arithmetic, self._period, half_turn = code.arithmetic, port.period, (port.period or Fraction(0)) / 2
        size = f"{float(step) * abs(port.scale):.7g} {port.unit}".rstrip()
        self.note = f"The setpoint ramps by at most {size} in a step, from the first measurement."
        ends = *target.range, *start.range, -half_turn, half_turn
        low, high = min(ends), max(ends)
        peak, step, ctype = max(-low, high), min(step, port.span), arithmetic.accumulator
        # The member's type also holds the distance to the target, and on a circle a whole turn.
        self._bits = bits = read_bits = arithmetic.sum_bits(2 * peak)
        if arithmetic.is_float:  # rounding can take the ramp just beyond its target
            bounds = -peak * MARGIN, peak * MARGIN
        else:
            keeps_counts = port.counted or port.period or arithmetic.short_operands
            operand_bits = arithmetic.operand_bits(2 * peak * (1 + Fraction(1, 2**20)))
            read_bits = max(0, operand_bits) if keeps_counts else operand_bits
            if bits < min(read_bits, 0):
                raise DesignError("a sum cannot hold every count of the setpoint's ramp")
            self._bits = bits = min(bits, max(read_bits, exponent(1 / (step * arithmetic.coefficient_error))))
            read_bits, scale = min(read_bits, bits), Fraction(2) ** bits
            ctype = CType.I32 if 2 * peak * scale < 2**31 else ctype
            # On a circle, half a turn counts as negative.
            top = max(max(ends[:-1]) * scale, half_turn * scale - 1)
            bounds = Fraction(math.floor(low * scale)), Fraction(math.floor(top))
        self._slope = Slope(code, "setpoint", step, port.peak, bits, ctype)
        lost = step < 8 * peak * arithmetic.coefficient_error
        self._slow_float = arithmetic.is_float and not half_turn and lost
        self._value = code.member(
            "ramp", ctype, bounds, "the ramped setpoint", port.scale / 2**bits, port.unit, 0
        )
        unit = Fraction(2) ** -read_bits
        low, high = (end if arithmetic.is_float else end // 2 ** (bits - read_bits) * unit for end in bounds)
        self.result = ScaledValue.between(code.local("ramped", arithmetic.operand_type), low, high, read_bits)
        self.outputs = (self.result,)

    def rest(self, level: ScaledValue | None) -> None:
        self._slope.clear()
        self.code.assign(self._value, self._scaled(level) if level else self.code.zero(self._value.ctype))

    def follow(self) -> None:
        code, arithmetic, value = self.code, self.code.arithmetic, self._value
        step = self._slope.next()
        if isinstance(step, ir.Const):
            back: ir.Const | ir.Var = ir.Const(
                -step.value, step.ctype, f"minus_{step.name}", "the same, downward"
            )
        else:
            back = code.let("setpoint_change_down", ir.Op("-", code.zero(step.ctype), step))
        target = code.let("target", self._scaled(self.source))
        distance = code.let("distance", self._on_circle(ir.Op("-", target, value)))
        up, down = (ir.Assign(value, self._on_circle(ir.Op("+", value, change))) for change in (step, back))
        if self._slow_float:  # this changes no result, and shows the proof that rounding cannot turn it back
            up = ir.Assign(value, ir.Op("max", up.value, value))
            down = ir.Assign(value, ir.Op("min", down.value, value))
        rising, falling = (flagging(self._flag_sign, upper) for upper in (True, False))
        below = ir.If(ir.Compare("<", distance, back), (down, *falling), (ir.Assign(value, target),))
        code.add(ir.If(ir.Compare(">", distance, step), (up, *rising), (below,)))
        whole = ScaledValue(value, self.result.peak, self._bits)
        code.assign(
            self.result.var, arithmetic.rescale(whole, self.result.fraction_bits, arithmetic.operand_type)
        )

    def linear_model(self) -> tuple[ir.Assign, ...]:
        """A small change passes at once."""
        result = self.result
        return (
            ir.Assign(
                result.var, self.code.arithmetic.rescale(self.source, result.fraction_bits, result.var.ctype)
            ),
        )

    def _scaled(self, signal: ScaledValue) -> ir.Expr:
        return self.code.arithmetic.rescale(signal, self._bits, self._value.ctype)

    def _on_circle(self, value: ir.Expr) -> ir.Expr:
        return self.code.wrap(value, self._period, self._bits) if self._period else value
