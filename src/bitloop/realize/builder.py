"""Collects the statements and the state of one block."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.program import ir
from bitloop.program.interface import CType, Number, Port
from bitloop.program.program import Ellipse, Member
from bitloop.realize.arithmetic import Arithmetic, cast
from bitloop.realize.signals import MARGIN, Register, ScaledValue, Term, Tunable


def ends(low: Number, high: Number, ctype: CType, name: str, what: str) -> tuple[ir.Const, ir.Const]:
    """Two named constants, each explained as the lower or the upper `what`."""
    return ir.Const(low, ctype, f"{name}_min", f"the lower {what}"), ir.Const(
        high, ctype, f"{name}_max", f"the upper {what}"
    )


class Builder:
    """`members` is the state of the whole controller. Each name that the block declares begins with
    `prefix`."""

    def __init__(self, arithmetic: Arithmetic, members: dict[str, Member], prefix: str = "") -> None:
        self.arithmetic, self.members, self.prefix = arithmetic, members, prefix
        self.coefficients: dict[str, Register] = {}
        """The tunable ones, by the name of their term."""
        self.residuals: dict[Register, ir.Var] = {}
        self.ellipses: list[Ellipse] = []
        self._statements: list[ir.Statement] = []

    def named(self, name: str) -> str:
        return name if name.startswith(self.prefix) else self.prefix + name

    # Statements

    def add(self, statement: ir.Statement) -> None:
        self._statements.append(statement)

    def assign(self, target: ir.Var, value: ir.Expr, note: str = "") -> None:
        self.add(ir.Assign(target, value, note))

    def local(self, name: str, ctype: CType) -> ir.Var:
        return ir.Var(self.named(name), ctype)

    def let(self, name: str, value: ir.Expr, note: str = "") -> ir.Var:
        """Declare a local with this value."""
        local = self.local(name, value.ctype)
        self.assign(local, value, note)
        return local

    def clear(self, *targets: ir.Var) -> None:
        for target in targets:
            self.assign(target, self.zero(target.ctype))

    @contextmanager
    def collect(self) -> Iterator[list[ir.Statement]]:
        """What is added meanwhile goes into a list of its own."""
        outer, self._statements = self._statements, []
        yield self._statements
        self._statements = outer

    @contextmanager
    def when(self, condition: ir.Condition, note: str = "") -> Iterator[None]:
        """What is added meanwhile runs only if the condition holds."""
        with self.collect() as body:
            yield
        self.add(ir.If(condition, tuple(body), note=note))

    # State

    def member(
        self,
        name: str,
        ctype: CType,
        bounds: tuple[Number | Fraction, Number | Fraction],
        note: str,
        scale: float = 1.0,
        unit: str = "",
        setting: Number | None = None,
    ) -> ir.Var:
        """Add a member to the state, with the claim that it stays within `bounds`. See `Member`."""
        var = ir.Var(self.named(name), ctype, stored=True)
        member = Member(var, Fraction(bounds[0]), Fraction(bounds[1]), note, scale, 0.0, unit, setting)
        if self.members.setdefault(var.name, member) != member:
            raise DesignError(f"two members of the state would be called {var.name}")
        return var

    def register(
        self,
        name: str,
        ctype: CType,
        peak: Fraction,
        fraction_bits: int,
        port: Port,
        note: str,
        operand_bits: int | None = None,
        setting: Number | None = None,
    ) -> Register:
        """Add a member that counts in the units of `port`, and stays within ±`peak`."""
        factor = Fraction(2) ** fraction_bits
        bound = peak if ctype.is_float else math.ceil(peak * factor)
        var = self.member(name, ctype, (-bound, bound), note, float(port.scale / factor), port.unit, setting)
        return Register(var, peak, fraction_bits, fraction_bits if operand_bits is None else operand_bits)

    def flag(self, name: str, note: str, setting: int) -> ir.Var:
        return self.member(name, CType.U16, (0, 1), note, setting=setting)

    def residual(
        self, owner: Register, low: Fraction, high: Fraction, scale: Fraction, ctype: CType | None = None
    ) -> ir.Var:
        """A member for what an addition to `owner` could not hold, to be added the next time."""
        name, whole = owner.var.name, self.members[owner.var.name]
        note, ctype = f"the rounding residual of {name}", ctype or self.arithmetic.accumulator
        var = self.member(
            f"{name}_residual", ctype, (low, high), note, whole.scale * float(scale), whole.unit, 0
        )
        return self.residuals.setdefault(owner, var)

    def coefficient(self, term: Term, gain: Tunable, fraction_bits: int) -> ir.Var:
        """The member that holds a tunable coefficient."""
        ctype, peak = self.arithmetic.operand_type, gain.peak * MARGIN
        bound = peak if ctype.is_float else math.ceil(peak * Fraction(2) ** fraction_bits)
        initial = self.arithmetic.constant(gain.initial, fraction_bits, ctype).value
        note = f"{term.note}, which tune sets"
        var = self.member(term.name, ctype, (-bound, bound), note, 2.0**-fraction_bits, setting=initial)
        self.coefficients[term.name] = Register(var, peak, fraction_bits, fraction_bits)
        return var

    # Arithmetic that may need statements or state

    def zero(self, ctype: CType) -> ir.Const:
        return ir.Const(0.0 if ctype.is_float else 0, ctype)

    def sum(self, terms: Sequence[Term], fraction_bits: int, start: ir.Expr | None = None) -> ir.Expr:
        return self.arithmetic.sum(self, terms, fraction_bits, start)

    def increment(self, register: Register, terms: Sequence[Term], least: Fraction) -> ir.Expr:
        return self.arithmetic.increment(self, register, terms, least)

    def accumulate(self, register: Register, terms: Sequence[Term], least: Fraction) -> ir.Expr:
        """The register + its `increment`."""
        return ir.Op("+", register.var, self.increment(register, terms, least))

    def clamp(self, value: ir.Expr, register: Register) -> ir.Expr:
        """Hold a value within the bounds claimed for a register."""
        name, ctype = register.var.name, value.ctype
        bound = self.arithmetic.constant(self.members[name].high / MARGIN, 0, ctype).value
        return cast(
            ir.Clamp(value, *ends(-bound, bound, ctype, name, f"bound of {name}")), register.var.ctype
        )

    def read(self, register: Register, name: str) -> ScaledValue:
        """The register as an operand."""
        value = self.arithmetic.rescale(register.signal, register.operand_bits, self.arithmetic.operand_type)
        return ScaledValue(self.let(name, value), register.peak, register.operand_bits)

    def narrow(self, name: str, signal: ScaledValue, fraction_bits: int | None = None) -> ScaledValue:
        """The nearest operand, by default with as many fraction bits as an operand has room for."""
        arithmetic = self.arithmetic
        bits = arithmetic.operand_bits(signal.peak) if fraction_bits is None else fraction_bits
        value = arithmetic.rescale(signal, bits, arithmetic.operand_type, nearest=not signal.operand)
        return ScaledValue(value if isinstance(value, ir.Var) else self.let(name, value), signal.peak, bits)

    def wrap(self, value: ir.Expr, period: Fraction, fraction_bits: int = 0) -> ir.Expr:
        """The value on a circle, within half a turn of zero."""
        ctype, arithmetic = value.ctype, self.arithmetic
        if ctype.is_float:
            inverse = arithmetic.constant(1 / period, 0, ctype, "per_turn", "1 / turn")
            return ir.Wrap(value, arithmetic.constant(period, 0, ctype, "turn", "a full circle"), inverse)
        note = f"a full circle: {period} counts" + (f" * 2^{fraction_bits}" if fraction_bits else "")
        wide = CType.I64 if period * 2**fraction_bits > ctype.limits[1] else ctype
        turn = arithmetic.constant(period, fraction_bits, wide, "turn", note)
        return cast(ir.Wrap(cast(value, wide), turn), ctype)

    def short_way(self, a: ScaledValue, b: ScaledValue, period: Fraction) -> ir.Expr:
        """a - b on a circle, for two operands with the same fraction bits."""
        reach = max(a.range[1] - b.range[0], b.range[1] - a.range[0]) * 2**a.fraction_bits
        ctype = CType.I64 if a.expr.ctype is CType.I32 and reach >= 2**31 else a.expr.ctype
        difference = ir.Op("-", cast(a.expr, ctype), cast(b.expr, ctype))
        return cast(self.wrap(difference, period, a.fraction_bits), a.expr.ctype)
