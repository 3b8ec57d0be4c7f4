"""Every runner calls a controller by its ports and setters, whatever their number, types and names."""

import random

import pytest
from run.test_targets import EACH_EMULATOR, opened
from support import drive

from bitloop.errors import RunError
from bitloop.program.interface import layout
from bitloop.program.runner import Call, Steps
from bitloop.run.host import HostRunner


def session():
    """Each procedure, and after each both kinds of step. No two arguments of a call are alike."""
    draw, interface = random.Random(0), drive.INTERFACE

    def packed(fields):
        return layout(fields).pack(*(draw.randint(1, 7 if f.ctype.is_float else 900) for f in fields))

    for function, arguments in interface.procedures.items():
        yield Call(function, packed(arguments))
        for split in (False, True):
            yield Steps(b"".join(packed(interface.inputs) for _ in range(5)), split)


@pytest.mark.parametrize("build", [("host",), *EACH_EMULATOR], ids="-".join)
def test_the_c_agrees_with_the_model(build):
    model, place = drive.Model(), (drive.INTERFACE, drive.FOLDER)
    with HostRunner(*place) if build == ("host",) else opened(build, *place) as runner:
        for action in session():
            assert runner.run(action) == model.run(action), action


def test_a_crash_names_the_setter(tmp_path):
    drive.edited(tmp_path, "s->direction = (int16_t)", "__builtin_trap(); s->direction = (int16_t)")
    with HostRunner(drive.INTERFACE, tmp_path) as runner, pytest.raises(RunError, match="mixed_saturated"):
        runner.run(Call("saturated", b"\1\0"))
