"""The interface of each format: which C type carries a signal, and what its codes stand for."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.program.converter import Converter
from bitloop.program.interface import CType, Interface, Port, Role, inward
from bitloop.spec import Signal, Spec

WORDS = {"q15": CType.I16, "q31": CType.I32, "f32": CType.F32, "f64": CType.F64}


def exponent(value: Fraction) -> int:
    """The least n with |value| < 2^n; 0 for zero."""
    if not value:
        return 0
    n = value.numerator.bit_length() - value.denominator.bit_length()
    return n + (abs(value) >= Fraction(2) ** n)


def port(name: str, role: Role, signal: Signal, format: str, key: str) -> Port:
    """The port for the spec's table `key`."""
    ctype, converter = scaling(signal, format, key)
    return Port(name, ctype, role, converter, signal.unit, signal.counts is not None, signal.valid)


def ports(spec: Spec, format: str) -> tuple[tuple[Port, ...], Port]:
    """The inputs and the output of `step`."""
    setpoint = port("setpoint", Role.SETPOINT, spec.measurement, format, "measurement")
    measurements = (port(one.name, Role.MEASUREMENT, one, format, one.name) for one in spec.measurements)
    inputs = [setpoint, *measurements]
    if spec.feedforward.range:
        keys = {"counts": spec.feedforward.counts} if spec.feedforward.counts else {}
        signal = Signal(range=spec.feedforward.range, unit=spec.output.unit, **keys)
        inputs.append(port("feedforward", Role.FEEDFORWARD, signal, format, "feedforward"))
    return tuple(inputs), port("output", Role.OUTPUT, spec.output, format, "output")


def unresolved_counts(interface: Interface) -> Iterator[str]:
    """A warning for each converter whose neighbouring counts are the same number in float32."""
    for side in (*interface.measurements, interface.output):
        # A float below 2^n is a multiple of 2^(n - 24).
        spacing, step = (
            Fraction(2) ** (exponent(side.peak * (1 - Fraction(1, 2**30))) - 24),
            abs(side.converter.step),
        )
        if side.ctype is CType.F32 and 0 < step < spacing:
            yield (
                f"f32 cannot hold the counts of {side.name}: near the end of its range floats are "
                f"{float(spacing) / step:.3g} counts apart, so smaller changes are lost. Use q31 or f64"
            )


def scaling(signal: Signal, format: str, key: str) -> tuple[CType, Converter]:
    """The C type and the converter of the spec's table `key`."""
    ctype, converter = _scaling(signal, format, key)
    return ctype, replace(converter, period=float(signal.turn or 0))


def _scaling(signal: Signal, format: str, key: str) -> tuple[CType, Converter]:
    ctype, (low, high) = WORDS[format], signal.range
    if ctype.is_float and not (max(-low, high) < ctype.limits[1] and inward(ctype, low, high)[0] < high):
        raise DesignError(f"{key}.range does not fit {format}. Give it in other units.")
    if signal.counts is not None:
        first, last = sorted(signal.counts)
        if ctype is CType.I16 and last > ctype.limits[1] and first >= 0:
            ctype = CType.U16
        if first < ctype.limits[0] or last > ctype.limits[1]:
            raise DesignError(f"{key}.counts need more than the 16 bits of q15. Use q31 or a float format.")
        step = (high - low) / (signal.counts[1] - signal.counts[0])
        offset = low - step * signal.counts[0]
        return ctype, Converter(low, high, step, offset, float(first), float(last), not ctype.is_float)
    if ctype.is_float:
        return ctype, Converter(*inward(ctype, low, high), 0.0, 0.0, 0.0, 0.0, coded=False)
    if signal.wrap:  # A power of two of counts in a turn makes wrapping a mask.
        count, offset = (2 ** (ctype.bits - 1), 0.0) if low == 0 else (2**ctype.bits, (low + high) / 2)
        first, step = 0 if low == 0 else -count // 2, (high - low) / count
        return ctype, Converter(low, high - step, step, offset, float(first), float(first + count - 1), True)
    # Code 0 is physical zero, unless that would spend more than two bits on values outside the range.
    offset = 0.0 if max(-low, high) <= 2 * (high - low) else (low + high) / 2
    ends = Fraction(low) - Fraction(offset), Fraction(high) - Fraction(offset)
    unit = Fraction(2) ** (1 - exponent(1 / max(-ends[0], ends[1])) + 1 - ctype.bits)
    first, last = math.ceil(ends[0] / unit), min(math.floor(ends[1] / unit), ctype.limits[1])
    return ctype, Converter(low, high, float(unit), offset, float(first), float(last), coded=True)
