"""Gains that change at run time. A controller without them gets constants, and none of this code."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import CType, Setting
from bitloop.proof.affine import Affine
from bitloop.realize.arithmetic import MARGIN, Arithmetic, Register, Signal, Term, Tunable, peak_of
from bitloop.realize.holders import Demand, IntegralHolder
from bitloop.realize.plan import Plan
from bitloop.realize.scaling import exponent


class Tuning:
    def __init__(self, plan: Plan, arithmetic: Arithmetic) -> None:
        self._plan, self._arithmetic = plan, arithmetic
        self.ratio = Fraction(arithmetic.sensor.scale) / Fraction(arithmetic.actuator.scale)
        """Turns a physical gain into one between the values of the C interface."""
        self._peaks = {name: max(abs(low), abs(high)) for name, low, high, _ in plan.tunable}
        self._initial = {name: initial for name, _, _, initial in plan.tunable}
        self._gains: dict[str, Affine] = {}
        self._last: dict[str, tuple[Register, ...]] = {}
        self.arguments = tuple(self._argument(*gain) for gain in plan.tunable)
        self.bias = Affine(arithmetic.actuator.zero)
        """The demand at physical rest. The sensor's offset cancels in every tap but the setpoint's."""
        for tap in plan.taps:
            if tap.source == "setpoint":
                self.bias -= tap.gain * (self.ratio * arithmetic.sensor.zero)

    def peak(self, gain: Affine) -> Fraction:
        return abs(gain.constant) + sum(abs(weight) * self._peaks[n] for n, weight in gain.terms.items())

    def initial(self, gain: Affine) -> Fraction:
        return gain.constant + sum(weight * self._initial[name] for name, weight in gain.terms.items())

    def term(self, name: str, gain: Affine, signal: Signal, purpose: str) -> Term:
        """The product of a physical gain and a signal."""
        if not gain.terms:
            return Term(name, gain.constant * self.ratio, signal, f"{float(gain.constant):.9g}")
        self._gains[name] = gain = gain * self.ratio
        peak = self.peak(gain)
        ends = [sorted((gain[n] * low, gain[n] * high)) for n, low, high, _ in self._plan.tunable]
        low, high = (sum(side, gain.constant) for side in zip(*ends, strict=True))
        # A range that holds zero has no least gain, so a share of its peak stands in.
        least = (
            min(abs(low), abs(high)) if low * high > 0 else min(peak / 1024, abs(self.initial(gain)) or peak)
        )
        return Term(name, Tunable(peak, least, self.initial(gain)), signal, purpose)

    def remember(self, signals: dict[str, Signal], demand: Demand, taps_peak: Fraction) -> None:
        """Add members for what each tunable tap last read, from which `tune` finds the bump to cancel."""
        arithmetic = self._arithmetic
        if not self._plan.tunable:
            return
        peak, note = (taps_peak + 2 * arithmetic.half(0)) * MARGIN, "the last demand, without the integral"
        self._taps = arithmetic.register(
            "last_taps", arithmetic.word, peak, (demand.point,) * 2, arithmetic.actuator, note
        )
        arithmetic.members["last_taps"] = replace(arithmetic.members["last_taps"], setting=0)
        if self.bias.terms:
            self._running = arithmetic.flag("running", "0 until the first step", 1)
        for source in (tap.source for tap in self._plan.taps if tap.gain.terms):
            signal = signals[source]
            names = (f"last_{source}", f"last_{source}_minus") if signal.minus else (f"last_{source}",)
            registers = []
            for name in names:
                note = f"the {source} at the last step"
                registers.append(
                    arithmetic.register(
                        name,
                        arithmetic.operand_type,
                        signal.peak,
                        (signal.point,) * 2,
                        arithmetic.sensor,
                        note,
                    )
                )
                member = replace(arithmetic.members[name], setting=0)
                if signal.minus:
                    low, high = map(Fraction, member.var.ctype.limits)
                    note = "the last measurement" if name != names[0] else "the last setpoint"
                    member = replace(member, low=low, high=high, note=note)
                elif not member.var.ctype.is_float:
                    member = replace(member, high=min(member.high, Fraction(member.var.ctype.limits[1])))
                else:
                    member = replace(
                        member,
                        low=member.low * (1 + arithmetic.noise),
                        high=member.high * (1 + arithmetic.noise),
                    )
                arithmetic.members[name] = member
            self._last[source] = tuple(registers)

    def keep(self, signals: dict[str, Signal], taps: ir.Expr | None) -> None:
        """Store what the taps read and their sum, or None for a controller that has not yet run."""
        arithmetic, code = self._arithmetic, self._arithmetic.code
        if not self._plan.tunable:
            return
        for source, registers in self._last.items():
            zero = arithmetic.constant(Fraction(0), 0, arithmetic.operand_type)
            signal = signals.get(source, Signal(zero, Fraction(0)))
            for register, value in zip(registers, (signal.expr, signal.minus), strict=False):
                code.assign(register.var, value or zero)
        code.assign(self._taps.var, taps or arithmetic.constant(Fraction(0), 0, arithmetic.word))
        if self.bias.terms:
            code.assign(self._running, ir.Const(int(taps is not None), CType.U16))

    def reset(self) -> None:
        arithmetic = self._arithmetic
        self.keep({}, None)
        for name, register in arithmetic.coefficients.items():
            arithmetic.code.assign(
                register.var, ir.Const(arithmetic.members[name].setting or 0, register.var.ctype)
            )

    def tune(self, holder: IntegralHolder, refusal: Sequence[ir.Statement]) -> None:
        """Set the coefficients, and move the integral just so far that the limited output stays."""
        arithmetic, code, integral = self._arithmetic, self._arithmetic.code, holder.integral
        values = self._held_arguments(refusal)
        taps = [
            self.term(t.name, t.gain, self._last_signal(t.source), f"the {t.source}")
            for t in self._plan.taps
            if t.gain.terms
        ]
        before = code.let("before", arithmetic.sum(taps, integral.point))
        for name, register in arithmetic.coefficients.items():
            code.assign(register.var, self._evaluated(name, self._gains[name], values, register))
        after = code.let("after", arithmetic.sum(taps, integral.point))
        move = code.let("move", ir.Op("-", before, after), "The last output stays what it was.")
        demand = code.let("demand", holder.add(self._taps.var))
        code.assign(self._taps.var, arithmetic.clamp(ir.Op("-", self._taps.var, move), self._taps))
        zero = arithmetic.constant(Fraction(0), 0, arithmetic.word)

        def react(edge: ir.Const, upper: bool) -> None:
            code.assign(
                move, ir.Op("max" if upper else "min", ir.Op("+", ir.Op("-", edge, demand), move), zero)
            )

        holder.demand.limit(demand, react, "At a limit the demand need only stay beyond it.")
        code.assign(integral.var, arithmetic.clamp(ir.Op("+", integral.var, move), integral))
        if self.bias.terms:
            with code.when(
                ir.Unset(self._running), "Before the first step it is at rest with the new gains."
            ):
                code.assign(
                    integral.var,
                    self._evaluated("rest", self.bias + Affine(arithmetic.half(0)), values, integral),
                )

    def _held_arguments(self, refusal: Sequence[ir.Statement]) -> dict[str, Signal]:
        code = self._arithmetic.code
        arguments = tuple(ir.Var(gain.name, gain.ctype) for gain in self.arguments)
        if self._arithmetic.word.is_float:
            code.add(ir.If(ir.NotFinite(arguments), tuple(refusal)))
        values = {}
        for var, bounds in zip(arguments, self.arguments, strict=True):
            held = ir.Clamp(var, ir.Const(bounds.low, var.ctype), ir.Const(bounds.high, var.ctype))
            values[var.name] = Signal(
                code.let(f"{var.name}_value", held), self._peaks[var.name], self._point(var.name)
            )
        return values

    def _evaluated(self, name: str, form: Affine, values: dict[str, Signal], register: Register) -> ir.Expr:
        """An affine form of the gains, in the scale of a register."""
        wide = self._arithmetic.widest()
        terms = [Term(f"{name}_per_{n}", weight, values[n]) for n, weight in form.terms.items()]
        point = wide.point(register.peak + peak_of(terms), terms, register.point)
        start = wide.constant(form.constant, point, wide.word) if form.constant else None
        total = Signal(wide.sum(terms, point, start), register.peak, point)
        return wide.rescale(total, register.point, register.var.ctype, nearest=True)

    def _last_signal(self, source: str) -> Signal:
        first, *minus = self._last[source]
        return Signal(first.var, first.peak, first.point, minus[0].var if minus else None)

    def _point(self, name: str) -> int:
        return 0 if self._arithmetic.word.is_float else 31 - exponent(self._peaks[name] * MARGIN)

    def _argument(self, name: str, low: Fraction, high: Fraction, initial: Fraction) -> Setting:
        ctype, point = self._arithmetic.operand_type, self._point(name)
        least, most, first = (self._arithmetic.constant(v, point, ctype).value for v in (low, high, initial))
        return Setting(name, ctype, least, most, first, math.ldexp(1.0, -point))
