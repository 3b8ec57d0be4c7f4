"""From the setpoint and the measurement to the error: one scale for both, the circle and the deadband."""

import math
from dataclasses import replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import CType, Port
from bitloop.realize.arithmetic import cast
from bitloop.realize.block import Block
from bitloop.realize.builder import Builder, ends
from bitloop.realize.signals import Inputs, ScaledValue


def error_of(code: Builder, inputs: Inputs, name: str = "error") -> ScaledValue:
    """The error, as a new local unless the inputs have it already."""
    setpoint, measurement = inputs.setpoint, inputs.measurement
    if inputs.error:
        return inputs.error
    assert setpoint and measurement
    peak, bits = _largest_difference(setpoint, measurement), setpoint.fraction_bits
    if code.arithmetic.is_float:
        peak *= 1 + code.arithmetic.noise
    elif peak * Fraction(2) ** bits > CType.I32.limits[1]:
        return ScaledValue(setpoint.expr, peak, bits, minus=measurement.expr)
    return ScaledValue(code.let(name, ir.Op("-", setpoint.expr, measurement.expr)), peak, bits)


def _largest_difference(a: ScaledValue, b: ScaledValue) -> Fraction:
    return max(a.range[1] - b.range[0], b.range[1] - a.range[0])


def _on_grid(interval: tuple[Fraction, Fraction], fraction_bits: int) -> tuple[Fraction, Fraction]:
    unit = Fraction(2) ** -fraction_bits
    return math.floor(interval[0] / unit) * unit, math.ceil(interval[1] / unit) * unit


class CommonScale(Block):
    """Gives the setpoint and the measurement the same fraction bits, and the same claimed range."""

    title = "common scale"

    def __init__(self, code: Builder, setpoint: ScaledValue, measurement: ScaledValue, port: Port) -> None:
        super().__init__(code)
        arithmetic, pair = code.arithmetic, (setpoint, measurement)
        ranges = [
            one.range if arithmetic.is_float else _on_grid(one.range, one.fraction_bits) for one in pair
        ]
        low, high = min(low for low, _ in ranges), max(high for _, high in ranges)
        room = arithmetic.operand_bits(max(high - low, -low, high) * (1 + Fraction(1, 2**20)))
        # A converter's counts are real, and are kept wherever an operand can hold them.
        keeps_counts = port.counted or port.period or arithmetic.short_operands
        least = min(0, *(one.fraction_bits for one in pair)) if keeps_counts else room
        bits = min(max(one.fraction_bits for one in pair), max(room, least))
        if not arithmetic.is_float:
            low, high = _on_grid((low, high), bits)
        self._sources, scaled = {}, []
        for name, one in zip(("setpoint_scaled", "measurement_scaled"), pair, strict=True):
            value = one.expr
            if one.fraction_bits != bits:
                value = code.local(name, arithmetic.operand_type)
                self._sources[value] = arithmetic.rescale(one, bits, value.ctype)
            scaled.append(ScaledValue.between(value, low, high, bits))
        self.outputs = tuple(scaled)
        self.inputs = Inputs(scaled[0], scaled[1])

    def step(self) -> None:
        for target, value in self._sources.items():
            self.code.assign(target, value)


class CircleError(Block):
    """`measurement.wrap`: the error goes the short way."""

    title = "error on a circle"

    def __init__(self, code: Builder, inputs: Inputs, port: Port) -> None:
        super().__init__(code)
        given = inputs.error or inputs.setpoint
        assert given and port.period
        self._inputs, self._period = inputs, port.period
        self.note = "The measurement's range is a circle: errors and differences go the short way."
        self.error = ScaledValue(
            code.local("short_error", given.expr.ctype), port.period / 2, given.fraction_bits
        )
        self.outputs = (self.error,)

    def step(self) -> None:
        code, inputs = self.code, self._inputs
        if inputs.error:
            code.assign(self.error.var, code.wrap(inputs.error.expr, self._period))
        elif inputs.setpoint and inputs.measurement:
            code.assign(self.error.var, code.short_way(inputs.setpoint, inputs.measurement, self._period))


class Deadband(Block):
    """An error within ±`size` counts as zero, and a larger one is reduced by it."""

    title = "deadband"

    def __init__(self, code: Builder, inputs: Inputs, port: Port, size: Fraction) -> None:
        super().__init__(code)
        self._inputs, arithmetic = inputs, code.arithmetic
        with code.collect():  # these statements are dropped: only the peak and the scale are wanted
            error = error_of(code, inputs)
        self.note = f"An error within {float(size) * abs(port.scale):.7g} {port.unit}".rstrip()
        self.note += " counts as zero, and a larger one is reduced by that."
        bits = error.fraction_bits
        if not arithmetic.is_float:
            size *= 1 + Fraction(1, 2**40)  # a whole number of counts stays one
            if port.counted and size % 1 > 2**-6:
                bits = max(bits, min(6, arithmetic.operand_bits(error.peak * (1 + Fraction(1, 2**20)))))
            size = math.floor(size * Fraction(2) ** bits) / Fraction(2) ** bits
        self._size = size
        result = code.local("active_error", error.expr.ctype)
        self.error = replace(error, expr=result, fraction_bits=bits, within=None)
        self.outputs = (self.error,)
        if error.minus and inputs.setpoint:  # the error cannot be formed, so the setpoint moves instead
            moved = replace(inputs.setpoint, expr=code.local("active_setpoint", result.ctype))
            self.error, self.outputs = replace(error, expr=moved.expr), (moved,)

    def step(self) -> None:
        code, result = self.code, self.error
        error, note = error_of(code, self._inputs, "whole_error"), "The deadband."
        if error.minus:
            size = code.arithmetic.constant(
                self._size, error.fraction_bits, CType.I64, "deadband", "the deadband"
            )
            setpoint, measurement = cast(error.expr, CType.I64), cast(error.minus, CType.I64)
            nearest = ir.Op(
                "min", ir.Op("max", measurement, ir.Op("-", setpoint, size)), ir.Op("+", setpoint, size)
            )
            code.assign(result.var, cast(nearest, CType.I32), note)
            return
        value, ctype = code.narrow("scaled_error", error, result.fraction_bits).var, result.var.ctype
        size_value = code.arithmetic.constant(self._size, result.fraction_bits, ctype).value
        low, high = ends(-size_value, size_value, ctype, "deadband", "end of the deadband")

        code.assign(result.var, code.zero(ctype), note)
        below = ir.If(ir.Compare("<", value, low), (ir.Assign(result.var, ir.Op("-", value, low)),))
        code.add(
            ir.If(ir.Compare(">", value, high), (ir.Assign(result.var, ir.Op("-", value, high)),), (below,))
        )

    def linear_model(self) -> tuple[ir.Assign, ...]:
        """The error passes unchanged."""
        code, result = self.code, self.error
        with code.collect() as model:
            error = error_of(code, self._inputs, "whole_error")
            passed = code.arithmetic.rescale(
                replace(error, minus=None), result.fraction_bits, result.var.ctype
            )
            code.assign(result.var, passed)
        return tuple(statement for statement in model if isinstance(statement, ir.Assign))
