"""Cascades through the commands."""

import csv
import json
import re

import pytest
from support.cascades import CURRENT, POSITION, SPEED, cascade, changed
from support.commands import cli
from support.manual import blocks

import bitloop
from bitloop.spec import starter

ASKED = {"steady_state_error": 1}


@pytest.fixture
def drive(tmp_path):
    (tmp_path / "drive.toml").write_text(starter("cascade", "drive"))
    return tmp_path / "drive.toml"


def test_the_manuals_example_and_its_trace(tmp_path):
    (tmp_path / "drive.toml").write_text(blocks("docs/cascades.md", "toml")[0])
    found = bitloop.verify(tmp_path / "drive.toml", formats=["q15"], trace=tmp_path)
    assert found.passed and not found.warnings
    rows = list(csv.DictReader(next(tmp_path.glob("*.csv")).read_text().splitlines()))
    assert max(float(row["setpoint.current (A)"]) for row in rows) == 10
    assert float(rows[-1]["plant_output.current (A)"]) == pytest.approx(4 + 200 * 0.5 / 500, abs=0.01)


def test_every_block_in_every_loop():
    position = changed(
        POSITION,
        measurement={"wrap": True},
        controller={"ki": 100, "integral_limit": 50, "tunable": {"kp": (20, 60)}},
        setpoint={"rate_limit": 150},
        feedforward={"tf": "0.5*s"},
    )
    speed = changed(
        SPEED,
        measurement={"filter": "1 / (2e-4*s + 1)", "valid": (-390, 390)},
        output={"adjustable": True, "rate_limit": 1e4},
        feedforward={"range": (-2, 2)},
    )
    current = changed(
        CURRENT,
        measurement={"counts": (4095, 0)},
        controller={"external_saturation": True, "tunable": {"kp": (1, 3)}},
        output={"adjustable": True},
        feedforward={"range": (-9, 9)},
    )
    scenario = {
        "duration": 0.3,
        "initial": 8,
        "start": "resume",
        "setpoint": -8,
        "feedforward": {"speed": [(0.1, 1)], "current": [(0.12, -2)]},
        "tune": [{"time": 0.02, "loop": "position", "kp": 50}, {"time": 0.02, "kp": 2.5}],
        "limit": [{"time": 0, "loop": "speed", "low": -4, "high": 4}, {"time": 0.01, "low": -2, "high": 2}],
        "saturated": [(0.05, -1), (0.06, 0)],
    }
    spec = cascade(position, speed, current, scenario=scenario, formats=["q15", "f32"])
    found = bitloop.verify(
        spec, cflags="-O2 -Wall -Wextra -Wconversion -Wshadow -Werror -fsanitize=undefined"
    )
    assert [text for result in found.results for text in result.failures] == []


def test_a_load_beyond_the_current_limit_does_not_regulate():
    """The actuator is far from its own limit."""
    scenarios = [
        {"name": str(load), "duration": 0.2, "setpoint": 20, "disturbance": {"speed": [(0.05, -load)]}}
        for load in (9.5, 10.1)
    ]
    held, stalled = bitloop.verify(cascade(scenario=scenarios, require=ASKED), formats=["q31"]).results
    assert held.regulates and not stalled.regulates
    assert 'the setpoint of "current" stuck at its limit of 10 A' in stalled.failures[0]


def test_a_run_that_ends_on_its_way_at_a_limit_is_not_stuck():
    spec = cascade(scenario={"duration": 0.03, "setpoint": 390}, require=ASKED)
    assert bitloop.verify(spec, formats=["q31"]).passed


def test_design_shows_each_loop(drive):
    document = json.loads(cli("design", drive, "--format", "q15", "--json").stdout)
    assert [(loop["name"], loop["every"]) for loop in document["loops"]] == [("speed", 4), ("current", 1)]
    assert document["loops"][0]["margins"]["phase"] == pytest.approx(70)
    assert document["loops"][1]["controller"]["num"] == [2.0625, -1.9375]
    assert "the whole multirate system is stable" in cli("design", drive, "--format", "q15").stdout


def test_a_sweep_holds_each_loop_to_its_own_requirements(drive):
    spec = bitloop.load(drive)
    found = bitloop.sweep(spec, formats=["q15"], plants=3, jobs=1)
    assert found.passed
    screened = next(result for result in found.results if not result.exact)
    (exact,) = bitloop.sweep(spec, formats=["q15"], at=screened.values, jobs=1).results
    for name in ("speed", "current"):
        assert screened.loops[name].metrics == pytest.approx(exact.loops[name].metrics, rel=1e-6, abs=1e-6)

    nominal = found.results[0].loops["current"].metrics["phase_margin"]
    strict = spec.replace(loops=[spec.loops[0], spec.loops[1].replace(require={"phase_margin": nominal - 1})])
    found = bitloop.sweep(strict, formats=["q15"], plants=0, jobs=1)
    assert found.results[0].passed and found.worst_case.failures[0].startswith('loop "current": ')


def test_check_names_the_loop_that_changed(drive):
    bitloop.record(drive, formats=["q15"])
    assert bitloop.check(drive).passed
    drive.write_text(drive.read_text().replace("ki = 1000", "ki = 1100"))
    done = cli("check", drive)
    assert done.exit_code == 1 and "current.ki" in done.stdout


def test_the_report_has_a_part_for_each_loop(drive):
    assert bitloop.report(drive, drive.with_suffix(".html"), formats=["q15"], targets=["host"]).passed
    page = drive.with_suffix(".html").read_text("utf-8")
    assert page.count("Loop “speed”") == page.count("Loop “current”") == 5
    ids = re.findall(r' id="([^"]*)"', page)
    assert len(ids) == len(set(ids))
