"""The observer: the estimate of the plant's state, and the outputs that have yet to act on it."""

from collections.abc import Sequence
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import Interface
from bitloop.realize.arithmetic import cast
from bitloop.realize.block import Block
from bitloop.realize.blocks.input_check import FLOAT_REACH
from bitloop.realize.builder import Builder
from bitloop.realize.signals import MARGIN, Register, ScaledValue, Term, peak_of
from bitloop.realize.state_feedback.plan import StateFeedbackPlan
from bitloop.realize.state_feedback.quantities import (
    FromOperatingPoint,
    Product,
    Quantity,
    reach_of,
    summed,
    terms_of,
)

_FINEST = Fraction(1, 2**16)
"""The error of the estimate, relative to its range, that must still be corrected in a float."""


class Estimator(Block):
    """Reads the estimate, and compares it with the measurements. `EstimatorUpdate` advances it.

    Each state has its own scale. The update is in innovation form, so a true estimate stays at rest.
    """

    title = "state estimate"

    def __init__(
        self,
        code: Builder,
        plan: StateFeedbackPlan,
        interface: Interface,
        measurements: Sequence[ScaledValue],
    ) -> None:
        super().__init__(code)
        self._plan, self._model, law, port = plan, plan.law.model, plan.law, interface.output
        self._sensors = [
            FromOperatingPoint(code, *one)
            for one in zip(interface.measurements, measurements, law.measurement_offsets, strict=True)
        ]
        self.readings = [sensor.result for sensor in self._sensors]
        low, high = map(Fraction, port.limits)
        count = ScaledValue.between(code.local("applied", code.arithmetic.operand_type), low, high)
        self.actuator = FromOperatingPoint(code, port, count, law.output_offset)
        output = self.actuator.result
        self._stored_outputs, self._past = [], []
        for age in range(1, self._model.past_outputs + 1):
            note = f"the output of {age} step{'s' * (age > 1)} ago, less the operating point"
            signal, name = output.signal, f"output_{age}"
            stored = code.register(name, count.var.ctype, signal.peak, signal.fraction_bits, port, note)
            self._stored_outputs.append(stored.var)
            self._past.append(output.named(code.local(name, count.var.ctype)))
        self._estimates = [self._estimate(index) for index in range(len(plan.states))]
        with code.collect():  # these statements are dropped: only the peaks and scales are wanted
            self._innovations = self._compare()
        self._registers = [self._register(index) for index in range(len(plan.states))]
        self.products: list[Product] = [
            *zip(law.state_gain, self._estimates, strict=False),
            *zip(law.past_gains, self._past, strict=True),
            *zip(plan.on_innovations, self._innovations, strict=True),
        ]
        """They add up to K x, for the state at which the new output will act."""
        has_state = self._registers or self._past
        self.started = code.flag("started", "0 until the first step", 1) if has_state else None
        """The block after this one sets it."""
        own = (*self.readings, *self._estimates, *self._past, *self._innovations)
        self.outputs = tuple(dict.fromkeys(one.signal for one in own if one.signal not in measurements))

    def init(self) -> None:
        self.code.clear(*(register.var for register in self._registers), *self._stored_outputs)

    def step(self) -> None:
        for sensor in self._sensors:
            sensor.write()
        if self.started:
            with self.code.when(
                ir.Unset(self.started), "The first step takes the plant to have been at rest."
            ):
                self._rest(self._holding_output())
        self._read()

    def resume(self) -> None:
        """It needs the output that is taken over, so the next block calls `take_over`."""

    def take_over(self, limited: ScaledValue) -> None:
        for sensor in self._sensors:
            sensor.write()
        self._rest(self._applied(limited))
        self._read()

    def advance(self, limited: ScaledValue) -> None:
        code, least, output = self.code, self._plan.observer_decay * _FINEST, self._applied(limited)
        for index, register in enumerate(self._registers):
            value = code.accumulate(register, self._update(index), least)
            code.assign(
                register.var, code.clamp(code.let(f"next_{self._plan.states[index].name}", value), register)
            )
        for stored, newer in zip(self._stored_outputs, [output, *self._past], strict=False):
            code.assign(stored, newer.signal.expr)

    def _estimate(self, index: int) -> Quantity:
        """In fixed point, a state that is measured counts as its sensor does, which saves a product."""
        arithmetic, state, unit = self.code.arithmetic, self._plan.states[index], Fraction(1)
        for row, reading in zip(self._model.C, self.readings, strict=True):
            if not arithmetic.is_float and row[index] and sum(map(bool, row)) == 1:
                unit = reading.unit / row[index]
        local, reach = self.code.local(f"x_{state.name}", arithmetic.operand_type), state.peak / abs(unit)
        # A float may be far beyond its range, and the estimate must follow it there to bring the plant back.
        peak = reach * 2 ** (FLOAT_REACH + 1) if arithmetic.is_float else reach
        return Quantity(
            local.name, ScaledValue(local, peak, arithmetic.operand_bits(peak * MARGIN)), unit, reach
        )

    def _register(self, index: int) -> Register:
        arithmetic, name, estimate = (
            self.code.arithmetic,
            self._plan.states[index].name,
            self._estimates[index],
        )
        update, rest, signal = (
            self._update(index),
            self._at_rest(index, self.actuator.result),
            estimate.signal,
        )
        most = max(signal.peak + peak_of(update), peak_of(rest)) * MARGIN
        bits = arithmetic.sum_bits(most, update + rest, signal.fraction_bits)
        factor = Fraction(2) ** bits
        bound = signal.peak if arithmetic.is_float else int(signal.peak * factor)
        note, scale = f"the estimate of {name}, in the model's unit", float(estimate.unit / factor)
        var = self.code.member(f"estimate_{name}", arithmetic.accumulator, (-bound, bound), note, scale)
        return Register(var, signal.peak, bits, signal.fraction_bits)

    def _read(self) -> None:
        code, rescale = self.code, self.code.arithmetic.rescale
        for register, signal in zip(self._registers, (one.signal for one in self._estimates), strict=True):
            code.assign(signal.var, rescale(register.signal, signal.fraction_bits, signal.var.ctype, True))
        for stored, past in zip(self._stored_outputs, self._past, strict=True):
            code.assign(past.signal.var, stored)
        self._compare()

    def _compare(self) -> list[Quantity]:
        """The innovations: each measurement less what the estimate expects of it."""
        code, found = self.code, []
        for reading, row, through in zip(self.readings, self._model.C, self._model.D, strict=True):
            expected = [*zip(row, self._estimates, strict=False), *((through, u) for u in self._past[-1:])]
            products = [(Fraction(1), reading), *((-gain, one) for gain, one in expected if gain)]
            if len(products) > 1:
                name = f"{reading.name}_innovation"
                total = summed(code, terms_of(code, f"c_{reading.name}", products, reading.unit))
                signal = code.narrow(name, total, code.arithmetic.operand_bits(total.peak * MARGIN))
                reading = Quantity(name, signal, reading.unit, reach_of(products, reading.unit))
            found.append(reading)
        return found

    def _applied(self, limited: ScaledValue) -> Quantity:
        count, note = self.actuator.source.var, "The observer is given the output that is really applied."
        self.code.assign(count, self.code.arithmetic.rescale(limited, 0, count.ctype), note)
        self.actuator.write()
        return self.actuator.result

    def _holding_output(self) -> Quantity:
        """The output that holds the plant at the first measurement."""
        code, output, arithmetic = self.code, self.actuator.result, self.code.arithmetic
        value: ir.Expr = code.zero(arithmetic.operand_type)
        if terms := terms_of(
            code, "holding_per", [(self._plan.law.holding_output, self.readings[0])], output.unit
        ):
            peak, wanted = (peak_of(terms) + output.reach + 1) * MARGIN, output.signal.fraction_bits
            bits = arithmetic.sum_bits(peak, terms, wanted)
            total = ScaledValue(code.sum(terms, bits), peak, bits, operand=False)
            value = arithmetic.rescale(total, wanted, arithmetic.accumulator, nearest=True)
        return output.named(code.let("holding", cast(self.actuator.limited(value), arithmetic.operand_type)))

    def _rest(self, output: Quantity) -> None:
        """Take the state that these measurements and this output would leave, had they always been there."""
        code = self.code
        for index, register in enumerate(self._registers):
            total = code.sum(self._at_rest(index, output), register.fraction_bits)
            code.assign(
                register.var, code.clamp(code.let(f"{self._plan.states[index].name}_rest", total), register)
            )
        for stored in self._stored_outputs:
            code.assign(stored, output.signal.expr)

    def _update(self, index: int) -> list[Term]:
        state, outputs = self._plan.states[index], [self.actuator.result, *self._past]
        products = [
            *zip(state.drift, self._estimates, strict=True),
            *((column[index], outputs[age]) for age, column in self._model.H),
            *zip(state.correction, self._innovations, strict=True),
        ]
        return terms_of(self.code, f"{state.name}_per", products, self._estimates[index].unit)

    def _at_rest(self, index: int, output: Quantity) -> list[Term]:
        state = self._plan.states[index]
        products = zip(state.at_rest, (*self.readings, output), strict=True)
        return terms_of(self.code, f"{state.name}_rest_per", products, self._estimates[index].unit)


class EstimatorUpdate(Block):
    """Takes the estimate to the next sample. Its clamps only prevent overflow."""

    title = "observer update"

    def __init__(self, estimator: Estimator, limited: ScaledValue) -> None:
        super().__init__(estimator.code)
        self._estimator, self._limited = estimator, limited

    def step(self) -> None:
        self._estimator.advance(self._limited)

    def resume(self) -> None:
        """The state is set already."""
