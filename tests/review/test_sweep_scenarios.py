"""`sweep --scenarios`: the compiled C in a loop with each plant."""

import json
import shlex

import pytest
from support.commands import cli
from support.manual import blocks

import bitloop

# The output ends at 12, so the plant can reach 12 k. The linear loop knows nothing of that.
WEAK = """
sample_time = 0.1
formats = ["q15"]
[parameters]
k = { value = 1, tolerance = 0.5 }
[plant]
tf = "k / (s + 1)"
[controller]
type = "pid"
kp = 1
ki = 1
[require]
phase_margin = 45
steady_state_error = 0.001
[[scenario]]
name = "high"
duration = 40
setpoint = 8
"""


def test_a_plant_that_is_too_weak_fails_only_in_the_scenarios(write):
    path = write(WEAK)
    linear = bitloop.sweep(path, plants=0)
    assert linear.passed and [result.regulates for result in linear.results] == [None] * 3

    done = cli("sweep", path, "--plants", 0, "--scenarios", "--json")
    document = json.loads(done.stdout)
    verdicts = {r["values"]["k"]: (r["meets_requirements"], r["regulates"]) for r in document["results"]}
    assert done.exit_code == 1 and verdicts == {0.5: (True, False), 1: (True, True), 1.5: (True, True)}
    summary, worst = document["formats"]["q15"], document["worst_case"]
    assert (summary["meeting"], summary["regulating"]) == (2, 2)
    error = summary["scenarios"]["high"]["steady_state_error"]
    assert (error["value"], error["values"]) == (pytest.approx((8 - 6) / 8, abs=1e-3), {"k": 0.5})

    again = cli(*shlex.split(worst["reproduce"])[1:])
    assert again.exit_code == 1 and worst["failures"][0] in again.stdout
    assert worst["failures"][0].startswith('does not regulate: scenario "high"')


def test_the_nominal_plant_gets_the_figures_of_verify(write):
    text = WEAK.replace("[controller]", "operating_point = { output = 1, measurement = 2 }\n[controller]")
    path = write(text + 'initial = 4\nstart = "resume"\nnoise = 0.01\ndisturbance = [[20, -1]]\n')
    (swept,) = bitloop.sweep(path, at={}, scenarios=True).results
    (verified,) = bitloop.verify(path).results
    assert swept.regulates and swept.responses == {"high": verified.response}


def test_the_worst_case_is_furthest_past_a_limit_of_a_scenario(write):
    # Each loop is close to k / (s + k), so a step of 1 leaves an error of exp(-k t).
    text = WEAK.replace("setpoint = 8", "setpoint = 1\n[scenario.require]\nmax_error = 0.01\nafter = 2")
    shown = cli("sweep", write(text), "--plants", 0, "--scenarios")
    assert "0 passed, 3 failed" in shown.stdout and "worst case: q15 with k -50%" in shown.stdout
    row = next(line.split() for line in shown.stdout.splitlines() if " largest error  " in line)
    assert [float(word) for word in (row[5], row[7])] == pytest.approx([0.135, 0.368], rel=0.1)


def test_a_degenerate_plant_does_not_stop_the_others(write):
    found = bitloop.sweep(write(WEAK.replace("k / (", "2*(k - 0.5) / (")), plants=0, scenarios=True)
    assert [result.regulates for result in found.results] == [True, False, True]
    assert "the model is zero" in found.worst_case.failures[0]


def test_without_a_compiler_it_exits_3(write, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    assert cli("sweep", write(WEAK), "--plants", 0).exit_code == 0
    assert cli("sweep", write(WEAK), "--plants", 0, "--scenarios").exit_code == 3


def test_the_manual_shows_what_its_commands_print(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "winding.toml").write_text(*blocks("docs/sweep.md", "toml"))
    for block in blocks("docs/sweep.md", "console"):
        command, _, shown = block.partition("\n")
        printed = cli(*command.split()[2:]).stdout
        assert all(part.strip() in printed for part in shown.split("..."))
