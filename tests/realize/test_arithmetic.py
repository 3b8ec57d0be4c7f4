"""Known faults of hand-written controllers, each tried on the compiled C."""

import math
import random
import struct
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal
from support.controllers import FORMATS, compensator, pid, spec_of
from support.tools import need

import bitloop
from bitloop.build import Build

FORMS = ("positional", "velocity")


@pytest.mark.parametrize("form", FORMS)
def test_rounding_does_not_drift(compiled, form):
    outputs = compiled(spec_of(pid(kp=0.5, form=form)), "q15").errors([1, 0] * 500)
    assert outputs[-1] == 0
    assert set(outputs) <= {0, 1}


@pytest.mark.parametrize("format", ["q15", "q31"])
@pytest.mark.parametrize("form", FORMS)
def test_errors_that_cancel_leave_no_trace_in_the_integral(compiled, format, form):
    outputs = compiled(spec_of(pid(kp=0.5, ki=0.37, form=form)), format).errors([7, -3, -4] * 30_000 + [0])
    assert outputs[-1] == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_the_integrator_has_no_deadband(compiled, sign):
    outputs = compiled(spec_of(pid(kp=0, ki=10 * 33 / 32768)), "q15").errors([sign * 500] * 1000)
    assert sign * outputs[-1] in (503, 504)


def test_a_full_integrator_stays_at_the_limit(compiled):
    outputs = compiled(spec_of(pid(kp=0, ki=5)), "q31").errors([2**30] * 100)
    assert outputs == [2**29, 2**30, 3 * 2**29] + [2**31 - 1] * 97


def test_a_large_and_a_tiny_gain_both_fit_q15(compiled):
    controller = compiled(spec_of(pid(kp=20, ki=1e-2), "0.1/(s + 1)", 1e-3), "q15")
    outputs = controller.errors([1000] * 100_000)
    assert outputs[0] == pytest.approx(20_000, abs=1)
    assert outputs[-1] - outputs[0] == pytest.approx(1000, abs=2)


@pytest.mark.parametrize("format", ["q15", "q31"])
@pytest.mark.parametrize("sign", [1, -1])
def test_one_lsb_of_error_integrates_however_slow_the_loop(compiled, format, sign):
    controller = compiled(spec_of(pid(kp=1, ki=1e-3), "1/(10*s + 1)", 1e-4), format)  # ki T = 1e-7
    scales = {m.var.name: m.scale for m in controller.program.members if m.var.name.startswith("integral")}
    before = controller.state
    controller.errors([sign] * 1000)
    grown = sum(scale * (int(controller.state[name]) - int(before[name])) for name, scale in scales.items())
    assert grown == pytest.approx(sign * 1000 * 1e-7 * controller.sensor.step, rel=1e-3, abs=0)


def test_f32_keeps_a_small_increment_against_a_large_integral(compiled):
    controller = compiled(spec_of(pid(kp=1, ki=1e-3), "1/(10*s + 1)", 1e-4), "f32")
    controller.resume(0.01, 0, 0.75)  # each increment is 1e-9, and floats near 0.75 are 6e-8 apart
    assert controller.errors([0.01] * 200_000)[-1] == pytest.approx(0.75 + 2e-4, abs=2e-7)


@pytest.mark.parametrize("kp", [0.05, 0.2])
def test_f32_integrates_one_count_when_a_setpoint_weight_makes_the_integral_large(compiled, kp):
    sides = {"measurement": {"range": (0, 409.5), "counts": (0, 4095)}, "output": (0, 1)}
    controller = compiled(
        spec_of(pid(kp=kp, ki=0.01, setpoint_weight=0), "400/(30*s + 1)", 1e-3, **sides), "f32"
    )
    controller.resume(350.1, 350, 0.5)
    assert controller.steps([(350.1, 350)] * 100_000)[-1] == pytest.approx(0.5 + 0.01 * 0.1 * 100, abs=1e-3)


@pytest.mark.parametrize("format", FORMATS)
def test_a_narrow_resonance_keeps_its_gain(format):
    keys = compensator("2 + 200*s/(s^2 + s + 6316546.8)", prewarp=2513.274)
    sides = {"measurement": {"range": (-20, 20), "counts": (0, 4095)}, "output": (-200, 200)}
    (realization,) = Build.of(spec_of(keys, "1/(0.002*s + 0.5)", 1 / 8000, **sides), [format]).realizations
    z = np.exp(2513.274j / 8000)
    gain = np.polyval(realization.controller.num, z) / np.polyval(realization.controller.den, z)
    assert gain == pytest.approx(202, rel=0.01)


@pytest.mark.parametrize("format", FORMATS)
def test_a_slow_filter_reaches_its_final_value(compiled, format):
    controller = compiled(spec_of(compensator("1e-5/(z - 0.99999)"), sample_time=1e-3), format)
    half = controller.sensor.argument(0.5)
    for _ in range(15):  # time constants
        last = controller.errors([half] * 100_000)[-1]
    assert controller.actuator.physical(last) == pytest.approx(0.5, abs=5e-7)


@pytest.mark.parametrize("format", FORMATS)
def test_the_sign_of_the_feedback(compiled, format):
    controller = compiled(spec_of(compensator("0.1*z/(z - 0.9)"), measurement=(-2, 2)), format)
    assert controller.physical([(1, 0)] * 3) == pytest.approx(
        [0.1, 0.19, 0.271], abs=2e-4 * (format == "q15") + 1e-6
    )


@pytest.mark.parametrize("pole", [-0.999, -1])
def test_a_ringing_pole_does_not_build_up_rounding(compiled, pole):
    keys = compensator(f"0.0855 * (z + 0.5) * (z - 0.9267) / ((z + {-pole}) * (z - 1))")
    controller = compiled(spec_of(keys, "20/(s + 1)", output=(-0.01, 0.01)), "q15")
    errors = [(k * k % 7 - 2) * (k % 5 - 2) for k in range(300)]
    expected = (
        signal.lfilter(0.0855 * np.poly([-0.5, 0.9267]), np.poly([pole, 1]), errors) * 64
    )  # 2^-15 to 2^-21
    assert controller.errors(errors) == pytest.approx(expected.tolist(), abs=1)


@pytest.mark.parametrize("format", FORMATS)
def test_a_static_gain_has_no_hidden_pole(compiled, format):
    controller = compiled(spec_of({"type": "transfer_function", "num": [0, 1], "den": [0, 2]}), format)
    assert controller.physical([(0.5, 0), (0, 0.25), (0, 0)]) == [0.25, -0.125, 0]


@pytest.mark.parametrize("format", ["f32", "f64"])
@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("pair", [lambda bad: (bad, 0), lambda bad: (0.25, bad), lambda bad: (bad, bad)])
def test_a_bad_reading_holds_the_output_and_is_flagged(compiled, format, bad, pair):
    controller = compiled(spec_of(pid(kp=1, ki=2.5)), format)
    assert controller.errors([0.25]) == [0.3125]
    assert not controller.state["bad_input"]
    assert controller.steps([pair(bad), (0.25, 0)]) == [0.3125, 0.375]
    assert controller.state["bad_input"]


@pytest.mark.parametrize(("format", "huge"), [("f32", 3.4e38), ("f64", 1.7e308)])
def test_no_finite_input_makes_the_state_non_finite(compiled, format, huge):
    controller = compiled(spec_of(pid(kp=3, ki=2, kd=0.5, filter_time=0.2, derivative_weight=1)), format)
    assert controller.steps([(huge, -huge), (-huge, huge)] * 50) == [1, -1] * 50
    assert all(map(math.isfinite, controller.state.tolist()[3:]))
    assert not controller.state["bad_input"]


def has_fma():
    with open("/proc/cpuinfo") as lines:  # noqa: PTH123
        return any(line.startswith("flags") and "fma" in line.split() for line in lines)


@pytest.mark.parametrize("target", ["host", "cortex-m4f"])
def test_a_multiply_and_add_is_never_fused(compiled, target):
    if target != "host":
        need("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    flags = "-O2 -mfma" if target == "host" and has_fma() else None
    gain = 1 + 2**-12
    spec = spec_of(pid(kp=gain, ki=2, integral="forward_euler"), measurement=(-2, 2), output=(-2, 2))
    controller = compiled(spec, "f32", cflags=flags, target=target)
    controller.resume(0, 0, -(1 + 2**-11))
    assert controller.errors([gain]) == [0]  # fused, it would be 2^-24


def test_doubles_round_rightly_on_thumb_2(compiled):
    need("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    draw = random.Random(0)
    larger = (1.0, -4.0, 1 + 2**-40, 1 + 2**-32, 1.5, 2 - 2**-52, 2.0**-990)
    pairs = [
        pair
        for a in larger
        for gap in range(28, 58)
        for b in (
            a * 2.0**-gap * draw.choice((1, -1)) * draw.uniform(1, 2) for _ in range(40 if gap == 33 else 4)
        )
        for pair in ((a, b), (b, a))
    ]
    controller = compiled(spec_of(pid(kp=1), measurement=(-8, 8), output=(-8, 8)), "f64", target="cortex-m4f")
    assert controller.steps(pairs) == [a - b for a, b in pairs]


def test_f32_is_never_promoted_to_double(compiled):
    (output,) = compiled(spec_of(pid(kp=0.1), measurement=(-10, 10)), "f32").errors([9])
    assert struct.pack(">f", output).hex() == "3f666667"


def test_products_have_32_bits_where_int_has_16(compiled):
    need("simavr", "simavr"), need("avr-gcc", "gcc-avr")
    controller = compiled(spec_of(pid(kp=1000 / 2048)), "q15", target="avr")
    assert controller.steps([(16384, 0), (0, -32768), (32767, -32768)]) == [8000, 16000, 32000]


def test_subnormal_numbers_are_named():
    fading = {"name": "fade", "samples": 2000, "setpoint": [[0, 1], [20, 0]]}
    spec = spec_of(compensator("0.1*z/(z - 0.9)"), "1e-60/(s + 1)", scenario=[fading], formats=["f32"])
    (note,) = bitloop.verify(spec).notes
    assert 'is subnormal at sample 1028 of scenario "fade"' in note  # 0.9^829 is the first below 2^-126


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    "controller",
    [pid(kp=0.3, ki=0.0123), compensator("0.7 * (s + 0.3)/(s * (s + 7))"), {"type": "deadbeat"}],
    ids=["pid", "compensator", "deadbeat"],
)
def test_the_integrator_stays_at_exactly_one(format, controller):
    (realization,) = Build.of(spec_of(controller, output=(-20, 20)), [format]).realizations
    assert sum(realization.controller.exact_den) == Fraction(0)


@pytest.mark.parametrize("format", ["q15", "q31"])
@pytest.mark.parametrize("counts", [(0, 4095), (4095, 0), (1000, 60_000), (-2048, 2047)])
def test_counts_and_their_offsets_are_folded_in(compiled, format, counts):
    sides = {
        "measurement": {"range": (-3, 7), "counts": counts},
        "output": {"range": (-12, 6), "counts": (100, 1900)},
    }
    controller = compiled(spec_of(pid(kp=1.5, setpoint_weight=0.5), **sides), format)
    codes = [counts[0] + (counts[1] - counts[0]) * tenth // 10 for tenth in range(11)]

    def value(code):
        return -3 + 10 * (code - counts[0]) / (counts[1] - counts[0])

    pairs = [(r, y) for r in codes for y in codes]
    volts = [min(max(1.5 * (0.5 * value(r) - value(y)), -12), 6) for r, y in pairs]
    assert controller.steps(pairs) == pytest.approx([100 + 100 * (u + 12) for u in volts], abs=1)
