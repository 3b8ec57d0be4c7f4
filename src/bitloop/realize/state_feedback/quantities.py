"""Signals that know their physical unit, so that gains can be given in physical units."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import Port
from bitloop.realize.builder import Builder, ends
from bitloop.realize.signals import MARGIN, ScaledValue, Term, peak_of

_NEAR_ENOUGH = Fraction(1, 2**10)
"""The share of a count to which an operating point is held, if an operand has the bits."""


@dataclass(frozen=True)
class Quantity:
    """An operand that stands for a deviation from the operating point of `unit` times its value."""

    name: str
    signal: ScaledValue
    unit: Fraction
    reach: Fraction
    """The largest magnitude while all inputs are within their ranges. A float's peak is far above it."""

    def named(self, local: ir.Var) -> "Quantity":
        """Another local with the same scale and bounds."""
        return replace(self, name=local.name, signal=replace(self.signal, expr=local))


Product = tuple[Fraction, Quantity]
"""A gain in physical units, and what it multiplies."""


class FromOperatingPoint:
    """Takes the operating point from a signal that has the scale of `port`."""

    def __init__(self, code: Builder, port: Port, source: ScaledValue, operating_point: Fraction) -> None:
        self._code, self._port, self.source, arithmetic = code, port, source, code.arithmetic
        self.zero = zero = port.zero + operating_point / Fraction(port.scale)
        """The operating point, as a value in the C."""
        self._limits = low, high = tuple(Fraction(end) - zero for end in port.limits)
        signal = source
        if zero:
            most = arithmetic.operand_bits((source.peak + abs(zero)) * MARGIN)
            errors = ((n, abs(round(zero * 2**n) - zero * 2**n) / 2**n) for n in range(most))
            needed = next((n for n, error in errors if error <= _NEAR_ENOUGH), most)
            bits = min(max(needed, source.fraction_bits), most)
            rounding = 4 * arithmetic.half(bits) + arithmetic.noise * (source.peak + abs(zero))
            peak = max(abs(end - zero) for end in source.range) + rounding
            signal = ScaledValue(code.local(f"{port.name}_deviation", arithmetic.operand_type), peak, bits)
        self.result = Quantity(port.name, signal, Fraction(port.scale), max(-low, high))

    def write(self) -> None:
        if self.zero:
            arithmetic, result = self._code.arithmetic, self.result.signal
            bits, ctype = result.fraction_bits, result.var.ctype
            zero = arithmetic.constant(
                self.zero, bits, ctype, f"{self._port.name}_at_rest", "the operating point"
            )
            self._code.assign(result.var, ir.Op("-", arithmetic.rescale(self.source, bits, ctype), zero))

    def limited(self, value: ir.Expr) -> ir.Expr:
        """A deviation with the result's fraction bits, held within the port's range."""
        bits, constant = self.result.signal.fraction_bits, self._code.arithmetic.constant
        low, high = (constant(end, bits, value.ctype).value for end in self._limits)
        if isinstance(value, ir.Const):
            return replace(value, value=min(max(value.value, low), high))
        name = f"{self._port.name}_deviation"
        return ir.Clamp(value, *ends(low, high, value.ctype, name, "limit, less the operating point"))


def terms_of(code: Builder, name: str, products: Iterable[Product], unit: Fraction) -> list[Term]:
    """The terms of a sum that counts in `unit`. One that is too small to ever show in it is left out."""
    sized = [(gain, one, abs(gain * one.unit) * one.reach) for gain, one in products]
    least = max((size for _, _, size in sized), default=0) * code.arithmetic.noise / 2**12
    return [
        Term(f"{name}_{one.name}", gain * one.unit / unit, one.signal, _meaning(gain, one))
        for gain, one, size in sized
        if size > least
    ]


def _meaning(gain: Fraction, one: Quantity) -> str:
    return f"the gain on {one.name} ({float(gain):.9g} in physical units)"


def reach_of(products: Iterable[Product], unit: Fraction) -> Fraction:
    return sum((abs(gain * one.unit / unit) * one.reach for gain, one in products), Fraction(0))


def summed(code: Builder, terms: Sequence[Term]) -> ScaledValue:
    """A sum in the accumulator, with as many fraction bits as it has room for."""
    arithmetic, peak = code.arithmetic, peak_of(terms)
    bits = arithmetic.sum_bits(peak * MARGIN, terms, arithmetic.operand_bits(peak))
    return ScaledValue(code.sum(terms, bits), peak, bits, operand=False)
