"""The vectors, the self-test and HIL with four measurements, a feedforward and three setters."""

import math
import re

import pytest
from rig import drive
from rig.devices import STRICT, Firmware, Line, compile_c, edited, selftest

from bitloop.program.interface import layout
from bitloop.program.runner import Call, Steps
from bitloop.rig import link
from bitloop.rig.device import Device
from bitloop.rig.protocol import Kind, procedure_kinds
from bitloop.rig.vectors import index_entries, stress_run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    drive.export(folder)
    return folder


@pytest.mark.parametrize("short", [0, 1])
def test_the_c_is_clean_and_the_selftest_passes(folder, tmp_path, short):
    size = f"-DDRIVE_Q31_VECTORS_SHORT={short}"
    compile_c(
        folder, "-xc++", size, *STRICT, "-fsyntax-only", *folder.glob("*.c"), program="g++", package="g++"
    )
    checks = "-fsanitize=undefined", "-fno-sanitize-recover=all"
    assert selftest(folder, "drive_q31", tmp_path, "-std=c99", size, *STRICT, *checks) == -1


def test_the_header_has_version_2_and_its_short_version_counts_the_calls(folder):
    header = (folder / "drive_q31_vectors.h").read_text()
    short, full = map(int, re.search(r"That is (\d+) or (\d+)", header).groups())
    assert "DRIVE_Q31_VECTORS_FORMAT_VERSION 2\n" in header
    assert 7900 < short <= 8192 < full


@pytest.mark.parametrize("line", ["s->x0 = kp;", "s->direction = direction;", "s->high = high;", "13 * "])
def test_the_selftest_sees_a_fault_in_each_procedure(folder, tmp_path, line):
    broken = edited(folder, tmp_path / "broken", "drive_q31.c", line, "")
    assert selftest(broken, "drive_q31", tmp_path) >= 0


def test_calls_are_listed_by_sample_and_those_that_c_cannot_write_are_left_out():
    step = Steps(layout(drive.INTERFACE.inputs).pack(1, 2, 3, 4, 5.0, 6))
    not_finite = Call("resume", layout(drive.INTERFACE.ports).pack(1, 2, 3, 4, math.nan, 6, 7))
    actions = [step, not_finite, Call("limit", b"\xff\xff\x02\x00"), step, Call("init")]
    run = stress_run(drive.INTERFACE, drive.Model(), actions, with_calls=True)
    assert index_entries([run], 2)[0]["calls"] == [
        {"sample": 1, "function": "limit", "arguments": {"low": -1, "high": 2}}
    ]


def test_released_requests_keep_their_numbers_and_new_ones_follow_by_name():
    assert procedure_kinds(drive.INTERFACE) == {"init": 2, "resume": 3, "tune": 4, "limit": 7, "saturated": 8}


def test_the_device_gives_the_models_bytes_over_a_bad_line(folder, tmp_path, monkeypatch):
    line = Line(Firmware(folder, "drive_q31", tmp_path), Line.FAULTS, rate=0.1)
    monkeypatch.setattr(link, "time", line)
    session = link.Link(line, "line", 115200, 5.0)
    assert session.request("HELLO", Kind.HELLO, b"\x01", 14) == b"\x01\xfe\xca\xad\x0bdrive_q31"
    device, model, actions = Device(session, drive.INTERFACE, lambda: None), drive.Model(), drive.actions(60)
    assert {action.function for action in actions if isinstance(action, Call)} == {
        *drive.INTERFACE.procedures
    }
    assert [device.run(action) for action in actions] == [model.run(action) for action in actions]
