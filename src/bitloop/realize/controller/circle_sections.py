"""Low-pass sections for a signal on a circle, which has no absolute value to follow.

Their input is the signal's movement since the last step, and their state is the difference across each
section. With move = coefficient * difference for a real pole, and move = rate for a pair:

    difference += the move of the section before, or the movement - its own move

So they follow any speed below half a turn a sample, and a counter that rolls over leaves no trace.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.program import ir
from bitloop.program.interface import Port
from bitloop.realize.arithmetic import cast
from bitloop.realize.builder import Builder
from bitloop.realize.controller.structure import Section, Source
from bitloop.realize.signals import Register, ScaledValue, Term

MOST_LAG = 32
"""A section trails its input by at most this many of the largest movements, which is 16 turns."""


class CircleSections:
    """The counterpart of `Sections`, for movements within `peak`. Each state is clamped."""

    def __init__(self, code: Builder, sections: Sequence[Section], peak: Fraction, port: Port) -> None:
        self._code, arithmetic = code, code.arithmetic
        # At a constant speed a section trails by that speed times its mean delay.
        delay = max((section.damping or 1) / section.coefficient for section in sections)
        bound = peak * min(Fraction(MOST_LAG), 2 * max(delay, Fraction(2)))
        self.fraction_bits = bits = arithmetic.operand_bits(bound)
        if bits < 0 and (port.counted or arithmetic.short_operands):  # no count may be lost
            self.fraction_bits, bound = 0, min(bound, Fraction(2**31 - 2))
        self.fraction_bits = bits = max(bits, self.fraction_bits)
        blank = ScaledValue(ir.Var("", arithmetic.accumulator), bound, bits)
        gains = [
            Term("", gain, blank) for s in sections for gain in (s.coefficient, s.damping or Fraction(1))
        ]
        stored_bits = arithmetic.sum_bits(10 * bound, gains, bits)
        if stored_bits < bits:
            raise DesignError("a sum cannot hold how far a filter trails on the circle")

        def register(name: str, note: str) -> Register:
            return code.register(name, arithmetic.accumulator, bound, stored_bits, port, note, bits)

        lone = len(sections) == 1 and sections[0].coefficient == 1 and not sections[0].damping
        self._unfiltered = sections[0] if lone else None
        """A lone section that follows at once needs no state: its difference is the movement."""
        self._stored = [
            (
                section,
                register(section.difference_name, f"how far {section.name} trails its input"),
                register(section.rate.value, f"the next move of {section.name}") if section.damping else None,
            )
            for section in sections
            if not self._unfiltered
        ]
        self._whole: dict[Section, ir.Var] = {}

    def read(self, source: ScaledValue | None) -> dict[Source, ScaledValue]:
        """What the terms can read: the differences and the rates. Nothing is known without the movement."""
        code = self._code
        found: dict[Source, ScaledValue] = (
            {self._unfiltered.difference: source} if self._unfiltered and source else {}
        )
        for index, (section, difference, rate) in enumerate(self._stored if source else ()):
            whole = difference.var
            if source and index == 0:
                moved = code.sum(
                    [Term("", Fraction(1), replace(source, operand=False))], difference.fraction_bits, whole
                )
                whole = code.let(f"{section.difference_name}_moved", code.clamp(moved, difference))
            self._whole[section] = whole
            found[section.difference] = self._operand(section.difference_name, whole, difference)
            if rate:
                found[section.rate] = self._operand(section.rate.value, rate.var, rate)
        return found

    def advance(self, source: ScaledValue, signals: dict[Source, ScaledValue]) -> None:
        before: list[Term] = []
        for section, difference, rate in self._stored:
            note = f"how fast {section.name} follows"
            move = drive = Term(
                f"{section.name}_coefficient", section.coefficient, signals[section.difference], note
            )
            if rate and section.damping:
                move = Term(f"{section.name}_move", Fraction(1), signals[section.rate])
                note = f"the damping of {section.name}"
                self._add(
                    rate,
                    rate.var,
                    [drive, Term(f"{section.name}_damping", -section.damping, move.signal, note)],
                )
            assert isinstance(move.gain, Fraction)
            own = replace(move, name=f"minus_{move.name}", gain=-move.gain)
            self._add(difference, self._whole[section], [*before, own])
            before = [move]

    def rest(self, source: ScaledValue | None) -> dict[Source, ScaledValue]:
        """Come to rest. All that the terms read is then zero."""
        self._code.clear(*(one.var for _, *registers in self._stored for one in registers if one))
        return {}

    def _operand(self, name: str, whole: ir.Var, register: Register) -> ScaledValue:
        """It rounds toward zero, so that no remainder of one unit can live on."""
        drop = register.fraction_bits - register.operand_bits
        value = cast(
            ir.Shift(whole, drop, toward_zero=True) if drop else whole, self._code.arithmetic.operand_type
        )
        return ScaledValue(self._code.let(name, value), register.peak, register.operand_bits)

    def _add(self, register: Register, start: ir.Var, terms: list[Term]) -> None:
        total = ir.Op("+", start, self._code.increment(register, terms, Fraction(1)))
        self._code.assign(register.var, self._code.clamp(total, register))
