"""Open-loop inputs that no plant would give: extremes of the types, alternation, noise and bad readings."""

import itertools
import math
import random
from collections.abc import Iterable, Sequence

from bitloop.program.converter import Converter
from bitloop.program.interface import CType, Number, layout
from bitloop.program.program import Program
from bitloop.program.runner import Action, Call, Steps

_RUN = 48


def stress(program: Program, seed: int = 0) -> list[Action]:
    """Calls of every function of the C API. With a split step, every other run of steps uses it."""
    interface, draw = program.interface, random.Random(seed)
    actions: list[Action] = [Call("init")]
    splits = itertools.cycle((False, interface.split))

    def call(function: str, *arguments: Number) -> None:
        actions.append(Call(function, layout(interface.procedures[function]).pack(*arguments)))

    def steps(pairs: Iterable[Sequence[Number]]) -> None:
        actions.append(Steps(b"".join(layout(interface.inputs).pack(*pair) for pair in pairs), next(splits)))

    def between(low: Number, high: Number, ctype: CType) -> Number:
        share = draw.random()
        value = (1 - share) * low + share * high
        return value if ctype.is_float else min(max(round(value), low), high)

    def wander(level: Number, bits: int, count: int) -> None:
        """Small errors around one setpoint, which leave the output within its limits."""
        ends = max(low, level - _width(low, high, bits)), min(high, level + _width(low, high, bits))
        steps((level, between(*ends, interface.input)) for _ in range(count))

    low, high = _range(program.sensor)
    least, most = _extremes(interface.input)
    wander(between(low, high, interface.input), 10, _RUN)
    for ends in ((least, most), (low, high)):
        for pair in itertools.product(ends, repeat=2):
            steps([pair] * _RUN)
        for hold in (1, 2, 3, 5, 8, 16):
            steps(ends if k // hold % 2 else ends[::-1] for k in range(_RUN))
        steps([between(*ends, interface.input) for _ in ends] for _ in range(8 * _RUN))
    for setpoint, measurement, output in itertools.product(
        (least, most), (least, most), _extremes(interface.output.ctype)
    ):
        call("resume", setpoint, measurement, output)
        steps([(setpoint, measurement), (measurement, setpoint)] * 4)
    for bits in (2, 6, 10, 14):
        level = between(low, high, interface.input)
        call("resume", level, level, between(*program.output_limits, interface.output.ctype))
        wander(level, bits, 4 * _RUN)
    bad = (math.nan, math.inf, -math.inf) if interface.input.is_float else ()
    for value in bad:
        steps([(low, high), (value, low), (high, value), (value, value), (high, low)])
        for arguments in ((value, low, 0.0), (low, value, 0.0), (low, low, value)):
            call("resume", *arguments)
    if program.gains:
        corners = itertools.product(*(_extremes(gain.ctype) for gain in program.gains))
        inside = ([between(g.low, g.high, g.ctype) for g in program.gains] for _ in range(8))
        for gains in (*corners, *inside, *([value] * len(program.gains) for value in bad)):
            call("tune", *gains)
            steps([between(least, most, interface.input) for _ in range(2)] for _ in range(8))
            wander(between(low, high, interface.input), 8, 16)
    call("init")
    steps([(high, high)] * 4)
    return actions


def _extremes(ctype: CType) -> tuple[Number, Number]:
    low, high = ctype.limits
    return (float(low), float(high)) if ctype.is_float else (low, high)


def _range(sensor: Converter) -> tuple[Number, Number]:
    return (int(sensor.first), int(sensor.last)) if sensor.coded else (sensor.low, sensor.high)


def _width(low: Number, high: Number, bits: int) -> Number:
    """2^-bits of a range; between codes, a whole number of them."""
    return max(1, int(high - low) >> bits) if isinstance(low, int) else (high - low) / 2**bits
