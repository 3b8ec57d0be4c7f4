"""The first steps after init, and readings far beyond the range, on the compiled C."""

import numpy as np
import pytest
from scipy import signal
from support.commands import cli
from support.controllers import BENCH, FORMATS, compensator, pid, spec_of

import bitloop


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("keys", [{}, {"form": "velocity"}, {"kd": 0.01}, {"tunable": {"kp": (0, 1)}}])
def test_a_setpoint_weight_causes_no_kick(compiled, format, keys):
    law = pid(kp=0.1, ki=0.05, setpoint_weight=0.5, **keys)
    controller = compiled(spec_of(law, measurement=(0, 360), output=(-12, 12), split_step=True), format)
    assert controller.physical([(300, 300)] * 3) == pytest.approx([0] * 3, abs=controller.lsb)


@pytest.mark.parametrize("format", FORMATS)
def test_a_warm_oven_stays_warm_under_a_weight_of_zero(compiled, format):
    law = {"type": "pid", "kp": 22.2, "ki": 1.08, "setpoint_weight": 0}
    controller = compiled(spec_of(law, "1.6/((120*s + 1)*(6*s + 1))", 0.16, (0, 400), (0, 255)), format)
    lags = [[-1 / 120, 0], [1 / 6, -1 / 6]], [[1.6 / 120], [0]], [[0, 1]], [[0]]
    a, b, *_ = signal.cont2discrete(tuple(map(np.array, lags)), 0.16)
    room = 20
    x, lowest = np.full(2, 195.0 - room), 195.0
    for _ in range(600):
        x = a @ x + b[:, 0] * controller.physical([(200, room + x[1])])[0]
        lowest = min(lowest, room + x[1])
    assert lowest > 191


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("output", [(4, 20), (-20, -4)])
@pytest.mark.parametrize(
    "law",
    [pid(kp=0.25, ti=5), compensator("0.25 * (1 + 0.2/s)"), compensator("0.25 * (s + 0.2) * (s + 0.01)/s^2")],
)
def test_the_integral_starts_within_the_output_range(compiled, format, output, law):
    sign = np.sign(output[0])
    controller = compiled(spec_of(law, measurement=(-20, 20), output=output), format)
    assert controller.physical([(sign, 0)]) == pytest.approx([sign * 4.25], abs=0.01)


def recovery(controller, readings):
    """The samples that the output stays at its lower limit after these readings, under a small error."""
    controller.call("init")
    controller.steps([(0, reading) for reading in readings] + [(0, 0)] * 200)
    outputs = controller.steps([(0.5, 0)] * 20_000)
    return next(k for k, u in enumerate([*outputs[50:], 1]) if u > 0)


@pytest.mark.parametrize("format", ["f32", "f64"])
@pytest.mark.parametrize(
    "law",
    [
        bitloop.load(BENCH[0]).controller,
        pid(kp=0.01, ki=100, kd=1e-6),
        pid(kp=0.01, ki=100, kd=1e-6, filter_time=2e-5, anti_windup="none"),
        pid(kp=0.01, ki=100, kd=1e-6, filter_time=2e-5, anti_windup="back_calculation", tracking_time=1e-4),
        pid(ki=100, integral="tustin"),
        pid(ki=100, integral="forward_euler"),
    ],
)
def test_wild_readings_do_not_pump_the_integral(compiled, format, law):
    controller = compiled(bitloop.load(BENCH[0]).replace(controller=law), format)
    assert recovery(controller, [1e30, 1000] * 500) <= recovery(controller, [8, 1] * 500)


def test_f32_warns_of_counts_that_it_cannot_hold(tmp_path):
    text = (
        'sample_time = 0.01\nformats = ["f32"]\n[plant]\ntf = "1000/(s + 1)"\n'
        '[controller]\ntype = "pid"\nkp = 0.002\nki = 0.02\n[output]\nrange = [-12, 12]\n'
        "[measurement]\nrange = [-{0}, {1}]\ncounts = [-{0}, {1}]\n"
    )
    for name, bits in (("wide", 31), ("narrow", 24)):
        (tmp_path / f"{name}.toml").write_text(text.format(2**bits, 2**bits - 1))
        printed = cli("generate", tmp_path / f"{name}.toml", "-o", tmp_path).stderr
        for place in (printed, (tmp_path / f"{name}_f32.h").read_text()):
            assert ("f32 cannot hold the counts of measurement" in place) == (bits == 31)
