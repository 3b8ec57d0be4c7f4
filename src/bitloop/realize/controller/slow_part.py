"""The part of a controller that can wind up. It is added to the terms, and saturates their sum."""

from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import Port
from bitloop.realize.builder import Builder
from bitloop.realize.controller.external import ExternalSaturation
from bitloop.realize.controller.saturation import Demand
from bitloop.realize.signals import ScaledValue


class SlowPart:
    """As it stands, for a controller with nothing that can wind up. The other kinds extend it."""

    def __init__(self, code: Builder, demand: Demand, bias: Fraction | None) -> None:
        """`bias` is the demand at physical rest, or None if the slow part holds that itself."""
        self._code, self._arithmetic, self.demand, self._bias = code, code.arithmetic, demand, bias
        self.external: ExternalSaturation | None = None

    def start(self) -> ir.Expr | None:
        """The constant that the sum of the terms begins with."""
        if self._bias is None:
            return None
        constant = self.demand.level(self._bias, "bias", "the output at rest")
        return constant if constant.value else None

    def add(self, terms: ir.Expr) -> ir.Expr:
        """The demand, from the sum of the terms."""
        return terms

    def advance(self, terms: ir.Var, total: ir.Expr, error: ScaledValue) -> None:
        """Update the state, and set the local `demand` within its limits. `total` is what `add` gives."""
        self.demand.saturate(self._code.let("demand", total))

    def heed(self, external: ExternalSaturation) -> None:
        """Stop where something downstream is at its limit. Declares any state that this needs."""
        self.external = external

    def init(self) -> None:
        """Come to rest."""

    def resume(self, demand: ir.Var, terms: ir.Var) -> None:
        """Set the state so that these terms give this demand."""


def finest_error(sensor: Port) -> Fraction:
    """The least error that must move a float: 2^-16 of the span, and so little that a count integrates to
    2%."""
    step = abs(Fraction(sensor.converter.step) / Fraction(sensor.scale)) / 64
    return min(sensor.span / 2**16, step or sensor.span)
