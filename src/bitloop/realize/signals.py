"""The quantities that blocks compute with, and the bound that each one carries.

Values are in the units of the C interface: counts in fixed point, and physical units in floats. A fixed-point
value with n fraction bits is stored as an integer 2^n times as large. A float has no fraction bits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from bitloop.program import ir

MARGIN = 1 + Fraction(1, 256)
"""Room in each claimed bound for the rounding of coefficients and results."""


@dataclass(frozen=True)
class ScaledValue:
    """The number (expr - minus) / 2^fraction_bits, whose magnitude is never above `peak`."""

    expr: ir.Expr
    peak: Fraction
    fraction_bits: int = 0
    minus: ir.Expr | None = None
    """Set for a difference that is one bit too wide to be formed."""
    operand: bool = True
    """Whether it is short enough to multiply. Other signals can only be shifted and added."""
    within: tuple[Fraction, Fraction] | None = None
    """The least and the greatest value, where these are known better than from the peak."""

    @staticmethod
    def between(expr: ir.Expr, low: Fraction, high: Fraction, fraction_bits: int = 0) -> "ScaledValue":
        return ScaledValue(expr, max(-low, high), fraction_bits, within=(low, high))

    @property
    def range(self) -> tuple[Fraction, Fraction]:
        return self.within or (-self.peak, self.peak)

    @property
    def var(self) -> ir.Var:
        assert isinstance(self.expr, ir.Var)
        return self.expr


@dataclass(frozen=True)
class Register:
    """A member of the state. It is stored with `fraction_bits`, and multiplied with `operand_bits` of
    them."""

    var: ir.Var
    peak: Fraction
    fraction_bits: int
    operand_bits: int

    @property
    def signal(self) -> ScaledValue:
        return ScaledValue(self.var, self.peak, self.fraction_bits, operand=False)


@dataclass(frozen=True)
class Tunable:
    """A coefficient that is kept in the state."""

    peak: Fraction
    least: Fraction
    """The smallest magnitude that must still be held accurately."""
    initial: Fraction


@dataclass(frozen=True)
class Term:
    """A gain times a signal. The name and the note are those of the coefficient in the C."""

    name: str
    gain: Fraction | Tunable
    signal: ScaledValue
    note: str = ""

    @property
    def gain_peak(self) -> Fraction:
        return self.gain.peak if isinstance(self.gain, Tunable) else abs(self.gain)

    @property
    def gain_least(self) -> Fraction:
        return self.gain.least if isinstance(self.gain, Tunable) else abs(self.gain)


@dataclass(frozen=True)
class FeedforwardTerm:
    """term + bias is added to the demand. The bias and the peak are values of the output."""

    term: Term
    bias: Fraction
    peak_at_rest: Fraction
    """The largest size of the term while its input is constant and within range."""


@dataclass(frozen=True)
class Inputs:
    """What a controller reads: the error, or the two signals that it is the difference of, or all three.

    The setpoint and the measurement have the same fraction bits. On a circle they are the movements since the
    last step.
    """

    setpoint: ScaledValue | None = None
    measurement: ScaledValue | None = None
    error: ScaledValue | None = None
    feedforward: tuple[FeedforwardTerm, ...] = ()


def peak_of(terms: Sequence[Term]) -> Fraction:
    """A bound on the sum of these terms, with their coefficients rounded."""
    return sum((term.gain_peak * term.signal.peak for term in terms), Fraction(0)) * MARGIN
