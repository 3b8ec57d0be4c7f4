"""Float arithmetic, one rounding for each operation."""

from collections.abc import Sequence
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.program import ir
from bitloop.program.interface import CType, rounded
from bitloop.realize.arithmetic import Arithmetic
from bitloop.realize.builder import Builder
from bitloop.realize.signals import Register, ScaledValue, Term, Tunable, peak_of


class Floating(Arithmetic):
    """With `compensated`, every sum into the state is compensated; otherwise those that would lose
    increments."""

    def __init__(self, ctype: CType, compensated: bool) -> None:
        self.accumulator = self.operand_type = ctype
        self._compensated = compensated
        self.coefficient_error = Fraction(1, 2 ** (24 if ctype is CType.F32 else 53))
        self.noise = 32 * self.coefficient_error
        self.description = "compensated sums" if compensated else "plain sums"

    def constant(
        self, value: Fraction, fraction_bits: int, ctype: CType, name: str = "", note: str = ""
    ) -> ir.Const:
        if abs(value) > ctype.limits[1]:
            raise DesignError(f"a constant is too large for {ctype.value}")
        return ir.Const(rounded(ctype, float(value)), ctype, name, note)

    def sum_bits(self, peak: Fraction, terms: Sequence[Term] = (), operand_bits: int | None = None) -> int:
        return 0

    def operand_bits(self, peak: Fraction) -> int:
        return 0

    def half(self, fraction_bits: int) -> Fraction:
        return Fraction(0)

    def rescale(
        self, signal: ScaledValue, fraction_bits: int, ctype: CType, nearest: bool = False
    ) -> ir.Expr:
        return signal.expr

    def sum(self, code: Builder, terms: Sequence[Term], fraction_bits: int, start: ir.Expr | None) -> ir.Expr:
        for term in terms:
            value = term.signal.expr
            if isinstance(term.gain, Tunable):
                value = ir.Op("*", code.coefficient(term, term.gain, 0), value)
            elif term.gain == -1 and start is not None:
                start = ir.Op("-", start, value)
                continue
            elif term.gain != 1:
                value = ir.Op("*", self.constant(term.gain, 0, self.accumulator, term.name, term.note), value)
            start = value if start is None else ir.Op("+", start, value)
        return start or ir.Const(0.0, self.accumulator)

    def increment(self, code: Builder, register: Register, terms: Sequence[Term], least: Fraction) -> ir.Expr:
        """Kahan summation: (x + increment) - x is what x really gained, and the rest is kept as a
        residual."""
        name = register.var.name
        if least >= self.coefficient_error and not self._compensated:
            return self.sum(code, terms, 0, None)
        bound = self.noise / 4 * (register.peak + peak_of(terms))
        residual = code.residual(register, -bound, bound, Fraction(1))
        note = f"Compensated sum: what rounding drops from {name} is kept for the next step."
        increment = code.let(f"{name}_sum", self.sum(code, terms, 0, residual), note)
        gained = ir.Op("-", ir.Op("+", register.var, increment), register.var)
        code.assign(residual, ir.Op("-", increment, gained))
        return increment

    def outside(self, value: ir.Var, low: ir.Const, high: ir.Const) -> ir.Outside | None:
        if low.value == 0:
            return ir.Outside(value, ir.Const(0.0, low.ctype), high)
        inner, ctype = min(-low.value, high.value), self.accumulator
        upper = (
            high
            if inner == high.value
            else ir.Const(inner, ctype, "near", "the smaller output limit in size")
        )
        return ir.Outside(value, ir.Const(-inner, ctype), upper) if inner > 0 else None
