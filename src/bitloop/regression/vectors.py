"""Choosing the inputs of a new baseline. They are stored, so this may change from version to version.

Only outputs are compared, because the C may keep its state as it likes. So whatever sets the state is
followed by steps that leave the output within its limits. Long repeats carry a change in the last bit of the
state through to the output, and cost one row each.
"""

import itertools
from collections.abc import Iterator, Sequence

from bitloop.errors import RunError
from bitloop.handwritten.adapter import ADAPTER
from bitloop.program.interface import Interface, Number, Setter
from bitloop.regression.baseline import Vector
from bitloop.regression.rows import Row, play, row_text
from bitloop.run.host import HostRunner
from bitloop.simulate.values import (
    Arguments,
    Values,
    at,
    call_orders,
    defaults,
    extremes,
    not_finite,
    replaced,
    spread,
    typed,
)

_LONG = 4096


def record_vectors(
    runner: HostRunner, interface: Interface, step_response: Sequence[Arguments]
) -> tuple[Vector, ...]:
    """The vectors with this C's outputs.

    `interface` has the ranges of the ports. `step_response` is the inputs at the start of a closed-loop step,
    and the other vectors stay around its setpoint. Hand-written C gets only arguments within their ranges.
    """
    inputs = _Inputs(interface, step_response[-1][interface.inputs.index(interface.setpoint)])
    scripts = {"step response": (Row("step", row) for row in step_response), **inputs.scripts()}
    vectors = []
    for name, script in scripts.items():
        rows = [Row("init"), *script]
        first, second = (
            [row_text(row, interface) for row in play(runner, runner.interface, rows)] for _ in range(2)
        )
        if first != second:
            raise RunError(
                "The C gives other outputs each time for the same inputs, so it cannot have a baseline. "
                "Look for a clock, random numbers or a variable that is never set."
            )
        vectors.append(Vector(name=name, rows=tuple(first)))
    return tuple(vectors)


class _Inputs:
    def __init__(self, interface: Interface, setpoint: Number) -> None:
        self._interface, self._values = interface, Values(interface)
        self._generated = interface.format != ADAPTER.format
        low, high = interface.setpoint.usable
        self._rest = self._as_read(self._values.rest((setpoint - low) / (high - low)))

    def scripts(self) -> dict[str, Iterator[Row]]:
        scripts = {
            "small errors": self._small_errors(),
            "noise": self._noise("step"),
            "saturation": self._saturation("step"),
            "whole range": self._whole_range("step"),
        }
        if self._generated:
            scripts["extreme inputs"] = self._extremes("step")
            scripts["resume"] = self._resume()
            scripts["first calls"] = self._first_calls()
        for setter in self._interface.setters:
            scripts[setter.name] = self._setter(setter)
            scripts[f"{setter.name} at the limits"] = self._setter_at_the_limits(setter)
        if self._interface.split:
            parts = self._extremes, self._noise, self._saturation, self._whole_range
            scripts["split step"] = (row for part in parts for row in part("split"))
        return scripts

    def _small_errors(self) -> Iterator[Row]:
        """From one count upward, each held until an integrator has felt it."""
        sensor = self._interface.measurements[0].converter
        finest = abs(sensor.step) / (sensor.high - sensor.low) or 2**-20
        for share in sorted({finest, 2**-12, 2**-8, 2**-5}):
            for sign in (1, -1) if share >= finest else ():
                yield self._start(0.5 - 0.3 * sign)
                yield from self._held("step", sign * share, _LONG if share > finest else 16 * _LONG)

    def _noise(self, call: str) -> Iterator[Row]:
        """Inputs that jump about, with no net error to wind up on."""
        for bits in (10, 6, 1):
            yield self._start(0.5)
            rows = [self._near(bits) for _ in range(4)]
            rows += [self._values.with_opposite_error(row) for row in rows[::-1]]
            yield from (Row(call, row) for row in rows)
            yield Row("repeat", (8, _LONG // 8))

    def _saturation(self, call: str) -> Iterator[Row]:
        """Into each limit, slowly and at once, and back out, which shows what the state did there."""
        for sign in (1, -1):
            yield self._start(0.5)
            yield from self._held(call, sign * 2**-4, 16 * _LONG)
            yield from self._held(call, -sign * 2**-8, _LONG)
            widest = self._as_read(self._values.with_error(self._values.rest(sign > 0), sign))
            yield from (Row(call, widest), Row("repeat", (1, 64)))
            yield from self._held(call, -sign * 2**-6, _LONG)

    def _whole_range(self, call: str) -> Iterator[Row]:
        """The setpoint and its measurement together, and then each input alone."""
        shares = (0, 0.25, 0.75, 1)
        yield self._start(0.5)
        yield from (Row(call, self._as_read(self._values.rest(share))) for share in shares)
        for index, port in enumerate(self._interface.inputs):
            yield self._start(0.5)
            yield from (Row(call, self._as_read(replaced(self._rest, index, at(port, s)))) for s in shares)
            yield from self._held(call, 2**-8, 256)

    def _extremes(self, call: str) -> Iterator[Row]:
        """What is not finite, also in the first step, and the ends of each argument's type."""
        for index, port in enumerate(self._interface.inputs):
            for value in not_finite(port.ctype):
                yield from (Row(call, replaced(self._near(8), index, value)), Row(call, self._near(8)))
        yield from self._held(call, 2**-8, 64)
        for index, port in enumerate(self._interface.inputs):
            for side, value in enumerate(extremes(port.ctype)):
                yield self._start(0.5)
                row = replaced(self._as_read(self._values.rest(side)), index, value)
                yield from (Row(call, row), Row(call, self._rest), Row("repeat", (2, 32)))
                yield from (Row(call, replaced(self._rest, index, value)), Row("repeat", (1, 256)))
                yield from self._held(call, 2**-8, 256)

    def _resume(self) -> Iterator[Row]:
        """Within the ranges and beyond them, each time from the state that the one before left."""
        output = self._interface.output
        calls = [(*self._near(bits), at(output, share)) for bits, share in ((10, 0.3), (6, 0.8))]
        for index, port in enumerate(self._interface.ports):
            for side, value in enumerate(extremes(port.ctype)):
                calls.append(replaced((*self._values.rest(side), at(output, 0.5)), index, value))
            for value in not_finite(port.ctype)[index % 3 :][:1]:
                calls += [calls[0], replaced(calls[1], index, value)]
        calls += [(*self._near(8), end) for end in extremes(output.ctype)]
        for value in not_finite(self._interface.inputs[0].ctype)[:1]:  # such a step repeats the last output
            yield from (Row("resume", calls[1]), Row("step", replaced(self._rest, 0, value)))
        for number, arguments in enumerate(calls):
            yield from (Row("resume", arguments), Row("step", arguments[:-1]))
            yield from self._held("step", (-1) ** number * 2**-8, 256)

    def _first_calls(self) -> Iterator[Row]:
        for order in call_orders(self._interface):
            yield Row("init")
            yield from (Row(name, self._values.ordinary(name, self._rest)) for name in order)
            yield from self._held("step", 2**-7, 64)

    def _setter(self, setter: Setter) -> Iterator[Row]:
        """Settings within their ranges and beyond, changed while there is an error for them to act on."""
        cases = [self._values.settings(setter), spread(setter, 0, 1), spread(setter, 1, 0)]
        if self._generated:
            cases += zip(*(extremes(one.ctype) for one in setter.arguments), strict=True)
            for index, one in enumerate(setter.arguments):
                cases += [
                    replaced(cases[0], index, value) for value in not_finite(one.ctype)[index % 3 :][:1]
                ]
        for arguments in cases:
            yield from (self._start(0.5), Row("step", self._near(7)), Row(setter.name, arguments))
            yield from self._held("step", 2**-7, _LONG)
            yield from self._held("step", -(2**-5), _LONG)

    def _setter_at_the_limits(self, setter: Setter) -> Iterator[Row]:
        """Settings that fall and rise at each limit. The steps that pull back from it show what that did."""
        low, middle, high = (Row(setter.name, spread(setter, share, share + 0.1)) for share in (0, 0.45, 0.9))
        for end, sign in itertools.product((0, 1), (1, -1)):
            half, pushed = self._error(sign * 2**-7), self._error(sign * 2**-6)
            steps = Row("step", pushed), Row("repeat", (1, 4 if self._generated else _LONG))
            for rows in (
                (high, self._start(end, half), *steps, middle, low, steps[0]),
                (low, self._start(end, pushed), *steps, high, steps[0]),
                (high, self._start(end, pushed), low),
            ):
                yield from (*rows, Row(setter.name, defaults(setter)))
                yield from self._held("step", -sign * 2**-8, 256)

    def _start(self, share: float, inputs: Arguments | None = None) -> Row:
        """With the output at this share of its range, if the C can be told so."""
        output = at(self._interface.output, share)
        return Row("resume", (*(inputs or self._rest), output)) if self._generated else Row("init")

    def _held(self, call: str, error: float, samples: int) -> Iterator[Row]:
        yield from (Row(call, self._error(error)), Row(call, self._error(error)), Row("repeat", (1, samples)))

    def _error(self, share: float) -> Arguments:
        return self._as_read(self._values.with_error(self._rest, share))

    def _near(self, bits: int) -> Arguments:
        return self._as_read(self._values.near(self._rest, 2.0**-bits))

    def _as_read(self, inputs: Arguments) -> Arguments:
        """As the converters would give them: within range, and in whole counts."""
        return tuple(
            typed(port.converter.argument(port.converter.physical(value)), port.ctype)
            for port, value in zip(self._interface.inputs, inputs, strict=True)
        )
