"""The sections in direct form, for `optimize = "speed"`.

These are the same poles in other coordinates, in which no difference is formed:

    a real pole is       value = input + pole * value
    a complex pair is    value = next,  next = input + a1 * next + a2 * value

That saves one addition for a real pole and two for a pair. In return, rounding can move the gain at rest, and
more so as a pole nears z = 1. So it is only for fast poles, and in fixed point only for plain delays.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from bitloop.program.interface import Port
from bitloop.program.program import Ellipse
from bitloop.proof.affine import Affine
from bitloop.proof.bounds import sqrt_above
from bitloop.realize.builder import Builder
from bitloop.realize.controller.ellipse import enclosure
from bitloop.realize.controller.structure import Gain, Input, Node, Section, Source, Structure
from bitloop.realize.signals import MARGIN, Register, ScaledValue, Term

_SLOWEST = Fraction(1, 64)
"""The least coefficient of a section."""


def in_direct_form(structure: Structure, is_float: bool) -> Structure | None:
    """The same controller, with its terms on the states of the direct form. None if it does not suit."""
    sections = structure.sections
    delays = all(section.coefficient == 1 and section.damping is None for section in sections)
    fast = is_float and all(section.coefficient >= _SLOWEST for section in sections)
    if not (sections and (delays or fast)) or structure.tunable or structure.setpoint_share != 1:
        return None
    meaning: dict[Source, dict[Source, Fraction]] = {}
    before: Source = Input.ERROR
    scale = Fraction(1)
    for section in sections:
        own = scale * section.coefficient
        meaning[section.value] = {section.value: own}
        meaning[section.difference] = {before: scale, section.value: -own}
        meaning[section.rate] = {_next(section): own, section.value: -own}
        before, scale = section.value, own
    totals: dict[Source, Affine] = {}
    for gain in structure.gains:
        for source, weight in meaning.get(gain.source, {gain.source: Fraction(1)}).items():
            totals[source] = totals.get(source, Affine()) + gain.value * weight
    gains = (
        Gain(f"k_{source.value}", value, source) for source, value in totals.items() if value != Affine()
    )
    return replace(structure, gains=tuple(gains), direct=not delays)


def _next(section: Section) -> Node:
    return Node(f"{section.name}_next")


@dataclass(frozen=True)
class _StoredValue:
    section: Section
    registers: dict[Node, Register]
    """The value, and then for a pair the next value."""


class DirectSections:
    """As `Sections`, for floats."""

    fraction_bits = 0

    def __init__(self, code: Builder, sections: Sequence[Section], peak: Fraction, port: Port) -> None:
        self._code, self._port = code, port
        self._stored = []
        for section in sections:
            registers = self._real(section, peak) if section.damping is None else self._pair(section, peak)
            self._stored.append(_StoredValue(section, registers))
            peak = registers[section.value].peak

    def read(self, source: ScaledValue | None) -> dict[Source, ScaledValue]:
        return {n: self._code.read(r, n.value) for one in self._stored for n, r in one.registers.items()}

    def advance(self, source: ScaledValue, signals: dict[Source, ScaledValue]) -> None:
        code = self._code
        for stored in self._stored:
            section, name = stored.section, stored.section.name
            value, last = signals[section.value], stored.registers[section.value]
            if section.damping is None:
                terms = [Term(f"{name}_pole", 1 - section.coefficient, value, f"the pole of {name}")]
            else:
                following, note = signals[_next(section)], f"from the poles of {name}"
                code.assign(last.var, following.expr)
                last = stored.registers[_next(section)]
                terms = [
                    Term(f"{name}_a1", 2 - section.damping, following, note),
                    Term(f"{name}_a2", section.damping - section.coefficient - 1, value, note),
                ]
            code.assign(last.var, code.sum([term for term in terms if term.gain], 0, source.expr))
            source = value

    def rest(self, source: ScaledValue | None) -> dict[Source, ScaledValue]:
        code = self._code
        found: dict[Source, ScaledValue] = {}
        for stored in self._stored:
            section, name = stored.section, stored.section.name
            if source is None:
                code.clear(*(register.var for register in stored.registers.values()))
                continue
            gain = Term(f"{name}_gain", 1 / section.coefficient, source, f"the gain of {name} at rest")
            level = code.let(f"{name}_at_rest", code.sum([gain], 0))
            for node, register in stored.registers.items():
                code.assign(register.var, level)
                found[node] = ScaledValue(level, register.peak)
            source = found[section.value]
        return found

    def _real(self, section: Section, peak: Fraction) -> dict[Node, Register]:
        decay = min(section.coefficient, 2 - section.coefficient)
        bound = peak / decay * (MARGIN + 2 * self._code.arithmetic.noise / decay)
        note = f"direct form, pole at z = {float(1 - section.coefficient):.9g}"
        return {section.value: self._register(section.value, bound, note)}

    def _pair(self, section: Section, peak: Fraction) -> dict[Node, Register]:
        assert section.damping is not None
        coefficient, noise = section.coefficient, self._code.arithmetic.noise
        slack = Fraction(17, 16) + 4 * noise / (coefficient * (section.damping - coefficient))
        # The ellipse of the low-pass form holds for its value and its rate, which is next - value.
        (xx, xy, yy), _, _ = enclosure(coefficient, section.damping, peak * slack / coefficient)
        xx, xy = xx - 2 * xy + yy, xy - yy
        value, following = (sqrt_above(other / (xx * yy - xy**2)) * MARGIN for other in (yy, xx))
        registers = {
            section.value: self._register(section.value, value, "direct form, with two complex poles"),
            _next(section): self._register(_next(section), following, f"the next value of {section.name}"),
        }
        x, y = (register.var.name for register in registers.values())
        self._code.ellipses.append(Ellipse(x, y, xx, xy, yy))
        return registers

    def _register(self, node: Node, peak: Fraction, note: str) -> Register:
        ctype = self._code.arithmetic.accumulator
        return self._code.register(node.value, ctype, Fraction(float(peak)), 0, self._port, note)
