"""A loop that does not work fails, whatever else moves in its scenario and wherever the fault shows."""

import pytest
from support.controllers import pid
from support.loops import judged, loop_spec

import bitloop
from benchmarks.faults import loud_noise
from benchmarks.loops import loop

ASKS = {"settling_time": 1000}
TINY = "1e-4*sin(t)"


def motor(controller, scenario, delay=0.0, measurement=(-400, 400), output=(-12, 12), **keys):
    plant, scenario = {"tf": "25/(0.5*s + 1)", "delay": delay}, {"duration": 30, "setpoint": 100} | scenario
    return loop_spec(plant, 0.01, controller, measurement, output, scenario, require=ASKS, **keys)


def failure(spec):
    return "".join(judged(spec).failures)


TUNABLE = pid(kp=0.05, ki=0.1, tunable={"kp": (-2, 1)})
UNSTABLE = {"time": 1, "kp": 1}


@pytest.mark.parametrize(
    "scenario",
    [
        {"tune": [UNSTABLE], "feedforward": TINY},
        {"tune": [UNSTABLE], "disturbance": TINY, "setpoint": [[0, 50], [15, 100]]},
        {"tune": [UNSTABLE, {"time": 29.9, "kp": 1}]},
        {"tune": [UNSTABLE], "sensor_fault": [{"time": 28, "reading": 0}]},
    ],
)
def test_small_inputs_and_late_events_do_not_hide_a_swing(scenario):
    assert "still swinging" in failure(motor(TUNABLE, scenario, 0.1, feedforward={"range": (-1, 1)}))


@pytest.mark.parametrize(
    "scenario", [{"tune": [UNSTABLE, {"time": 24, "kp": 0.05}]}, {"feedforward": "sin(5*t)"}]
)
def test_a_swing_that_has_ended_or_that_the_feedforward_causes_is_no_failure(scenario):
    assert not failure(motor(TUNABLE, scenario, 0.1, feedforward={"range": (-1, 1)}))


def test_a_few_slow_swings_from_limit_to_limit():
    controller = pid(kp=0.5, ki=5, tunable={"kp": (-2, 1)})
    scenario = {"duration": 10, "setpoint": 200, "noise": 0.01, "tune": [{"time": 3, "kp": -2}]}
    assert "each limit in turn" in failure(motor(controller, scenario).replace(sample_time=0.001))


@pytest.mark.parametrize("scenario", [{}, {"disturbance": TINY}, {"setpoint": "100 + sin(t)"}])
def test_small_inputs_do_not_hide_an_integral_at_its_limit(scenario):
    assert "integral_limit is too narrow" in failure(motor(pid(kp=0.05, ki=0.5, integral_limit=1), scenario))


@pytest.mark.parametrize(
    ("ki", "keys"),
    [
        (1e-4, {}),
        (5, {"setpoint": {"rate_limit": 0.1}}),
        (5, {"setpoint": {"filter": "1/(1000*s + 1)"}}),
        (5, {"output": {"range": (-12, 12), "rate_limit": 0.005}}),
    ],
)
def test_a_slow_loop_is_not_blamed_on_its_integral_limit(ki, keys):
    assert not failure(motor(pid(kp=ki / 10, ki=ki, integral_limit=12), {}, **keys))


def test_a_sensor_that_stays_broken():
    def broken(**fault):
        sensor = {"range": (-400, 400), "valid": (-380, 380)}
        return motor(pid(kp=0.5, ki=5), {"sensor_fault": [{"reading": 399, **fault}]}, measurement=sensor)

    assert "sensor_fault lasts to the end" in failure(broken(time=0, duration=99))
    assert not failure(broken(time=0, duration=10)) and not failure(broken(time=20, duration=99))


def test_an_output_that_chatters_behind_a_slow_plant():
    sensor = {"range": (-400, 400), "counts": (-4000, 4000)}

    def tuned(kp, **scenario):
        scenario |= {"duration": 4, "setpoint": 1, "tune": [{"time": 1, "kp": kp}]}
        controller = pid(kp=20, ki=20, tunable={"kp": (1, 4000)})
        return loop_spec("1/(s + 1)", 0.001, controller, sensor, (-12, 12), scenario, require=ASKS)

    assert "the output is still swinging" in failure(tuned(4000))
    assert not failure(tuned(20, noise=0.5))


def drive(scenario, current=None, **sensor):
    speed = {
        "name": "speed",
        "every": 4,
        "plant": "20/(s + 0.5)",
        "controller": pid(kp=2, ki=20),
        "measurement": {"range": (-400, 400)},
        "output": {"range": (-10, 10), "unit": "A"},
    }
    current = {
        "name": "current",
        "plant": "1/(1e-3*s + 0.5)",
        "controller": current or pid(kp=2, ki=1000),
        "measurement": {"range": (-20, 20), "unit": "A", **sensor},
        "output": {"range": (-24, 24), "unit": "V"},
    }
    scenario = scenario and {"duration": 2, "setpoint": 50, "require": {"settling_time": 1.5}} | scenario
    return bitloop.Spec(sample_rate=8000, loop=[speed, current], scenario=scenario, formats=["q15"])


def test_an_inner_loop_that_swings_while_the_outer_one_rests():
    tunable = pid(kp=2, ki=1000, tunable={"kp": (1, 30)})
    (result,) = bitloop.verify(drive({"tune": [{"time": 0.3, "kp": 20}]}, tunable)).results
    assert result.response.ripple < 0.1 and not result.regulates
    assert "the output is still swinging at the end, from -24 to 24 V" in result.failures[0]
    assert bitloop.verify(drive({"noise": {"speed": 2, "current": 0.5}}, tunable))


def test_an_inner_reading_that_is_not_valid_is_named():
    (result,) = bitloop.verify(drive({"seed": 0}, valid=(-8, 8))).results
    assert 'outside the measurement.valid of "current"' in result.failures[0]
    assert 'leaves the measurement.valid of "current"' in "".join(
        bitloop.verify(drive(None, valid=(-8, 8))).warnings
    )


def test_a_swing_under_noise_that_saturates_the_output_gives_a_warning():
    spec = loop(83)
    found = judged(loud_noise(bitloop.design(spec)).replace(require=ASKS))
    assert found.regulates and "The noise may be the cause" in "".join(found.warnings.values())
