"""Slow, marginal and unstable poles in observer form, with the excess of saturation fed back to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import Port
from bitloop.realize.builder import Builder, ends
from bitloop.realize.controller.external import ExternalSaturation
from bitloop.realize.controller.gains import Gains
from bitloop.realize.controller.saturation import Demand
from bitloop.realize.controller.slow_part import SlowPart, finest_error
from bitloop.realize.controller.structure import ObserverState
from bitloop.realize.signals import MARGIN, Register, ScaledValue, Term, peak_of

ANTI_WINDUP = "Observer anti-windup: in saturation the excess is fed back, so the state cannot wind up."

_ROOM = 4
"""A state is clamped at this multiple of its largest response to a sinusoid within range.

Such states have no box that their update keeps by itself, so the clamp is what bounds them.
"""


@dataclass(frozen=True)
class Reach:
    """How large the inputs of the states can be, in the units of the output."""

    error: Fraction
    output: Fraction
    resumed: Fraction
    """What the states add to the demand after `resume`: the output less the terms."""

    @staticmethod
    def of(code: Builder, gains: Gains, terms: Sequence[Term], sensor: Port, port: Port) -> "Reach":
        output = max(abs(Fraction(end) - port.zero) for end in port.limits) + gains.feedforward_peak
        output += abs(gains.feedforward_bias)
        if code.arithmetic.is_float:
            resumed = _ROOM * (output + sum(term.gain_peak for term in terms) * sensor.span)
        else:
            resumed = (output + peak_of(terms) + 1) * MARGIN**2
        return Reach(gains.peak(gains.factor) * abs(gains.ratio) * sensor.span, output, resumed)

    def peak(self, error_gain: Fraction, output_gain: Fraction) -> Fraction:
        """Where a state with these peak gains is clamped."""
        return _ROOM * (error_gain * self.error + output_gain * self.output)


class ObserverAntiWindup(SlowPart):
    """States to which the excess of saturation is fed back. A subclass has their form."""

    def __init__(
        self,
        code: Builder,
        gains: Gains,
        terms: Sequence[Term],
        sensor: Port,
        port: Port,
        reach: Reach,
        peak: Fraction,
    ) -> None:
        """`peak` bounds what the states add to the demand."""
        bias = gains.initial(gains.bias)
        super().__init__(code, Demand(code, port, terms, peak + port.peak + abs(bias)), bias)
        self._gains, self._finest_error = gains, finest_error(sensor)
        self._followed: ir.Var | None = None
        self._first = gains.first_output - port.zero
        self._excess_peak = peak_of(terms) + peak + reach.output + 2
        self._registers: list[Register] = []

    def _operand(self, peak: Fraction) -> ScaledValue:
        """Stands for a signal whose scale is needed before it exists."""
        return ScaledValue(
            ir.Var("", self._arithmetic.accumulator), peak, self._arithmetic.operand_bits(peak)
        )

    def _saturate(self, total: ir.Expr) -> ScaledValue:
        """Set the local `demand` within its limits, and give the excess as an operand."""
        code = self._code
        wanted = code.let("unsaturated", total)
        demand = code.let("demand", wanted)
        self.demand.saturate(demand)
        whole_excess = code.let("excess", ir.Op("-", self._really_applied(demand), wanted), ANTI_WINDUP)
        return code.narrow(
            "excess_short",
            ScaledValue(whole_excess, self._excess_peak, self.demand.fraction_bits, operand=False),
        )

    def heed(self, external: ExternalSaturation) -> None:
        super().heed(external)
        self._followed = self.demand.member("followed", "the output that is followed downstream")

    def _really_applied(self, demand: ir.Var) -> ir.Var:
        """While something downstream is at its limit, the output counts as stopped in that direction."""
        if not (self.external and self._followed):
            return demand
        code, member = self._code, self._followed
        followed = code.let("followed", demand)
        self.external.either_way(
            lambda upper: code.assign(followed, ir.Op("min" if upper else "max", demand, member))
        )
        code.assign(member, followed)
        return followed

    def init(self) -> None:
        arithmetic, bits = self._arithmetic, self.demand.fraction_bits
        if self._followed:
            first = self.demand.level(
                self.demand.nearest_to_zero, "first_demand", "the output nearest to zero"
            )
            self._code.assign(self._followed, first)
        if self._first:
            note = "the output starts at the limit nearest to zero"
            self._rest(arithmetic.constant(self._first, bits, arithmetic.accumulator, "start", note))
        else:
            self._code.clear(*(register.var for register in self._registers))

    def resume(self, demand: ir.Var, terms: ir.Var) -> None:
        self._rest(ir.Op("-", demand, terms))
        if self._followed:
            self._code.assign(self._followed, demand)

    def _rest(self, wanted: ir.Expr) -> None:
        """Set the state to add `wanted` to the demand."""
        raise NotImplementedError

    def _bounded(self, value: ir.Expr, peak: Fraction, what: str, name: str = "resumed") -> ScaledValue:
        """A value in the scale of the demand, clamped to the bound of `what`."""
        bits = self.demand.fraction_bits
        bound = self._arithmetic.constant(peak / MARGIN, bits, value.ctype).value
        limits = ends(-bound, bound, value.ctype, name, f"bound of {what}, in the scale of the demand")
        return ScaledValue(ir.Clamp(value, *limits), peak, bits, operand=False)


class ObserverForm(ObserverAntiWindup):
    def __init__(
        self,
        code: Builder,
        states: Sequence[ObserverState],
        gains: Gains,
        terms: Sequence[Term],
        error: ScaledValue,
        sensor: Port,
        port: Port,
    ) -> None:
        arithmetic, reach = code.arithmetic, Reach.of(code, gains, terms, sensor, port)
        peaks = [reach.peak(state.error_gain, state.output_gain) for state in states]
        peaks[0] = max(peaks[0], reach.resumed)
        super().__init__(code, gains, terms, sensor, port, reach, peaks[0])
        self._states = states
        first, excess = self._operand(peaks[0]), self._operand(self._excess_peak)
        for index in reversed(range(len(states))):
            update = self._terms(index, error, first, self._registers[0] if self._registers else None)
            update += self._tracking(index, excess)
            resumed = self._resumed(index, first)
            peak = max(peaks[index] + peak_of(update), peak_of(resumed)) * MARGIN
            bits = arithmetic.sum_bits(peak, update + resumed, arithmetic.operand_bits(peaks[index]))
            note = "added to the output" if index == 0 else f"added to w{index} at the next step"
            register = code.register(f"w{index + 1}", arithmetic.accumulator, peaks[index], bits, port, note)
            self._registers.insert(0, register)

    def add(self, terms: ir.Expr) -> ir.Expr:
        first = Term("", Fraction(1), self._registers[0].signal)
        return self._code.sum([first], self.demand.fraction_bits, terms)

    def advance(self, terms: ir.Var, total: ir.Expr, error: ScaledValue) -> None:
        code, registers, excess = self._code, self._registers, self._saturate(total)
        whole = replace(registers[0].signal, expr=code.let("w1", registers[0].var))
        short = code.narrow("w1_short", whole)
        for index, (state, register) in enumerate(zip(self._states, registers, strict=True)):
            following = registers[index + 1] if index + 1 < len(registers) else None
            update = self._terms(index, error, whole if abs(state.feedback) == 1 else short, following)
            value = None
            if state.node:
                least = self._drive(index, error).gain_least * self._finest_error / register.peak
                value, update = code.accumulate(register, update, least), []
            value = code.sum(update + self._tracking(index, excess), register.fraction_bits, value)
            code.assign(register.var, code.clamp(code.let(f"w{index + 1}_next", value), register))

    def _rest(self, wanted: ir.Expr) -> None:
        arithmetic, code, head = self._arithmetic, self._code, self._registers[0]
        bounded = self._bounded(wanted, head.peak, "w1")
        code.assign(head.var, arithmetic.rescale(bounded, head.fraction_bits, wanted.ctype))
        first = code.narrow("w1", head.signal)
        for index, register in enumerate(self._registers[1:], 1):
            total = code.sum(self._resumed(index, first), register.fraction_bits)
            code.assign(register.var, code.clamp(total, register))

    def _resumed(self, index: int, first: ScaledValue) -> list[Term]:
        """The value of a later state that keeps those before it at rest."""
        share = Fraction(1)
        for state in self._states[:index]:
            share = (1 - state.node) * share - state.feedback
        return (
            [Term(f"w{index + 1}_share", share, first, f"w{index + 1} over w1 at rest")]
            if share and index
            else []
        )

    def _terms(
        self, index: int, error: ScaledValue, first: ScaledValue, following: Register | None
    ) -> list[Term]:
        state, name = self._states[index], f"w{index + 1}"
        terms = [
            self._drive(index, error),
            Term(f"{name}_feedback", state.feedback, first, f"from w1 to {name}"),
        ]
        return ([Term("", Fraction(1), following.signal)] if following else []) + [t for t in terms if t.gain]

    def _drive(self, index: int, error: ScaledValue) -> Term:
        name, gain = f"w{index + 1}", self._gains.factor * self._states[index].drive
        return self._gains.term(f"{name}_drive", gain, error, f"from the error to {name}")

    def _tracking(self, index: int, excess: ScaledValue) -> list[Term]:
        track = self._states[index].track
        return (
            [Term(f"w{index + 1}_track", track, excess, f"from the excess to w{index + 1}")] if track else []
        )
