"""The observer: the estimate of the plant's state, and the outputs that have yet to act on it."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import Port
from bitloop.realize.builder import Builder
from bitloop.realize.signals import MARGIN, Register, Signal, Term, peak_of
from bitloop.realize.state_feedback.plan import StateFeedbackPlan
from bitloop.realize.state_feedback.quantities import Product, Quantity, reach_of, summed, terms_of

_FINEST = Fraction(1, 2**16)
"""The error of the estimate, relative to its range, that must still be corrected in a float."""


class Estimator:
    """Each state has its own scale. The update is in innovation form, so a true estimate stays at rest."""

    def __init__(
        self,
        code: Builder,
        plan: StateFeedbackPlan,
        readings: Sequence[Quantity],
        output: Quantity,
        port: Port,
    ) -> None:
        """`readings` and `output` only show the scales and the peaks that they will have."""
        self._code, self._plan, self._model, arithmetic = code, plan, plan.law.model, code.arithmetic
        self._past: list[Quantity] = []
        for age in range(1, self._model.past_outputs + 1):
            note = f"the output of {age} step{'s' * (age > 1)} ago, less the operating point"
            peak, bits = output.signal.peak, output.signal.fraction_bits
            register = code.register(f"u{age}", arithmetic.operand_type, peak, bits, port, note)
            self._past.append(
                replace(output, name=f"u{age}", signal=replace(output.signal, expr=register.var))
            )
        self._estimates: list[Quantity] = []
        for index, state in enumerate(plan.states):
            unit = self._unit(index, readings)
            peak = state.peak / abs(unit)
            local = code.local(f"x_{state.name}", arithmetic.operand_type)
            signal = Signal(local, peak, arithmetic.operand_bits(peak * MARGIN))
            self._estimates.append(Quantity(local.name, signal, unit, peak))
        self._registers: list[Register] = []
        with code.collect():
            innovations = self._innovations(readings)
        for index, estimate in enumerate(self._estimates):
            update, rest = self._update(index, innovations, output), self._rest(index, readings, output)
            peak, operand_bits = estimate.signal.peak, estimate.signal.fraction_bits
            most = max(peak + peak_of(update), peak_of(rest)) * MARGIN
            bits = arithmetic.sum_bits(most, update + rest, operand_bits)
            bound = peak if arithmetic.is_float else int(peak * Fraction(2) ** bits)
            note = f"the estimate of {plan.states[index].name}, in the unit of the plant's model"
            scale = float(estimate.unit / Fraction(2) ** bits)
            var = code.member(
                f"estimate_{plan.states[index].name}", arithmetic.accumulator, (-bound, bound), note, scale
            )
            self._registers.append(Register(var, peak, bits, operand_bits))

    @property
    def members(self) -> list[ir.Var]:
        return [*(register.var for register in self._registers), *(past.signal.var for past in self._past)]

    def read(self, readings: Sequence[Quantity]) -> tuple[list[Product], list[Quantity]]:
        """The products that make K x for the state at which the new output will act; and the innovations."""
        code, law = self._code, self._plan.law
        for register, estimate in zip(self._registers, self._estimates, strict=True):
            signal = estimate.signal
            value = code.arithmetic.rescale(
                register.signal, signal.fraction_bits, signal.var.ctype, nearest=True
            )
            code.assign(signal.var, value)
        innovations = self._innovations(readings)
        products = [
            *zip(law.state_gain, self._estimates, strict=False),
            *zip(law.past_gains, self._past, strict=True),
            *zip(self._plan.on_innovations, innovations, strict=True),
        ]
        return products, innovations

    def advance(self, innovations: Sequence[Quantity], output: Quantity) -> None:
        code, least = self._code, self._plan.observer_decay * _FINEST
        note = "The observer is given the output that was applied. The clamps only prevent overflow."
        for index, register in enumerate(self._registers):
            value = code.accumulate(register, self._update(index, innovations, output), least)
            value = code.let(f"next_{self._plan.states[index].name}", value, "" if index else note)
            code.assign(register.var, code.clamp(value, register))
        for older, newer in reversed(list(zip(self._past, [output, *self._past], strict=False))):
            code.assign(older.signal.var, newer.signal.expr)

    def rest(self, readings: Sequence[Quantity], output: Quantity) -> None:
        """Take the state that these measurements and this output would leave, had they always been there."""
        code = self._code
        for index, register in enumerate(self._registers):
            total = code.sum(self._rest(index, readings, output), register.fraction_bits)
            code.assign(register.var, code.clamp(total, register))
        for past in self._past:
            code.assign(past.signal.var, output.signal.expr)

    def _unit(self, index: int, readings: Sequence[Quantity]) -> Fraction:
        """In fixed point, a state that is measured counts as its sensor does, which saves a product."""
        for row, reading in zip(self._model.C, readings, strict=True):
            if not self._code.arithmetic.is_float and row[index] and sum(map(bool, row)) == 1:
                return reading.unit / row[index]
        return Fraction(1)

    def _innovations(self, readings: Sequence[Quantity]) -> list[Quantity]:
        """Each measurement less what the estimate expects of it."""
        code, found = self._code, []
        for reading, row, through in zip(readings, self._model.C, self._model.D, strict=True):
            expected = [*zip(row, self._estimates, strict=False), *((through, u) for u in self._past[-1:])]
            products = [(Fraction(1), reading), *((-gain, one) for gain, one in expected if gain)]
            if len(products) > 1:
                name = f"{reading.name}_innovation"
                total = summed(code, terms_of(code, f"c_{reading.name}", products, reading.unit))
                signal = code.narrow(name, total, code.arithmetic.operand_bits(total.peak * MARGIN))
                reading = Quantity(name, signal, reading.unit, reach_of(products, reading.unit))
            found.append(reading)
        return found

    def _update(self, index: int, innovations: Sequence[Quantity], output: Quantity) -> list[Term]:
        state, outputs = self._plan.states[index], [output, *self._past]
        products = [
            *zip(state.drift, self._estimates, strict=True),
            *((column[index], outputs[age]) for age, column in self._model.H),
            *zip(state.correction, innovations, strict=True),
        ]
        return terms_of(self._code, f"{state.name}_per", products, self._estimates[index].unit)

    def _rest(self, index: int, readings: Sequence[Quantity], output: Quantity) -> list[Term]:
        state = self._plan.states[index]
        products = zip(state.at_rest, (*readings, output), strict=True)
        return terms_of(self._code, f"{state.name}_rest_per", products, self._estimates[index].unit)
