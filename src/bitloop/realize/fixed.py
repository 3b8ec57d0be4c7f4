"""Fixed-point arithmetic with an accumulator of 32 or 64 bits. docs/fixed-point.md derives the scaling."""

import math
from collections.abc import Sequence
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.program import ir
from bitloop.program.interface import CType
from bitloop.realize.arithmetic import Arithmetic, cast
from bitloop.realize.builder import Builder
from bitloop.realize.scaling import exponent
from bitloop.realize.signals import Register, ScaledValue, Term, Tunable, peak_of

_TWO = Fraction(2)
_COARSEST = _TWO**-11
"""The relative error that a tunable coefficient may have at the low end of its range."""
_ROUNDS = "makes a right shift by {} round to nearest"


class Fixed(Arithmetic):
    """Each coefficient gets the fewest bits that hold it within 2^-precision of its value."""

    operand_type = CType.I32

    def __init__(self, accumulator: CType, precision: int) -> None:
        self.accumulator, self._precision = accumulator, precision
        self.coefficient_error = _TWO**-precision
        self.short_operands = accumulator is CType.I32
        self.noise = _TWO ** (-26 if accumulator is CType.I32 else -40)
        self.description = f"{accumulator.bits}-bit accumulators, with coefficients good to {precision} bits"

    def widest(self) -> "Fixed":
        return Fixed(CType.I64, self._precision)

    def constant(
        self, value: Fraction, fraction_bits: int, ctype: CType, name: str = "", note: str = ""
    ) -> ir.Const:
        return ir.Const(round(value * _TWO**fraction_bits), ctype, name, note)

    def sum_bits(self, peak: Fraction, terms: Sequence[Term] = (), operand_bits: int | None = None) -> int:
        # The sum fits, one shift of at most 32 bits reads it, and each product is of two 31-bit numbers.
        size = self.accumulator.bits
        most = min(size - 1 - exponent(peak), (operand_bits or 0) + min(32, size - 2))
        products = (
            62 - exponent(term.gain_peak) - min(31, width(term.signal)) + term.signal.fraction_bits
            for term in terms
            if term.signal.operand
        )
        return min([most, *products])

    def operand_bits(self, peak: Fraction) -> int:
        # 17 bits hold any difference of two 16-bit counts, and leave 14 bits of a product to its coefficient.
        return (17 if self.short_operands else 31) - exponent(peak)

    def half(self, fraction_bits: int) -> Fraction:
        return _TWO ** (-1 - fraction_bits)

    def rescale(
        self, signal: ScaledValue, fraction_bits: int, ctype: CType, nearest: bool = False
    ) -> ir.Expr:
        def one(value: ir.Expr) -> ir.Expr:
            bits = signal.fraction_bits - fraction_bits
            if bits <= 0:
                return times(2**-bits, cast(value, ctype))
            if nearest:
                value = ir.Op(
                    "+", value, ir.Const(2 ** (bits - 1), value.ctype, f"half_{bits}", _ROUNDS.format(bits))
                )
            return cast(ir.Shift(value, min(bits, value.ctype.bits - 1)), ctype)

        return one(signal.expr) if signal.minus is None else ir.Op("-", one(signal.expr), one(signal.minus))

    def sum(self, code: Builder, terms: Sequence[Term], fraction_bits: int, start: ir.Expr | None) -> ir.Expr:
        for term in terms:
            if extra := min(self._extra_bits(term, fraction_bits), self.accumulator.bits - 1):
                start = self._plus(start, ir.Shift(self._add(code, None, term, fraction_bits + extra), extra))
            else:
                start = self._add(code, start, term, fraction_bits)
        return start or ir.Const(0, self.accumulator)

    def increment(self, code: Builder, register: Register, terms: Sequence[Term], least: Fraction) -> ir.Expr:
        """Error feedback: terms that need more fraction bits than the register has are summed with a
        residual.

        The upper bits of that sum go into the register, and the lower bits stay in the residual.
        """

        def add(total: ir.Expr | None, term: Term, bits: int) -> ir.Expr:
            return (
                self._add(code, total, term, bits)
                if term.signal.operand
                else self.sum(code, [term], bits, total)
            )

        stored, size, name = register.fraction_bits, self.accumulator.bits, register.var.name
        fine = [term for term in terms if self._extra_bits(term, stored)]
        room = min(size - 2 - exponent(peak_of(fine)) - stored, size - 2)
        extra = min([room, max((self._extra_bits(term, stored) for term in fine), default=0)])
        total: ir.Expr | None = None
        if extra > 0:
            residual = code.residual(register, Fraction(0), _TWO**extra - 1, _TWO**-extra)
            exact: ir.Expr = residual
            for term in fine:
                exact = add(exact, term, stored + extra)
            note = f"Error feedback: the bits that {name} cannot hold are kept for the next step."
            exact = code.let(f"{name}_sum", exact, note)
            code.assign(residual, ir.LowBits(exact, extra))
            total = ir.Shift(exact, extra)
        for term in terms:
            if extra <= 0 or term not in fine:
                total = add(total, term, stored)
        return total or ir.Const(0, self.accumulator)

    def outside(self, value: ir.Var, low: ir.Const, high: ir.Const) -> ir.Outside | None:
        """Bounds just within the limits, with 8 significant bits, so that they fit into instructions."""
        bits = max(int(high.value - low.value).bit_length() - 8, self.accumulator.bits - 32)
        least, most = -(-int(low.value) >> bits) << bits, ((int(high.value) + 1) >> bits << bits) - 1
        if least >= most or max(-least, most) >> bits > 255:
            return None
        note, ctype = "just within the output limit, and cheap to compare with", self.accumulator
        return ir.Outside(
            value, ir.Const(least, ctype, "near_low", note), ir.Const(most, ctype, "near_high", note)
        )

    def _extra_bits(self, term: Term, fraction_bits: int) -> int:
        """How many more fraction bits than the sum's the product needs, as far as its type allows."""
        scale = _TWO ** (fraction_bits - term.signal.fraction_bits)
        if not term.signal.operand:
            return max(0, 1 - exponent(term.gain_peak * scale))
        product_room = self.accumulator.bits - 1 - exponent(peak_of([term])) - fraction_bits
        room = min(product_room, 31 - exponent(term.gain_peak * scale))
        if isinstance(term.gain, Tunable):
            needed = exponent(1 / (2 * self.coefficient_error * term.gain.least * scale))
            if self.coefficient_error * _TWO ** (needed - room) > _COARSEST:
                raise DesignError(f"the tunable range of {term.name} is too wide for its bits")
            return max(0, min(room, needed))
        exact = term.gain * scale
        for extra in range(room):
            if abs(round(exact) - exact) <= abs(exact) * self.coefficient_error:
                return extra
            exact *= 2
        return max(0, room)

    def _add(self, code: Builder, total: ir.Expr | None, term: Term, fraction_bits: int) -> ir.Expr:
        """total + the term, whose coefficient is rounded so that the product has these fraction bits."""
        signal, bits = term.signal, fraction_bits - term.signal.fraction_bits
        # A coefficient has 32 bits. The operand takes as much of any excess as it has room for.
        excess = max(0, exponent(term.gain_peak * _TWO**bits * (1 + _TWO**-30)) - 31) if signal.operand else 0
        before = max(0, min(excess, 31 - width(signal)))
        factor: ir.Const | ir.Var
        if isinstance(term.gain, Tunable):
            factor = code.coefficient(term, term.gain, bits - excess)
        else:
            note = f"{term.note}: {float(term.gain):.9g} * 2^{bits - excess}".removeprefix(": ")
            factor = self.constant(term.gain, bits - excess, CType.I32, term.name, note)
        for sign, value in ((1, signal.expr), (-1, signal.minus)):
            if value is None:
                continue
            if isinstance(factor, ir.Const):
                size = abs(int(factor.value)) << excess
                if size.bit_count() == 1 or not signal.operand:
                    total = self._plus(
                        total, times(size, cast(value, self.accumulator)), sign * factor.value < 0
                    )
                    continue
            if before:
                value = code.let(f"{factor.name}_input", times(2**before, value))
            product = ir.Product(factor, value, self.accumulator)
            total = self._plus(total, times(2 ** (excess - before), product), sign < 0)
        assert total is not None
        return total

    def _plus(self, total: ir.Expr | None, value: ir.Expr, subtract: bool = False) -> ir.Expr:
        if total is None and not subtract:
            return value
        return ir.Op("-" if subtract else "+", total or ir.Const(0, self.accumulator), value)


def width(signal: ScaledValue) -> int:
    """The bits of the signal's magnitude."""
    return math.ceil(signal.peak * _TWO**signal.fraction_bits).bit_length()


def times(factor: int, value: ir.Expr) -> ir.Expr:
    """A left shift, written as the product that C defines for negative values too."""
    bits = factor.bit_length() - 1
    name, note = (
        (f"shift_{bits}", f"a left shift by {bits}, as a product") if factor == 2**bits else ("factor", "")
    )
    return value if factor == 1 else ir.Op("*", value, ir.Const(factor, value.ctype, name, note))
