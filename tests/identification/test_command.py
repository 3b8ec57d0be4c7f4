"""`bitloop fit` as users run it, and the specs that it writes."""

import json

import numpy as np
import pytest
from support.commands import cli, python
from support.logs import noisy, respond, steps, write_csv
from support.manual import blocks
from support.tools import ROOT

import bitloop
from bitloop.lti import complex_math

OVEN = ROOT / "docs" / "oven.csv"


def bode(path, num, den, delay, low, high):
    s = 1j * np.geomspace(low, high, 60)
    response = np.polyval(num, s) / np.polyval(den, s) * complex_math.exp(-s * delay)
    columns = s.imag, 20 * np.log10(np.abs(response)), np.angle(response, deg=True)
    return write_csv(path, "w (rad/s),gain (dB),phase (deg)", *columns)


def timed(path, num, den, delay, inputs, period, header="time (s),u,y"):
    readings = 300 + noisy(respond(num, den, inputs, period, delay), 0.005)
    return write_csv(path, header, period * np.arange(len(inputs)), 40 + inputs, readings)


@pytest.mark.parametrize(
    "make",
    [
        lambda path: timed(path, [-0.4], [40, 1], 0, steps(300, 30), 1),
        lambda path: timed(path, [5], [0.3, 1, 0], 0.02, steps(300, 1, 0), 0.01),
        lambda path: bode(path, [24e-6, 12], [1e-9, 1e-5, 1], 1e-6, 600, 2e6),
        lambda path: bode(path, [5e-3, 0.02, 50], [4e-5, 3e-4, 1, 0], 1e-3, 0.6, 600),
        lambda path: timed(path, [50], [1, 0, 0], 0.1, steps(300, 1, -1, -1, 1), 0.005),
    ],
    ids=["cooler", "servo", "buck", "two masses", "two integrators"],
)
def test_the_spec_verifies_as_it_is(tmp_path, make):
    found = bitloop.fit(make(tmp_path / "log.csv"), output=tmp_path / "loop.toml")
    spec = bitloop.load(tmp_path / "loop.toml")
    assert spec.parameters == found.parameters and spec.plant.operating_point == found.plant.operating_point
    written = spec.plant_model()
    assert np.array(written.num) / written.den[0] == pytest.approx(np.array(found.num) / found.den[0])
    assert np.array(written.den) / written.den[0] == pytest.approx(np.array(found.den) / found.den[0])
    verification = bitloop.verify(spec, formats=spec.formats[:1])
    assert verification.passed and not verification.warnings


def test_json_and_the_manual():
    document = json.loads(cli("fit", OVEN, "--json").stdout)
    assert document["passed"] and document["model"] == "first_order" and document["warnings"] == []
    plant = document["plant"]
    assert [*plant["num"], *plant["den"], plant["delay"]] == pytest.approx([1.8, 150, 1, 12], rel=0.03)
    assert plant["operating_point"] == pytest.approx({"output": 0, "measurement": 22}, abs=0.2)
    assert document["rms"] == pytest.approx(0.4, rel=0.05)
    assert cli("fit", OVEN).stdout in blocks("docs/fit.md", "text")[0]


def test_the_example_log_is_what_its_script_prints():
    assert python((ROOT / "docs" / "oven_log.py").read_text("utf-8")) == OVEN.read_text("utf-8")


def test_options(tmp_path):
    log = timed(tmp_path / "log.csv", [2], [30, 1], 0, steps(200, 1), 1, "a,b,c")
    options = "--time", "a", "--input", "2", "--response", "c", "--time-unit", "ms", "--model", "0/1"
    assert json.loads(cli("fit", log, *options, "--json").stdout)["plant"]["den"][0] == pytest.approx(
        0.03, rel=0.03
    )
    for wrong, message in (
        (("--model", "3/2"), "no more zeros than poles"),
        (("--model", "fopdt"), "Use first_order"),
        (("--input", "d"), 'The columns are 1 "a", 2 "b" and 3 "c"'),
        (("--input", "b", "--response", "b"), "must be three columns"),
        (("--time-unit", "weeks"), "--time-unit: "),
        (("--sample-time", "1", "--time", "a"), "Leave out --time"),
        (("--plot", "fit.jpeg"), ".png, .svg or .pdf"),
    ):
        done = cli("fit", log, *wrong)
        assert done.exit_code == 2 and message in done.stderr


def test_a_failed_fit_gives_a_picture_and_no_spec(tmp_path):
    log = write_csv(tmp_path / "log.csv", "t (s),u,y", range(200), steps(200, 1), noisy(steps(200, 1), 50))
    done = cli("fit", log, "-o", tmp_path / "a.toml", "--plot", tmp_path / "a.png")
    assert done.exit_code == 1 and "FAILED" in done.stdout and "is not written" in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.png", "log.csv"]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_only_its_own_picture_is_replaced(tmp_path):
    log = bode(tmp_path / "log.csv", [2], [1, 1], 0.1, 0.1, 100)
    for _ in range(2):
        bitloop.fit(log, plot=tmp_path / "fit.svg", model="first_order")
    assert all(word in (tmp_path / "fit.svg").read_text("utf-8") for word in ("measured", "model", "(Hz)"))
    for option, name in (("--plot", "mine.svg"), ("-o", "mine.toml")):
        (tmp_path / name).write_text("mine")
        assert cli("fit", log, option, tmp_path / name).exit_code == 2
        assert (tmp_path / name).read_text() == "mine"


def test_headings_stay_text_in_the_spec(tmp_path):
    header = 'time (s),"duty\nsplit_step = true","temp (""\\ \x7f)"'
    bitloop.fit(
        timed(tmp_path / "log.csv", [2], [30, 1], 3, steps(200, 1), 1, header), output=tmp_path / "3 a.toml"
    )
    spec = bitloop.load(tmp_path / "3 a.toml")
    assert not spec.split_step and spec.measurement.unit == '"\\ \\x7f' and spec.name == "loop_3_a"


def test_scipy_is_imported_only_for_a_fit():
    assert (
        python("import sys, bitloop; bitloop.fit, bitloop.Fit, bitloop.verify; print('scipy' in sys.modules)")
        == "False\n"
    )
