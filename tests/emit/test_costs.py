"""Instruction counts repeat exactly, so a step that gets dearer fails. `make examples` renews the record."""

import json
import subprocess
from pathlib import Path
from statistics import geometric_mean

import pytest
from support.controllers import EXAMPLES
from support.tools import need, unavailable

import bitloop
from benchmarks.counting import Setup, generated
from benchmarks.step import CMSIS_DSP, CORES, cells, cost, ratios
from bitloop.build import Build

RECORD = Path(__file__).parent / "golden" / "costs.json"


@pytest.fixture(autouse=True)
def the_recorded_compiler():
    version = subprocess.check_output(
        [need("arm-none-eabi-gcc", "gcc-arm-none-eabi"), "-dumpversion"], text=True
    )
    if version.strip() != "12.2.1":
        unavailable("the counts hold for arm-none-eabi-gcc 12.2.1: install Debian 12's gcc-arm-none-eabi")


def test_no_example_gets_dearer(request):
    found = {
        f"{spec.stem} {format} {core}": generated(build, Setup(core)).mean
        for spec in EXAMPLES
        for format in ("q15", "q31", "f32")
        for build in [Build.of(bitloop.load(spec), [format])]
        for core in CORES
    }
    if request.config.getoption("--update-golden"):
        RECORD.write_text(json.dumps(found, indent=2) + "\n")
    recorded = json.loads(RECORD.read_text())
    assert {key: (recorded[key], count) for key, count in found.items() if count > recorded[key]} == {}


def test_the_step_beats_cmsis_dsp():
    ours, theirs = cells("accuracy"), cells("CMSIS-DSP")
    assert geometric_mean(ratios(ours, theirs)) <= 0.56
    for (name, format, _), ratio in zip(ours, ratios(ours, theirs), strict=True):
        assert ratio <= (1.2 if format != "q15" else 0.9 if name == "pid" else 0.5), (name, format)
    for format in ("q15", "q31"):
        assert cost("buck", format, "accuracy", Setup(CORES[1])).step_bytes <= CMSIS_DSP["buck", format][2]


def test_with_optimize_speed_it_beats_plain_c_too():
    ours = cells("speed")
    against_cmsis = ratios(ours, cells("CMSIS-DSP"))
    assert geometric_mean(against_cmsis) <= 0.47 and max(against_cmsis) <= 1.05
    assert geometric_mean(ratios(ours, cells("plain"))) <= 0.85


def test_the_pid_on_an_arduino():
    need("simavr", "simavr"), need("avr-gcc", "gcc-avr")
    assert cost("pid", "q15", "accuracy", Setup("avr", flags="-Os")).bound <= 330
