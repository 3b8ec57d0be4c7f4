"""A stable transfer function on one signal: a measurement filter, a setpoint filter or a feedforward path."""

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

from bitloop.lti import TransferFunction
from bitloop.program import ir
from bitloop.program.interface import Port
from bitloop.realize.arithmetic import cast
from bitloop.realize.block import Block
from bitloop.realize.blocks.follower import Follower
from bitloop.realize.builder import Builder, ends
from bitloop.realize.controller.circle_sections import CircleSections
from bitloop.realize.controller.sections import Sections
from bitloop.realize.controller.structure import Input, Section, Source, sections_of
from bitloop.realize.signals import MARGIN, ScaledValue, Term, peak_of
from bitloop.synthesis.circle import CIRCLE
from bitloop.synthesis.windup import pole_factors

_ROOM = 2
"""In fixed point a result is clamped at this multiple of its largest response to a sinusoid.

The proven bounds of sections in series compound, and would use up the bits of the blocks that follow.
"""


class LinearFilter(Follower):
    """`ratio` turns a physical gain into one between the values of the C. None keeps the input's scale."""

    title = "filter"

    def __init__(
        self,
        code: Builder,
        model: TransferFunction,
        source: ScaledValue,
        start: ScaledValue,
        port: Port,
        ratio: Fraction | None = None,
    ) -> None:
        super().__init__(code, source, start, "started")
        arithmetic, peak = code.arithmetic, max(source.peak, start.peak)
        sections, self._gains = _gains(model, ratio or Fraction(1))
        self._sections = Sections(code, sections, peak, port)
        with code.collect():  # these statements are dropped: only the peaks and scales are wanted
            _, signals = self._read()
        terms = _terms(self._gains, signals)
        bound = (
            _bound(sections, self._gains, signals) * MARGIN + peak_of(terms) / 256 + 4 * arithmetic.half(0)
        )
        self._bits = bits = arithmetic.sum_bits(max(bound, peak_of(terms)) * MARGIN, terms)
        largest = Fraction(f"{max(map(abs, CIRCLE.response(model.exact_num, model.exact_den))):.2e}")
        reach = _ROOM * largest * abs(ratio or Fraction(1)) * peak
        self._clamp = reach if reach * MARGIN < bound / MARGIN and not arithmetic.is_float else None
        bound = reach * MARGIN if self._clamp else bound
        only = sections[0] if len(sections) == 1 and not sections[0].damping and not ratio else None
        self._smoother = (
            only
            and self._gains.keys() == {only.difference, only.value}
            and (
                self._gains[only.value] == 1 and abs(self._gains[only.difference] - only.coefficient) < 2**-50
            )
        )
        """Whether this is exponential smoothing, whose result is the new value of its one section."""
        if only and self._smoother:
            self.result = replace(signals[only.value], expr=code.local("filtered", arithmetic.operand_type))
        elif ratio:
            self.result = ScaledValue(code.local("value", arithmetic.accumulator), bound, bits, operand=False)
        else:
            bits = min(bits, arithmetic.operand_bits(bound * MARGIN))
            bound += 2 * arithmetic.half(bits)
            self.result = ScaledValue(code.local("filtered", arithmetic.operand_type), bound, bits)
        self.outputs = (self.result,)

    def rest(self, level: ScaledValue | None) -> None:
        self._sections.rest(level and self.code.narrow("first", level, self._sections.fraction_bits))

    def follow(self) -> None:
        code, arithmetic, result = self.code, self.code.arithmetic, self.result
        source, signals = self._read()
        if self._smoother:
            self._sections.advance(source, signals)
            code.assign(result.var, self._sections.newest())
            return
        total = code.sum(_terms(self._gains, signals), self._bits)
        if self._clamp:
            limit = arithmetic.constant(self._clamp, self._bits, total.ctype).value
            total = ir.Clamp(
                total, *ends(-limit, limit, total.ctype, "filtered", "bound of the filter's result")
            )
        whole = ScaledValue(total, result.peak, self._bits)
        code.assign(
            result.var, arithmetic.rescale(whole, result.fraction_bits, result.var.ctype, nearest=True)
        )
        self._sections.advance(source, signals)

    def _read(self) -> tuple[ScaledValue, dict[Source, ScaledValue]]:
        source = self.code.narrow("input", self.source, self._sections.fraction_bits)
        return source, {Input.ERROR: source} | self._sections.read(source)


class CircleFilter(Block):
    """The same for a signal on a circle, from its `movement`. The gain at rest is 1, or with a `ratio` 0."""

    title = "filter"

    def __init__(
        self,
        code: Builder,
        model: TransferFunction,
        position: ScaledValue,
        movement: ScaledValue,
        port: Port,
        ratio: Fraction | None = None,
    ) -> None:
        super().__init__(code)
        assert port.period
        arithmetic, self._period, self._movement = code.arithmetic, port.period, movement
        sections, self._gains = _gains(model, ratio or Fraction(1))
        self._sections = CircleSections(code, sections, movement.peak, port)
        self._position = [] if ratio else [Term("", Fraction(1), replace(position, operand=False))]
        # The last section's value is the position less all the differences.
        self._gains.pop(sections[-1].value, None)
        for section in () if ratio else sections:
            self._gains[section.difference] = self._gains.get(section.difference, 0) - Fraction(1)
        with code.collect():  # these statements are dropped: only the peaks and scales are wanted
            terms = self._terms(self._sections.read(movement))
        bound = peak_of(terms) + 4 * arithmetic.half(0)
        self._bits = bits = arithmetic.sum_bits(bound * MARGIN, terms)
        if ratio:
            self.result = ScaledValue(code.local("value", arithmetic.accumulator), bound, bits, operand=False)
        else:
            bits = max(0, min(bits, arithmetic.operand_bits(self._period)))
            self.result = ScaledValue(code.local("filtered", arithmetic.operand_type), self._period / 2, bits)
        self.outputs = (self.result,)

    def init(self) -> None:
        self._sections.rest(None)
        self.code.clear(*self.code.residuals.values())

    def step(self) -> None:
        self._sections.advance(self._movement, self._read())

    def resume(self) -> None:
        self.init()
        self._read()

    def _read(self) -> dict[Source, ScaledValue]:
        code, arithmetic, result = self.code, self.code.arithmetic, self.result
        signals = self._sections.read(self._movement)
        total = code.sum(self._terms(signals), self._bits)
        if self._position:
            whole, bits = ScaledValue(total, result.peak, self._bits), result.fraction_bits
            rounded = arithmetic.rescale(whole, bits, arithmetic.accumulator, nearest=True)
            total = cast(code.wrap(rounded, self._period, bits), result.var.ctype)
        code.assign(result.var, total)
        return signals

    def _terms(self, signals: dict[Source, ScaledValue]) -> list[Term]:
        return _terms(self._gains, signals) + self._position


def _gains(model: TransferFunction, ratio: Fraction) -> tuple[tuple[Section, ...], dict[Source, Fraction]]:
    sections, gains = sections_of(model.exact_num, pole_factors(model))
    found = {gain.source: gain.value.constant for gain in gains}
    # The poles are rounded to 38 digits, and so is a gain at rest of exactly 1.
    return sections, {
        source: ratio * (1 if abs(gain - 1) < 2**-80 else gain) for source, gain in found.items()
    }


def _terms(gains: dict[Source, Fraction], signals: dict[Source, ScaledValue]) -> list[Term]:
    return [
        Term(f"k_{source.value}", gain, signals[source], f"the gain on {source.value}")
        for source, gain in gains.items()
        if abs(gain) > 2**-80
    ]


def _bound(
    sections: tuple[Section, ...], gains: dict[Source, Fraction], signals: dict[Source, ScaledValue]
) -> Fraction:
    """Tighter than the sum of the terms' peaks, since each difference is that of two other signals."""
    weights: dict[Source, Fraction] = defaultdict(Fraction, gains)
    before: Source = Input.ERROR
    for section in sections:
        weight = weights.pop(section.difference, Fraction(0))
        weights[before] += weight
        weights[section.value] -= weight
        before = section.value
    return sum((abs(weight) * signals[source].peak for source, weight in weights.items()), Fraction(0))
