"""The whole control step on the compiled C, in every format: cases whose answers are known."""

import csv

import numpy as np
import pytest
from support.controllers import FORMATS, Compiled
from support.loops import loop_spec

import bitloop

pytestmark = pytest.mark.parametrize("format", FORMATS)

PI = {"type": "pid", "kp": 0.5, "ki": 10}


@pytest.fixture
def compiled(tmp_path, format):
    made = []

    def make(controller, measurement, output, sample_time=0.01):
        """Without a plant, which these cases do not need."""
        spec = loop_spec(None, sample_time, {"type": "pid", **controller}, measurement, output, name="c")
        made.append(Compiled(spec, format, tmp_path, "-O2 -fsanitize=undefined -fno-sanitize-recover=all"))
        return made[-1]

    yield make
    made[0].runner.close()


def motor_speed(tmp_path, format, output, scenario, **keys):
    """The plant's output in a run that passes all four verdicts."""
    spec = loop_spec("25/(0.5s+1)", 0.001, PI, (-400, 400), output, {"duration": 2, **scenario}, **keys)
    found = bitloop.verify(spec, formats=[format], trace=tmp_path)
    assert found.passed and not found.warnings, found.results[0].failures
    with next(tmp_path.glob("*.csv")).open() as stream:
        return np.array([float(row["plant_output"]) for row in csv.DictReader(stream)])


def test_anti_windup_acts_on_the_sum_with_the_feedforward(tmp_path, format):
    """Added outside the step, the same feedforward gives a peak of 259.3."""
    scenario = {"setpoint": 250, "feedforward": 10}
    speed = motor_speed(tmp_path, format, (-12, 12), scenario, feedforward={"range": (-12, 12)})
    assert speed.max() == pytest.approx(251.0, abs=0.05)


def test_anti_windup_acts_on_the_rate_limit(tmp_path, format):
    """Limited outside the step, this loop swings from 73 to 113 for ever."""
    speed = motor_speed(tmp_path, format, {"range": (-12, 12), "rate_limit": 50}, {"setpoint": 100})
    assert speed.max() == pytest.approx(112.3, abs=0.05)
    assert np.flatnonzero(abs(speed - 100) > 0.1)[-1] / 1000 == pytest.approx(0.81, abs=0.01)


def test_an_error_goes_the_short_way(compiled):
    c = compiled({"kp": 0.1}, {"range": (0, 360), "wrap": True}, (-12, 12))
    assert c.physical([(359, 1), (1, 359)]) == pytest.approx([-0.2, 0.2], abs=0.002)


def test_a_counter_rolls_over_without_a_kick(compiled, format):
    """q15 holds 16 bits of a counter, and so does f32 with room to spare. The others take all 32."""
    half = 2**31 if format in ("q31", "f64") else 2**15
    ends = (-half, half - 1)
    c = compiled({"kp": 1, "kd": 0.02}, {"range": ends, "counts": ends, "wrap": True}, (-100, 100))
    positions = [(half - 6 + 2 * k + half) % (2 * half) - half for k in range(7)]
    outputs = [c.actuator.physical(u) for u in c.steps((-half + 4, y) for y in positions)]
    # The error falls from +10 by 2 in each sample, and the derivative term is -0.02 * 2 / 0.01.
    assert outputs == pytest.approx([10, 4, 2, 0, -2, -4, -6], abs=0.02)


def test_gains_that_are_not_bumpless_act_at_once(compiled):
    c = compiled({"kp": 4, "kd": 0.3, "tunable": {"kp": (0, 8), "bumpless": False}}, (-10, 10), (-12, 12))
    assert c.physical([(1, 0)] * 2) == pytest.approx([4, 4], abs=0.01)
    c.tune(kp=0)
    assert c.physical([(1, 0)]) == [0]


def test_the_common_arduino_pid(compiled):
    """The integral alone is clamped, and then the sum."""
    keys = {"anti_windup": "none", "integral_limit": (0, 255), "integral": "backward_euler"}
    c = compiled(
        {"kp": 2, "ki": 5, "kd": 0.1, **keys}, {"range": (0, 1023), "counts": (0, 1023)}, (0, 255), 0.1
    )
    pairs = [(300, round(300 + 120 * np.sin(k / 9))) for k in range(150)]
    expected, integral, before = [], 0.0, pairs[0][1]
    for setpoint, y in pairs:
        integral = np.clip(integral + 0.5 * (setpoint - y), 0, 255)
        expected.append(np.clip(2 * (setpoint - y) + integral - (y - before), 0, 255))
        before = y
    assert {0, 255} < set(expected)
    assert c.physical(pairs) == pytest.approx(expected, abs=0.05)


def test_a_broken_reading_leaves_no_trace(compiled, format):
    sensor = {"range": (0, 10), "counts": (0, 4095), "valid": (0, 8)}
    c = compiled({"kp": 1, "ki": 2, "kd": 0.02}, sensor, (-12, 12))
    good = [(c.sensor.argument(5), c.sensor.argument(4 + k / 10)) for k in range(6)]
    unbroken = c.steps(good)
    assert c.state["bad_input"] == 0
    c.call("init")
    broken = (good[0][0], 1e30 if format[0] == "f" else 4095)
    assert c.steps([*good[:3], broken]) == [*unbroken[:3], unbroken[2]]
    assert c.state["bad_input"] == 1
    assert c.steps(good[3:]) == unbroken[3:]
