"""The fourth verdict and the standard scenarios under the keys of the whole control step."""

import pytest
from support.loops import judged, loop_spec

import bitloop
from bitloop.simulate import stimulus
from bitloop.simulate.scenarios import standard_scenarios

ASKS = {"steady_state_error": 0.001}
PI = {"type": "pid", "kp": 0.5, "ki": 10}
ANGLE = {"range": (0, 360), "wrap": True}


def motor(scenario, controller=None, measurement=None, output=None, **keys):
    sides = {"range": (-400, 400), **(measurement or {})}, {"range": (-12, 12), **(output or {})}
    scenario = {"duration": 3, "setpoint": 100, **scenario}
    return loop_spec("25/(0.5s+1)", 0.002, PI | (controller or {}), *sides, scenario, require=ASKS, **keys)


def servo(scenario, measurement=ANGLE):
    controller = {"type": "pid", "kp": 0.1, "ki": 0.2, "kd": 0.004}
    scenario = {"duration": 4, **scenario}
    return loop_spec("200/(s*(0.05s+1))", 0.002, controller, measurement, (-12, 12), scenario, require=ASKS)


def test_a_step_across_the_wrap_has_the_figures_of_the_same_step_on_a_line():
    on_a_line = judged(servo({"initial": 350, "setpoint": [[0, 380], [2, 340]]}, (0, 720)))
    on_a_circle = judged(servo({"initial": 350, "setpoint": [[0, 20], [2, 340]]}))
    assert on_a_circle.regulates and on_a_circle.response.max_error < 41
    assert vars(on_a_circle.response) == pytest.approx(vars(on_a_line.response), rel=1e-6)


def test_a_plant_may_turn_many_times(monkeypatch):
    monkeypatch.setattr(stimulus, "CHUNK", 300)
    found = judged(servo({"duration": 8, "setpoint": "900*t", "require": {"max_error": 1, "after": 4}}))
    assert found.regulates and not found.warnings


@pytest.mark.parametrize(
    ("scenario", "runs_away"), [({"disturbance": 20}, True), ({"setpoint": "5000*t"}, False)]
)
def test_a_plant_that_keeps_slipping_turns_fails(scenario, runs_away):
    found = judged(servo(scenario))
    assert "slips" in found.failures[0] and found.runs_away == runs_away


def test_the_error_that_a_deadband_leaves_is_shown_and_is_no_alarm():
    found = judged(motor({"setpoint": 20}, {"deadband": 2, "ki": 1}))
    assert found.regulates and found.response.settling_time < 1
    assert found.response.steady_state_error == pytest.approx(0.1, abs=0.005)


def test_the_settling_time_includes_the_ramp_of_the_setpoint():
    found = judged(motor({}, setpoint={"rate_limit": 50}))
    assert found.regulates and found.response.settling_time == pytest.approx(0.98 * 2, abs=0.02)


def test_a_run_that_ends_at_a_moved_limit_is_stuck_there():
    found = judged(motor({"limit": [[1, -2, 2]]}, output={"adjustable": True}))
    assert "stuck at its limit of 2" in found.failures[0] and "can reach -50 to 50" in found.failures[0]


def test_wind_up_behind_a_moved_limit_counts_as_overshoot():
    scenario = {"duration": 6, "limit": [[0, -2, 2], [1, -12, 12]]}
    careful, careless = (
        judged(motor(scenario, {"anti_windup": kind}, output={"adjustable": True})).response.overshoot
        for kind in ("clamp", "none")
    )
    assert careful < 15 and careless > 50


def test_gains_that_turn_the_loop_unstable_late_in_a_run_are_caught():
    scenario = {"tune": [{"time": 2, "kp": 30}], "disturbance": [[2, 1]]}
    found = judged(motor(scenario, {"tunable": {"kp": (0.1, 30)}}, {"filter": "1/(0.01s + 1)^2"}))
    assert "still swinging" in found.failures[0]


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (motor({"duration": 6}, {"integral_limit": 1}), "integral_limit is too narrow"),
        (motor({"saturated": [[0, 1]]}, {"external_saturation": True}), "never called with 0"),
        (motor({}, measurement={"valid": (-400, 101)}), "outside measurement.valid. The controller ignores"),
    ],
    ids=["integral limit", "external saturation", "valid"],
)
def test_a_loop_that_a_key_keeps_from_its_setpoint_fails(spec, words):
    assert words in judged(spec).failures[0]


def test_valid_keeps_a_sensor_fault_away_from_the_plant():
    scenario = {
        "initial": 100,
        "start": "resume",
        "sensor_fault": {"time": 1, "reading": 1e30, "duration": 0.1},
    }
    assert judged(motor(scenario)).response.max_error > 50
    assert judged(motor(scenario, measurement={"valid": (-350, 350)})).response.max_error < 1e-9


def test_the_standard_scenarios_use_each_key():
    keys = {"external_saturation": True, "tunable": {"kp": (0.1, 1), "bumpless": False}}
    spec = motor({}, keys, {"valid": (-350, 350)}, {"adjustable": True}, feedforward={"range": (-5, 5)})
    names = [scenario.name for scenario in standard_scenarios(bitloop.design(spec))]
    assert names[5:] == ["feedforward", "moving limits", "external saturation", "tune", "bad readings"]
    assert standard_scenarios(bitloop.design(servo({})))[-1].name == "wrap"
