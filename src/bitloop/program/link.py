"""The signal between two loops of a cascade: one's output, which is the other's setpoint."""

import math
from dataclasses import replace
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.program.converter import Converter
from bitloop.program.interface import Port, Role, inward


def link_port(sensor: Port, limits: tuple[float, float]) -> Port:
    """The outer loop's output: in the type and the scale of the inner loop's sensor, within these limits."""
    if sensor.ctype.is_float:
        converter = Converter(*inward(sensor.ctype, *limits), 0.0, 0.0, 0.0, 0.0, coded=False)
    else:
        low, high = sorted(
            (Fraction(end) - Fraction(sensor.offset)) / Fraction(sensor.scale) for end in limits
        )
        slack = Fraction(1, 10**6)  # a count that lies on a limit but for rounding is within it
        first, last = (
            max(math.ceil(low - slack), sensor.limits[0]),
            min(math.floor(high + slack), sensor.limits[1]),
        )
        if first >= last:
            raise DesignError(
                f"output.range: it holds fewer than two counts of {sensor.name}, which are "
                f"{abs(sensor.scale):.3g} apart. Widen it, or narrow the range of that measurement."
            )
        converter = replace(
            sensor.converter, low=limits[0], high=limits[1], first=float(first), last=float(last), period=0.0
        )
    return Port(
        "output", sensor.ctype, Role.OUTPUT, converter, sensor.unit, sensor.counted and converter.coded
    )
