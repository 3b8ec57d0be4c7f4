"""Stable poles as a cascade of low-pass sections. docs/fixed-point.md derives their bounds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

from bitloop.program import ir
from bitloop.program.interface import CType, Port
from bitloop.program.program import Ellipse
from bitloop.realize.arithmetic import cast
from bitloop.realize.builder import Builder
from bitloop.realize.controller.ellipse import enclosure
from bitloop.realize.controller.structure import Section, Source
from bitloop.realize.scaling import exponent
from bitloop.realize.signals import MARGIN, Register, ScaledValue, Term, peak_of

_FINEST = Fraction(1, 2**16)
"""A section in floats follows its input to this share of its value at least."""


@dataclass(frozen=True)
class _Bounds:
    value: Fraction
    rate: Fraction = Fraction(0)
    ellipse: tuple[Fraction, Fraction, Fraction] | None = None


@dataclass(frozen=True)
class _Stored:
    section: Section
    value: Register
    rate: Register | None = None
    accumulates: bool = True
    """Whether the value adds up increments, rather than being set anew at each step."""


class Sections:
    """The sections for an input within `peak`, in the units of `port`. That input needs `fraction_bits`."""

    def __init__(self, code: Builder, sections: Sequence[Section], peak: Fraction, port: Port) -> None:
        self._code, self._arithmetic, self._port = code, code.arithmetic, port
        bounds = [_Bounds(peak)]
        for section in sections:
            bounds.append(self._bounds(section, bounds[-1].value))
        differences = [before.value + after.value for before, after in pairwise(bounds)]
        # With short operands each product shares its bits with its coefficient. Otherwise the widest
        # difference must fit an operand, and only the bound of the input is not rounded up.
        narrow = self._arithmetic.short_operands
        widest = 2 * peak if narrow else max(differences, default=peak)
        self.fraction_bits = self._arithmetic.operand_bits(widest * (1 + Fraction(len(sections) > 1, 2**28)))
        self._stored = [
            self._real(section, difference, own)
            if own.ellipse is None
            else self._pair(section, difference, own)
            for section, difference, own in zip(sections, differences, bounds[1:], strict=True)
        ]

    def read(self, source: ScaledValue | None) -> dict[Source, ScaledValue]:
        """What the terms can read. Without the input `source`, only what the state alone decides."""
        code = self._code
        found: dict[Source, ScaledValue] = {}
        for stored in self._stored:
            section = stored.section
            value = found[section.value] = code.read(stored.value, section.name)
            if source:
                difference = code.let(section.difference_name, ir.Op("-", source.expr, value.expr))
                found[section.difference] = ScaledValue(
                    difference, source.peak + value.peak, self.fraction_bits
                )
            if stored.rate:
                found[section.rate] = code.read(stored.rate, section.rate.value)
            source = value
        return found

    def advance(self, source: ScaledValue, signals: dict[Source, ScaledValue]) -> None:
        """Update the state, from what `read` gave."""
        arithmetic, code = self._arithmetic, self._code
        for stored in self._stored:
            section, value, difference = stored.section, stored.value, signals[stored.section.difference]
            if not (stored.rate or arithmetic.is_float):
                # In one expression with the value, an interval analyser can see that the difference shrinks.
                level = arithmetic.rescale(value.signal, value.operand_bits, arithmetic.operand_type)
                difference = replace(difference, expr=ir.Op("-", source.expr, level))
            drive = Term(
                f"{section.name}_coefficient",
                section.coefficient,
                difference,
                f"how fast {section.name} follows",
            )
            if stored.rate and section.damping is not None:
                rate = signals[section.rate]
                least = min(section.coefficient / section.damping, section.damping) * _FINEST
                move = Term(f"{section.name}_move", Fraction(1), rate)
                code.assign(value.var, arithmetic.settling(code, value, [move], least))
                terms = [
                    drive,
                    Term(f"{section.name}_damping", -section.damping, rate, f"the damping of {section.name}"),
                ]
                code.assign(
                    stored.rate.var, arithmetic.settling(code, stored.rate, terms, section.damping * _FINEST)
                )
            elif stored.accumulates:
                code.assign(
                    value.var, arithmetic.settling(code, value, [drive], section.coefficient * _FINEST)
                )
            elif section.coefficient == 1:
                code.assign(value.var, source.expr)
            else:
                code.assign(value.var, ir.Op("-", source.expr, self._remaining(section, difference)))
            source = signals[section.value]

    def newest(self) -> ir.Expr:
        """After `advance`: the last section's value as an operand."""
        value, arithmetic = self._stored[-1].value, self._arithmetic
        return arithmetic.rescale(value.signal, value.operand_bits, arithmetic.operand_type)

    def rest(self, source: ScaledValue | None) -> dict[Source, ScaledValue]:
        """Come to rest at this input, or at zero. Gives the signals that are then not zero."""
        for stored in self._stored:
            self._code.assign(stored.value.var, self._level(stored.value, source))
            if stored.rate:
                self._code.assign(stored.rate.var, self._level(stored.rate, None))
        return {s.section.value: replace(source, peak=s.value.peak) for s in self._stored} if source else {}

    def _bounds(self, section: Section, peak: Fraction) -> _Bounds:
        arithmetic, coefficient = self._arithmetic, section.coefficient
        if section.damping is not None:
            slack = Fraction(17, 16) + 4 * arithmetic.noise / (section.damping - coefficient)
            ellipse, value, rate = enclosure(coefficient, section.damping, peak * slack)
            return _Bounds(value, rate, ellipse)
        if coefficient == 1:
            return _Bounds(peak)
        # |value| <= B is kept if |pole| B + coefficient * peak + rounding <= B, and 1 - |pole| is `decay`.
        decay = min(coefficient, 2 - coefficient)
        error = arithmetic.noise + (2 * arithmetic.coefficient_error if coefficient > 1 else 0)
        return _Bounds(peak * coefficient / decay * (MARGIN + error / decay))

    def _register(
        self, name: str, peak: Fraction, terms: list[Term], operand_bits: int, note: str
    ) -> Register:
        """A member for a sum of these terms, or with none, for an operand."""
        arithmetic = self._arithmetic
        bits = arithmetic.sum_bits(peak + peak_of(terms), terms, operand_bits) if terms else operand_bits
        ctype = arithmetic.accumulator if terms else arithmetic.operand_type
        note += f", read in steps of {2**-operand_bits} counts" if operand_bits < 0 else ""
        return self._code.register(name, ctype, peak, bits, self._port, note, operand_bits)

    def _sized(self, gain: Fraction, peak: Fraction, fraction_bits: int) -> Term:
        """A term that stands only for its size."""
        return Term("", gain, ScaledValue(ir.Var("", self._arithmetic.accumulator), peak, fraction_bits))

    def _real(self, section: Section, difference: Fraction, bounds: _Bounds) -> _Stored:
        """Increments settle exactly where the pole is positive. Elsewhere, and where a fast pole would need a
        sum of 64 bits, the new value is the input less what remains of the difference."""
        coefficient, arithmetic = section.coefficient, self._arithmetic
        wide = not (arithmetic.is_float or arithmetic.short_operands)
        accumulates = coefficient <= Fraction(1, 2) or (coefficient < 1 and not wide)
        note = "the last input" if coefficient == 1 else f"low-pass, pole at z = {float(1 - coefficient):.9g}"
        terms = [self._sized(coefficient, difference, self.fraction_bits)] if accumulates else []
        value = self._register(section.name, bounds.value, terms, self.fraction_bits, note)
        return _Stored(section, value, accumulates=accumulates)

    def _pair(self, section: Section, difference: Fraction, bounds: _Bounds) -> _Stored:
        assert section.damping is not None and bounds.ellipse is not None
        bits = self.fraction_bits
        rate_bits = 0 if self._arithmetic.is_float else bits + exponent(bounds.value) - exponent(bounds.rate)
        terms = [self._sized(Fraction(1), bounds.rate, rate_bits)]
        value = self._register(section.name, bounds.value, terms, bits, "low-pass with two complex poles")
        terms = [self._sized(section.coefficient, difference, bits), replace(terms[0], gain=section.damping)]
        note = f"the next change of {value.var.name}"
        rate = self._register(section.rate.value, bounds.rate, terms, rate_bits, note)
        x, y, (xx, xy, yy) = (
            Fraction(2) ** value.fraction_bits,
            Fraction(2) ** rate.fraction_bits,
            bounds.ellipse,
        )
        self._code.ellipses.append(Ellipse(value.var.name, rate.var.name, xx / x**2, xy / (x * y), yy / y**2))
        return _Stored(section, value, rate)

    def _remaining(self, section: Section, difference: ScaledValue) -> ir.Expr:
        """pole * difference, rounded so that a difference of one unit cannot live on."""
        arithmetic, pole, bits = self._arithmetic, 1 - section.coefficient, difference.fraction_bits
        terms = [Term(f"{section.name}_pole", pole, difference, f"the pole of {section.name}")]
        wide = arithmetic.sum_bits(peak_of(terms) + 2 * arithmetic.half(bits), terms, bits)
        product = self._code.sum(terms, wide)
        if pole <= Fraction(-49, 100) and wide > bits:
            return cast(ir.Shift(product, wide - bits, toward_zero=True), CType.I32)
        return arithmetic.rescale(ScaledValue(product, difference.peak, wide), bits, CType.I32, nearest=True)

    def _level(self, register: Register, level: ScaledValue | None) -> ir.Expr:
        """A level in the register's scale, half a unit up so that reading it rounds to nearest."""
        arithmetic, ctype, bits = self._arithmetic, register.var.ctype, register.fraction_bits
        half = arithmetic.half(register.operand_bits) if bits > register.operand_bits else Fraction(0)
        rounding = arithmetic.constant(half, bits, ctype)
        if half:
            rounding = replace(
                rounding, name=f"{register.var.name}_half", note="makes reading it round to nearest"
            )
        if level is None:
            return rounding
        value = arithmetic.rescale(level, bits, ctype)
        return ir.Op("+", value, rounding) if half else value
