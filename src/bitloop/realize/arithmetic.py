"""What a block needs from a number format. `fixed` and `floating` each supply it, and keep no state."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from bitloop.program import ir
from bitloop.program.interface import CType, Number, Port
from bitloop.realize.signals import Register, ScaledValue, Term

if TYPE_CHECKING:
    from bitloop.realize.builder import Builder


class Arithmetic(ABC):
    accumulator: CType
    """The type of sums."""
    operand_type: CType
    """The type of what is multiplied."""
    noise: Fraction
    """About how far the roundings of one update can move a state, relative to its peak."""
    coefficient_error: Fraction
    """The relative error that a rounded coefficient may have."""
    description: str
    short_operands = False
    """Whether a product has only 32 bits, which its operand shares with its coefficient."""

    @property
    def is_float(self) -> bool:
        return self.accumulator.is_float

    def widest(self) -> "Arithmetic":
        """The same format with its widest accumulator, for work that is done rarely."""
        return self

    def reachable(self, port: Port, fraction_bits: int, moving: bool = False) -> tuple[Number, Number]:
        """The limits of an output that is read from a sum with these fraction bits.

        With `moving`, any count can become a limit at run time.
        """
        return port.limits

    def settling(
        self, code: "Builder", register: Register, terms: Sequence[Term], least: Fraction
    ) -> ir.Expr:
        """The register + its `increment`, for a stable state: there, roundings do not add up for ever."""
        return ir.Op("+", register.var, self.increment(code, register, terms, least))

    @abstractmethod
    def constant(
        self, value: Fraction, fraction_bits: int, ctype: CType, name: str = "", note: str = ""
    ) -> ir.Const:
        """The nearest constant to value * 2^fraction_bits."""

    @abstractmethod
    def sum_bits(self, peak: Fraction, terms: Sequence[Term] = (), operand_bits: int | None = None) -> int:
        """The fraction bits for a sum of these terms that reaches `peak`, and is read with `operand_bits`."""

    @abstractmethod
    def operand_bits(self, peak: Fraction) -> int:
        """The fraction bits for an operand that reaches `peak`."""

    @abstractmethod
    def half(self, fraction_bits: int) -> Fraction:
        """Half a unit of the last place, which turns a later rounding down into rounding to nearest."""

    @abstractmethod
    def rescale(
        self, signal: ScaledValue, fraction_bits: int, ctype: CType, nearest: bool = False
    ) -> ir.Expr:
        """The signal with other fraction bits, rounded down or to nearest."""

    @abstractmethod
    def sum(
        self, code: "Builder", terms: Sequence[Term], fraction_bits: int, start: ir.Expr | None
    ) -> ir.Expr:
        """start + the terms, in this order."""

    @abstractmethod
    def increment(
        self, code: "Builder", register: Register, terms: Sequence[Term], least: Fraction
    ) -> ir.Expr:
        """What to add to the register for these terms, so that nothing is lost to rounding in the long run.

        `least` is the smallest increment that must count, relative to the register's working range.
        """

    @abstractmethod
    def outside(self, value: ir.Var, low: ir.Const, high: ir.Const) -> ir.Outside | None:
        """A test that holds at least where the value is beyond a limit, if it is cheaper than two."""


def cast(value: ir.Expr, ctype: CType) -> ir.Expr:
    return value if value.ctype is ctype else ir.Cast(value, ctype)
