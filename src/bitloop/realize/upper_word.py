"""Fixed-point arithmetic for `optimize = "speed"`: 31-bit signals, summed in 32 bits.

Each term is the upper word of a 64-bit product. A Cortex-M4 has one instruction for that. A constant keeps 15
significant bits, so a processor without a long multiply needs two multiplications in place of four. Each term
rounds down by less than one unit of its sum. Only what integrates keeps the lower word, as its residual.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.program import ir
from bitloop.program.interface import CType, Number, Port
from bitloop.realize.arithmetic import cast
from bitloop.realize.builder import Builder
from bitloop.realize.fixed import Fixed, times, width
from bitloop.realize.scaling import exponent
from bitloop.realize.signals import MARGIN, Register, Term, Tunable, peak_of

_TWO = Fraction(2)
_DIGITS = 15
_FEWEST_DIGITS = 12
"""Of an integral's coefficient, and of a tunable one at the low end of its range."""
_OUTPUT_STEPS = 2**20
"""The least number of steps in the range of an output whose converter is not known."""
_SETTLES = _TWO**-24
"""A section whose least increment is below this share of its range needs a residual to settle."""


class UpperWord(Fixed):
    def __init__(self) -> None:
        super().__init__(CType.I32, _DIGITS)
        self.short_operands = False
        self.description = "32-bit sums of upper words, with coefficients good to 15 bits"

    def widest(self) -> Fixed:
        return Fixed(CType.I64, 20)

    def sum_bits(self, peak: Fraction, terms: Sequence[Term] = (), operand_bits: int | None = None) -> int:
        most = 31 - exponent(peak)
        return min(most, 30 if operand_bits is None else operand_bits)

    def constant(
        self, value: Fraction, fraction_bits: int, ctype: CType, name: str = "", note: str = ""
    ) -> ir.Const:
        """A tie rounds down, so that a sum without fraction bits drops the half count of its levels."""
        return ir.Const(math.ceil(value * _TWO**fraction_bits - Fraction(1, 2)), ctype, name, note)

    def reachable(self, port: Port, fraction_bits: int, moving: bool = False) -> tuple[Number, Number]:
        step, (low, high) = 2 ** max(0, -fraction_bits), map(int, port.limits)
        if step > 1 and (moving or port.counted or step * _OUTPUT_STEPS > port.span):
            raise DesignError(f"a sum would hold the {port.name} only in steps of {step} counts")
        return -(-low // step) * step, high // step * step

    def sum(self, code: Builder, terms: Sequence[Term], fraction_bits: int, start: ir.Expr | None) -> ir.Expr:
        for term in terms:
            signal, gain = term.signal, term.gain
            if not isinstance(gain, Tunable) and abs(gain) == _TWO ** (exponent(gain) - 1):
                shifted = self.rescale(signal, fraction_bits + exponent(gain) - 1, CType.I32)
                start = self._plus(start, shifted, gain < 0)
            elif not signal.operand or self._is_whole(term, fraction_bits):
                start = super().sum(code, [term], fraction_bits, start)
            else:
                product, excess = self._product(code, None, term, fraction_bits + 32)
                start = self._plus(start, times(2**excess, _upper(product, 32)))
        return start or ir.Const(0, CType.I32)

    def increment(self, code: Builder, register: Register, terms: Sequence[Term], least: Fraction) -> ir.Expr:
        bits, name = register.fraction_bits, register.var.name
        fine = [term for term in terms if term.signal.operand and not self._is_whole(term, bits)]
        if not fine:
            return self.sum(code, terms, bits, None)
        # The residual is the lower word, or more than that if a coefficient would have too few digits.
        needed = max(_FEWEST_DIGITS - exponent(_least(term) * _scale(term, bits)) for term in fine)
        extra = max(32, min(needed, 62 - exponent(peak_of(fine)) - bits, 62))
        ctype = CType.U32 if extra == 32 else CType.I64
        residual = code.residual(register, Fraction(0), _TWO**extra - 1, _TWO**-extra, ctype)
        total = cast(residual, CType.I64)
        for term in fine:
            total, _ = self._product(code, total, term, bits + extra)
        note = f"Error feedback: the bits that {name} cannot hold are kept for the next step."
        exact = code.let(f"{name}_sum", total, note)
        code.assign(residual, cast(ir.LowBits(exact, extra), ctype))
        return self.sum(code, [term for term in terms if term not in fine], bits, _upper(exact, extra))

    def settling(self, code: Builder, register: Register, terms: Sequence[Term], least: Fraction) -> ir.Expr:
        if least < _SETTLES:
            return super().settling(code, register, terms, least)
        return self.sum(code, terms, register.fraction_bits, register.var)

    def _is_whole(self, term: Term, fraction_bits: int) -> bool:
        """Whether the coefficient is as good as an integer, so that a product of 32 bits will do."""
        size = _least(term) * _scale(term, fraction_bits)
        error = Fraction(1, 2) if isinstance(term.gain, Tunable) else abs(round(size) - size)
        return error <= size * self.coefficient_error

    def _product(self, code: Builder, total: ir.Expr | None, term: Term, bits: int) -> tuple[ir.Expr, int]:
        """total + the term with these fraction bits, in 64 bits.

        A coefficient has 32 bits, and the operand takes as much of any excess as it has room for. Without a
        total, the rest of the excess is returned, as the bits by which the product is too small.
        """
        signal, scale = term.signal, _scale(term, bits)
        margin = MARGIN if isinstance(term.gain, Tunable) else 1 + self.coefficient_error
        excess = max(0, exponent(term.gain_peak * scale * margin) - 31)
        before = max(0, min(excess, 31 - width(signal)))
        scale, after = scale / 2**excess, excess - before
        factor: ir.Const | ir.Var
        if isinstance(term.gain, Tunable):
            if term.gain.least * scale < 2**_FEWEST_DIGITS / 2:
                raise DesignError(f"the tunable range of {term.name} is too wide for its bits")
            factor = code.coefficient(term, term.gain, exponent(scale) - 1)
        else:
            factor = self._coefficient(term, term.gain, exponent(scale) - 1)
        remaining, found = (after, None) if total is None else (0, total)
        for value, subtract in ((signal.expr, False), (signal.minus, True)):
            if value is not None:
                product = ir.Product(factor, times(2**before, value), CType.I64)
                found = self._plus(found, times(2 ** (after - remaining), product), subtract)
        assert found is not None
        return found, remaining

    def _coefficient(self, term: Term, gain: Fraction, bits: int) -> ir.Const:
        exact = gain * _TWO**bits
        unit = 2 ** max(0, exponent(exact) - _DIGITS)
        note = f"{term.note}: {float(gain):.9g} * 2^{bits}".removeprefix(": ")
        return ir.Const(round(exact / unit) * unit, CType.I32, term.name, note)


def _upper(value: ir.Expr, bits: int) -> ir.Expr:
    return ir.Cast(ir.Shift(value, bits), CType.I32)


def _scale(term: Term, fraction_bits: int) -> Fraction:
    """What turns the gain into the factor for a product with these fraction bits."""
    return _TWO ** (fraction_bits - term.signal.fraction_bits)


def _least(term: Term) -> Fraction:
    return term.gain.least if isinstance(term.gain, Tunable) else abs(term.gain)
