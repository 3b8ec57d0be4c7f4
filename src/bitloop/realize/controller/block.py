"""The controller as a block: from the error to the saturated demand."""

from dataclasses import dataclass, replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import CType, Port
from bitloop.proof.affine import Affine
from bitloop.realize.arithmetic import cast
from bitloop.realize.block import Block, SetterPart
from bitloop.realize.blocks.output import Hold
from bitloop.realize.builder import Builder, ends
from bitloop.realize.controller.bumpless import BumplessTuning
from bitloop.realize.controller.gains import Gains
from bitloop.realize.controller.integrator import Integrator
from bitloop.realize.controller.observer import Observer
from bitloop.realize.controller.saturation import Demand
from bitloop.realize.controller.sections import Sections
from bitloop.realize.controller.slow_part import SlowPart
from bitloop.realize.controller.structure import Input, Source, Structure
from bitloop.realize.signals import Signal, Term, peak_of

_BUMPLESS = (
    "Change the gains. This is bumpless: the integral takes up the difference. Each is clamped to its range."
)


@dataclass(frozen=True)
class Inputs:
    """The error, or the two signals that it is the difference of, or all three."""

    setpoint: Signal | None = None
    measurement: Signal | None = None
    error: Signal | None = None


class Controller(Block):
    """The terms, the slow part and the saturation are one block, since the bound of an integral depends on
    all."""

    title = "controller"

    def __init__(
        self,
        code: Builder,
        structure: Structure,
        sensor: Port,
        actuator: Port,
        inputs: Inputs,
        manual: ir.Expr,
        split: bool,
        hold: Hold | None,
    ) -> None:
        """`manual` is the output that `resume` takes over."""
        super().__init__(code)
        self._structure, self._sensor, self._inputs, self._manual, self._hold = (
            structure,
            sensor,
            inputs,
            manual,
            hold,
        )
        arithmetic = code.arithmetic
        self._gains = Gains(code, structure, sensor, actuator)
        with code.collect():  # these statements are dropped: only the peaks and scales are wanted
            error = self._error()
            self._sections = Sections(code, structure.sections, self._unscaled_input(error).peak, sensor)
            self._stored = set(self._sections.read(None))
            _, signals = self._read()
        self._cancels_weight = structure.weights_setpoint and structure.integrates
        self._started = None
        if structure.derivative or self._cancels_weight:
            self._started = code.flag("started", "0 until the first step", 1)
        terms = self._terms(signals)
        self._slow = self._slow_part(list(terms.values()), error, actuator)
        self._demand = demand = self._slow.demand
        self._bumpless = None
        if structure.tunable and isinstance(self._slow, Integrator):
            in_order = {gain.source: terms[gain.source] for gain in structure.gains}
            self._bumpless = BumplessTuning(
                code, self._slow, in_order, sensor, bool(self._gains.bias.terms) and not structure.integrates
            )
        if structure.tunable:
            self.setters = {"tune": SetterPart(self._gains.arguments, self._tune, _BUMPLESS)}
        self._ahead = None
        if split and self._stored & terms.keys():
            peak = demand.peak - sum(
                t.gain_peak * t.signal.peak for s, t in terms.items() if s not in self._stored
            )
            note, ctype = "the part of the next demand that is known already", arithmetic.accumulator
            self._ahead = code.register(
                "precomputed", ctype, peak, demand.fraction_bits, actuator, note, setting=0
            ).var
        self.limited = demand.limited(code.local("demand", arithmetic.accumulator))
        """The output of `step`, in the accumulator's scale."""
        low, high = map(Fraction, actuator.limits)
        self.manual = Signal.between(code.local("manual", arithmetic.operand_type), low, high)
        """The output of `resume`."""
        self.outputs = self.limited, self.manual

    def _slow_part(self, terms: list[Term], error: Signal, actuator: Port) -> SlowPart:
        code, structure, gains = self.code, self._structure, self._gains
        if structure.integral:
            return Integrator(code, structure.integral, gains, terms, error, self._sensor, actuator)
        if structure.observer:
            return Observer(code, structure.observer, gains, terms, error, self._sensor, actuator)
        bias = gains.initial(gains.bias)
        return SlowPart(code, Demand(code, actuator, terms, abs(bias)), bias)

    def init(self) -> None:
        self._sections.rest(None)
        self._set_started(0)
        self._slow.init()
        if self._bumpless:
            self._bumpless.keep({}, None)
        self._gains.init()
        self.code.clear(*self.code.residuals.values(), *filter(None, [self._ahead]))

    def step(self) -> None:
        source, signals = self._read(start=True)
        terms = self.code.let("terms", self._sum(self._terms(signals)))
        self._sections.advance(source, signals)
        if self._bumpless:
            self._bumpless.keep(signals, terms)
        self._slow.advance(terms, self._slow.add(terms), self._exact_error)

    def early_step(self) -> None:
        if not self._ahead:
            self.step()
            return
        code, (_, signals) = self.code, self._read()
        new = self._terms(
            {source: signal for source, signal in signals.items() if source not in self._stored}
        )
        terms = code.let("terms", code.sum(list(new.values()), self._demand.fraction_bits, self._ahead))
        # Integer sums can be regrouped, so there `prepare` has added the slow part already.
        self._slow.advance(
            terms, self._slow.add(terms) if code.arithmetic.is_float else terms, self._exact_error
        )

    def prepare(self) -> None:
        if self._ahead:
            total = self._sum(self._terms(self._sections.read(None)))
            self.code.assign(self._ahead, total if self.code.arithmetic.is_float else self._slow.add(total))

    def resume(self) -> None:
        code, arithmetic, demand = self.code, self.code.arithmetic, self._demand
        error, ctype = self._error(), arithmetic.operand_type
        low, high = ends(*demand.port.limits, ctype, "manual", "end of the output's range")
        code.assign(self.manual.var, ir.Clamp(cast(self._manual, ctype), low, high))
        source, signals = self._sources(error)
        signals |= self._sections.rest(source)
        self._set_started(1)
        target = arithmetic.rescale(self.manual, demand.fraction_bits, arithmetic.accumulator)
        target = (
            target
            if arithmetic.is_float
            else ir.Op("+", target, demand.level(Fraction(0), "zero", "a count of zero"))
        )
        terms = code.let("terms", self._sum(self._terms(signals)))
        if self._bumpless:
            self._bumpless.keep(signals, terms)
        self._slow.resume(ir.Op("-", target, terms))
        code.clear(*code.residuals.values())

    def _tune(self) -> None:
        code, gains = self.code, self._gains
        if self._hold and code.arithmetic.is_float:
            arguments = tuple(ir.Var(gain.name, gain.ctype) for gain in gains.arguments)
            code.add(ir.If(ir.NotFinite(arguments), self._hold.reject_call()))
        values = gains.limited_arguments()
        assert self._bumpless and isinstance(self._slow, Integrator)
        self._bumpless.tune(lambda: gains.set_coefficients(values))
        if self._bumpless.running:
            with code.when(
                ir.Unset(self._bumpless.running), "Before the first step it is at rest with the new gains."
            ):
                rest, integral = gains.bias + Affine(code.arithmetic.half(0)), self._slow.integral
                code.assign(integral.var, gains.evaluated("rest", rest, values, integral.signal))

    def _set_started(self, value: int) -> None:
        if self._started:
            self.code.assign(self._started, ir.Const(value, CType.U16))

    def _error(self) -> Signal:
        setpoint, measurement, arithmetic = (
            self._inputs.setpoint,
            self._inputs.measurement,
            self.code.arithmetic,
        )
        if self._inputs.error:
            return self._inputs.error
        assert setpoint and measurement
        peak = max(setpoint.range[1] - measurement.range[0], measurement.range[1] - setpoint.range[0])
        if arithmetic.is_float:
            peak *= 1 + arithmetic.noise
        elif peak > CType.I32.limits[1]:
            return Signal(setpoint.expr, peak, minus=measurement.expr)
        return Signal(self.code.let("error", ir.Op("-", setpoint.expr, measurement.expr)), peak)

    def _unscaled_input(self, error: Signal) -> Signal:
        """What the sections filter."""
        share, setpoint, measurement = (
            self._structure.setpoint_share,
            self._inputs.setpoint,
            self._inputs.measurement,
        )
        if share == 1 or not self._structure.sections:
            return error
        assert setpoint and measurement
        if share == 0:
            return measurement
        terms = [
            Term("weight", share, setpoint, "the setpoint's weight in the derivative"),
            Term("minus_one", Fraction(-1), measurement),
        ]
        bits = self.code.arithmetic.sum_bits(peak_of(terms), terms)
        return Signal(self.code.sum(terms, bits), peak_of(terms), bits, operand=False)

    def _sources(self, error: Signal) -> tuple[Signal, dict[Source, Signal]]:
        """The sections' input, and the inputs that the terms read."""
        self._exact_error = source = error
        if self._structure.sections:
            unscaled = self._unscaled_input(error)
            source = self.code.narrow("input", unscaled, self._sections.fraction_bits)
            # An error that takes two products for each term is cheaper in the form that the sections need
            # anyway. That drops its last bits, which are real only where a converter gives them.
            error = source if unscaled.minus and not self._sensor.counted else error
        signals: dict[Source, Signal] = {Input.ERROR: error}
        return source, signals | ({Input.SETPOINT: self._inputs.setpoint} if self._inputs.setpoint else {})

    def _read(self, start: bool = False) -> tuple[Signal, dict[Source, Signal]]:
        source, signals = self._sources(self._error())
        if start and self._started:
            with self.code.when(
                ir.Unset(self._started),
                "The first step starts from its own inputs, so that there is no kick.",
            ):
                self._sections.rest(source)
                if self._cancels_weight:
                    self._cancel_weight()
                self._set_started(1)
        return source, signals | self._sections.read(source)

    def _cancel_weight(self) -> None:
        """Start as if the setpoint had been at the measurement until now."""
        setpoint, measurement = self._inputs.setpoint, self._inputs.measurement
        assert setpoint and measurement and isinstance(self._slow, Integrator)
        self._slow.start_at(
            self._terms({Input.SETPOINT: replace(setpoint, expr=measurement.expr)})[Input.SETPOINT]
        )

    def _terms(self, signals: dict[Source, Signal]) -> dict[Source, Term]:
        """The terms on these signals. Those that the state alone decides come first."""
        gains = sorted(self._structure.gains, key=lambda gain: gain.source not in self._stored)
        return {
            gain.source: self._gains.term(
                gain.name, gain.value, signals[gain.source], f"the gain on {gain.source.value}"
            )
            for gain in gains
            if gain.source in signals
        }

    def _sum(self, terms: dict[Source, Term]) -> ir.Expr:
        return self.code.sum(list(terms.values()), self._demand.fraction_bits, self._slow.start())
