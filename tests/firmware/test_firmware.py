"""The examples, built by their own Makefiles and run in QEMU or simavr."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from scipy import signal
from support.tools import ROOT, need

import bitloop
from bitloop.run.process import start, stop

EXAMPLES = ROOT / "firmware_examples"
FORMATS = {
    "motor": "q15",
    "buck": "f32",
    "current": "q31",
    "heater": "q15",
    "pendulum": "q15",
    "servo": "q15",
}
AUXILIARY = {"motor": ",current", "buck": ",supply"}


def need_tools(name):
    need("make", "make")
    if name != "heater":
        need("arm-none-eabi-gcc", "gcc-arm-none-eabi and libnewlib-arm-none-eabi")
        need("qemu-system-arm", "qemu-system-arm")
        return
    need("avr-gcc", "gcc-avr and avr-libc")
    probe = [need("gcc", "gcc"), "-E", "-include", "simavr/sim_avr.h", "-xc", os.devnull]
    if subprocess.run(probe, capture_output=True).returncode:
        need("simavr/sim_avr.h", "libsimavr-dev")


class Example:
    """Builds from a fresh export, so that stale committed C fails only the test that is about it."""

    def __init__(self, name, build):
        need_tools(name)
        self.name, self.build, self.spec = name, build, bitloop.load(EXAMPLES / name / f"{name}.toml")
        tool = shlex.join([sys.executable, "-m", "bitloop"])
        self.command = ["make", "-s", "-C", EXAMPLES / name, f"BUILD={build}", f"BITLOOP={tool}"]
        self.command += ["--no-print-directory", f"GENERATED={build / 'rig'}"]
        self.make(f"{build / 'rig' / 'exported'}")
        self.make("all")

    def make(self, *arguments):
        with self.started(*arguments) as process:
            printed, errors = (text.decode() for text in process.communicate(timeout=300))
        assert process.returncode == 0, printed + errors
        return printed

    @contextmanager
    def started(self, *arguments):
        with start([*self.command, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            try:
                yield process
            finally:
                stop(process)


@pytest.fixture(scope="module", params=FORMATS)
def example(request, tmp_path_factory):
    return Example(request.param, tmp_path_factory.mktemp(request.param))


def physical(codes, side):
    (low, high), (first, last) = side.range, side.counts
    return low + (codes - first) * (high - low) / (last - first)


def check_balancing(spec, heading, columns):
    """The plant is unstable, so it cannot be replayed from the outputs. Newton's laws are checked instead."""
    assert heading == "sample,setpoint,position,angle,output"
    sample, setpoint, position, angle, output = columns
    assert np.array_equal(sample, np.arange(2800))
    for end in (1400, 2800):
        assert np.abs(setpoint - position)[end - 100 : end].max() <= 60  # 3 mm
    assert position[:100].min() < -100 and 20 < np.abs(angle).max() < 100  # it first goes the wrong way

    # The force is all that moves the centre of mass, but for the friction.
    x, tilt = map(physical, (position, angle), spec.measurements)
    push = np.cumsum(np.cumsum(physical(output, spec.output)) - 0.1 * x / 0.005) * 0.005**2
    assert np.abs(0.7 * x - 0.2 * 0.3 * tilt - push).max() < 0.003


def check_servo(spec, heading, columns):
    assert heading == "sample,setpoint,position,speed,current,output"
    sample, setpoint, *counts, output = columns
    assert np.array_equal(sample, np.arange(10000))
    assert all(np.abs(setpoint - counts[0])[end - 100 : end].max() <= 2 for end in (5000, 10000))
    _, speed, current = map(physical, counts, spec.measurements)
    assert current[100:400] == pytest.approx(6, abs=0.15)  # the back EMF leaves it a little short
    assert (output == 1200).sum() > 50 and speed.max() < 420 * 1.02

    # What the firmware read is the plant's answer to what it wrote.
    plant = bitloop.design(spec).sampled_plant
    model = plant.G, np.vstack(plant.H), plant.C, np.vstack(plant.D), spec.sample_time
    answers = signal.dlsim(model, physical(output, spec.output))[1].T
    for count, answer, sensor in zip(counts, answers, spec.measurements, strict=True):
        assert np.abs(physical(count, sensor) - answer).max() <= 0.501 * np.ptp(sensor.range) / np.ptp(
            sensor.counts
        )


def test_the_interrupt_driven_loop_regulates(example):
    heading, *lines = example.make("run").splitlines()
    if check := {"pendulum": check_balancing, "servo": check_servo}.get(example.name):
        check(example.spec, heading, np.array([line.split(",") for line in lines], int).T)
        return
    assert heading == "sample,setpoint,measurement,output" + AUXILIARY.get(example.name, "")
    rows = np.array([line.split(",") for line in lines], int)
    if example.name == "heater":  # the sensor's wire opens while the heater is on
        rows, broken = rows[rows[:, 2] < 1023], rows[rows[:, 2] == 1023]
        assert len(broken) > 100 and rows[-1, 3] > 100 and not broken[:, 3].any()
    sample, setpoint, measurement, output, *auxiliary = rows.T
    if example.name == "motor":  # the current reaches its limit of 3 A both ways, and stays within it
        assert (auxiliary[0].min(), auxiliary[0].max()) == pytest.approx((-300, 300), abs=3)
    if example.name == "buck":  # the ramp is 1,300 V/s, and the plant's model is for a supply of 12 V
        assert measurement[200] - measurement[100] == pytest.approx(1.3 * 4095 / 6.6, rel=0.03)
        assert auxiliary[0][[0, -1]].tolist() == [2400, 3000]
        output = output * auxiliary[0] / 2400
    assert len(sample) >= 300 and np.array_equal(sample, np.arange(len(sample)))

    # Before each change of a setpoint that has held, and at the end, the error is two counts at most.
    ends = [k for k in sample[50:] if k == sample[-1] or setpoint[k + 1] != setpoint[k] == setpoint[k - 50]]
    assert len(ends) == (1 if example.name == "buck" else 2)
    assert all(np.abs(setpoint - measurement)[k - 20 : k + 1].max() <= 2 for k in ends)
    assert np.ptp(measurement) > 400
    if example.name == "current":  # deadbeat, behind one sample of delay
        assert list(np.abs(setpoint - measurement)[:5] <= 1) == [False, False, True, True, True]

    # What the firmware read is the plant's answer to what it wrote. The heater's plant keeps its own time,
    # so there this also checks the timer's period.
    spec, plant = example.spec, bitloop.design(example.spec).plant
    numerator = np.pad(plant.num, (len(plant.den) - len(plant.num), 0))
    rest_output, rest_measurement = map(float, spec.plant.operating_point.at(spec.nominal()))
    answer = rest_measurement + signal.lfilter(
        numerator, plant.den, physical(output, spec.output) - rest_output
    )
    count = np.ptp(spec.measurement.range) / np.ptp(spec.measurement.counts)
    assert np.abs(physical(measurement, spec.measurement) - answer).max() <= 0.501 * count


def test_the_selftest_passes(example):
    assert example.make("run-selftest") == f"{example.name}_{FORMATS[example.name]}: passed\n"


def test_hil_passes_over_the_emulated_uart(example):
    """Scenarios are no part of the hash, so a short one can stand in. The stress inputs run in full."""
    level = {"pendulum": 0.2, "heater": 25.0}.get(example.name, 1.0)
    short = [
        example.spec.scenarios[0].replace(
            duration=None, samples=150, setpoint=level, disturbance=0, require=None
        )
    ]
    with example.started("run-hil") as emulator:
        port = re.search(r"/dev/\S+", emulator.stdout.readline().decode())[0]
        verification = bitloop.hil(example.spec.replace(scenarios=short), port, timeout=60, boot_time=0)
    assert verification.passed, verification.results[0].failures
    assert (verification.runs[0].format, verification.results[0].samples) == (FORMATS[example.name], 150)


def test_a_stale_controller_is_not_linked_with_the_hil_code(example, tmp_path):
    for path in (example.build / "rig").glob(f"{example.name}_???.[ch]"):
        shutil.copy(path, tmp_path)
    with (tmp_path / f"{example.name}_q31.c").open("a") as stream:
        stream.write("int edited;\n")
    with pytest.raises(AssertionError, match=r"_q31\.c is stale. Run: make generate"):
        example.make("hil", "FORMAT=q31", f"GENERATED={tmp_path}")
