"""Saturation, start-up, hand-over and tuning, on the compiled C."""

import math
import random

import pytest
from support.controllers import FORMATS, compensator, pid, spec_of

pytestmark = pytest.mark.parametrize("format", FORMATS)

WIDE = {"measurement": (-16, 16)}
FAMILIES = {
    "pid": pid(kp=2, ki=2),
    "velocity": pid(kp=2, ki=2, form="velocity"),
    "back-calculation": pid(kp=2, ki=2, anti_windup="back_calculation", tracking_time=0.5),
    "compensator": compensator("2 * (s + 1)/(s * (s/15 + 1))"),
    "two integrators": compensator("3 * (s + 1) * (s + 0.5)/s^2"),
    "slow lag": compensator("2 * (s + 1)/(s + 0.001)"),
    "deadbeat": {"type": "deadbeat"},
}


def closed_loop(controller, setpoints):
    """Around 1/(s + 1) sampled at 0.1 s. Gives the outputs of the controller and of the plant."""
    y, efforts, outputs = 0.0, [], []
    for setpoint in setpoints:
        efforts += controller.physical([(setpoint, y)])
        y += (1 - math.exp(-0.1)) * (efforts[-1] - y)
        outputs.append(y)
    return efforts, outputs


def test_the_two_forms_agree_until_a_limit(compiled, format):
    draw = random.Random(0)
    pairs = [(draw.uniform(-0.1, 0.1), draw.uniform(-0.1, 0.1)) for _ in range(200)]
    keys = {"kp": 0.8, "ki": 0.5, "kd": 0.05, "filter_time": 0.1}
    first, second = (compiled(spec_of(pid(**keys, form=f)), format) for f in ("positional", "velocity"))
    assert first.physical(pairs) == second.physical(pairs)


@pytest.mark.parametrize(("rule", "now", "before"), [("tustin", 2.1, -1.9), ("backward_euler", 2.2, -2)])
def test_the_difference_equation_of_a_pi(compiled, format, rule, now, before):
    controller = compiled(spec_of(pid(kp=2, ti=0.5, integral=rule), sample_time=0.05), format)
    errors, expected = [0, 0.125, -0.0625, 0.25, 0], [0]
    for earlier, error in zip(errors, errors[1:], strict=False):  # noqa: RUF007
        expected.append(expected[-1] + now * error + before * earlier)
    assert controller.physical((e, 0) for e in errors) == pytest.approx(
        expected, rel=5e-4, abs=controller.lsb
    )


def test_anti_windup_does_not_overcorrect(compiled, format):
    controller = compiled(spec_of(pid(kp=2, ki=2), **WIDE), format)
    assert controller.physical([(10, 0), (0, 0)]) == pytest.approx([1, 0], abs=controller.lsb)


@pytest.mark.parametrize(("rule", "leaves"), [("clamp", 100), ("none", 301)])
def test_windup(compiled, format, rule, leaves):
    controller = compiled(spec_of(pid(kp=2, ki=2, anti_windup=rule), measurement=(-4, 4)), format)
    efforts, _ = closed_loop(controller, [2] * 100 + [0.5] * 250)
    assert next(k for k, u in enumerate(efforts) if u < 1 - controller.lsb) == leaves


@pytest.mark.parametrize("family", FAMILIES)
def test_recovery_is_prompt_after_any_time_at_a_limit(compiled, format, family):
    controller = compiled(spec_of(FAMILIES[family], measurement=(-4, 4)), format)
    controller.physical([(2, 1)] * 20_000)
    efforts, outputs = closed_loop(controller, [2] * 100 + [0.5] * 100)
    assert efforts[99] == pytest.approx(1, abs=controller.lsb)
    assert efforts[100] < 0.9
    assert outputs[160:] == pytest.approx([0.5] * 40, abs=0.01)


def test_a_setpoint_step_does_not_kick_the_derivative(compiled, format):
    controller = compiled(spec_of(pid(kp=0.25, kd=0.1), "1/(s + 1)^2", 0.001), format)
    assert controller.physical([(0, 0), (0.5, 0), (0.5, 0)]) == [0, 0.125, 0.125]


@pytest.mark.parametrize("filter_time", [0, 0.0005, 0.05])
@pytest.mark.parametrize("weight", [0, 0.5, 1])
def test_the_first_step_has_no_derivative(compiled, format, filter_time, weight):
    keys = pid(kp=1, kd=0.1, filter_time=filter_time, derivative_weight=weight)
    controller = compiled(spec_of(keys, "1/(s + 1)^2", 0.001, (0, 100), (-100, 100)), format)
    assert controller.physical([(25, 25)] * 3) == [0, 0, 0]
    controller.call("init")
    assert controller.physical([(30, 25)] * 3) == pytest.approx([5, 5, 5], abs=controller.lsb)


@pytest.mark.parametrize("family", FAMILIES)
def test_resume_continues_from_the_manual_output(compiled, format, family):
    controller = compiled(spec_of(FAMILIES[family]), format)
    controller.physical([(1, -1)] * 50)
    controller.resume(0.3, 0.2, 0.4)
    assert controller.physical([(0.3, 0.2)]) == pytest.approx([0.4], abs=controller.lsb)
    controller.resume(0.2, 0.2, 0.4)
    drift = 1e-3 if family == "slow lag" else controller.lsb
    assert controller.physical([(0.2, 0.2)] * 20) == pytest.approx([0.4] * 20, abs=drift)


TUNABLE = pid(kp=1, ki=1, kd=0.1, tunable={"kp": (0.1, 5), "ki": (0, 4), "kd": (0, 0.3)})


@pytest.mark.parametrize("gains", [(0.1, 0, 0), (5, 4, 0.3), (2.5, 0.02, 0.01)])
def test_new_gains_act_without_a_bump(compiled, format, gains):
    kp, ki, kd = gains
    controller = compiled(spec_of(TUNABLE, output=(-4, 4)), format)
    before = controller.physical([(0.125, 0)] * 10)[-1]
    controller.tune(kp=kp, ki=ki, kd=kd)
    outputs = controller.physical([(0.125, 0), (0.125, 0.0625)])
    expected = [before + 0.1 * 0.125]  # as with the old gains
    expected.append(expected[0] - (kp + kd / 0.1) * 0.0625 + ki * 0.1 * 0.0625)
    assert outputs == pytest.approx(expected, abs=2 * controller.lsb)


@pytest.mark.parametrize("form", ["positional", "velocity"])
@pytest.mark.parametrize("kp", [0.25, 2, 20])
def test_tuning_at_a_limit_neither_bumps_nor_winds_up(compiled, format, form, kp):
    keys = pid(kp=8, ki=1, form=form, tunable={"kp": (0.25, 20)})
    controller = compiled(spec_of(keys, sample_time=0.01, measurement=(-4, 4)), format)
    controller.physical([(3, 1)] * 100)
    controller.tune(kp=kp)
    assert controller.physical([(3, 1)] * 3) == pytest.approx([1] * 3, abs=controller.lsb)
    assert controller.physical([(0.5, 1)])[0] < 0.5


def test_tuning_before_the_first_step_gives_the_controller_with_those_gains(compiled, format):
    keys = pid(kp=1, setpoint_weight=0.9, tunable={"kp": (0.5, 4)})
    controller = compiled(spec_of(keys, measurement=(300, 400), output=(10, 100)), format)
    controller.tune(kp=2)
    assert controller.physical([(380, 320)]) == pytest.approx([2 * (342 - 320)], abs=0.02)
    keys = pid(kp=1, ki=1, setpoint_weight=0.9, tunable={"kp": (0.5, 4)})
    controller = compiled(spec_of(keys, measurement=(300, 400), output=(10, 100)), format)
    controller.tune(kp=2)
    assert controller.physical([(340, 320)]) == pytest.approx([10 + 2 * 0.9 * 20 + 2], abs=0.02)


def test_back_calculation_tracks_the_least_excess(compiled, format):
    keys = pid(kp=10, ki=20, anti_windup="back_calculation", tracking_time=0.1)
    controller = compiled(spec_of(keys, "0.01/(s + 1)"), format)
    errors = [k / 1024 for k in (90, 70, 61, 47, 30, -3)]
    integral, expected = 0, []
    for error in errors:
        demand = integral + 12 * error
        expected.append(min(demand, 1))
        integral += 2 * error + expected[-1] - demand
    assert controller.physical((e, 0) for e in errors) == pytest.approx(expected, abs=2 * controller.lsb)


def test_a_gain_is_held_within_its_range(compiled, format):
    first, second = (compiled(spec_of(TUNABLE, output=(-4, 4)), format) for _ in range(2))
    first.tune(kp=-3, ki=7, kd=-0.3)
    second.tune(kp=0.1, ki=4, kd=0)
    pairs = [(0.125, 0), (0.125, 0.0625), (-0.25, 0)]
    assert first.physical(pairs) == second.physical(pairs)


def test_fixed_gains_pay_nothing_for_tuning(compiled, format):
    controller = compiled(spec_of(pid(kp=1, ki=1)), format)
    assert "tune" not in controller.program.functions
    assert not [field for field in controller.interface.state if field.name.startswith(("k_", "last_e"))]
