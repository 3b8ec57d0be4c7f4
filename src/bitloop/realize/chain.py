"""The blocks of a controller, in the order in which a sample passes through them."""

from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

from bitloop.lti import TransferFunction
from bitloop.lti.values import exact
from bitloop.program.interface import Interface, Port, Role
from bitloop.program.program import Member
from bitloop.realize.arithmetic import Arithmetic
from bitloop.realize.block import Block
from bitloop.realize.blocks.error import CircleError, CommonScale, Deadband
from bitloop.realize.blocks.filter import CircleFilter, LinearFilter
from bitloop.realize.blocks.input_check import FloatInputs, InputCheck, IntegerInputs
from bitloop.realize.blocks.limit_flag import LimitFlag
from bitloop.realize.blocks.limits import AdjustableLimits, RateLimit, RateMemory
from bitloop.realize.blocks.movement import Movement
from bitloop.realize.blocks.output import Hold, Output
from bitloop.realize.blocks.ramp import Ramp
from bitloop.realize.builder import Builder
from bitloop.realize.controller.block import Controller
from bitloop.realize.controller.saturation import Demand
from bitloop.realize.controller.structure import Structure
from bitloop.realize.signals import FeedforwardTerm, Inputs, ScaledValue, Term
from bitloop.spec.loop_spec import action_of
from bitloop.synthesis import Design

_AnyBlock = TypeVar("_AnyBlock", bound=Block)


def chain(interface: Interface, design: Design, structure: Structure, arithmetic: Arithmetic) -> list[Block]:
    """The blocks of a single loop."""
    parts, sensor, spec = Chain(interface, design, arithmetic), interface.measurements[0], design.spec
    filters = design.filters
    shaped = bool(any(value is not None for _, value in spec.setpoint) or filters.measurement)
    only_error = structure.reads_only_error and not (shaped or filters.feedforward)
    only_error = only_error and not (sensor.period and structure.derivative)
    check = parts.input_check(as_given=only_error)
    if only_error and isinstance(check, FloatInputs):
        inputs = Inputs(error=check.check_difference("error", interface.setpoint, sensor))
        feedforward = parts.feedforward(None, None)
    else:
        given, reading = check.check(interface.setpoint), check.check(sensor)
        measurement = parts.filtered(f"{sensor.name}_", filters.measurement, reading, reading, sensor)
        setpoint = parts.setpoint(given, reading)
        from_reading = spec.setpoint.rate_limit or filters.setpoint
        feedforward = parts.feedforward(setpoint, reading if from_reading else setpoint)
        inputs = Inputs(setpoint, measurement)
        if shaped or (spec.controller.deadband and not sensor.period):
            inputs = parts.add(CommonScale(parts.builder(), setpoint, measurement, sensor)).inputs
    inputs = replace(_error(parts, inputs, structure), feedforward=feedforward)
    controller = Controller(
        parts.builder(), structure, sensor, interface.output, inputs, interface.split, parts.hold
    )
    return parts.finish(controller, controller.demand, controller.limited)


def _error(parts: "Chain", inputs: Inputs, structure: Structure) -> Inputs:
    """The inputs after the circle and the deadband."""
    sensor, deadband = parts.interface.measurements[0], parts.design.spec.controller.deadband
    if sensor.period:
        error = parts.add(CircleError(parts.builder(), inputs, sensor)).error
        given, inputs = inputs, Inputs(error=error)
        if structure.derivative:
            inputs = replace(inputs, measurement=_movement(parts, f"{sensor.name}_d_", given.measurement))
        if structure.derivative and structure.setpoint_share:
            inputs = replace(inputs, setpoint=_movement(parts, "setpoint_d_", given.setpoint))
    if deadband:
        size = exact(deadband, "deadband") / abs(Fraction(sensor.scale))
        inputs = replace(inputs, error=parts.add(Deadband(parts.builder(), inputs, sensor, size)).error)
    return inputs


def _movement(parts: "Chain", prefix: str, signal: ScaledValue | None) -> ScaledValue:
    assert signal
    return parts.add(Movement(parts.builder(prefix), signal, signal, parts.interface.setpoint)).result


class Chain:
    """The blocks around a controller. Each method adds those that the spec asks for."""

    def __init__(self, interface: Interface, design: Design, arithmetic: Arithmetic) -> None:
        self.interface, self.design, self._arithmetic = interface, design, arithmetic
        self._members: dict[str, Member] = {}
        self._blocks: list[Block] = []
        signals = zip(interface.measurements, design.spec.measurements, strict=True)
        self._valid = {port: signal.valid for port, signal in signals if signal.valid}
        reasons = ["NaN or infinite"] * arithmetic.is_float + ["not valid"] * bool(self._valid)
        self.hold = Hold(interface.output, ", or ".join(reasons)) if reasons else None
        self._action = action_of(design.spec)
        if self._action:
            self.add(LimitFlag(self.builder()))

    def builder(self, prefix: str = "") -> Builder:
        return Builder(self._arithmetic, self._members, prefix)

    def add(self, block: _AnyBlock) -> _AnyBlock:
        self._blocks.append(block)
        return block

    def input_check(self, as_given: bool = False) -> InputCheck:
        """`as_given` says that only the difference of the setpoint and the measurement is read."""
        code, interface = self.builder(), self.interface
        self._check: InputCheck
        if self._arithmetic.is_float and self.hold:
            self._check = FloatInputs(code, self.hold, self._valid)
        else:
            period = interface.setpoint.period
            masked = as_given and period and int(period).bit_count() == 1
            self._check = IntegerInputs(code, self.hold, self._valid, interface.inputs if masked else ())
        return self.add(self._check)

    def filtered(
        self,
        prefix: str,
        model: TransferFunction | None,
        source: ScaledValue,
        start: ScaledValue,
        port: Port,
        ratio: Fraction | None = None,
    ) -> ScaledValue:
        """The signal after a filter, if there is one, that starts at rest at `start`."""
        if model is None:
            return source
        if not port.period:
            return self.add(LinearFilter(self.builder(prefix), model, source, start, port, ratio)).result
        if len(model.exact_den) == 1:  # on a circle the gain of such a filter is 1
            return source
        moved = self.add(Movement(self.builder(prefix), source, start, port)).result
        return self.add(CircleFilter(self.builder(prefix), model, source, moved, port, ratio)).result

    def setpoint(self, given: ScaledValue, start: ScaledValue) -> ScaledValue:
        """The setpoint after its rate limit and its filter, which start from the measurement `start`."""
        port, rate = self.interface.setpoint, self.design.spec.setpoint.rate_limit
        if rate:
            step = self._in_one_step(rate, port)
            given = self.add(Ramp(self.builder(), given, start, port, step, bool(self._action))).result
        return self.filtered("setpoint_", self.design.filters.setpoint, given, start, port)

    def feedforward(
        self, setpoint: ScaledValue | None, start: ScaledValue | None
    ) -> tuple[FeedforwardTerm, ...]:
        """What is added to the demand: the argument, and the path from the setpoint."""
        interface, model, found = self.interface, self.design.filters.feedforward, []
        for port in interface.with_role(Role.FEEDFORWARD):
            ratio = Fraction(port.scale) / Fraction(interface.output.scale)
            term = Term("k_feedforward", ratio, self._check.check(port), "from the feedforward to the output")
            found.append(FeedforwardTerm(term, -ratio * port.zero, abs(ratio) * port.peak))
        if model and setpoint and start and any(model.exact_num):
            port = interface.setpoint
            ratio = Fraction(port.scale) / Fraction(interface.output.scale)
            path = self.filtered("setpoint_forward_", model, setpoint, start, port, ratio)
            at_rest = ratio * sum(model.exact_num) / sum(model.exact_den)
            found.append(
                FeedforwardTerm(Term("", Fraction(1), path), -at_rest * port.zero, abs(at_rest) * port.peak)
            )
        return tuple(found)

    def finish(self, controller: Block, demand: Demand, limited: ScaledValue) -> list[Block]:
        """Add the controller, with the limits around it, and give all the blocks."""
        output, rate = self.design.spec.output, None
        demand.flag_sign = self._action if demand.port.scale > 0 else -self._action
        if output.adjustable:
            self.add(AdjustableLimits(self.builder(), demand, self.hold))
        if output.rate_limit:
            step = self._in_one_step(output.rate_limit, demand.port)
            rate = self.add(RateLimit(self.builder(), demand, step, self.hold))
        self.add(controller)
        if rate and rate.memory:
            self.add(RateMemory(self.builder(), demand, rate.memory, limited))
        self.add(Output(self.builder(), demand, limited, self.hold))
        return self._blocks

    def _in_one_step(self, rate: float, port: Port) -> Fraction:
        return exact(rate, "rate_limit") * self.design.sample_time / abs(Fraction(port.scale))
