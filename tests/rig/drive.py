"""The interface and a Python model of fixtures/drive_q31.c, a controller of the most general shape."""

import random
import shutil

from rig.devices import FIXTURES, SPEC

import bitloop
from bitloop.program.interface import CType, Field, Interface, Role, Setter, Setting, layout, plain_port
from bitloop.program.runner import Call, Steps
from bitloop.rig.firmware import firmware_files
from bitloop.rig.vectors import stress_run

I16, U16, I32, F32 = CType.I16, CType.U16, CType.I32, CType.F32
INTERFACE = Interface(
    "drive",
    "q31",
    (
        plain_port("target", I32, Role.SETPOINT),
        plain_port("link", I32, Role.MEASUREMENT),
        plain_port("size", I16, Role.MEASUREMENT),
        plain_port("kind", U16, Role.MEASUREMENT),
        plain_port("payload", F32, Role.MEASUREMENT),
        plain_port("vector", I16, Role.FEEDFORWARD),
    ),
    plain_port("duty", I16, Role.OUTPUT),
    (
        Field("sum", CType.I64),
        *(Field(f"x{i}", I32) for i in range(10)),
        *(Field(name, I16) for name in ("low", "high", "direction")),
        Field("weight", F32),
    ),
    (
        Setter("tune", (Setting("kp", I32, 0, 9, 0),)),
        Setter("saturated", (Setting("direction", I16, -1, 1, 0),)),
        Setter("limit", (Setting("low", I16, -1000, 1000, -1000), Setting("high", I16, -1000, 1000, 1000))),
    ),
)


def mixed(inputs):
    return sum(weight * int(value) for weight, value in zip((1, 2, 3, 5, 7, 11), inputs, strict=True))


class Model:
    def __init__(self):
        self.init()

    def init(self):
        self.sum, self.x, self.low, self.high, self.direction, self.weight = 0, [0] * 10, -1000, 1000, 0, 0.0

    def resume(self, *arguments):
        self.sum = 13 * arguments[-1] - mixed(arguments[:-1]) + self.x[0]

    def tune(self, kp):
        self.x[0] = kp

    def saturated(self, direction):
        self.direction = direction

    def limit(self, low, high):
        self.low, self.high = low, high

    def step(self, *inputs):
        self.sum += mixed(inputs) + self.direction + self.x[0] + self.x[9]
        self.x[1:], self.weight = [inputs[1], *self.x[1:9]], inputs[4]
        return min(max(self.sum % 4096 - 2048, self.low), self.high)

    def state(self):
        return self.sum, *self.x, self.low, self.high, self.direction, self.weight

    def run(self, action):
        if isinstance(action, Call):
            getattr(self, action.function)(
                *layout(INTERFACE.procedures[action.function]).unpack(action.arguments)
            )
            return layout(INTERFACE.state).pack(*self.state())
        rows = layout(INTERFACE.inputs).iter_unpack(action.inputs)
        return b"".join(layout(INTERFACE.record).pack(*row, self.step(*row), *self.state()) for row in rows)


def actions(count, seed=0):
    """`init`, and then `count` times a few random calls and a few steps."""
    draw, found = random.Random(seed), [Call("init")]

    def packed(fields):
        values = (
            draw.uniform(-1e6, 1e6) if f.ctype.is_float else draw.randint(*f.ctype.limits) for f in fields
        )
        return layout(fields).pack(*values)

    for _ in range(count):
        for function in draw.choices(list(INTERFACE.procedures), k=draw.randrange(4)):
            arguments = packed(INTERFACE.procedures[function])
            if function == "limit":
                arguments = layout(INTERFACE.procedures[function]).pack(
                    -draw.randrange(2000), draw.randrange(2000)
                )
            found.append(Call(function, arguments))
        found.append(Steps(b"".join(packed(INTERFACE.inputs) for _ in range(draw.randint(1, 8)))))
    return found


def export(folder):
    """Write the controller and its test code, with three runs of vectors. Returns the runs."""
    runs = [stress_run(INTERFACE, Model(), actions(60, seed), with_calls=True) for seed in range(3)]
    for name, text in firmware_files(bitloop.load(SPEC), INTERFACE, 0x0BADCAFE, runs).items():
        (folder / name).write_text(text)
    for path in FIXTURES.glob("drive_q31.*"):
        shutil.copy(path, folder)
    return runs
