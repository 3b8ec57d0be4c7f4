"""What a structure needs from a number format. `fixed` and `floating` each supply it.

Values are counted in the units of the C interface: codes in fixed point, physical units in floats.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import CType, Port
from bitloop.program.program import Member
from bitloop.realize.code import Code

MARGIN = 1 + Fraction(1, 256)
"""Room in each claimed bound for the rounding of coefficients and results."""


@dataclass(frozen=True)
class Signal:
    """The number (expr - minus) / 2^point, which is never larger than `peak`."""

    expr: ir.Expr
    peak: Fraction
    point: int = 0
    minus: ir.Expr | None = None
    """Set for a difference that is one bit too wide to be formed."""
    operand: bool = True
    """Whether it is short enough to multiply. Other signals can only be shifted and added."""


@dataclass(frozen=True)
class Register:
    """A member of the state that holds value * 2^point, and is read with `read_point` fraction bits."""

    var: ir.Var
    peak: Fraction
    point: int
    read_point: int

    @property
    def signal(self) -> Signal:
        return Signal(self.var, self.peak, self.point, operand=False)


@dataclass(frozen=True)
class Tunable:
    """A coefficient that is kept in the state."""

    peak: Fraction
    least: Fraction
    """The smallest magnitude that must still be held accurately."""
    initial: Fraction


@dataclass(frozen=True)
class Term:
    name: str
    gain: Fraction | Tunable
    signal: Signal
    note: str = ""

    @property
    def gain_peak(self) -> Fraction:
        return self.gain.peak if isinstance(self.gain, Tunable) else abs(self.gain)


def peak_of(terms: Sequence[Term]) -> Fraction:
    return sum((term.gain_peak * term.signal.peak for term in terms), Fraction(0)) * MARGIN


class Arithmetic(ABC):
    word: CType
    """The type of sums."""
    operand_type: CType
    """The type of what is multiplied."""
    noise: Fraction
    """About how far the roundings of one update can move a state, relative to its peak."""
    coefficient_error: Fraction

    def __init__(self, sensor: Port, actuator: Port) -> None:
        self.sensor, self.actuator = sensor, actuator
        self.code = Code()
        self.members: dict[str, Member] = {}
        self.coefficients: dict[str, Register] = {}
        self.remainders: list[ir.Var] = []

    def register(
        self, name: str, ctype: CType, peak: Fraction, points: tuple[int, int], port: Port, note: str
    ) -> Register:
        """Add a member that counts in the units of `port`."""
        var, scale = ir.Var(name, ctype, stored=True), Fraction(2) ** points[0]
        bound = peak if ctype.is_float else Fraction(math.ceil(peak * scale))
        self.members[name] = Member(
            var, -bound, bound, note, float(Fraction(port.scale) / scale), unit=port.unit
        )
        return Register(var, peak, *points)

    def flag(self, name: str, note: str, setting: int) -> ir.Var:
        var = ir.Var(name, CType.U16, stored=True)
        self.members[name] = Member(var, Fraction(0), Fraction(1), note, setting=setting)
        return var

    def _remainder(self, owner: Register, low: Fraction, high: Fraction, scale: Fraction) -> ir.Var:
        """A member for what an addition to `owner` could not hold, to be added the next time."""
        var, whole = ir.Var(f"{owner.var.name}_carry", self.word, stored=True), self.members[owner.var.name]
        note = f"what {owner.var.name} is still owed"
        self.members[var.name] = Member(var, low, high, note, whole.scale * float(scale), 0.0, whole.unit, 0)
        self.remainders.append(var)
        return var

    def _coefficient(self, term: Term, gain: Tunable, point: int) -> ir.Var:
        """The member that holds a tunable coefficient."""
        note = f"the tunable coefficient of {term.note}"
        held = self.register(
            term.name, self.operand_type, gain.peak * MARGIN, (point, point), self.sensor, note
        )
        setting = self.constant(gain.initial, point, self.operand_type).value
        self.members[term.name] = replace(
            self.members[term.name], scale=2.0**-point, unit="", setting=setting
        )
        self.coefficients[term.name] = held
        return held.var

    def clamp(self, value: ir.Expr, register: Register) -> ir.Expr:
        """Hold a value within the bounds claimed for a register."""
        member, ctype = self.members[register.var.name], value.ctype
        bound = self.constant(member.high / MARGIN, 0, ctype, f"{register.var.name}_limit").value
        return self.cast(ir.Clamp(value, ir.Const(-bound, ctype), ir.Const(bound, ctype)), register.var.ctype)

    @staticmethod
    def cast(value: ir.Expr, ctype: CType) -> ir.Expr:
        return value if value.ctype is ctype else ir.Cast(value, ctype)

    def read(self, register: Register, name: str) -> Signal:
        """The register as an operand."""
        value = self.rescale(register.signal, register.read_point, self.operand_type)
        return Signal(self.code.let(name, value), register.peak, register.read_point)

    def narrow(self, name: str, signal: Signal, point: int | None = None) -> Signal:
        """The nearest operand, by default with as many fraction bits as an operand has room for."""
        point = self.operand_point(signal.peak) if point is None else point
        value = self.rescale(signal, point, self.operand_type, nearest=not signal.operand)
        return Signal(value if isinstance(value, ir.Var) else self.code.let(name, value), signal.peak, point)

    def widest(self) -> "Arithmetic":
        """The same code and state with the format's widest sums, for work that is done rarely."""
        return self

    def accumulate(self, register: Register, terms: Sequence[Term], pace: Fraction) -> ir.Expr:
        """The register + its `increment`."""
        return ir.Op("+", register.var, self.increment(register, terms, pace))

    @abstractmethod
    def constant(self, value: Fraction, point: int, ctype: CType, name: str = "", note: str = "") -> ir.Const:
        """The nearest constant to value * 2^point."""

    @abstractmethod
    def point(self, peak: Fraction, terms: Sequence[Term] = (), read_point: int = 0) -> int:
        """The fraction bits for a sum of these terms that reaches `peak`."""

    @abstractmethod
    def operand_point(self, peak: Fraction) -> int:
        """The fraction bits for an operand that reaches `peak`."""

    @abstractmethod
    def half(self, point: int) -> Fraction:
        """Half a unit of the last place, which turns a later rounding down into rounding to nearest."""

    @abstractmethod
    def rescale(self, signal: Signal, point: int, ctype: CType, nearest: bool = False) -> ir.Expr:
        """The signal with other fraction bits, rounded down or to nearest."""

    @abstractmethod
    def inputs(self, separately: bool, refusal: Sequence[ir.Statement]) -> dict[str, Signal]:
        """The error, and if they are used `separately` the setpoint and the measurement, all bounded.

        `refusal` is what to do with an input that is not a finite number.
        """

    @abstractmethod
    def sum(self, terms: Sequence[Term], point: int, start: ir.Expr | None = None) -> ir.Expr:
        """start + the terms, in this order."""

    @abstractmethod
    def increment(self, register: Register, terms: Sequence[Term], pace: Fraction) -> ir.Expr:
        """What to add to the register for these terms, so that nothing is lost to rounding in the long run.

        `pace` is the smallest increment that must count, relative to the register's working range.
        """

    @abstractmethod
    def outside(self, value: ir.Var, low: ir.Const, high: ir.Const) -> ir.Outside | None:
        """A test that holds at least where the value is beyond a limit, if it is cheaper than two."""
