"""The fourth verdict fails the loops that do not work, and raises no false alarm."""

import csv
import json
import math
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from support.commands import cli
from support.controllers import FORMATS, compensator, pid
from support.loops import judged, loop_spec

import bitloop
from bitloop.simulate import stimulus
from bitloop.verdicts.envelope import Envelope, Signals

ASKS = {"steady_state_error": 0.001}


def gains(**keys):
    return {"type": "pid", **keys}


def failures(found):
    return "\n".join(text for result in found.results for text in result.failures)


def test_an_unstable_plant_that_runs_away_fails_for_that_reason_in_every_format():
    scenario = {"duration": 3, "setpoint": 0.3}
    spec = loop_spec("4.5/(s^2 - 31)", 0.005, gains(kp=100, ki=100, kd=10), (-0.5, 0.5), (-2, 2), scenario)
    found = bitloop.verify(spec, formats=FORMATS)
    assert [(r.regulates, r.faithful, r.meets_requirements) for r in found.results] == [
        (False, True, True)
    ] * 4
    assert "runs away" in failures(found) and "not faithful" not in failures(found)
    assert "can hold it only from -0.290323 to 0.290323" in failures(found)


@pytest.mark.parametrize(
    ("plant", "controller", "scenario"),
    [
        ("4.5/(s^2 - 31)", gains(kp=100, ki=100, kd=10), {"duration": 1.2, "setpoint": 0.3}),
        ("4.5/(s^2 - 31)", gains(kp=100, ki=100, kd=10), {"duration": 200, "setpoint": 0.3}),
        ("1/(s^2 - s + 25)", gains(kp=5, ki=5, kd=8), {"duration": 30, "disturbance": [[1, 30], [2, 0]]}),
        ("1/s", gains(kp=5, ki=1), {"duration": 300, "disturbance": 3}),
    ],
    ids=["within the range", "beyond the floats", "swinging ever wider", "an overloaded integrator"],
)
def test_each_way_to_run_away_fails_even_if_the_run_need_not_settle(plant, controller, scenario):
    found = judged(loop_spec(plant, 0.005, controller, (-50, 50), (-2, 2), {**scenario, "settles": False}))
    assert "runs away" in found.failures[0]


def stuck(require=None, **keys):
    scenario = {"duration": 10, "setpoint": 80, **keys}
    return loop_spec("1/(s + 1)", 0.01, gains(kp=2, ki=2), (0, 100), (0, 1), scenario, require=require)


def test_a_loop_stuck_at_a_limit_fails_or_warns_and_says_what_it_can_reach():
    found = bitloop.verify(stuck({"settling_time": 3}), formats="q15")
    assert re.search("stuck at its limit of 1.* can reach 0 to 1", failures(found))
    assert found.results[0].meets_requirements and not found
    unasked = bitloop.verify(stuck(), formats=["q15", "f32"])
    assert unasked.passed and ["stuck at its limit" in text for text in unasked.warnings] == [True]
    on_purpose = judged(stuck({"settling_time": 3}, settles=False))
    assert on_purpose.regulates and not on_purpose.warnings


def test_a_sensor_that_hides_an_overshoot_for_good_is_stuck():
    scenario = {"duration": 20, "setpoint": 1}
    found = judged(loop_spec("1/(s + 1)", 0.01, gains(ki=3), (0, 1), (0, 5), scenario, require=ASKS))
    assert "sensor at its limit" in found.failures[0]


def test_windup_warns_against_the_linear_limit_and_fails_the_scenarios_own():
    def windup(**keys):
        controller, scenario = (
            gains(kp=8, ki=1, anti_windup="none"),
            {"duration": 120, "setpoint": 20, **keys},
        )
        sides = (-100, 100), (-1, 1)
        return loop_spec("1/(s*(0.05*s + 1))", 0.01, controller, *sides, scenario, require={"overshoot": 5})

    found = bitloop.verify(windup(), formats="f32")
    assert found.passed and found.results[0].response.overshoot == pytest.approx(68, abs=1)
    assert re.search(r"is 6\d(\.\d)?% in this run.* 5%", found.warnings[-1])
    assert "scenario.require.overshoot = 5" in judged(windup(require={"overshoot": 5})).failures[0]


@pytest.mark.parametrize("scenario", [{"duration": 30, "setpoint": 37}, None], ids=["own", "standard"])
def test_a_coarse_output_that_cycles_fails_and_is_named(scenario):
    plant, output = {"tf": "100/(0.5*s + 1)", "delay": 0.3}, {"range": (0, 1), "counts": (0, 4)}
    spec = loop_spec(plant, 0.1, gains(kp=0.006, ki=0.012), (0, 100), output, scenario, require=ASKS)
    text = failures(bitloop.verify(spec, formats="f32"))
    assert re.search(r"still swinging .* from 2\d\S* to [34]\d.* resolution is 0.25 for each count", text)


@pytest.mark.parametrize(
    ("path", "moving"),
    [
        ({}, {"setpoint": "37 + 0.1*sin(t)"}),
        ({}, {"disturbance": "0.001*sin(5*t)"}),
        ({"disturbance_tf": "0.001/(0.5*s + 1)"}, {"disturbance": "100*sin(5*t)"}),
    ],
    ids=["setpoint", "load", "load with its own path"],
)
def test_an_input_that_moves_a_little_does_not_excuse_a_large_swing(path, moving):
    def run(counts):
        plant, output = {"tf": "100/(0.5*s + 1)", "delay": 0.3, **path}, {"range": (0, 1), "counts": counts}
        scenario = {"duration": 60, "setpoint": 37, **moving}
        return judged(
            loop_spec(plant, 0.1, gains(kp=0.006, ki=0.012), (0, 100), output, scenario, require=ASKS)
        )

    assert "far more than its moving inputs explain" in run((0, 4)).failures[0]
    assert run((0, 4000)).regulates


@pytest.mark.parametrize("duration", range(20, 100, 13))
def test_windup_that_swings_ever_wider_fails_wherever_the_run_ends(duration):
    controller, sides = gains(kp=30, ki=60, kd=8, anti_windup="none"), ((-1e4, 1e4), (-1, 1))
    scenario = {"duration": duration, "setpoint": 5, "disturbance": "0.01*sin(t)"}
    assert not judged(loop_spec("1/s^2", 0.02, controller, *sides, scenario, require=ASKS)).regulates


@pytest.mark.parametrize(
    ("plant", "controller", "sides", "rest", "setpoint", "output"),
    [
        ({"tf": "80/(120*s + 1)", "delay": 5}, gains(kp=0.1, ti=60), ((273, 400), (0, 1)), 293, 333, 0.5),
        ({"tf": "-0.4/(40*s + 1)", "delay": 3}, gains(kp=-5, ki=-0.15), ((20, 100),) * 2, 95, 70, 62.5),
    ],
)
def test_a_plant_needs_its_operating_point(tmp_path, plant, controller, sides, rest, setpoint, output):
    own = {"duration": 1500, "setpoint": setpoint}
    for scenario in (own, None):
        found = bitloop.verify(loop_spec(plant, 1, controller, *sides, scenario), formats="f32")
        assert all("operating_point" in "".join(r.failures) and not r.regulates for r in found.results)
    real = {**plant, "operating_point": {"measurement": rest}}
    assert bitloop.verify(loop_spec(real, 1, controller, *sides, require=ASKS), formats="q15")
    assert bitloop.verify(loop_spec(real, 1, controller, *sides, own), formats="f32", trace=tmp_path)
    first, *_, last = csv.DictReader(next(tmp_path.iterdir()).open())
    ends = [float(text) for text in (first["plant_output"], last["plant_output"], last["output"])]
    assert ends == pytest.approx([rest, setpoint, output], abs=1e-3)


def test_the_figures_include_the_time_between_samples():
    controller = {"type": "deadbeat", "variant": "minimum_time"}
    scenario = {"samples": 40, "setpoint": 1, "require": {"overshoot": 1}}
    found = bitloop.verify(
        loop_spec("1/(s*(s + 1))", 1, controller, (-4, 4), (-9, 9), scenario), formats="f64"
    )
    assert found.results[0].response.overshoot == pytest.approx(36, abs=0.7) and not found


def test_a_standard_scenario_that_was_shrunk_or_cut_says_so():
    falls = loop_spec("4.5/(s^2 - 31)", 0.005, gains(kp=100, ki=100, kd=10), (-0.5, 0.5), (-2, 2))
    found = bitloop.verify(falls, formats="f32")
    shrunk = [result.scenario for result in found.results if "size" in result.scenario]
    assert found.passed and shrunk
    assert all(any(name in text and "not tried" in text for text in found.warnings) for name in shrunk)
    slow = loop_spec("1/(1e-5*s + 1)", 2e-7, gains(kp=0.01, ki=10.5), (-1, 1), (-2, 2), require=ASKS)
    found = bitloop.verify(slow, formats="f64")
    assert found.passed and re.search(r"0\.0016 s, .* needs 0\.37\d s .* not tried", found.warnings[-1])


def test_the_default_tolerance_is_small_against_a_small_move(tmp_path):
    wide = {"range": (-(2**31), 2**31 - 1), "counts": (-(2**31), 2**31 - 1)}
    spec = loop_spec("900/s", 0.001, gains(kp=0.05), wide, (-12, 12), {"duration": 1, "setpoint": 200})
    (result,) = bitloop.verify(spec, formats="q31").results
    assert result.passed and result.tolerance == pytest.approx(4, abs=0.1)
    (tmp_path / "weak.c").write_text(
        "void bitloop_init(void) {}\ndouble bitloop_step(double r, double y) { return 0.04 * (r - y); }\n"
    )
    assert not bitloop.verify(spec, adapter=[tmp_path / "weak.c"]).results[0].faithful


def test_the_figures_of_a_second_order_loop_are_those_of_the_closed_form():
    """ki / (s (s + 1)) closes with a natural frequency of 1 and a damping ratio of 0.5."""
    steps = {"duration": 90, "setpoint": [[0, 0.5], [30, -0.5]], "disturbance": [[60, 0.4]]}
    found = judged(loop_spec("1/(s + 1)", 0.002, gains(ki=1), (-2, 2), (-4, 4), steps)).response
    assert found.overshoot == pytest.approx(100 * math.exp(-math.pi / math.sqrt(3)), abs=0.1)
    assert found.settling_time == pytest.approx(8.076, abs=0.02)
    assert found.max_error == pytest.approx(1, abs=1e-5)
    assert found.steady_state_error < 1e-5 and found.ripple < 1e-5


def test_without_an_integrator_the_step_settles_beside_the_setpoint():
    found = judged(
        loop_spec("1/(s + 1)", 0.001, gains(kp=3), (-2, 2), (-9, 9), {"duration": 6, "setpoint": 1})
    )
    assert found.response.steady_state_error == pytest.approx(0.25)
    assert found.response.settling_time == pytest.approx(math.log(50) / 4, abs=0.005)


@pytest.mark.parametrize(
    ("key", "met", "missed"),
    [
        ("settling_time", 4, 3.8),
        ("steady_state_error", 1e-3, 1e-5),
        ("ripple", 3e-4, 2e-4),
        ("max_error", 0.14, 0.13),
    ],
)
def test_each_limit_of_a_scenario_is_held(key, met, missed):
    """The error is exp(-t)."""

    def run(limit):
        require = {key: limit, "after": 2 if key == "max_error" else None}
        scenario = {"duration": 10, "setpoint": 1, "require": require}
        return judged(loop_spec("1/s", 0.001, gains(kp=1, ki=1e-9), (-2, 2), (-2, 2), scenario))

    assert run(met).regulates and f"scenario.require.{key}" in run(missed).failures[0]


def test_a_ramp_to_a_level_is_one_step_and_a_sine_has_none():
    def run(setpoint):
        scenario = {"duration": 40, "setpoint": setpoint, "require": {"overshoot": 15}}
        return judged(loop_spec("1/(s + 1)", 0.01, gains(ki=1), (-2, 2), (-4, 4), scenario))

    ramp, rows = run("min(1, t/4)"), run([[k / 10, k / 40] for k in range(41)])
    assert 5 < ramp.response.overshoot == pytest.approx(rows.response.overshoot, abs=0.1) and ramp.regulates
    sine = run("sin(0.1*t)")
    assert sine.response.overshoot is None and "could not be checked" in "".join(sine.warnings.values())


def test_a_step_that_is_cut_short_is_not_passed_over_in_silence():
    scenario = {"duration": 30, "setpoint": [[0, 1], [3, 0]], "require": {"settling_time": 10}}
    found = judged(loop_spec("1/(s + 1)", 0.01, gains(ki=1), (-2, 2), (-4, 4), scenario))
    assert found.regulates and "1 of its steps was not checked" in "".join(found.warnings.values())


COUNTED = {"range": (-2, 2), "counts": (0, 1023)}


@pytest.mark.parametrize(
    ("plant", "controller", "sides", "scenario"),
    [
        ("1/(s + 1)", gains(kp=9, ki=30), {}, {"duration": 60, "setpoint": 0.02, "noise": 0.05}),
        ("1/(s + 1)", gains(kp=2, ki=9), {"u": COUNTED}, {"duration": 60, "setpoint": 0.011}),
        ("1/s", gains(kp=4, ki=9), {"y": COUNTED}, {"duration": 60, "setpoint": 0.01, "disturbance": 0.1}),
        ("1/(s + 1)", gains(kp=1, ki=1), {}, {"duration": 60, "setpoint": "sin(2*t)"}),
        ("1/(s + 1)", gains(kp=1, ki=1), {}, {"duration": 60, "setpoint": 0.1, "disturbance": "sin(2*t)"}),
        ("1/(90*s + 1)", gains(kp=50, ki=1), {}, {"duration": 40, "setpoint": 1.5}),
        ("0.01/s", gains(kp=50, ki=1), {}, {"duration": 40, "setpoint": 1.5}),
        ("1/(s^2 + 0.1*s + 9)", gains(ki=0.5), {}, {"duration": 40, "setpoint": 0.1, "disturbance": 1}),
    ],
    ids=["noise", "output count", "sensor count", "sine", "sine load", "warming", "slewing", "ringing down"],
)
def test_no_false_alarm(plant, controller, sides, scenario):
    spec = loop_spec(
        plant, 0.02, controller, sides.get("y", (-2, 2)), sides.get("u", (-2, 2)), scenario, require=ASKS
    )
    found = judged(spec)
    assert (found.failures, found.warnings) == ((), {})


def test_changed_c_is_judged_by_its_own_run(tmp_path, monkeypatch):
    monkeypatch.setattr(stimulus, "CHUNK", 64)
    scenario = {"duration": 40, "setpoint": [[0, 0.25], [20, 0.5]]}
    spec = loop_spec("1/(s + 1)", 0.1, pid(kp=1, ki=1), (-1, 1), (-1, 1), scenario, require=ASKS)
    source = bitloop.generate(spec, tmp_path, formats="q15")[1]
    trap = r"if (setpoint == 16384) { return 32767; }\n\g<0>"
    source.write_text(re.sub(r"return CONTROLLER_Q15_SHIFT", trap, source.read_text(), count=1))
    (result,) = bitloop.verify(spec, formats="q15", source=tmp_path).results
    assert not result.regulates and result.response.steady_state_error == pytest.approx(2, abs=0.01)


def test_the_figures_do_not_depend_on_the_chunks(monkeypatch):
    steps = {"samples": 9000, "setpoint": [[0, 1], [64, -1]], "disturbance": [[77, 0.3]], "noise": 0.001}
    spec = loop_spec("1/(s + 1)", 0.01, gains(ki=1), (-2, 2), (-4, 4), steps)
    whole = judged(spec).response
    monkeypatch.setattr(stimulus, "CHUNK", 64)
    assert vars(judged(spec).response) == pytest.approx(vars(whole))


def test_the_judge_keeps_little_of_a_long_run():
    envelope, ones = Envelope(), Signals(*[np.ones(32768)] * 9)
    for _ in range(300):
        envelope.add(ones)
    assert envelope.signals().samples == 300 * 32768 and len(envelope.signals()) < 40_000


def test_resume_holds_a_warm_plant_still_and_init_does_not():
    def error(start):
        plant = {"tf": "80/(120*s + 1)", "delay": 5.5, "operating_point": {"measurement": 293}}
        scenario = {"duration": 300, "initial": 325, "start": start}
        found = bitloop.verify(loop_spec(plant, 1, gains(kp=0.1, ti=60), (273, 400), (0, 1), scenario))
        assert found.passed
        return [result.response.max_error for result in found.results]

    assert max(error("resume")) < 0.01 and min(error("init")) > 1


def test_a_resonant_loop_is_tried_with_sines():
    controller = compensator("0.2 + 3000*s/(s^2 + (100*pi)^2)")
    spec = loop_spec("1/(66e-6*s + 15)", 1e-4, controller, (-9, 9), (-200, 200), compute_delay=1)
    found = bitloop.verify(spec.replace(require={"overshoot": 10, "steady_state_error": 0.01}), formats="f32")
    assert found.passed and [r.scenario for r in found.results] == [
        "sine",
        "limits",
        "load",
        "noise",
        "warm start",
    ]
    assert found.results[0].response.overshoot is None


def test_the_terminal_the_json_and_the_junit_file_name_the_figures(tmp_path):
    spec, results = tmp_path / "loop.toml", tmp_path / "results.xml"
    spec.write_text(
        'sample_time = 0.01\nformats = ["f32"]\nplant.tf = "1/(s + 1)"\n'
        'controller = { type = "pid", ki = 1 }\n'
        "measurement.range = [-2, 2]\noutput.range = [-4, 4]\n"
        '[[scenario]]\nname = "up"\nduration = 30\nsetpoint = 1\n'
    )
    assert re.search(r"scenario +overshoot.*\nup +16\.\d%", cli("verify", spec, "--junit", results).stdout)
    (result,) = json.loads(cli("verify", spec, "--json").stdout)["results"]
    assert result["regulates"] is True
    stored = {p.get("name"): float(p.get("value")) for p in ElementTree.parse(results).iter("property")}
    assert stored == pytest.approx({f"response.{key}": v for key, v in result["response"].items()}, rel=1e-5)
    assert list(result["response"]) == [
        "overshoot",
        "settling_time",
        "steady_state_error",
        "max_error",
        "ripple",
    ]
