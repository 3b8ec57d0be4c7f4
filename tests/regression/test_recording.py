"""Recording with today's generator, and what a check makes of a changed spec or generator."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.commands import cli

import bitloop
from bitloop import build
from bitloop.errors import RunError, SpecError

BASELINE = Path("motor.baseline.json")


@pytest.fixture
def new_generator(monkeypatch, upgrade):
    """A later version, which adds code, and perhaps a step that gives other outputs."""

    def install(same_outputs):
        def c_files(realization, templates, old=build.c_files):
            files = old(realization, templates)
            head, rest = files["motor_q15.c"].split("int16_t motor_q15_step(", 1)
            added = "(void)0;" if same_outputs else "measurement /= 2;"
            files["motor_q15.c"] = f"{head}int16_t motor_q15_step({rest.replace('{', '{' + added, 1)}"
            return files

        upgrade()
        monkeypatch.setattr(build, "c_files", c_files)

    return install


def test_the_baseline_is_small_repeatable_and_holds_no_path(spec, tmp_path):
    assert bitloop.record(spec) == BASELINE
    first = BASELINE.read_text()
    bitloop.record(spec.absolute())
    assert BASELINE.read_text() == first
    assert len(first) < 12_000 and str(tmp_path) not in first
    document = json.loads(first)
    # Tustin: u[k] = u[k-1] + (kp + ki T/2) e[k] - (kp - ki T/2) e[k-1]
    assert document["coefficients"] == {
        "kp": 0.1,
        "ki": 6,
        "kd": 0,
        "u[k-1]": 1,
        "e[k]": 0.103,
        "e[k-1]": -0.097,
    }
    assert {"phase_margin", "gain_margin_db", "overshoot", "settling_time"} < set(
        document["formats"]["q15"]["figures"]
    )
    (outcome,) = bitloop.check(spec).results
    assert outcome.passed and not outcome.causes and not outcome.findings


def test_a_changed_gain_from_the_command_line(spec, edit):
    before = bitloop.design(spec).analysis.margins.phase
    assert json.loads(cli("record", spec, "--json").stdout)["files"] == [str(BASELINE)]
    edit(spec, "kp = 0.1", "kp = 0.12")
    done = cli("check", spec, "--json", "--junit", "out/check.xml")
    (result,) = json.loads(done.stdout)["results"]
    assert done.exit_code == 1 and result["causes"] == ["spec"]
    found = {finding["name"]: (finding["before"], finding["after"]) for finding in result["findings"]}
    assert found["controller.kp"] == ("0.1", "0.12") and found["e[k]"] == (0.103, 0.123)
    assert found["phase_margin"] == pytest.approx(
        (before, bitloop.design(spec).analysis.margins.phase), abs=0.05
    )
    failures = [case.find("failure") for case in ElementTree.parse("out/check.xml").iter("testcase")]
    assert "controller.kp" in failures[0].text and "first differs at sample 0" in failures[1].get("message")
    assert cli("record", spec).exit_code == 0
    assert "1 passed, 0 failed" in cli("check", spec).stdout


def test_a_changed_plant_shows_in_the_margins_and_a_range_in_the_interface(spec, edit):
    bitloop.record(spec)
    edit(spec, "25 /", "30 /")
    report = str(bitloop.check(spec))
    assert "FAIL: the spec changed" in report and re.search(r"gain margin: [\d.]+ dB -> [\d.]+ dB", report)
    edit(spec, "[-400, 400]", "[-800, 800]")
    assert "scale 0.015625 and offset 0.0 -> int16_t with scale 0.03125" in str(bitloop.check(spec))


@pytest.mark.parametrize("same_outputs", [True, False])
def test_a_new_generator_fails_only_where_its_c_is_used_and_differs(spec, new_generator, same_outputs):
    bitloop.generate(spec, "c")
    bitloop.record(spec, source="c")
    bitloop.record(spec, baseline="fresh.json")
    new_generator(same_outputs)
    committed = bitloop.check(spec)
    assert committed and committed.results[0].causes == ("generator",)
    assert ("with the same outputs" if same_outputs else "behaves otherwise") in str(committed)
    bitloop.generate(spec, "c")
    for found in (bitloop.check(spec), bitloop.check(spec, baseline="fresh.json")):
        assert found.passed == same_outputs and found.results[0].causes == ("generator",)


def test_record_keeps_the_place_of_the_c_and_refuses_what_fails(spec, edit):
    edit(spec, '["q15"]', '["q15", "q31"]')
    bitloop.generate(spec, "c", formats=["q15"])
    bitloop.record(spec, source="c", formats=["q15"])
    before = BASELINE.read_text()
    edit(spec, "kp = 0.1", "kp = 0.12")
    with pytest.raises(RunError, match=r"(?s)nothing was recorded.*not bit-exact.*bitloop generate"):
        bitloop.record(spec)
    assert BASELINE.read_text() == before
    bitloop.generate(spec, "c", formats=["q15"])
    bitloop.record(spec)
    assert json.loads(BASELINE.read_text())["code"] == {"source": "c", "formats": ["q15"]}


def test_a_spec_made_in_python(spec):
    made = bitloop.load(spec).replace(source=None, formats=["f64"])
    with pytest.raises(SpecError, match="baseline="):
        bitloop.record(made)
    bitloop.record(made, baseline="made.json")
    assert bitloop.check(made, baseline="made.json")
    assert not bitloop.check(made.replace(compute_delay=0.5), baseline="made.json")


def test_generate_check(spec, edit):
    assert cli("generate", spec, "-o", "c", "--check").exit_code == 1 and not Path("c").exists()
    cli("generate", spec, "-o", "c")
    for path in Path("c").iterdir():
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert cli("generate", spec, "-o", "c", "--check").exit_code == 0
    edit("c/motor_q15.c", "#include", "/* mine */\n#include")
    done = cli("generate", spec, "-o", "c", "--check", "--json")
    assert done.exit_code == 1 and json.loads(done.stdout)["stale"] == [str(Path("c/motor_q15.c"))]
    assert "mine" in Path("c/motor_q15.c").read_text()
    edit(spec, "kp = 0.1", "kp = 0.12")
    assert f"stale: {Path('c/motor_q15.h')}" in cli("generate", spec, "-o", "c", "--check").stdout
