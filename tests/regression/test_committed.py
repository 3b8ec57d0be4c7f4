"""Committed C against a frozen baseline of version 1, whatever today's generator does."""

import hashlib
import json
import re
from pathlib import Path

import pytest

import bitloop
from bitloop.errors import DesignError, SpecError

pytestmark = pytest.mark.usefixtures("team")
C = "generated/drive_q15.c"


def check(**options):
    (outcome,) = bitloop.check("drive.toml", **{"formats": "q15", **options}).results
    return outcome


def of_kind(outcome, kind):
    return [finding for finding in outcome.findings if finding.kind == kind]


@pytest.fixture
def no_generator(monkeypatch):
    def refuse(spec):
        raise DesignError("this version makes no such controller")

    monkeypatch.setattr("bitloop.regression.spec_check.design", refuse)


def test_the_frozen_baselines_are_never_renewed():
    sums = {
        path.name: hashlib.sha256(path.read_text().encode()).hexdigest()[:16]
        for path in Path().glob("*.baseline.json")
    }
    assert sums == {"drive.baseline.json": "d01f389517e6ca83", "speed.baseline.json": "a5ad9821aa2c813e"}


def test_version_1_passes(upgrade):
    upgrade()
    comparison = bitloop.check(["drive.toml", "speed.toml"])
    assert comparison, str(comparison)
    assert [outcome.formats for outcome in comparison.results] == [("q15", "f32"), ("adapter",)]
    assert all(set(outcome.causes) <= {"generator"} for outcome in comparison.results)


def test_comments_layout_and_line_ends_are_no_change(edit):
    edit(C, "    s->last_error = 0;", "\ts->last_error=0; // reviewed\n/* k_integral = 1; */")
    edit("drive.toml", "kp = 0.15", "kp = 15e-2  # tuned on the rig")
    for path in filter(Path.is_file, Path().rglob("*")):
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    outcome = check()
    assert outcome.passed
    assert set(outcome.causes) <= {"generator"}


def test_needs_neither_the_design_nor_the_spec(upgrade, monkeypatch, edit):
    def refuse(spec):
        raise SpecError("a key that this version no longer knows")

    upgrade()
    monkeypatch.setattr("bitloop.regression.spec_check.as_spec", refuse)
    assert check().passed
    edit(C, "demand >> 10", "(demand + 1) >> 10")
    assert not check().passed
    edit("drive.toml", "kp = 0.15", "kp = 0.2")
    with pytest.raises(SpecError):
        check()


def test_an_edited_coefficient_is_named_with_its_sample_and_margins(edit):
    edit(C, "k_integral = 839;", "k_integral = 3356;")
    outcome = check()
    assert not outcome.passed and "source" in outcome.causes and "spec" not in outcome.causes
    (constant,), (output,) = of_kind(outcome, "constant"), of_kind(outcome, "output")
    assert constant.message == "constant k_integral in step: 839 -> 3356 (+300%)"
    rows = json.loads(Path("drive.baseline.json").read_text())["formats"]["q15"]["vectors"][0]["rows"]
    assert output.name == "step response"
    assert rows[1 + output.sample].endswith(f"-> {output.before}") and output.after != output.before
    # The share of the increment that acts at once is in k_error, which was not edited.
    edit("drive.toml", "kp = 0.15\nki = 1.6", "kp = 0.1476\nki = 6.4")
    margin = next(finding for finding in outcome.findings if finding.name == "phase_margin")
    assert margin.after == pytest.approx(bitloop.design("drive.toml").analysis.margins.phase, abs=0.05)


@pytest.mark.usefixtures("no_generator")
@pytest.mark.parametrize(
    ("format", "old", "new", "vector"),
    [
        ("q15", "drive_q15_min32(low - taps + increment, ", "drive_q15_min32(low - taps, ", "saturation"),
        ("q15", "(level * 1024) + 512 - taps", "(level * 1024) + 512", "resume"),
        ("q15", "+ (int64_t)before - (int64_t)after", "", "tune"),
        ("q15", "drive_q15_clamp32(kp, 214748365,", "drive_q15_clamp32(kp, 0,", "tune"),
        ("q15", "(void)drive_q15_step(s, setpoint,", "(void)drive_q15_step(s, measurement,", "split step"),
        ("q15", "integral_owed & 0xf", "0", "small errors"),
        ("f32", "return s->last_output;", "return 0.0f;", "extreme inputs"),
    ],
)
def test_the_vectors_reach_every_part(edit, format, old, new, vector):
    edit(f"generated/drive_{format}.c", old, new)
    outcome = check(formats=format)
    (output,) = of_kind(outcome, "output")
    assert not outcome.passed and "source" in outcome.causes
    assert f'"{vector}"' in output.message or (vector == "small errors" and "Every" in output.message)


@pytest.mark.usefixtures("no_generator")
def test_an_edit_with_the_same_outputs_passes_and_says_so(edit):
    for path in (C, "generated/drive_q15.h"):
        edit(path, "integral_carry", "remainder")
    outcome = check()
    assert outcome.passed and "source" in outcome.causes
    assert any("proof does not cover" in finding.message for finding in outcome.findings)


@pytest.mark.usefixtures("no_generator")
def test_a_constant_fails_even_where_no_output_shows_it(edit):
    edit(C, "near_high = 25165823", "near_high = 25165822")
    outcome = check()
    assert not outcome.passed and not of_kind(outcome, "output")


@pytest.mark.usefixtures("no_generator")
@pytest.mark.parametrize(
    ("new", "words"), [("nonsense;", "does not compile"), ("*(volatile int *)0 = 0;", "crashed")]
)
def test_broken_c_fails(edit, new, words):
    edit(C, "s->last_error = 0;", new)
    assert any(words in finding.message and finding.fails for finding in check().findings)


@pytest.mark.usefixtures("no_generator")
def test_missing_c_fails():
    Path(C).unlink()
    assert any("no such file" in finding.message and finding.fails for finding in check().findings)


def test_the_compiler_is_blamed_when_the_code_is_the_same():
    (outcome,) = bitloop.check("speed.toml", cflags="-O2 -fsingle-precision-constant").results
    assert not outcome.passed and outcome.causes == ("compiler",)
    assert "-fsingle-precision-constant" in str(outcome.findings)


def test_a_changed_spec_fails_though_the_c_is_as_recorded(edit):
    edit("drive.toml", "ki = 1.6", "ki = 3.2")
    outcome = check()
    assert not outcome.passed and outcome.causes == ("spec",)
    assert "still the old one" in str(outcome.findings)


def test_c_from_a_third_version_is_not_called_edited(edit):
    for path in (C, "generated/drive_q15.h"):
        Path(path).write_text(re.sub(r"bitloop [\d.]+", "bitloop 7.7", Path(path).read_text()))
    edit(C, "demand >> 10", "(demand + 1) >> 10")
    outcome = check()
    assert not outcome.passed and outcome.causes == ("generator",)


def test_a_changed_requirement_is_held_against_the_recorded_figures(edit):
    edit("drive.toml", "phase_margin = 60", "phase_margin = 70")
    assert check().passed
    edit("drive.toml", "phase_margin = 70", "phase_margin = 89")
    (finding,) = of_kind(check(), "requirement")
    assert finding.fails and "below require.phase_margin = 89" in finding.message


def test_paths_are_from_the_baseline_and_can_be_overridden(monkeypatch, no_generator):
    monkeypatch.chdir("..")
    assert bitloop.check("team/drive.toml", formats="q15")
    Path("team/generated").rename("moved here")
    with pytest.raises(SpecError, match="no such folder"):
        bitloop.check("team/drive.toml")
    assert bitloop.check("team/drive.toml", formats="q15", source="moved here")


def test_a_requirement_on_a_figure_that_the_baseline_does_not_hold(upgrade, edit):
    upgrade()
    edit("drive.toml", "[require]", "[require]\npeak_sensitivity = 3")
    assert check().passed
    edit("drive.toml", "peak_sensitivity = 3", "peak_sensitivity = 1.001")
    assert "the computed peak sensitivity is" in of_kind(check(), "requirement")[0].message
    edit("drive.toml", "kp = 0.15", "kp = 0.2")
    assert "peak_sensitivity" not in [finding.name for finding in of_kind(check(), "figure")]


def test_committed_c_must_regulate_in_a_new_scenario_also_after_an_upgrade(upgrade):
    upgrade()
    spec = Path("drive.toml")
    spec.write_text(spec.read_text() + '[[scenario]]\nname = "up"\nduration = 1\nsetpoint = 100\n')
    assert bitloop.check(spec).passed
    spec.write_text(spec.read_text() + "require.max_error = 50\n")
    found = bitloop.check(spec)
    assert not found.passed and 'does not regulate: scenario "up": the largest error is 100' in str(found)
