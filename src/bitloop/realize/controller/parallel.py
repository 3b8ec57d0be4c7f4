"""Resonators side by side, with the excess of saturation fed back to each. `parallel_form` derives them."""

from collections.abc import Sequence
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import Port
from bitloop.realize.builder import Builder
from bitloop.realize.controller.gains import Gains
from bitloop.realize.controller.observer import ObserverAntiWindup, Reach
from bitloop.realize.controller.parallel_form import Resonator, ResonatorState
from bitloop.realize.signals import MARGIN, Register, ScaledValue, Term, peak_of


class ParallelResonators(ObserverAntiWindup):
    def __init__(
        self,
        code: Builder,
        resonators: Sequence[Resonator],
        gains: Gains,
        terms: Sequence[Term],
        error: ScaledValue,
        sensor: Port,
        port: Port,
    ) -> None:
        arithmetic, reach = code.arithmetic, Reach.of(code, gains, terms, sensor, port)

        def peak(state: ResonatorState) -> Fraction:
            return max(reach.peak(state.error_gain, state.output_gain), abs(state.share) * reach.resumed)

        total = sum((peak(one.value) for one in resonators), Fraction(0))
        super().__init__(code, gains, terms, sensor, port, reach, total)
        self._resumed_peak = reach.resumed
        excess, resumed = self._operand(self._excess_peak), self._operand(reach.resumed)

        def register(name: str, state: ResonatorState, feedback: list[Term], note: str) -> Register:
            update = [*feedback, *self._drive(name, state, error), *self._track(name, state, excess)]
            start = self._share(name, state, resumed)
            most = max(peak(state) + peak_of(update), peak_of(start)) * MARGIN
            bits = arithmetic.sum_bits(most, update + start, arithmetic.operand_bits(peak(state)))
            return code.register(name, arithmetic.accumulator, peak(state), bits, port, note)

        self._parts: list[tuple[Resonator, Register, Register | None]] = []
        for number, one in enumerate(resonators, 1):
            name, short, rate = f"resonator{number}", self._operand(peak(one.value)), None
            if one.rate:
                feedback = self._feedback(name, one, short, self._operand(peak(one.rate)))
                rate = register(f"{name}_rate", one.rate, feedback, f"the change of {name} in the next step")
                feedback = [Term("", Fraction(1), rate.signal)]
            else:
                name = f"lag{number}_slow" if one.stiffness else "integral"
                feedback = self._feedback(name, one, short, None)
            self._parts.append((one, register(name, one.value, feedback, "added to the output"), rate))
        self._registers = [one for _, *own in self._parts for one in own if one]

    def add(self, terms: ir.Expr) -> ir.Expr:
        values = [Term("", Fraction(1), value.signal) for _, value, _ in self._parts]
        return self._code.sum(values, self.demand.fraction_bits, terms)

    def advance(self, terms: ir.Var, total: ir.Expr, error: ScaledValue) -> None:
        code, excess = self._code, self._saturate(total)

        def update(register: Register, state: ResonatorState, feedback: list[Term]) -> None:
            name = register.var.name
            drive = self._drive(name, state, error)
            least = sum(term.gain_least for term in drive) * self._finest_error / register.peak
            value = code.accumulate(register, feedback + drive, least)
            value = code.sum(self._track(name, state, excess), register.fraction_bits, value)
            code.assign(register.var, code.clamp(code.let(f"{name}_next", value), register))

        def short(register: Register) -> ScaledValue:
            return code.narrow(f"{register.var.name}_short", register.signal)

        for one, value, rate in self._parts:
            name = value.var.name
            if rate and one.rate:
                update(value, one.value, [Term("", Fraction(1), rate.signal)])
                damped = short(rate) if one.damping else None
                update(rate, one.rate, self._feedback(name, one, short(value), damped))
            else:
                update(
                    value, one.value, self._feedback(name, one, short(value), None) if one.stiffness else []
                )

    def _rest(self, wanted: ir.Expr) -> None:
        code, arithmetic, bits = self._code, self._arithmetic, self.demand.fraction_bits
        bounded = self._bounded(wanted, self._resumed_peak, "the resonators' sum")
        whole = ScaledValue(code.let("resumed", bounded.expr), bounded.peak, bits, operand=False)
        states = [
            (register, state)
            for one, *own in self._parts
            for register, state in zip(own, (one.value, one.rate), strict=True)
            if register and state
        ]
        (first, _), *others = states
        short = code.narrow("resumed_short", whole) if any(state.share for _, state in others) else whole
        for register, state in others:
            total = code.sum(self._share(register.var.name, state, short), register.fraction_bits)
            code.assign(register.var, code.clamp(total, register) if state.share else total)
        # The first takes what the rounding of the others leaves, so that the sum is exact.
        taken = [Term("", Fraction(1), value.signal) for one, value, _ in self._parts[1:] if one.value.share]
        left = ir.Op("-", whole.expr, code.sum(taken, bits)) if taken else whole.expr
        remainder = self._bounded(code.let("remainder", left), first.peak, first.var.name, "remainder")
        code.assign(first.var, arithmetic.rescale(remainder, first.fraction_bits, wanted.ctype))

    def _feedback(
        self, name: str, one: Resonator, value: ScaledValue, rate: ScaledValue | None
    ) -> list[Term]:
        purpose = "sets the frequency" if one.rate else "sets the decay"
        terms = [Term(f"{name}_stiffness", -one.stiffness, value, f"{purpose} of {name}")]
        terms += [Term(f"{name}_damping", -one.damping, rate, f"sets the decay of {name}")] if rate else []
        return [term for term in terms if term.gain]

    def _drive(self, name: str, state: ResonatorState, error: ScaledValue) -> list[Term]:
        gain, note = self._gains.factor * state.drive, f"from the error to {name}"
        return [self._gains.term(f"{name}_drive", gain, error, note)] if state.drive else []

    def _track(self, name: str, state: ResonatorState, excess: ScaledValue) -> list[Term]:
        return (
            [Term(f"{name}_track", state.track, excess, f"from the excess to {name}")] if state.track else []
        )

    def _share(self, name: str, state: ResonatorState, resumed: ScaledValue) -> list[Term]:
        note = f"{name} over the resonators' sum, at rest"
        return [Term(f"{name}_share", state.share, resumed, note)] if state.share else []
