"""The vectors, the self-test and HIL with four measurements, a feedforward and three setters."""

import math
import re
import shutil
from dataclasses import replace

import pytest
from rig.devices import SPEC, STRICT, Firmware, Line, compile_c, edited, selftest
from support import drive

import bitloop
from bitloop.program.interface import layout
from bitloop.program.runner import Call, Steps
from bitloop.rig import link
from bitloop.rig.device import Device
from bitloop.rig.firmware import firmware_files
from bitloop.rig.protocol import Kind, procedure_kinds
from bitloop.rig.vectors import index_entries, stress_run
from bitloop.simulate.stress import stress_of_interface

NAMES = "link", "size", "kind", "payload", "vector", "call"
"""Those of the test code's own variables, which a user may also give to a measurement."""
INTERFACE = replace(
    drive.INTERFACE,
    inputs=tuple(replace(port, name=name) for port, name in zip(drive.INTERFACE.inputs, NAMES, strict=True)),
)


def actions(seed=0):
    return stress_of_interface(drive.INTERFACE, seed)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The controller and its test code, with two runs of vectors."""
    folder = tmp_path_factory.mktemp("drive")
    runs = [stress_run(INTERFACE, drive.Model(), actions(seed), with_calls=True) for seed in range(2)]
    for name, text in firmware_files(bitloop.load(SPEC), INTERFACE, 0x0BADCAFE, runs).items():
        (folder / name).write_text(text)
    shutil.copy(drive.FOLDER / "drive_mixed.c", folder)
    header = (drive.FOLDER / "drive_mixed.h").read_text()
    (folder / "drive_mixed.h").write_text(f"#define DRIVE_MIXED_HASH 0x0badcafeUL\n{header}")
    return folder


@pytest.mark.parametrize("short", [0, 1])
def test_the_c_is_clean_and_the_selftest_passes(folder, tmp_path, short):
    size, sources = f"-DDRIVE_MIXED_VECTORS_SHORT={short}", sorted(folder.glob("drive_mixed_*.c"))
    compile_c(folder, "-std=c99", size, *STRICT, "-fsyntax-only", *sources)
    compile_c(folder, "-xc++", size, *STRICT, "-fsyntax-only", *sources, program="g++", package="g++")
    checks = "-fsanitize=undefined", "-fno-sanitize-recover=all"
    assert selftest(folder, "drive_mixed", tmp_path, size, *checks) == -1


def test_the_header_has_version_2_and_its_short_version_counts_the_calls(folder):
    header = (folder / "drive_mixed_vectors.h").read_text()
    short, full = map(int, re.search(r"That is (\d+) or (\d+)", header).groups())
    assert "DRIVE_MIXED_VECTORS_FORMAT_VERSION 2\n" in header
    assert 7900 < short <= 8192 < full


@pytest.mark.parametrize(
    "line",
    [
        "s->gain = clamp(gain, 4, 64);",
        "s->direction = (int16_t)clamp(direction, -1, 1);",
        "s->high = (int16_t)clamp(high, -1000, 1000);",
        "duty - ",
    ],
)
def test_the_selftest_sees_a_fault_in_each_procedure(folder, tmp_path, line):
    broken = edited(folder, tmp_path / "broken", "drive_mixed.c", line, "")
    assert selftest(broken, "drive_mixed", tmp_path) >= 0


def test_calls_are_listed_by_sample_and_those_that_c_cannot_write_are_left_out():
    init, step = Call("init"), Steps(layout(INTERFACE.inputs).pack(1, 2, 3, 4.0, 5, 6))
    not_finite = Call("resume", layout(INTERFACE.ports).pack(1, 2, 3, math.nan, 5, 6, 7))
    script = [init, step, not_finite, Call("limit", b"\xff\xff\x02\x00"), step, init]
    run = stress_run(INTERFACE, drive.Model(), script, with_calls=True)
    assert index_entries([run], 2)[0]["calls"] == [
        {"sample": 0, "function": "init", "arguments": {}},
        {"sample": 1, "function": "limit", "arguments": {"low": -1, "high": 2}},
    ]


def test_released_requests_keep_their_numbers_and_new_ones_follow_by_name():
    reordered = replace(INTERFACE, setters=INTERFACE.setters[::-1])
    assert procedure_kinds(reordered) == {"init": 2, "resume": 3, "tune": 4, "limit": 7, "saturated": 8}


def test_the_device_gives_the_models_bytes_over_a_bad_line(folder, tmp_path, monkeypatch):
    line = Line(Firmware(folder, "drive_mixed", tmp_path), Line.FAULTS, rate=0.02)
    monkeypatch.setattr(link, "time", line)
    session = link.Link(line, "line", 115200, 5.0)
    assert session.request("HELLO", Kind.HELLO, b"\x01", 16) == b"\x01\xfe\xca\xad\x0bdrive_mixed"
    device, model, script = Device(session, INTERFACE, lambda: None), drive.Model(), actions()
    assert [device.run(action) for action in script] == [model.run(action) for action in script]


def test_a_large_state_goes_through_hil(tmp_path, plug):
    spec = bitloop.load(SPEC).replace(
        controller={"type": "transfer_function", "tf": "(s + 2) / (s * (s/150 + 1)^12)"},
        scenarios=[{"samples": 50, "setpoint": 1}],
    )
    bitloop.export(spec, tmp_path, formats=["f64"], check=False)
    assert len(re.findall(r"^    double \w+;", (tmp_path / "loop_f64.h").read_text(), re.MULTILINE)) > 12
    assert bitloop.hil(spec, plug(Line(Firmware(tmp_path, "loop_f64", tmp_path))))
