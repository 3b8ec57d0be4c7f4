import json
import math
import shlex

import pytest
from support.commands import cli, python

import bitloop
from bitloop.build import Build

# Under a gain kp the loop gain is g / (z - 1), with g = kp k T = k / 2.
INTEGRATOR = """
sample_time = 0.1
formats = ["f64"]
[parameters]
k = { value = 1, tolerance = 0.5 }
[plant]
tf = "k / s"
[controller]
type = "pid"
kp = 5
"""
LAG = """
sample_time = 0.1
formats = ["q15", "f32"]
[parameters]
k = { value = 2, tolerance = 0.3 }
"τ" = { value = "1/3", tolerance = 0.2 }
[plant]
tf = "k / (τ*s + 1)"
[require]
overshoot = 1
[controller]
"""


def sweep(spec, **options):
    return bitloop.sweep(spec, **{"jobs": 1, "plants": 0} | options)


def test_the_worst_margins_and_the_share_follow_the_closed_form(write):
    found = sweep(write(INTEGRATOR + "[require]\ngain_margin_db = 10"), plants=60)
    summary = found.to_dict()["formats"]["f64"]
    worst = summary["worst"]
    assert worst["gain_margin_db"]["values"] == {"k": 1.5}
    assert worst["gain_margin_db"]["value"] == pytest.approx(20 * math.log10(2 / 0.75))
    assert worst["phase_margin"]["value"] == pytest.approx(90 - math.degrees(math.asin(0.75 / 2)))
    assert worst["peak_sensitivity"]["value"] == pytest.approx(2 / (2 - 0.75))
    assert worst["settling_time"]["values"] == {"k": 0.5}
    assert worst["settling_time"]["value"] == pytest.approx(0.1 * math.ceil(math.log(0.02, 0.75)))
    gains = [result.values["k"] for result in found.results if result.kind == "random"]
    assert 0.5 <= min(gains) < 0.6 and 1.4 < max(gains) <= 1.5
    meeting = sum(4 / k >= 10**0.5 for k in gains)
    assert summary["kinds"]["random"] == {"plants": 60, "meeting": meeting, "share": meeting / 60}
    assert summary["kinds"]["corner"]["share"] == 0.5
    assert summary["share"] == (meeting + 2) / 63
    assert not found and found.worst_case.values == {"k": 1.5}


def test_the_coefficients_are_those_of_each_format(write):
    path = write(INTEGRATOR.replace("kp = 5", "kp = 4.321"))
    formats = ["q15", "f64"]
    gains = [one.controller.num[0] for one in Build.of(path, formats).realizations]
    assert gains[0] != gains[1]
    for gain, result in zip(gains, sweep(path, formats=formats, at={"k": 1.5}).results, strict=True):
        assert result.metrics["gain_margin_db"] == pytest.approx(20 * math.log10(2 / 0.15 / gain), rel=1e-12)


@pytest.mark.parametrize(
    "controller", ['type = "deadbeat"', 'type = "pid"\nterms = "pi"\ncrossover = 4\nphase_margin = 75']
)
def test_the_command_reproduces_the_worst_case_and_designs_nothing_anew(write, controller):
    path = write(LAG + controller, "it's a $loop.toml")
    whole = cli("sweep", path, "--plants", 3, "--jobs", 1, "--json")
    worst = json.loads(whole.stdout)["worst_case"]
    assert whole.exit_code == 1 and "overshoot" in worst["failures"][0]

    program, *words = shlex.split(worst["reproduce"])
    again = cli(*words, "--json")
    assert (program, again.exit_code) == ("bitloop", 1)
    assert json.loads(again.stdout)["worst_case"] == worst | {"kind": "given"}
    assert worst["failures"][0] in cli(*words).stdout

    # The controller is the nominal one if the margin moves with the plant's gain, decibel for decibel.
    nominal, raised = (sweep(path, formats="q15", at={"k": k}).results[0].metrics for k in (2, 2.2))
    assert nominal["gain_margin_db"] - raised["gain_margin_db"] == pytest.approx(20 * math.log10(1.1))


def test_a_spec_without_a_file_is_reproduced_in_python(write):
    spec = bitloop.load(write(INTEGRATOR)).replace(source=None)
    worst = sweep(spec).to_dict()["worst_case"]
    again = eval(worst["reproduce"], {"bitloop": bitloop, "spec": spec})
    assert [result.metrics for result in again.results] == [worst["metrics"]]


def test_the_seed_alone_decides_the_random_plants(write):
    path = write(INTEGRATOR)
    first, longer, other = (sweep(path, plants=n, seed=seed).results for n, seed in ((2, 7), (4, 7), (2, 8)))
    assert first == longer[:5] != other


def test_an_unstable_plant_has_no_margin_left(write):
    path = write(INTEGRATOR.replace("kp = 5", "kp = 15"))
    summary = sweep(path).to_dict()["formats"]["f64"]
    assert summary["unstable"] == 1
    assert [summary["worst"]["phase_margin"][key] for key in ("value", "stable")] == [0, False]
    shown = cli("sweep", path, "--plants", 0)
    assert shown.exit_code == 1
    assert "pole of magnitude 1.25" in shown.stdout and "2 of 3 (66.6%)" in shown.stdout
    assert "worst case: f64 with k +50%" in shown.stdout


@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        ('tf = "(k - 0.5) / s"', "the model is zero"),
        ('tf = "0.3 / ((k - 0.5)*s + 1)"', "no delay at all"),
        ('tf = "1 / s"\ndelay = "(k - 0.9) / 10"', "negative"),
    ],
)
def test_a_degenerate_plant_is_a_miss_and_the_rest_still_run(write, plant, cause):
    path = write(INTEGRATOR.replace('tf = "k / s"', plant))
    found = sweep(path)
    assert [result.passed for result in found.results] == [True, False, True]
    document = found.to_dict()
    assert document["formats"]["f64"]["degenerate"] == 1
    assert document["formats"]["f64"]["worst"]["phase_margin"]["value"] > 0
    assert cause in document["worst_case"]["failures"][0]
    assert cause in cli("sweep", path, "--plants", 0).stdout
    assert cli(*shlex.split(document["worst_case"]["reproduce"])[1:]).exit_code == 1


def test_among_too_many_corners_the_worst_is_still_found(write, monkeypatch):
    monkeypatch.setattr("bitloop.review.tolerance.plants.CHOSEN_CORNERS", 12)
    above, below = [f"a{i}" for i in range(10)], [f"b{i}" for i in range(10)]
    parameters = "\n".join(f"{name} = {{ value = 1, tolerance = 0.02 }}" for name in above + below)
    text = INTEGRATOR.replace("k = { value = 1, tolerance = 0.5 }", parameters)
    found = sweep(write(text.replace("k / s", f"{'*'.join(above)} / ({'*'.join(below)}*s)")))
    summary = found.to_dict()["formats"]["f64"]
    assert [tally["plants"] for tally in summary["kinds"].values()] == [1, 40, 12]
    highest = (1.02 / 0.98) ** 10
    assert summary["worst"]["gain_margin_db"]["value"] == pytest.approx(20 * math.log10(4 / highest))
    assert "any stable loop passes" in found.warnings[0] and "1,048,576 corners" in found.warnings[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--at", "K=1"], "Did you mean k?"),
        (["--at", "k"], "NAME=VALUE"),
        (["--at", "k=1", "--at", "k=2"], "twice"),
        (["--at", "k=nan"], "--at k"),
        (["--plants", -1], "at least 0"),
        (["--plants", 10**9], "limit"),
        (["--seed", -1], "at least 0"),
        (["--jobs", 0], "at least 1"),
        (["--format", "q7"], "no format"),
    ],
)
def test_bad_options_are_named(write, words, message):
    result = cli("sweep", write(INTEGRATOR), *words)
    assert result.exit_code == 2 and message in result.stderr


def test_without_a_tolerance_there_is_nothing_to_sweep(write):
    path = write(INTEGRATOR.replace(", tolerance = 0.5", ""))
    result = cli("sweep", path, "--json")
    assert result.exit_code == 2 and "none has a tolerance" in json.loads(result.stdout)["error"]
    assert cli("sweep", path, "--at", "k=1200 mV").exit_code == 0


def test_two_processes_agree_with_one_and_matplotlib_stays_out(write):
    path = write(INTEGRATOR)
    script = (
        "import bitloop, json, sys\n"
        "print(json.dumps(bitloop.sweep(sys.argv[1], plants=12, jobs=2, scenarios=True).to_dict()))\n"
        "assert not {'matplotlib', 'distributed'} & set(sys.modules)"
    )
    assert json.loads(python(script, path)) == sweep(path, plants=12, scenarios=True).to_dict()
