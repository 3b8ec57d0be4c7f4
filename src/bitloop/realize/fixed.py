"""Fixed-point arithmetic with sums of 32 or 64 bits. Every scale follows from a peak."""

import math
from collections.abc import Sequence
from copy import copy
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.program import ir
from bitloop.program.interface import CType, Port
from bitloop.realize.arithmetic import Arithmetic, Register, Signal, Term, Tunable, peak_of
from bitloop.realize.scaling import exponent

_TWO = Fraction(2)
_COARSEST = _TWO**-11
"""The relative error that a tunable coefficient may have at the low end of its range."""


class Fixed(Arithmetic):
    """Each coefficient gets the fewest bits that hold it within 2^-precision of its value."""

    operand_type = CType.I32

    def __init__(self, sensor: Port, actuator: Port, word: CType, precision: int) -> None:
        super().__init__(sensor, actuator)
        self.word = word
        self.coefficient_error = _TWO**-precision
        self.noise = _TWO ** (-26 if word is CType.I32 else -40)

    def widest(self) -> "Fixed":
        wide = copy(self)
        wide.word = CType.I64
        return wide

    def constant(self, value: Fraction, point: int, ctype: CType, name: str = "", note: str = "") -> ir.Const:
        return ir.Const(round(value * _TWO**point), ctype, name, note)

    def point(self, peak: Fraction, terms: Sequence[Term] = (), read_point: int = 0) -> int:
        most = min(self.word.bits - 1 - exponent(peak), read_point + min(32, self.word.bits - 2))
        fitting = (
            62 - exponent(t.gain_peak) - min(31, self._bits(t.signal)) + t.signal.point
            for t in terms
            if t.signal.operand
        )
        return min([most, *fitting])

    def operand_point(self, peak: Fraction) -> int:
        return (17 if self.word is CType.I32 else 31) - exponent(peak)

    def half(self, point: int) -> Fraction:
        return _TWO ** (-1 - point)

    def rescale(self, signal: Signal, point: int, ctype: CType, nearest: bool = False) -> ir.Expr:
        def one(value: ir.Expr) -> ir.Expr:
            bits = signal.point - point
            if bits <= 0:
                return self._times(2**-bits, self.cast(value, ctype)) if bits else self.cast(value, ctype)
            if nearest:
                value = ir.Op("+", value, ir.Const(2 ** (bits - 1), value.ctype))
            return self.cast(ir.Shift(value, min(bits, value.ctype.bits - 1)), ctype)

        return one(signal.expr) if signal.minus is None else ir.Op("-", one(signal.expr), one(signal.minus))

    def inputs(self, separately: bool, refusal: Sequence[ir.Statement]) -> dict[str, Signal]:
        ctype, (low, high) = self.sensor.ctype, self.sensor.ctype.limits
        # A converter that leaves half of the type unused frees bits for the coefficients.
        narrow = 2 * (self.sensor.span + 1) <= high - low + 1 and self.sensor.counted
        if narrow:
            low, high = map(int, self.sensor.limits)
        found: dict[str, Signal] = {}
        for name in ("setpoint", "measurement"):
            value = self.cast(ir.Var(name, ctype), CType.I32)
            if narrow:
                held = ir.Clamp(value, ir.Const(low, CType.I32), ir.Const(high, CType.I32))
                note = "A code that the converter cannot give counts as its nearest end." if not found else ""
                value = self.code.let(f"{name}_code", held, note)
            found[name] = Signal(value, Fraction(max(-low, high)))
        setpoint, measurement, span = found["setpoint"].expr, found["measurement"].expr, Fraction(high - low)
        if span > CType.I32.limits[1]:
            return {**found, "error": Signal(setpoint, span, minus=measurement)}
        return {**found, "error": Signal(self.code.let("error", ir.Op("-", setpoint, measurement)), span)}

    def sum(self, terms: Sequence[Term], point: int, start: ir.Expr | None = None) -> ir.Expr:
        for term in terms:
            extra = self._extra_bits(term, point)
            if extra:
                bits = min(extra, self.word.bits - 1)
                start = self._plus(start, ir.Shift(self._add(None, term, point + bits), bits))
            else:
                start = self._add(start, term, point)
        return start or ir.Const(0, self.word)

    def increment(self, register: Register, terms: Sequence[Term], pace: Fraction) -> ir.Expr:
        point = register.point
        fine = [term for term in terms if self._extra_bits(term, point)]
        room = min(self.word.bits - 2 - exponent(peak_of(fine)) - point, self.word.bits - 2)
        bits = min([room, max((self._extra_bits(term, point) for term in fine), default=0)])
        total: ir.Expr | None = None
        if bits > 0:
            carry = self._remainder(register, Fraction(0), _TWO**bits - 1, _TWO**-bits)
            owed: ir.Expr = carry
            for term in fine:
                owed = (
                    self._add(owed, term, point + bits)
                    if term.signal.operand
                    else self.sum([term], point + bits, owed)
                )
            note = (
                f"What is too fine for {register.var.name} is carried to the next step, so nothing is lost."
            )
            owed = self.code.let(f"{register.var.name}_owed", owed, note)
            self.code.assign(carry, ir.LowBits(owed, bits))
            total = ir.Shift(owed, bits)
        for term in terms:
            if bits <= 0 or term not in fine:
                total = (
                    self._add(total, term, point) if term.signal.operand else self.sum([term], point, total)
                )
        return total or ir.Const(0, self.word)

    def outside(self, value: ir.Var, low: ir.Const, high: ir.Const) -> ir.Outside | None:
        """Bounds just within the limits, with so few bits that they fit into instructions."""
        bits = max(int(high.value - low.value).bit_length() - 8, self.word.bits - 32)
        least, most = -(-int(low.value) >> bits) << bits, ((int(high.value) + 1) >> bits << bits) - 1
        if least >= most or max(-least, most) >> bits > 255:
            return None
        note = "just within the limit, and cheap to compare with"
        ends = ir.Const(least, self.word, "near_low", note), ir.Const(most, self.word, "near_high", note)
        return ir.Outside(value, *ends)

    @staticmethod
    def _bits(signal: Signal) -> int:
        return math.ceil(signal.peak * _TWO**signal.point).bit_length()

    def _extra_bits(self, term: Term, point: int) -> int:
        """How many more fraction bits than `point` the product needs, as far as its type allows."""
        scale = _TWO ** (point - term.signal.point)
        if not term.signal.operand:
            return max(0, 1 - exponent(term.gain_peak * scale))
        room = min(
            self.word.bits - 1 - exponent(peak_of([term])) - point, 31 - exponent(term.gain_peak * scale)
        )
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

    def _add(self, total: ir.Expr | None, term: Term, point: int) -> ir.Expr:
        """total + the term, whose coefficient is rounded so that the product has `point` fraction bits."""
        signal, point = term.signal, point - term.signal.point
        # A coefficient has 32 bits. The operand takes as much of any excess as it has room for.
        excess = (
            max(0, exponent(term.gain_peak * _TWO**point * (1 + _TWO**-30)) - 31) if signal.operand else 0
        )
        before = max(0, min(excess, 31 - self._bits(signal)))
        factor: ir.Const | ir.Var
        if isinstance(term.gain, Tunable):
            factor = self._coefficient(term, term.gain, point - excess)
        else:
            gain = f"{float(term.gain):.9g}"
            physical = f", for a gain of {term.note}" if term.note not in ("", gain) else ""
            note = f"{gain} * 2^{point - excess}{physical}"
            factor = self.constant(term.gain, point - excess, CType.I32, term.name, note)
        for sign, value in ((1, signal.expr), (-1, signal.minus)):
            if value is None:
                continue
            if isinstance(factor, ir.Const):
                size = abs(int(factor.value)) << excess
                if size.bit_count() == 1 or not signal.operand:
                    product = self.cast(value, self.word)
                    product = product if size == 1 else self._times(size, product)
                    total = self._plus(total, product, sign * factor.value < 0)
                    continue
            if sign < 0 and isinstance(factor, ir.Const):
                sign, factor = 1, ir.Const(-factor.value, CType.I32, f"minus_{factor.name}", "its negative")
            if before:
                value = self.code.let(f"{factor.name}_input", self._times(2**before, value))
            product = ir.Product(factor, value, self.word)
            total = self._plus(
                total, self._times(2 ** (excess - before), product) if excess > before else product, sign < 0
            )
        assert total is not None
        return total

    def _plus(self, total: ir.Expr | None, value: ir.Expr, subtract: bool = False) -> ir.Expr:
        if total is None and not subtract:
            return value
        return ir.Op("-" if subtract else "+", total or ir.Const(0, self.word), value)

    @staticmethod
    def _times(factor: int, value: ir.Expr) -> ir.Expr:
        """A left shift, written as the product that C defines for negative values too."""
        return ir.Op("*", value, ir.Const(factor, value.ctype))
