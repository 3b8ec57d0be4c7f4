"""On a circle: how far a signal has moved since the last step, the short way."""

import math
from fractions import Fraction

from bitloop.program.interface import Port
from bitloop.realize.blocks.follower import Follower
from bitloop.realize.builder import Builder
from bitloop.realize.signals import ScaledValue


class Movement(Follower):
    title = "movement"

    def __init__(self, code: Builder, source: ScaledValue, start: ScaledValue, port: Port) -> None:
        super().__init__(code, source, start, "moving")
        assert port.period
        self._period, bits, ctype = port.period, source.fraction_bits, code.arithmetic.operand_type
        ends = *source.range, *start.range, Fraction(0)
        low, high = min(ends), max(ends)
        bounds = (low, high) if ctype.is_float else (math.floor(low * 2**bits), math.floor(high * 2**bits))
        last = code.member(
            "last", ctype, bounds, "the position at the last step", port.scale / 2**bits, port.unit
        )
        self._last = ScaledValue.between(last, low, high, bits)
        self.result = ScaledValue(code.local("moved", ctype), self._period / 2, bits)
        self.outputs = (self.result,)

    def rest(self, level: ScaledValue | None) -> None:
        code, last = self.code, self._last
        value = code.arithmetic.rescale(level, last.fraction_bits, last.var.ctype) if level else None
        code.assign(last.var, value or code.zero(last.var.ctype))

    def follow(self) -> None:
        self.code.assign(self.result.var, self.code.short_way(self.source, self._last, self._period))
        self.code.assign(self._last.var, self.source.expr)
