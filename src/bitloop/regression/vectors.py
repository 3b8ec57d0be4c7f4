"""Choosing the inputs of a new baseline. They are stored, so this may change from version to version.

Only outputs are compared, since the state is the C's own affair. Long repeats bring a change in the last
bit of the state out to the output, and cost one row each.
"""

import itertools
import math
import random
from collections.abc import Iterator

import numpy as np

from bitloop.errors import RunError
from bitloop.handwritten.adapter import ADAPTER
from bitloop.handwritten.response import operating_point
from bitloop.handwritten.rig import Rig
from bitloop.program.interface import CType, Number, Setting, rounded
from bitloop.realize.scaling import limits
from bitloop.regression.baseline import Vector
from bitloop.regression.rows import Row, play, spell

_LONG = 4096


def record_vectors(rig: Rig, gains: tuple[Setting, ...] = ()) -> tuple[Vector, ...]:
    """The vectors with this C's outputs. Firmware gets only readings within the sensor's range."""
    interface, inputs = rig.runner.interface, _Inputs(rig)
    scripts = {
        "step response": inputs.step_response(),
        "small errors": inputs.small_errors(),
        "noise": inputs.noise("step"),
        "saturation": inputs.saturation("step"),
    }
    if interface != ADAPTER:
        scripts |= {"extreme inputs": inputs.extremes("step"), "resume": inputs.resume()}
    if gains:
        scripts["tune"] = inputs.tune(gains)
    if interface.split:
        scripts["split step"] = itertools.chain(
            inputs.extremes("split"), inputs.noise("split"), inputs.saturation("split")
        )
    vectors = []
    for name, script in scripts.items():
        rows = [Row("init"), *script]
        first, second = ([spell(r, interface) for r in play(rig.runner, interface, rows)] for _ in range(2))
        if first != second:
            raise RunError(
                "The C gives other outputs each time for the same inputs, so it cannot have a baseline. "
                "Look for a clock, random numbers or a variable that is never set."
            )
        vectors.append(Vector(name=name, rows=tuple(first)))
    return tuple(vectors)


class _Inputs:
    def __init__(self, rig: Rig) -> None:
        self._rig, self._interface, self._draw = rig, rig.runner.interface, random.Random(0)
        self._span = rig.sensor.high - rig.sensor.low
        self._level = rig.sensor.quantize(operating_point(rig.design))
        self._ends = limits(self._interface.input, rig.sensor)

    def step_response(self) -> Iterator[Row]:
        """The start of a step in the closed loop."""
        self._rig.restart()
        for measurement in self._rig.hold(self._level, np.zeros(24)).measurement.tolist():
            yield Row("step", (self._reading(self._level), self._reading(measurement)))

    def small_errors(self) -> Iterator[Row]:
        """From one code upward, each held until an integrator has felt it."""
        finest = abs(self._rig.sensor.step) / self._span or 2**-20
        for share in sorted({finest, 2**-12, 2**-8, 2**-5}):
            for sign in (1, -1) if share >= finest else ():
                yield from self._start(0.5 - 0.3 * sign)
                yield from self._held("step", sign * share, _LONG if share > finest else 16 * _LONG)

    def noise(self, call: str) -> Iterator[Row]:
        """Setpoints and readings that jump about, with no net error to wind up on."""
        for bits in (10, 6, 1):
            yield from self._start(0.5)
            pairs = [(self._near(bits), self._near(bits)) for _ in range(4)]
            yield from (Row(call, pair) for pair in (*pairs, *(pair[::-1] for pair in pairs[::-1])))
            yield Row("repeat", (8, _LONG // 8))

    def saturation(self, call: str) -> Iterator[Row]:
        """Into each limit, slowly and at once, and back out, which shows what the state did there."""
        for sign, ends in ((1, self._ends[::-1]), (-1, self._ends)):
            yield from self._start(0.5)
            yield from self._held(call, sign * 2**-4, 16 * _LONG)
            yield from self._held(call, -sign * 2**-8, _LONG)
            yield from (Row(call, ends), Row("repeat", (1, 64)))
            yield from self._held(call, -sign * 2**-6, _LONG)

    def extremes(self, call: str) -> Iterator[Row]:
        """The ends of the argument type, and what is no number."""
        low, high = _whole_range(self._interface.input)
        yield from (Row(call, (bad, bad)) for bad in self._bad[:1])
        yield from self._held(call, 2**-8, 64)
        for bad in self._bad:
            yield from self._start(0.3)
            for pair in ((bad, self._near(8)), (self._near(8), self._near(8)), (self._near(8), bad)):
                yield Row(call, pair)
            yield from self._held(call, 2**-8, 64)
        for pair in ((low, high), (high, low), (low, self._ends[0]), (self._ends[1], high)):
            yield from self._start(0.5)
            yield from (Row(call, pair), Row(call, pair[::-1]), Row("repeat", (2, 32)))
            yield from (Row(call, pair), Row("repeat", (1, 256)))
            yield from self._held(call, 2**-8, 256)

    def resume(self) -> Iterator[Row]:
        """Within the ranges and beyond them, each time from the state that the one before left."""
        (low, high), (least, most) = (
            _whole_range(self._interface.input),
            _whole_range(self._interface.output.ctype),
        )
        calls: list[tuple[Number, ...]] = [
            (self._near(bits), self._near(bits), self._output(share)) for bits, share in ((10, 0.3), (6, 0.8))
        ]
        calls += [(self._near(8), self._near(8), end) for end in (least, most)]
        calls += [
            (low, high, most),
            (high, low, least),
            (low, low, self._output(0.5)),
            (high, high, self._output(0.5)),
        ]
        for place, bad in enumerate(self._bad):
            calls += [calls[0], (*calls[1][:place], bad, *calls[1][place + 1 :])]
        for index, arguments in enumerate(calls):
            yield from (Row("resume", arguments), Row("step", arguments[:2]))
            yield from self._held("step", (-1) ** index * 2**-8, 256)

    def tune(self, gains: tuple[Setting, ...]) -> Iterator[Row]:
        """Gains within their ranges and beyond, changed while there is an error for them to act on."""

        def inside(gain: Setting) -> Number:
            return _typed(gain.low + self._draw.random() * (gain.high - gain.low), gain.ctype)

        settings = [tuple(map(inside, gains)) for _ in range(3)]
        settings += zip(*(_whole_range(gain.ctype) for gain in gains), strict=True)
        for place, bad in zip(range(len(gains)), self._bad, strict=False):
            settings.append((*settings[0][:place], bad, *settings[0][place + 1 :]))
        yield from (Row("tune", settings[1]), *self._held("step", 2**-7, 64))
        yield Row("resume", (self._near(5), self._near(5), self._output(0.5)))
        yield from (Row("tune", settings[2]), *self._held("step", 2**-7, 64))
        for setting in settings:
            yield from self._start(0.5)
            yield from (Row("step", (self._near(7), self._near(7))), Row("tune", setting))
            yield from self._held("step", 2**-7, _LONG)
            yield from self._held("step", -(2**-5), _LONG)

    @property
    def _bad(self) -> tuple[float, ...]:
        return (math.nan, math.inf, -math.inf) if self._interface.input.is_float else ()

    def _start(self, share: float) -> Iterator[Row]:
        """At rest, with the output at this share of its range if the C can be told so."""
        level = self._reading(self._level)
        yield (
            Row("init") if self._interface == ADAPTER else Row("resume", (level, level, self._output(share)))
        )

    def _held(self, call: str, error: float, samples: int) -> Iterator[Row]:
        """An error as a share of the measurement's span."""
        pair = self._reading(self._level), self._reading(self._level - error * self._span)
        yield from (Row(call, pair), Row(call, pair), Row("repeat", (1, samples)))

    def _near(self, bits: int) -> Number:
        return self._reading(self._level + self._draw.uniform(-1, 1) * self._span / 2**bits)

    def _reading(self, physical: float) -> Number:
        return _typed(self._rig.sensor.argument(physical), self._interface.input)

    def _output(self, share: float) -> Number:
        low, high = limits(self._interface.output.ctype, self._rig.actuator)
        return _typed(low + share * (high - low), self._interface.output.ctype)


def _typed(value: Number, ctype: CType) -> Number:
    return rounded(ctype, value) if ctype.is_float else round(value)


def _whole_range(ctype: CType) -> tuple[Number, Number]:
    low, high = ctype.limits
    return _typed(low, ctype), _typed(high, ctype)
