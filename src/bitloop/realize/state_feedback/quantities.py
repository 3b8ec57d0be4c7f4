"""Signals that know their physical unit, so that gains can be given in physical units."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import Port
from bitloop.realize.builder import Builder
from bitloop.realize.signals import MARGIN, Signal, Term, peak_of

_NEAR_ENOUGH = Fraction(1, 2**10)
"""The share of a count to which an operating point is held, if an operand has the bits."""


@dataclass(frozen=True)
class Quantity:
    """An operand that stands for a deviation from the operating point of `unit` times its value."""

    name: str
    signal: Signal
    unit: Fraction
    reach: Fraction
    """The largest magnitude while all inputs are within their ranges. A float's peak is far above it."""


Product = tuple[Fraction, Quantity]
"""A gain in physical units, and what it multiplies."""


class Deviation:
    """Takes the operating point from the values of one port."""

    def __init__(self, code: Builder, port: Port, operating_point: Fraction, peak: Fraction) -> None:
        """`peak` bounds the values that it is given."""
        self._code, self.unit = code, Fraction(port.scale)
        self.zero = port.zero + operating_point / self.unit
        """The operating point, as a value in the C."""
        self._limits = low, high = tuple(Fraction(end) - self.zero for end in port.limits)
        self.reach = max(-low, high)
        self.fraction_bits = 0
        if self.zero and not code.arithmetic.is_float:
            most = code.arithmetic.operand_bits((peak + abs(self.zero)) * MARGIN)
            errors = ((n, abs(round(self.zero * 2**n) - self.zero * 2**n) / 2**n) for n in range(most))
            self.fraction_bits = next((n for n, error in errors if error <= _NEAR_ENOUGH), most)

    def of(self, name: str, value: Signal) -> Quantity:
        code, arithmetic, bits = self._code, self._code.arithmetic, self.fraction_bits
        if self.zero:
            ctype, note = arithmetic.operand_type, "the operating point"
            zero = arithmetic.constant(self.zero, bits, ctype, f"{name}_at_rest", note)
            rounding = 4 * arithmetic.half(bits) + arithmetic.noise * (value.peak + abs(self.zero))
            difference = ir.Op("-", arithmetic.rescale(value, bits, ctype), zero)
            peak = max(abs(end - self.zero) for end in value.range) + rounding
            value = Signal(code.let(f"{name}_deviation", difference), peak, bits)
        return Quantity(name, value, self.unit, self.reach)

    def limited(self, value: ir.Expr) -> ir.Expr:
        """A deviation with these fraction bits, held within the port's range."""
        constant = self._code.arithmetic.constant
        return ir.Clamp(value, *(constant(end, self.fraction_bits, value.ctype) for end in self._limits))


def terms_of(code: Builder, name: str, products: Iterable[Product], unit: Fraction) -> list[Term]:
    """The terms of a sum that counts in `unit`. One that is too small to ever show in it is left out."""
    sized = [(gain, one, abs(gain * one.unit) * one.reach) for gain, one in products]
    least = max((size for _, _, size in sized), default=0) * code.arithmetic.noise / 2**12
    return [
        Term(f"{name}_{one.name}", gain * one.unit / unit, one.signal, f"{float(gain):.9g}")
        for gain, one, size in sized
        if size > least
    ]


def reach_of(products: Iterable[Product], unit: Fraction) -> Fraction:
    return sum((abs(gain * one.unit / unit) * one.reach for gain, one in products), Fraction(0))


def summed(code: Builder, terms: Sequence[Term]) -> Signal:
    """A sum in the accumulator, with as many fraction bits as it has room for."""
    arithmetic, peak = code.arithmetic, peak_of(terms)
    bits = arithmetic.sum_bits(peak * MARGIN, terms, arithmetic.operand_bits(peak))
    return Signal(code.sum(terms, bits), peak, bits, operand=False)
