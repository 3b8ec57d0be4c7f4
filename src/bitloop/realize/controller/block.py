"""The controller as a block: from the error to the saturated demand."""

from dataclasses import replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import CType, Port
from bitloop.proof.affine import Affine
from bitloop.realize.block import Block, SetterPart
from bitloop.realize.blocks.error import error_of
from bitloop.realize.blocks.output import Hold
from bitloop.realize.builder import Builder
from bitloop.realize.controller.bumpless import BumplessTuning
from bitloop.realize.controller.circle_sections import CircleSections
from bitloop.realize.controller.direct_form import DirectSections
from bitloop.realize.controller.external import ExternalSaturation
from bitloop.realize.controller.gains import Gains
from bitloop.realize.controller.integrator import Integrator
from bitloop.realize.controller.observer import ObserverForm
from bitloop.realize.controller.parallel import ParallelResonators
from bitloop.realize.controller.saturation import Demand
from bitloop.realize.controller.sections import Sections
from bitloop.realize.controller.slow_part import SlowPart
from bitloop.realize.controller.structure import Gain, Input, Source, Structure
from bitloop.realize.signals import MARGIN, Inputs, ScaledValue, Term, peak_of

_BUMPLESS = (
    "Change the gains. This is bumpless: the integral takes up the difference. Each is clamped to its range."
)
_AT_ONCE = "Change the gains. They act at once, so the output can jump. Each is clamped to its range."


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
        split: bool,
        hold: Hold | None,
    ) -> None:
        super().__init__(code)
        self._structure = structure = _with_offset_term(structure, sensor)
        self._sensor, self._inputs, self._hold, arithmetic = sensor, inputs, hold, code.arithmetic
        self._gains = Gains(code, structure, sensor, actuator, inputs.feedforward)
        self._on_circle = sensor.period is not None and structure.derivative
        self._sections: Sections | CircleSections | DirectSections
        with code.collect():  # these statements are dropped: only the peaks and scales are wanted
            error = error_of(code, inputs)
            kind = CircleSections if self._on_circle else DirectSections if structure.direct else Sections
            self._sections = kind(code, structure.sections, self._unscaled_input(error).peak, sensor)
            self._stored = set(self._sections.read(None))
            _, signals = self._read()
        self._cancels_weight = structure.weights_setpoint and structure.integrates
        self._started = None
        if (structure.derivative and not self._on_circle) or self._cancels_weight:
            self._started = code.flag("started", "0 until the first step", 1)
        terms = self._terms(signals)
        self._slow = self._slow_part(terms, error, actuator)
        self.demand = demand = self._slow.demand
        self._bumpless = None
        if structure.tunable and structure.bumpless and isinstance(self._slow, Integrator):
            in_order = {gain.source: terms[gain.source] for gain in structure.gains}
            needs_flag = bool(self._gains.bias.terms) and not structure.integrates
            self._bumpless = BumplessTuning(code, self._slow, in_order, self._feedforward, sensor, needs_flag)
        self.setters = {}
        if structure.tunable:
            note = _BUMPLESS if self._bumpless else _AT_ONCE
            self.setters["tune"] = SetterPart(self._gains.arguments, self._tune, note)
        if structure.external_saturation:
            self._slow.heed(external := ExternalSaturation(code, actuator))
            self.setters["saturated"] = external.setter
        self._ahead = None
        if split and self._stored & terms.keys():
            peak = demand.peak - sum(
                t.gain_peak * t.signal.peak for s, t in terms.items() if s not in self._stored
            )
            peak -= sum(term.gain_peak * term.signal.peak for term in self._feedforward)
            note, ctype = "the part of the next demand that is known already", arithmetic.accumulator
            self._ahead = code.register(
                "precomputed", ctype, peak, demand.fraction_bits, actuator, note, setting=0
            ).var
        self.limited = demand.limited(code.local("demand", arithmetic.accumulator))
        """The output of `step` and of `resume`, in the accumulator's scale."""
        self.outputs = (self.limited,)

    @property
    def _feedforward(self) -> list[Term]:
        return [one.term for one in self._inputs.feedforward]

    def _slow_part(self, by_source: dict[Source, Term], error: ScaledValue, actuator: Port) -> SlowPart:
        feedback = list(by_source.values())
        code, structure, gains, sensor = self.code, self._structure, self._gains, self._sensor
        terms = feedback + self._feedforward
        if action := structure.integral:
            external = structure.external_saturation
            weight = [term for source, term in by_source.items() if source in (Input.SETPOINT, Input.OFFSET)]
            return Integrator(code, action, gains, terms, feedback, weight, error, sensor, actuator, external)
        if structure.observer:
            return ObserverForm(code, structure.observer, gains, terms, error, sensor, actuator)
        if structure.resonators:
            return ParallelResonators(code, structure.resonators, gains, terms, error, sensor, actuator)
        bias = gains.initial(gains.bias)
        return SlowPart(code, Demand(code, actuator, terms, abs(bias)), bias)

    def init(self) -> None:
        self._sections.rest(None)
        self._set_started(0)
        self._slow.init()
        if self._slow.external:
            self._slow.external.init()
        if self._bumpless:
            self._bumpless.keep({}, None)
        self._gains.init()
        self.code.clear(*self.code.residuals.values(), *filter(None, [self._ahead]))

    def step(self) -> None:
        source, signals = self._read(start=True)
        terms = self.code.let("terms", self._sum([*self._terms(signals).values(), *self._feedforward]))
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
        terms = code.let(
            "terms", code.sum([*new.values(), *self._feedforward], self.demand.fraction_bits, self._ahead)
        )
        # Integer sums can be regrouped, so there `prepare` has added the slow part already.
        self._slow.advance(
            terms, self._slow.add(terms) if code.arithmetic.is_float else terms, self._exact_error
        )

    def prepare(self) -> None:
        if self._ahead:
            total = self._sum(list(self._terms(self._sections.read(None)).values()))
            self.code.assign(self._ahead, total if self.code.arithmetic.is_float else self._slow.add(total))

    def resume(self) -> None:
        code, error, port = self.code, error_of(self.code, self._inputs), self.demand.port
        demand = self.demand.take_over(ir.Var(port.name, port.ctype))
        source, signals = self._sources(error)
        signals |= self._sections.rest(source)
        self._set_started(1)
        terms = code.let("terms", self._sum([*self._terms(signals).values(), *self._feedforward]))
        if self._bumpless:
            self._bumpless.keep(signals, terms)
        self._slow.resume(demand, terms)
        code.clear(*code.residuals.values())

    def _tune(self) -> None:
        code, gains = self.code, self._gains
        if self._hold and code.arithmetic.is_float:
            arguments = tuple(ir.Var(gain.name, gain.ctype) for gain in gains.arguments)
            code.add(ir.If(ir.NotFinite(arguments), self._hold.reject_call()))
        values = gains.limited_arguments()
        if not (self._bumpless and isinstance(self._slow, Integrator)):
            gains.set_coefficients(values)
            return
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

    def _unscaled_input(self, error: ScaledValue) -> ScaledValue:
        """What the sections filter."""
        share, setpoint, measurement = (
            self._structure.setpoint_share,
            self._inputs.setpoint,
            self._inputs.measurement,
        )
        if (share == 1 and not self._on_circle) or not self._structure.sections:
            return error
        assert measurement
        if share == 0:
            return measurement
        assert setpoint
        terms = [
            Term("weight", share, setpoint, "the setpoint's weight in the derivative"),
            Term("minus_one", Fraction(-1), measurement),
        ]
        bits = self.code.arithmetic.sum_bits(peak_of(terms), terms)
        return ScaledValue(self.code.sum(terms, bits), peak_of(terms), bits, operand=False)

    def _sources(self, error: ScaledValue) -> tuple[ScaledValue, dict[Source, ScaledValue]]:
        """The sections' input, and the inputs that the terms read."""
        self._exact_error = source = error
        if self._structure.sections:
            unscaled = self._unscaled_input(error)
            source = self.code.narrow("input", unscaled, self._sections.fraction_bits)
            # An error that takes two products for each term is cheaper in the form that the sections need
            # anyway. That drops its last bits, which are real only where a converter gives them.
            error = source if unscaled.minus and not self._sensor.counted else error
        signals: dict[Source, ScaledValue] = {Input.ERROR: error, Input.OFFSET: self._offset()}
        return source, signals | ({Input.SETPOINT: self._inputs.setpoint} if self._inputs.setpoint else {})

    def _read(self, start: bool = False) -> tuple[ScaledValue, dict[Source, ScaledValue]]:
        source, signals = self._sources(error_of(self.code, self._inputs))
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
        at_rest = replace(setpoint, expr=measurement.expr)
        self._slow.start_at(
            list(self._terms({Input.SETPOINT: at_rest, Input.OFFSET: self._offset()}).values())
        )

    def _offset(self) -> ScaledValue:
        arithmetic, zero = self.code.arithmetic, self._sensor.zero
        bits, note = arithmetic.operand_bits(abs(zero) * MARGIN), "the setpoint that stands for physical zero"
        constant = arithmetic.constant(zero, bits, arithmetic.operand_type, "setpoint_zero", note)
        return ScaledValue(constant, abs(Fraction(constant.value)) / Fraction(2) ** bits, bits)

    def _terms(self, signals: dict[Source, ScaledValue]) -> dict[Source, Term]:
        """The terms on these signals. Those that the state alone decides come first."""
        gains = sorted(self._structure.gains, key=lambda gain: gain.source not in self._stored)
        return {
            gain.source: self._gains.term(
                gain.name, gain.value, signals[gain.source], f"the gain on {gain.source.value}"
            )
            for gain in gains
            if gain.source in signals
        }

    def _sum(self, terms: list[Term]) -> ir.Expr:
        return self.code.sum(terms, self.demand.fraction_bits, self._slow.start())


def _with_offset_term(structure: Structure, sensor: Port) -> Structure:
    """Under a setpoint weight the integral holds the sensor's offset times kp. If kp can change while the
    integral must keep its own meaning, that product becomes a term."""
    weighting = next((gain.value for gain in structure.gains if gain.source is Input.SETPOINT), Affine())
    own_meaning = not structure.bumpless or (structure.integral and structure.integral.limit)
    if not (weighting.terms and sensor.zero and own_meaning):
        return structure
    return replace(
        structure, gains=(*structure.gains, Gain("k_offset", weighting * Fraction(-1), Input.OFFSET))
    )
