"""Float arithmetic, one rounding for each operation."""

from collections.abc import Sequence
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.program import ir
from bitloop.program.interface import CType, Port, rounded
from bitloop.realize.arithmetic import Arithmetic, Register, Signal, Term, Tunable, peak_of
from bitloop.realize.scaling import exponent

_REACH = 10
"""Inputs count in full up to 2^10 times their range. The cut beyond that keeps every state finite."""


class Floating(Arithmetic):
    """With `careful`, every sum into the state is compensated; otherwise those that would lose increments."""

    def __init__(self, sensor: Port, actuator: Port, careful: bool) -> None:
        super().__init__(sensor, actuator)
        self.word = self.operand_type = sensor.ctype
        self.careful = careful
        self.coefficient_error = Fraction(1, 2 ** (24 if self.word is CType.F32 else 53))
        self.noise = 32 * self.coefficient_error

    def constant(self, value: Fraction, point: int, ctype: CType, name: str = "", note: str = "") -> ir.Const:
        if abs(value) > ctype.limits[1]:
            raise DesignError(f"a constant is too large for {ctype.value}")
        return ir.Const(rounded(ctype, float(value)), ctype, name, note)

    def point(self, peak: Fraction, terms: Sequence[Term] = (), read_point: int = 0) -> int:
        return 0

    def operand_point(self, peak: Fraction) -> int:
        return 0

    def half(self, point: int) -> Fraction:
        return Fraction(0)

    def rescale(self, signal: Signal, point: int, ctype: CType, nearest: bool = False) -> ir.Expr:
        return signal.expr

    def inputs(self, separately: bool, refusal: Sequence[ir.Statement]) -> dict[str, Signal]:
        arguments = ir.Var("setpoint", self.word), ir.Var("measurement", self.word)
        reach = Fraction(2) ** (exponent(self.sensor.peak) + _REACH)
        low, high = self.constant(-reach, 0, self.word), self.constant(reach, 0, self.word)

        def screened(name: str, value: ir.Expr, sources: tuple[ir.Var, ...]) -> Signal:
            local = self.code.let(name, value)
            with self.code.when(ir.Outside(local, low, high), "Not a number, or far beyond the range."):
                self.code.add(ir.If(ir.NotFinite(sources), tuple(refusal)))
                self.code.assign(local, ir.CopySign(high, local))
            return Signal(local, reach)

        if not separately:
            return {"error": screened("error", ir.Op("-", *arguments), arguments)}
        found = {var.name: screened(f"{var.name}_value", var, (var,)) for var in arguments}
        error = self.code.let("error", ir.Op("-", found["setpoint"].expr, found["measurement"].expr))
        return {**found, "error": Signal(error, 2 * reach * (1 + self.noise))}

    def sum(self, terms: Sequence[Term], point: int, start: ir.Expr | None = None) -> ir.Expr:
        for term in terms:
            value = term.signal.expr
            if isinstance(term.gain, Tunable):
                value = ir.Op("*", self._coefficient(term, term.gain, 0), value)
            elif term.gain == -1 and start is not None:
                start = ir.Op("-", start, value)
                continue
            elif term.gain != 1:
                value = ir.Op("*", self.constant(term.gain, 0, self.word, term.name, term.note), value)
            start = value if start is None else ir.Op("+", start, value)
        return start or ir.Const(0.0, self.word)

    def increment(self, register: Register, terms: Sequence[Term], pace: Fraction) -> ir.Expr:
        name = register.var.name
        if pace >= self.coefficient_error and not self.careful:
            return self.sum(terms, 0)
        bound = self.noise / 4 * (register.peak + peak_of(terms))
        carry = self._remainder(register, -bound, bound, Fraction(1))
        note = f"What rounding drops from {name} is carried to the next step, so nothing is lost."
        owed = self.code.let(f"{name}_owed", self.sum(terms, 0, carry), note)
        taken = ir.Op("-", ir.Op("+", register.var, owed), register.var)
        self.code.assign(carry, ir.Op("-", owed, taken))
        return owed

    def outside(self, value: ir.Var, low: ir.Const, high: ir.Const) -> ir.Outside | None:
        if low.value == 0:
            return ir.Outside(value, low, high)
        inner = min(-low.value, high.value)
        return (
            ir.Outside(value, ir.Const(-inner, self.word), ir.Const(inner, self.word)) if inner > 0 else None
        )
