"""The controller's gains as coefficients between the values of the C, whether constant or tunable."""

import math
from collections.abc import Sequence
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import Port, Setting
from bitloop.proof.affine import Affine
from bitloop.realize.builder import Builder, ends
from bitloop.realize.controller.structure import Input, Structure, TunableGain
from bitloop.realize.scaling import exponent
from bitloop.realize.signals import MARGIN, FeedforwardTerm, ScaledValue, Term, Tunable, peak_of


class Gains:
    """A coefficient is an affine form of the tunable gains. Without any, it is a constant."""

    def __init__(
        self,
        code: Builder,
        structure: Structure,
        sensor: Port,
        actuator: Port,
        feedforward: Sequence[FeedforwardTerm],
    ) -> None:
        self._code, self._tunable = code, {gain.name: gain for gain in structure.tunable}
        self._forms: dict[str, Affine] = {}
        self.ratio = Fraction(sensor.scale) / Fraction(actuator.scale)
        """Turns a physical gain into one between the values of the C."""
        self.arguments = tuple(map(self._argument, structure.tunable))
        """Of `tune`."""
        on_setpoint = (gain.value for gain in structure.gains if gain.source is Input.SETPOINT)
        self.on_setpoint = sum(on_setpoint, Affine()) * self.ratio
        self.factor = structure.factor
        self.feedforward_bias = sum((one.bias for one in feedforward), Fraction(0))
        self.feedforward_peak = sum((one.peak_at_rest for one in feedforward), Fraction(0))
        self.bias = Affine(actuator.zero + self.feedforward_bias)
        """The demand at physical rest. The sensor's offset cancels in every term but the setpoint's."""
        if not any(gain.source is Input.OFFSET for gain in structure.gains):
            self.bias -= self.on_setpoint * sensor.zero
        low, high = map(Fraction, actuator.limits)
        self.first_output = actuator.zero
        """Where integral action starts: at physical zero, or at the nearest limit if the range leaves that
        out and no feedforward makes up for it."""
        if structure.integrates and not feedforward:
            self.first_output = min(max(actuator.zero, low), high)

    def peak(self, form: Affine) -> Fraction:
        return abs(form.constant) + sum(abs(w) * _peak(self._tunable[n]) for n, w in form.terms.items())

    def initial(self, form: Affine) -> Fraction:
        return form.constant + sum(w * self._tunable[n].initial for n, w in form.terms.items())

    def term(self, name: str, gain: Affine, signal: ScaledValue, purpose: str) -> Term:
        """The product of a physical gain and a signal."""
        if not gain.terms:
            physical = f" ({float(gain.constant):.9g} in physical units)" if self.ratio != 1 else ""
            return Term(name, gain.constant * self.ratio, signal, purpose + physical)
        self._forms[name] = form = gain * self.ratio
        shares = [sorted((form[n] * one.low, form[n] * one.high)) for n, one in self._tunable.items()]
        low, high = (sum(side, form.constant) for side in zip(*shares, strict=True))
        peak, initial = self.peak(form), self.initial(form)
        # A range that holds zero has no least gain, so a share of its peak stands in.
        least = min(abs(low), abs(high)) if low * high > 0 else min(peak / 1024, abs(initial) or peak)
        return Term(name, Tunable(peak, least, initial), signal, purpose)

    def init(self) -> None:
        for register in self._code.coefficients.values():
            member = self._code.members[register.var.name]
            value = member.setting or 0
            note = "for the gains of the spec"
            note += (
                ""
                if member.var.ctype.is_float
                else f": {value * member.scale:.6g} * 2^{register.fraction_bits}"
            )
            self._code.assign(member.var, ir.Const(value, member.var.ctype, f"first_{member.var.name}", note))

    def limited_arguments(self) -> dict[str, ScaledValue]:
        """Each argument of `tune` within its range."""
        values = {}
        for gain, setting in zip(self._tunable.values(), self.arguments, strict=True):
            low, high = ends(
                setting.low, setting.high, setting.ctype, gain.name, f"end of the range of {gain.name}"
            )
            value = self._code.let(
                f"{gain.name}_value", ir.Clamp(ir.Var(setting.name, setting.ctype), low, high)
            )
            values[gain.name] = ScaledValue(value, _peak(gain), self._fraction_bits(gain))
        return values

    def set_coefficients(self, values: dict[str, ScaledValue]) -> None:
        for name, register in self._code.coefficients.items():
            self._code.assign(register.var, self.evaluated(name, self._forms[name], values, register.signal))

    def evaluated(
        self, name: str, form: Affine, values: dict[str, ScaledValue], like: ScaledValue
    ) -> ir.Expr:
        """An affine form of the gains, with the type, the scale and the bound of `like`."""
        wide = self._code.arithmetic.widest()
        terms = [
            Term(f"{name}_per_{gain}", weight, values[gain], f"the share of {gain} in {name}")
            for gain, weight in form.terms.items()
        ]
        bits = wide.sum_bits(like.peak + peak_of(terms), terms, like.fraction_bits)
        start = (
            wide.constant(
                form.constant,
                bits,
                wide.accumulator,
                f"{name}_fixed",
                f"the part of {name} that is not tunable",
            )
            if form.constant
            else None
        )
        total = ScaledValue(wide.sum(self._code, terms, bits, start), like.peak, bits)
        return wide.rescale(total, like.fraction_bits, like.expr.ctype, nearest=True)

    def _fraction_bits(self, gain: TunableGain) -> int:
        return 0 if self._code.arithmetic.is_float else 31 - exponent(_peak(gain) * MARGIN)

    def _argument(self, gain: TunableGain) -> Setting:
        arithmetic, bits = self._code.arithmetic, self._fraction_bits(gain)
        ctype = arithmetic.operand_type
        low, high, initial = (
            arithmetic.constant(v, bits, ctype).value for v in (gain.low, gain.high, gain.initial)
        )
        return Setting(self._code.named(gain.name), ctype, low, high, initial, math.ldexp(1.0, -bits))


def _peak(gain: TunableGain) -> Fraction:
    return max(abs(gain.low), abs(gain.high))
