"""A hand-made controller with four measurements of different types, a feedforward and three setters."""

import shutil

from bitloop.program.converter import Converter
from bitloop.program.interface import CType, Field, Interface, Port, Role, Setter, Setting, layout
from bitloop.program.runner import Call
from support.toy import FIXTURES

FOLDER = FIXTURES
"""Holds drive_mixed.h and drive_mixed.c."""


def _port(name, ctype, role, first, last, step, unit):
    coded = not ctype.is_float
    converter = Converter(first * step, last * step, step * coded, 0.0, first, last, coded)
    return Port(name, ctype, role, converter, unit)


INTERFACE = Interface(
    "drive",
    "mixed",
    (
        _port("target", CType.I32, Role.SETPOINT, -100_000, 100_000, 0.001, "rad"),
        _port("position", CType.I32, Role.MEASUREMENT, -100_000, 100_000, 0.001, "rad"),
        _port("to", CType.I32, Role.MEASUREMENT, -5000, 5000, 0.1, "rad/s"),
        _port("current", CType.F32, Role.MEASUREMENT, -8.0, 8.0, 1.0, "A"),
        _port("times", CType.U16, Role.MEASUREMENT, 0, 4095, 0.01, "V"),
        _port("feedforward", CType.I16, Role.FEEDFORWARD, -500, 500, 0.1, "%"),
    ),
    _port("duty", CType.I16, Role.OUTPUT, -1000, 1000, 0.1, "%"),
    (
        *(Field(name, CType.I32) for name in ("sum", "gain")),
        *(Field(name, CType.I16) for name in ("low", "high", "direction")),
        Field("bad_input", CType.U16),
    ),
    (
        Setter("tune", (Setting("gain", CType.I32, 4, 64, 16, 0.25),)),
        Setter(
            "limit",
            (
                Setting("low", CType.I16, -1000, 1000, -1000, 0.1),
                Setting("high", CType.I16, -1000, 1000, 1000, 0.1),
            ),
        ),
        Setter("saturated", (Setting("direction", CType.I16, -1, 1, 0),)),
    ),
    split=True,
)


def _clamp(value, low, high):
    return min(max(value, low), high)


def _error(target, position, *_):
    error = _clamp(target, -100_000, 100_000) - _clamp(position, -100_000, 100_000)
    return error - _clamp(error, -20, 20)


class Model:
    """A runner that does what the C should do."""

    interface = INTERFACE

    def init(self):
        self.sum, self.gain, self.low, self.high, self.direction, self.bad_input = 0, 16, -1000, 1000, 0, 0

    def demand(self, target, position, to, current, times, extra):
        inner = int(_clamp(to, -5000, 5000) / 8) + int(current * 16) + times // 16 - 128
        return int((self.gain * _error(target, position) + self.sum) / 256) - inner + extra

    def step(self, *inputs):
        self.bad_input = int(not abs(inputs[3]) <= 7.5)
        if self.bad_input:
            return 0
        error, wanted = _error(*inputs), self.demand(*inputs)
        up, down = wanted > self.high or self.direction > 0, wanted < self.low or self.direction < 0
        if not (up if error > 0 else down):
            self.sum = _clamp(self.sum + error, -200_000, 200_000)
        return _clamp(wanted, self.low, self.high)

    def resume(self, *ports):
        if abs(ports[3]) <= 7.5:
            self.sum = 0
            self.sum = _clamp((ports[-1] - self.demand(*ports[:-1])) * 256, -200_000, 200_000)

    def tune(self, gain):
        self.gain = _clamp(gain, 4, 64)

    def limit(self, low, high):
        self.low, self.high = _clamp(low, -1000, 1000), _clamp(high, -1000, 1000)

    def saturated(self, direction):
        self.direction = _clamp(direction, -1, 1)

    def state(self):
        return [getattr(self, field.name) for field in INTERFACE.state]

    def run(self, action):
        if isinstance(action, Call):
            arguments = layout(INTERFACE.procedures[action.function]).unpack(action.arguments)
            getattr(self, action.function)(*arguments)
            return layout(INTERFACE.state).pack(*self.state())
        rows = layout(INTERFACE.inputs).iter_unpack(action.inputs)
        return b"".join(layout(INTERFACE.record).pack(*row, self.step(*row), *self.state()) for row in rows)


def edited(folder, old, new):
    """Write the C into `folder` with one change, and give that folder."""
    shutil.copy(FOLDER / "drive_mixed.h", folder)
    text = (FOLDER / "drive_mixed.c").read_text()
    assert old in text
    (folder / "drive_mixed.c").write_text(text.replace(old, new))
    return folder
