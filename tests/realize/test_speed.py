"""`optimize = "speed"`: other bits, and the same guarantees."""

import pytest
from support.controllers import BENCH, Compiled, compensator, pid, spec_of
from support.tools import need

import bitloop
from bitloop.build import Build
from bitloop.simulate.reference import Reference

BUCK, PID, SERVO = (bitloop.load(path).replace(optimize="speed") for path in BENCH)
UPPER_WORDS = "32-bit sums of upper words"
AS_CORTEX_M0 = "-O1 -D__thumb__ -fsanitize=undefined"
"""Chooses the Cortex-M0's products on the host, where a sanitizer can watch them."""
SHORT = [{"name": "step", "samples": 200, "setpoint": 0.5}]

KINDS = {
    "tunable": spec_of(pid(kp=1, ki=1, kd=0.1, tunable={"kp": (0, 5), "ki": (0.5, 2)}), split_step=True),
    "tracking": spec_of(pid(kp=2, ki=1, anti_windup="back_calculation", tracking_time=1), output=(0.5, 3)),
    "weights": spec_of(pid(kp=2, ki=1, kd=0.2, filter_time=0.3, setpoint_weight=0.6, derivative_weight=0.5)),
    "observer": spec_of(compensator("(s + 1) * (s + 0.1) / s^2")),
    "filters": spec_of(
        pid(kp=1, ki=1, deadband=0.01),
        measurement={"range": (-1, 1), "filter": "1/(0.1*s + 1)"},
        setpoint={"filter": "1/(0.5*s + 1)"},
        feedforward={"range": (-0.5, 0.5)},
    ),
}


def realized(spec, format):
    return Build.of(spec, [format]).realizations[0]


def test_the_key_is_checked_and_counts_in_the_digest():
    usual = bitloop.load(BENCH[1])
    assert usual.digest() == usual.replace(optimize="accuracy").digest() != PID.digest()
    with pytest.raises(bitloop.SpecError, match=r"optimize.*accuracy.*speed"):
        usual.replace(optimize="fast")


@pytest.mark.parametrize("kind", KINDS)
def test_upper_words_serve_each_kind_of_controller(kind):
    spec = KINDS[kind].replace(optimize="speed", scenario=SHORT)
    assert realized(spec, "q31").arithmetic.startswith(UPPER_WORDS)
    assert bitloop.verify(spec, formats="q31", cflags=AS_CORTEX_M0)


def test_each_processors_forms_give_the_same_bits():
    need("simavr", "simavr"), need("avr-gcc", "gcc-avr")
    spec = SERVO.replace(scenario=SHORT)
    assert bitloop.verify(spec, formats="q31", targets=["cortex-m0plus", "cortex-m4f", "avr"])


def test_the_direct_form_is_faithful_and_resumes_without_a_bump(tmp_path):
    spec = SERVO.replace(split_step=True)
    c = Compiled(spec, "f32", tmp_path)
    assert c.realization.structure.direct and bitloop.verify(spec, formats="f32")
    c.resume(0.3, 0.1, -2.5)
    assert c.physical([(0.3, 0.1)]) == pytest.approx([-2.5], abs=1e-5)


def test_slow_poles_keep_the_delta_form():
    spec = spec_of(compensator("1 / (s/5 + 1)"), sample_time=1e-3, optimize="speed")
    assert not realized(spec, "f32").structure.direct


@pytest.mark.parametrize("ki", [11, 1e-4])
def test_one_count_of_error_integrates_and_errors_that_cancel_leave_no_trace(ki):
    found = realized(spec_of(pid(kp=0.3, ki=ki), "2/(0.05*s + 1)", 1e-3, optimize="speed"), "q31")
    assert found.arithmetic.startswith(UPPER_WORDS)
    reference = Reference(found.program)
    reference.call("init")
    start = reference.call("step", 0, 0)
    for error in [12345, 7, -1] * 50 + [-12351] * 50:
        reference.call("step", error, 0)
    assert reference.call("step", 0, 0) == start
    error = 1 if ki > 1 else 10**5
    outputs = [reference.call("step", error, 0) for _ in range(10_001)]
    assert outputs[-1] - outputs[0] == pytest.approx(ki * 10 * error, abs=4)


def test_the_output_stays_within_its_range_and_comes_close_to_each_end():
    found = realized(BUCK, "q31")
    reference, (low, high) = Reference(found.program), found.program.interface.output.limits
    reference.call("init")
    assert high - (high - low) / 2**20 <= reference.call("step", 2**31 - 1, -(2**31)) <= high
    assert reference.call("step", -(2**31), 2**31 - 1) == low


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"require": {"fidelity": 2e-6}}, "over half the tolerance"),
        ({"output": {"range": (-0.9, 0.9), "adjustable": True}}, "only in steps of"),
        (
            {
                "setpoint": {"rate_limit": 50},
                "measurement": {"range": (-1, 1), "counts": (-(2**31), 2**31 - 1)},
            },
            "every count of the setpoint's ramp",
        ),
        ({"measurement": {"range": (-1, 1), "wrap": True, "filter": "1/(0.002*s + 1)"}}, "on the circle"),
    ],
)
def test_it_falls_back_to_the_usual_arithmetic_and_says_why(changes, reason):
    fast = PID.replace(**changes)
    found = realized(fast, "q31")
    assert found.program.hash == realized(fast.replace(optimize="accuracy"), "q31").program.hash
    assert any(text.startswith(UPPER_WORDS) and reason in text for text in found.passed_over)
