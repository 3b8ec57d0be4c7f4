"""The C of state feedback, in a loop with a plant that is simulated here."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from support.commands import cli
from support.controllers import FORMATS, Compiled
from support.state_feedback import CART, CART_LQR, MASS, feedback_spec

import bitloop
from bitloop.realize.state_feedback.estimator import Estimator

OVEN = {
    "A": [[-1.1, 1], [1, -1.1]],
    "B": [2, 0],
    "C": [[0, 1], [1, 0]],
    "delay": 0.25,
    "operating_point": {"output": 30, "measurement": [400, 420]},
}
OVEN_KEYS = {
    "signal": {"range": (300, 500), "counts": (4095, 0)},
    "output": {"range": (0, 60), "counts": (0, 6000)},
}
PLACED = {"poles": [-1, -2.5], "observer": {"poles": [-5, -6]}}
INTEGRAL = PLACED | {"poles": [-1, -1.5, -2.5], "integral": True, "N": 0}


def step(c, *physical):
    arguments = [
        port.converter.argument(value) for port, value in zip(c.interface.inputs, physical, strict=True)
    ]
    return c.actuator.physical(c.steps([arguments])[0])


def resume(c, *physical):
    c.call(
        "resume", *(port.converter.argument(v) for port, v in zip(c.interface.ports, physical, strict=True))
    )


@pytest.fixture(scope="module", params=["q15", "f32"])
def oven(request, tmp_path_factory):
    spec = feedback_spec(OVEN, INTEGRAL, **OVEN_KEYS)
    return Compiled(spec, request.param, tmp_path_factory.mktemp("oven"))


@pytest.mark.parametrize("format", FORMATS)
def test_deadbeat_reaches_the_setpoint_in_two_samples(format, tmp_path):
    spec = feedback_spec(MASS, {"poles": "deadbeat", "observer": {"poles": "deadbeat"}})
    c, position, speed, outputs = Compiled(spec, format, tmp_path), 0.0, 0.0, []
    for _ in range(5):
        outputs.append(force := step(c, 0.125, position))
        position, speed = position + 0.1 * speed + 0.005 * force, speed + 0.1 * force
    assert outputs == pytest.approx([12.5, -12.5, 0, 0, 0], abs=0.03 if format == "q15" else 1e-4)


def test_the_estimate_stays_true_during_saturation(tmp_path):
    c = Compiled(feedback_spec(MASS, PLACED | {"poles": [-4, -5]}, output=(-0.5, 0.5)), "f32", tmp_path)
    position, speed = 0.0, 0.0
    for _ in range(10):
        force = step(c, 0.9, position)
        assert force == 0.5
        position, speed = position + 0.1 * speed + 0.005 * force, speed + 0.1 * force
    assert (c.state["estimate_x1"], c.state["estimate_x2"]) == pytest.approx((0.25, 0.5), rel=1e-5)


def test_a_plant_at_rest_gets_no_kick(oven):
    oven.call("init")
    held = 30 + 50 * 0.21 / 2  # the steady state of A and B, with the first measurement 50 above the rest
    assert [step(oven, 450, 450, 475) for _ in range(8)] == pytest.approx([held] * 8, abs=0.1)


def test_resume_holds_its_output_under_a_load(oven):
    resume(oven, 430, 430, 470, 12.5)
    assert [step(oven, 430, 430, 470) for _ in range(50)] == pytest.approx([12.5] * 50, abs=0.03)


def test_the_integral_does_not_wind_up(oven):
    resume(oven, 400, 400, 420, 30)
    assert [step(oven, 490, 400, 420) for _ in range(600)][-1] == 60
    assert [step(oven, 390, 400, 420) for _ in range(20)][-1] < 60  # with windup, after 5,000


@pytest.mark.parametrize("format", ["q15", "q31", "f32"])
@pytest.mark.parametrize("manual", [-7, 7])
def test_without_an_integral_resume_fades_to_nothing(format, manual, tmp_path):
    c = Compiled(feedback_spec(MASS | {"C": np.eye(2)}, {"poles": [-1, -2]}), format, tmp_path)
    resume(c, 0, 0, 0, manual)
    outputs = np.array([step(c, 0, 0, 0) for _ in range(300)])
    assert outputs[0] == pytest.approx(manual, abs=1e-3) and np.abs(np.diff(outputs)).max() <= 7 / 8 + 1e-3
    assert abs(outputs[-1]) < 1e-9 and abs(c.state["transfer"]) < 1e-9


def test_it_recovers_from_wild_readings_and_from_beyond_the_range(tmp_path):
    c = Compiled(feedback_spec(MASS, INTEGRAL), "f32", tmp_path)
    c.steps([(0, 1e30), (0, -1e3)] * 500)
    position, speed = 0.0, 0.0
    for _ in range(300):
        force = c.steps([(0.5, position)])[0]
        position, speed = position + 0.1 * speed + 0.005 * force, speed + 0.1 * force
    assert position == pytest.approx(0.5, abs=1e-3)


def test_eight_states_and_four_measurements():
    springs = 40 * (np.eye(4, k=1) + np.eye(4, k=-1) - np.diag([1, 2, 2, 1]))
    a = np.block([[np.zeros((4, 4)), np.eye(4)], [springs, 0.005 * springs]])
    plant = {"A": a, "B": 4 * np.eye(8)[4], "C": np.eye(8)[3::-1]}
    keys = {"Q": [30] * 4 + [1] * 4, "R": 1, "observer": {"Q": [0] * 4 + [1] * 4, "R": [1e-2] * 4}}
    run = {"duration": 8, "setpoint": 0.8, "require": {"settling_time": 4, "steady_state_error": 0.002}}
    spec = feedback_spec(plant, keys, 0.02, output=(-4, 4), scenario=run)
    assert bitloop.verify(spec, formats=["q15", "f32"], cflags="-O1 -fsanitize=undefined").passed


def test_the_blocks_of_the_whole_step():
    spec = feedback_spec(
        OVEN,
        INTEGRAL | {"N": None, "integral_limit": 20, "external_saturation": True},
        signal=OVEN_KEYS["signal"] | {"valid": (302, 498)},
        output=OVEN_KEYS["output"] | {"adjustable": True, "rate_limit": 100},
        setpoint={"rate_limit": 20, "filter": "1 / (0.3*s + 1)"},
        feedforward={"range": (-10, 10), "tf": "0.1*s / (0.2*s + 1)"},
        split_step=True,
    )
    found = bitloop.verify(spec, formats=["q15", "f32"], cflags="-O1 -fsanitize=undefined")
    assert [failure for result in found.results for failure in result.failures] == []


def test_the_linear_figures_know_that_the_observer_sees_the_feedforward():
    """Then the estimate is exact, and the loop is that of full state feedback."""
    design = bitloop.design(feedback_spec(MASS, PLACED, feedforward={"tf": "1.5"}))
    g, h, k = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]]), np.array([design.law.K], float)
    (response,) = signal.dstep((g - h @ k, h * (k[0, 0] + 1.5), [[1, 0]], 0, 0.1), n=300)[1]
    assert design.analysis.step.final_value == pytest.approx(response[-1, 0])


def test_an_observer_that_is_not_given_the_output_is_never_emitted(monkeypatch):
    update = Estimator._update
    monkeypatch.setattr(Estimator, "_update", lambda *a: [t for t in update(*a) if "output" not in t.name])
    with pytest.raises(bitloop.DesignError, match="frequency response is off"):
        bitloop.verify(feedback_spec(MASS, PLACED), formats="f32")


def test_states_that_are_clamped_too_soon_are_not_faithful(monkeypatch):
    estimate = Estimator._estimate

    def narrow(*arguments):
        found = estimate(*arguments)
        return replace(found, signal=replace(found.signal, peak=found.signal.peak / 2**16))

    monkeypatch.setattr(Estimator, "_estimate", narrow)
    assert not bitloop.verify(feedback_spec(MASS, PLACED), formats="f32").results[0].faithful


def test_a_push_that_is_too_hard_fails():
    scenario = {"duration": 4, "disturbance": [[0, 60], [0.2, 0]]}
    (result,) = bitloop.verify(feedback_spec(CART, CART_LQR, 0.01, scenario=scenario), formats="f32").results
    assert result.bit_exact and not result.regulates


@pytest.mark.parametrize("format", ["q15", "f32"])
def test_a_measurement_cannot_have_the_name_of_a_local(format, tmp_path):
    sensors = [{"name": name, "range": (-1, 1)} for name in ("level", "feedback")]
    spec = feedback_spec(MASS | {"C": np.eye(2)}, {"poles": [-1, -2]}, measurement=sensors)
    with pytest.raises(bitloop.SpecError, match=r'^c: measurement: .* "feedback" for itself'):
        bitloop.generate(spec, tmp_path, formats=format)


def test_a_sweep_closes_the_loop_through_every_measurement():
    """Through the position alone this loop is unstable."""
    plant = CART | {"B": [0, "1.8182*k", 0, "4.5455*k"]}
    spec = feedback_spec(plant, CART_LQR, 0.01, parameters={"k": {"value": 1, "tolerance": 0.5}})
    limit = bitloop.design(spec).analysis.margins.lower_gain
    found = bitloop.sweep(spec, formats="f32", plants=6, jobs=1)
    assert {one.stable for one in found.results} == {True, False}
    assert all(one.stable == (one.values["k"] > limit) for one in found.results)


def test_the_starter_is_recorded_checked_and_reported(tmp_path):
    spec, out = tmp_path / "axis.toml", tmp_path / "out"
    cli("init", "--type", "state_feedback", spec)
    spec.write_text(spec.read_text("utf-8").replace('["q15", "q31", "f32"]', '["f32"]'), "utf-8")
    for words in (["generate", spec, "-o", out], ["record", spec, "--source", out], ["check", spec]):
        assert cli(*words).exit_code == 0, words
    assert cli("report", spec, "-o", tmp_path / "axis.html").exit_code == 0
    assert "predicting observer" in (tmp_path / "axis.html").read_text("utf-8")
    spec.write_text(spec.read_text("utf-8").replace("R = 0.02", "R = 0.03"), "utf-8")
    changed = cli("check", spec)
    assert changed.exit_code == 1 and "K[speed]" in changed.output
