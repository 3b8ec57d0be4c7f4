import json
import re
from html.parser import HTMLParser

import matplotlib
import pytest
from support.commands import cli
from support.tools import need

import bitloop
from bitloop.build import Build
from bitloop.errors import ToolError
from bitloop.review.page import data, scenario_plots
from bitloop.verdicts import verify

# The loop gain is 0.5 / (z - 1): a gain margin of 4, and a phase margin of 90 - asin(1/4) degrees.
INTEGRATOR = """
sample_time = 0.1
formats = ["q15"]
[plant]
tf = "1 / s"
[controller]
type = "pid"
kp = 5
[[scenario]]
samples = 50
setpoint = 1
"""
HOSTILE = "</svg><script>$\\x{$ 温"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.words, self.source = [], [], [], path.read_text("utf-8")
        self.feed(self.source)
        self.text = " ".join(" ".join(self.words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.words.append(data)

    def values(self, *names):
        return [value for name, value in self.attributes if name in names]

    def lacks(self, *phrases):
        return [phrase for phrase in phrases if phrase not in self.text]


@pytest.fixture(autouse=True)
def compiler():
    need("gcc", "gcc")


@pytest.fixture
def file(tmp_path):
    return tmp_path / "review" / "page.html"


def without(monkeypatch, target):
    """As if one emulated target's compiler were not installed."""
    real = verify.open_target

    def open_target(name, *arguments):
        if name == target:
            raise ToolError(f"No C compiler for {name} was found.")
        return real(name, *arguments)

    monkeypatch.setattr(verify, "open_target", open_target)


def test_the_page_has_every_part_and_needs_nothing_else(write, file, monkeypatch):
    need("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    without(monkeypatch, "cortex-m4f")
    result = cli("report", write(INTEGRATOR + "[require]\nphase_margin = 70"), "-o", file, "--json")
    document, page = json.loads(result.stdout), Page(file)
    assert (result.exit_code, document["passed"], document["files"]) == (0, True, [str(file)])
    assert [entry["target"] for entry in document["runs"]] == ["host", "cortex-m0plus"]
    cost = document["runs"][1]["cost"]
    assert not page.lacks(
        "Passed all verdicts in q15",
        "Phase margin ≥ 70° 75.52° 75.52°",
        "Gain margin 12 dB at 31.42 rad/s",
        "stable for 0 < k < 4",
        "u[k] = 5 e[k]",
        "int16_t −20480 to 20480 0.00048828125 × count −10 to 10 rad",
        *("Setpoint step of 2 rad", "Disturbance step of 2 V", "also between samples", "Deviation (rad)"),
        *("Plant output (rad)", "Actuator (V)", "Time (s)", "Frequency (rad/s)", "Phase (deg)"),
        *("Poles and zeros", "Proven bounds", "--target cortex-m4f"),
        f"q15 {cost['mean']:.1f} {cost['worst']} {cost['bound']} {cost['estimated_cycles']} {cost['flash']}",
        f"{cost['flash']} {cost['ram']} {cost['stack']}",
        "The cycles on cortex-m0plus assume a Cortex-M0+",
    )
    ids = page.values("id")
    links = page.values("href", "xlink:href", "src") + re.findall(r"url\((.*?)\)", page.source)
    assert len(ids) == len(set(ids)) and set(links) <= {"data:,", *(f"#{name}" for name in ids)}
    assert "http:" not in page.source and "@import" not in page.source
    assert str(file.parents[1]) not in page.source


def test_the_figures_of_a_run_stand_beside_those_of_the_linear_loop(write, file, monkeypatch):
    """Windup makes a large step overshoot by 68%, where the linear loop has under 5%."""
    monkeypatch.setattr(scenario_plots, "MOST_SCENARIOS", 1)
    large = {"name": "large", "duration": 120, "setpoint": 20, "require": {"overshoot": 5}}
    spec = bitloop.load(write(INTEGRATOR)).replace(
        sample_time=0.01,
        plant="1/(s*(0.05*s + 1))",
        controller={"type": "pid", "kp": 8, "ki": 1, "anti_windup": "none"},
        measurement={"range": (-100, 100)},
        output={"range": (-1, 1)},
        scenario=[{"name": "noisy", "duration": 9, "noise": 0.01}, large],
    )
    assert not bitloop.report(spec, file, formats="f32", targets="host")
    text = Page(file).text
    assert re.search(
        r"linear loop, without limits .* Overshoot [0-4]\.\d+% .* Overshoot 6\d\S*% in “large”", text
    )
    assert re.search(r"pass FAIL Measured in the scenarios .* noisy pass .* large FAIL \(≤ 5%\) 6\d", text)
    assert "Scenario “large”" in text


def test_a_resonant_loop_is_shown_with_a_sine(write, file):
    spec = bitloop.load(write(INTEGRATOR)).replace(
        sample_time=1e-4,
        compute_delay=1,
        plant="1/(66e-6*s + 15)",
        controller={"type": "transfer_function", "tf": "0.2 + 3000*s/(s^2 + (100*pi)^2)"},
        require={"overshoot": 10},
    )
    assert bitloop.report(spec, file, formats="f32", targets="host")
    page = Page(file)
    assert not page.lacks("Setpoint sine of", "those of a sine") and "missed" not in "".join(
        page.values("class")
    )


def test_the_operating_point_and_the_path_of_the_disturbance_are_shown(write, file):
    """At rest the output cancels the disturbance, so a tenth of its range stands for 2,400."""
    plant = {"tf": "1/(s + 1)", "disturbance_tf": "0.001/(s + 1)", "operating_point": {"measurement": 3}}
    spec = bitloop.load(write(INTEGRATOR)).replace(plant=plant, controller={"type": "pid", "kp": 1, "ki": 1})
    bitloop.report(spec, file, targets="host")
    assert not Page(file).lacks(
        "0 V holds it at 3 rad", "0.001/(s + 1)", "Disturbance step of 2000", "own path"
    )


def test_names_stay_text_and_the_bytes_repeat_whatever_the_matplotlibrc(write, file):
    signal = {"range": [-10, 10], "unit": "$\\x{$<b>温"}
    spec = bitloop.load(write(INTEGRATOR, "<i onclick=x>.toml")).replace(
        measurement=signal, output=signal, scenario={"name": HOSTILE, "samples": 20, "setpoint": 1}
    )
    assert bitloop.report(spec, file, targets="host")
    page = Page(file)
    assert not page.lacks(HOSTILE, "Actuator ($\\x{$<b>温)", "<i onclick=x>.toml")
    assert "script" not in page.tags and "<b>温" not in page.source and not page.values("onclick")
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        bitloop.report(spec, file, targets="host")
    assert file.read_text("utf-8") == page.source


def test_without_a_compiler_the_page_says_what_was_not_run(write, file, monkeypatch, tmp_path):
    monkeypatch.setenv("CC", str(tmp_path / "no-cc"))
    without(monkeypatch, "avr")
    result = cli("report", write(INTEGRATOR), "-o", file, "--target", "avr")
    assert result.exit_code == 3 and "INCOMPLETE" in result.stdout
    page = Page(file)
    assert not page.lacks("Incomplete", "not run on host", "not run on avr", "not run host not run avr pass")
    assert "Passed" not in page.text and "FAIL" not in page.text


def test_the_other_verdicts_still_fail_without_a_compiler(write, tmp_path):
    spec = bitloop.load(write(INTEGRATOR + "[require]\nphase_margin = 80"))
    found = data.collect(spec, (), ["host"], str(tmp_path / "no-cc"), None, None)
    assert [failure[:24] for failure in found.failures] == ["q15: requirement not met"]
    assert len(found.not_run) == 1 and not found.verification.results


def test_c_that_differs_fails_the_page(write, file, tmp_path):
    path = write(INTEGRATOR.replace("kp = 5", "kp = 5.1\nki = 1.3\nkd = 0.01"))
    (tmp_path / "coarse.h").write_text("#define float double\n")
    found = bitloop.report(path, file, formats="f32", targets="host", cflags=f"-include {tmp_path}/coarse.h")
    assert not found and found.failures[0].startswith("f32 on host: not bit-exact")
    assert not Page(file).lacks("Failed", "FAIL host")


def test_an_unstable_loop_that_blows_up(write, file):
    text = INTEGRATOR.replace("1 / s", "1 / (s - 30)").replace("samples = 50", "samples = 40000")
    result = cli("report", write(text), "-o", file, "--target", "host")
    assert result.exit_code == 1 and "unstable" in result.stdout
    page = Page(file)
    assert not page.lacks("Failed the loop is unstable", "never settles", "40,000 samples")
    assert not re.search(r"\bnan\b", page.source)


def test_a_sampled_plant_with_a_long_dead_time_and_long_noisy_scenarios(write, file, monkeypatch):
    monkeypatch.setattr(scenario_plots, "MOST_SCENARIOS", 1)
    spec = bitloop.load(write(INTEGRATOR)).replace(
        plant={"tf": "0.01 / (z - 0.99)", "delay": 13},
        controller={"type": "transfer_function", "tf": "0.3 + 0.03/s"},
        scenario=[{"name": "quiet", "samples": 1}, {"samples": 110_000, "setpoint": 1, "noise": 0.1}],
    )
    found = bitloop.report(spec, file)
    assert found and [run.target for run in found.verification.runs] == ["host"]
    page = Page(file)
    assert not page.lacks("given in z", "too dense", "All 2 scenarios", "110,000 samples", "--target")
    assert "Scenario “quiet”" not in page.text and len(page.source) < 600_000
    (realization,) = Build.of(spec).realizations
    for member in realization.program.members:
        assert f"{member.low} to {member.high}".replace("-", "−") in page.text


def test_refused_formats_are_explained_beside_the_others(write, file):
    spec = bitloop.load(write(INTEGRATOR)).replace(
        formats=["q15", "f32", "f64"],
        plant={"tf": "1 / (s + 1)"},
        controller={"type": "deadbeat"},
        measurement={"range": [-10, 10], "counts": [0, 2**30]},
        require={"fidelity": 1e-9},
    )
    found = bitloop.report(spec, file, targets="host")
    assert not found and [result.passed for result in found.verification.results] == [False, True]
    assert not Page(file).lacks(
        "refused: q15, f32",
        "16 bits of q15",
        "no f32 controller is faithful",
        "q15 refused There is no C",
        "f64 pass host",
    )


def test_with_no_format_left_the_design_is_still_shown(write, file):
    spec = bitloop.load(write(INTEGRATOR)).replace(measurement={"range": [-10, 10], "counts": [0, 2**30]})
    assert not bitloop.report(spec, file)
    assert not Page(file).lacks("Failed", "nothing is proven", "Phase margin 75.5° at")


def test_a_file_of_the_user_is_never_replaced(write):
    path = write(INTEGRATOR)
    before = path.read_bytes()
    result = cli("report", path, "-o", path, "--target", "host")
    assert result.exit_code == 2 and "did not write this file" in result.stderr
    assert path.read_bytes() == before
