"""Output limits that move: `output.adjustable` and `output.rate_limit`.

These blocks work in the scale of the demand, and hand it their limits. So the controller's anti-windup acts
on the output that is really applied.
"""

from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import Setting
from bitloop.realize.block import Block, SetterPart
from bitloop.realize.blocks.output import Hold
from bitloop.realize.blocks.slope import Slope
from bitloop.realize.builder import Builder
from bitloop.realize.controller.saturation import Demand
from bitloop.realize.signals import ScaledValue


class AdjustableLimits(Block):
    title = "adjustable limits"

    def __init__(self, code: Builder, demand: Demand, hold: Hold | None) -> None:
        super().__init__(code)
        self._demand, self._hold, port = demand, hold, demand.port
        self._low, self._high = demand.adjustable = (
            demand.member("limit_low", "the lower output limit, which limit sets"),
            demand.member("limit_high", "the upper output limit, which limit sets"),
        )
        self._arguments = tuple(
            Setting(name, port.ctype, *port.limits, first, port.scale, port.offset, port.unit)
            for name, first in zip(("low", "high"), port.limits[:: 1 if port.scale > 0 else -1], strict=True)
        )
        note = "Move the output's limits. Each is clamped to the output's range. If low > high, high wins."
        note += " These are meant physically, so low is the larger count." if port.scale < 0 else ""
        self.setters = {"limit": SetterPart(self._arguments, self._limit, note)}

    def init(self) -> None:
        for member, limit in zip((self._low, self._high), self._demand.limits, strict=True):
            self.code.assign(member, limit)

    def _limit(self) -> None:
        code, (low, high) = self.code, (ir.Var(one.name, one.ctype) for one in self._arguments)
        if self._hold and low.ctype.is_float:
            code.add(ir.If(ir.NotFinite((low, high)), self._hold.reject_call()))
        upright = self._demand.port.scale > 0
        winner, other = (self._high, self._low) if upright else (self._low, self._high)
        code.assign(winner, self._demand.from_output(code, high))
        code.assign(other, ir.Op("min" if upright else "max", self._demand.from_output(code, low), winner))


class RateLimit(Block):
    """Comes before the controller, and gives it the limits for this step. `RateMemory` comes after it."""

    title = "output rate limit"

    def __init__(self, code: Builder, demand: Demand, step: Fraction, hold: Hold | None) -> None:
        """`step` is the largest change in one sample, as a value of the output."""
        super().__init__(code)
        port = demand.port
        self._demand = demand
        self._slope = Slope(
            code, "output", min(step, port.span), port.peak, demand.fraction_bits, code.arithmetic.accumulator
        )
        size = f"{float(step) * abs(port.scale):.7g} {port.unit}".rstrip()
        self.note = f"The output changes by at most {size} in a step, unless its limits move faster."
        # In floats the output that is held is the last demand too.
        shared = hold.last if hold and code.arithmetic.is_float else None
        self._last = shared or demand.member("last_demand", "the last output")
        self._window = code.local("lowest", self._last.ctype), code.local("highest", self._last.ctype)
        self.outputs, demand.window = tuple(map(demand.limited, self._window)), self._window
        self.memory = None if shared else self._last
        """The member for a `RateMemory` to keep."""

    def init(self) -> None:
        self._slope.clear()

    def step(self) -> None:
        (lowest, highest), (low, high) = self._window, self._demand.adjustable or self._demand.limits
        step, note = self._slope.next(), "The rate limit narrows the output's limits for this step."
        self.code.assign(lowest, ir.Op("max", ir.Op("-", self._last, step), low), note)
        self.code.assign(highest, ir.Op("min", ir.Op("+", self._last, step), high))

    def resume(self) -> None:
        """The output that is taken over may be any distance from the last."""
        self.init()

    def linear_model(self) -> tuple[ir.Assign, ...]:
        return ()


class RateMemory(Block):
    """Keeps the output for the next step of a `RateLimit`."""

    title = "last output"

    def __init__(self, code: Builder, demand: Demand, member: ir.Var, limited: ScaledValue) -> None:
        super().__init__(code)
        self._demand, self._member, self._limited = demand, member, limited
        if demand.adjustable:
            self.setters = {"limit": SetterPart((), self._limit, "")}

    def init(self) -> None:
        first = self._demand.level(self._demand.nearest_to_zero, "first_demand", "the output nearest to zero")
        self.code.assign(self._member, first)

    def step(self) -> None:
        self.code.assign(self._member, self._limited.expr)

    def _limit(self) -> None:
        self.code.assign(self._member, self._demand.within_adjustable(self._member))
