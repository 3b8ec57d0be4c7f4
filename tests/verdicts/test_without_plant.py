"""A spec that has no plant, through every command."""

import json
import re

import numpy as np
import pytest
from support.commands import cli
from support.manual import blocks

import bitloop
from bitloop.build import Build
from bitloop.simulate.fidelity import ideal_loop
from bitloop.simulate.stimulus import Stimulus
from bitloop.synthesis.windup import anti_windup

(TEXT,) = (block for block in blocks("docs/spec.md", "toml") if "kp = 0.5, ki = 10 }" in block)
SINES = [{"frequency": "50 Hz", "gain": 20}, {"frequency": "150 Hz", "gain": 5, "lead": 20}]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "bench.toml").write_text('formats = ["q15"]\n' + TEXT)
    return tmp_path / "bench.toml"


def test_verify_gives_one_verdict_and_names_the_others(path, tmp_path):
    done = cli("verify", path, "--json", "-o", tmp_path / "c", "--junit", tmp_path / "j.xml")
    document = json.loads(done.stdout)
    assert (
        done.exit_code == 0 and document["passed"] and "faithful, requirements and regulates" in done.stderr
    )
    for result in document["results"]:
        assert result["bit_exact"] is True
        assert [result[key] for key in ("faithful", "meets_requirements", "regulates", "deviation")] == [
            None
        ] * 4
    header = (tmp_path / "c" / "bench_q15.h").read_text()
    assert "has no plant" in header and "UNSTABLE" not in header
    assert "no plant" in (tmp_path / "j.xml").read_text()

    source = tmp_path / "c" / "bench_q15.c"
    source.write_text(
        source.read_text().replace("setpoint - ", "setpoint + 1 - ").replace("code - ", "code + 1 - ")
    )
    done = cli("verify", path, "--source", tmp_path / "c")
    assert done.exit_code == 1 and re.search(r"FAIL +no plant +no plant +no plant", done.stdout)


def test_design_claims_nothing_about_the_loop(path):
    document = json.loads(cli("design", path, "--json").stdout)
    assert [document[key] for key in ("plant", "closed_loop", "margins")] == [None] * 3
    assert document["formats"]["q15"]["stable"] is None
    assert document["controller"]["num"] == pytest.approx([0.505, -0.495])
    assert "stable" not in cli("design", path).stdout.lower()


def test_a_baseline_sees_a_new_gain(path):
    assert "no [plant]" in cli("record", path).stderr
    assert cli("check", path).exit_code == 0
    path.write_text(path.read_text().replace("ki = 10", "ki = 11"))
    done = cli("check", path)
    assert done.exit_code == 1 and "controller.ki" in done.stdout and "unstable" not in done.stdout


def test_export_and_report(path, tmp_path):
    names = [file.name for file in bitloop.export(path, tmp_path / "rig", samples=5)]
    assert "bench_q15_selftest.c" in names and not any("plant" in name for name in names)
    assert bitloop.report(path, tmp_path / "page.html", targets=["host"]).passed
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "Bit-exact only" in page and "Proven bounds" in page and "Root locus" not in page


def test_commands_that_need_a_plant_say_so(path, tmp_path):
    (tmp_path / "mine.c").write_text("")
    for words in (("sweep", path), ("verify", path, "--adapter", tmp_path / "mine.c")):
        done = cli(*words)
        assert done.exit_code == 2 and "plant: is missing" in done.stderr and "bitloop fit" in done.stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"controller": {"type": "pid", "peak_sensitivity": 1.4}},
            "peak_sensitivity in [controller] needs it",
        ),
        ({"controller": {"type": "lead", "crossover": 9, "phase_margin": 50}}, "crossover in [controller]"),
        ({"controller": {"type": "deadbeat"}}, 'type = "deadbeat" in [controller]'),
        ({"require": {"phase_margin": 45}}, "require.phase_margin: cannot be used without a plant"),
        (
            {"scenario": {"samples": 9, "require": {"overshoot": 5}}},
            "require: cannot be used without a plant",
        ),
        ({"scenario": {"samples": 9, "disturbance": 1}}, "disturbance: cannot be used without a plant"),
    ],
)
def test_keys_that_need_a_plant_are_refused(path, keys, message):
    with pytest.raises(bitloop.SpecError, match=re.escape(message)):
        bitloop.load(path).replace(**keys)


@pytest.mark.parametrize(
    "controller",
    [
        {"type": "pid", "kp": 0.5, "ki": 10, "kd": 0.001, "tunable": {"kp": [0, 1]}},
        {"type": "type3", "zeros": ["5 Hz", "8 Hz"], "poles": ["100 Hz", "300 Hz"], "gain": 2},
        {"type": "transfer_function", "tf": "0.1*(s + 20)^2/s^2"},
        {"type": "resonant", "kp": 0.2, "resonances": SINES},
    ],
    ids=lambda keys: keys["type"],
)
def test_the_standard_inputs_reach_the_limits_and_the_output_follows_the_ideal(path, controller):
    build = Build.of(bitloop.load(path).replace(controller=controller))
    design, interface = build.design, build.realizations[0].program.interface
    assert len(build.warnings) == 1 and build.realizations[0].deviation < 0.024
    for scenario in build.scenarios[:3]:
        (chunk,) = Stimulus.of(design.spec, scenario, design.sampled_plant).chunks(interface)
        size = np.abs(ideal_loop(design, interface, recording=True).advance(chunk).physical(interface.output))
        assert size.max() == pytest.approx(12, rel=1e-3) and np.mean((size > 0) & (size < 11)) > 0.3


def test_a_leaky_integrator_has_anti_windup(path):
    spec = bitloop.load(path).replace(controller={"type": "transfer_function", "tf": "(s + 20)/(s + 0.1)"})
    design = bitloop.design(spec)
    assert len(anti_windup(design, design.law).slow) == 2


def test_a_scenario_holds_the_measurement_at_initial(path, tmp_path):
    spec = bitloop.load(path).replace(scenario={"samples": 3, "initial": 100, "setpoint": 102})
    assert bitloop.verify(spec, formats="f32", trace=tmp_path / "t")
    rows = np.loadtxt(next((tmp_path / "t").iterdir()), delimiter=",", skiprows=1)
    assert rows[:, 3].tolist() == [100] * 3 and rows[:, 4] == pytest.approx([1.01, 1.03, 1.05])
