"""The examples' specs, and the C that is committed beside them."""

import pytest
from support.tools import ROOT

import bitloop

SPECS = sorted((ROOT / "firmware_examples").glob("*/*.toml"))


def test_none_is_missing():
    assert [spec.stem for spec in SPECS] == ["buck", "current", "heater", "motor", "pendulum", "servo"]


@pytest.mark.parametrize("spec", SPECS, ids=lambda spec: spec.stem)
def test_the_committed_c_is_what_generate_writes(spec, tmp_path):
    fresh = {path.name: path.read_text() for path in bitloop.generate(spec, tmp_path)}
    kept = {path.name: path.read_text() for path in spec.parent.glob("generated/*")}
    assert not [name for name in fresh | kept if fresh.get(name) != kept.get(name)], "run: make examples"


@pytest.mark.parametrize("spec", SPECS, ids=lambda spec: spec.stem)
def test_all_four_verdicts_hold_in_all_four_formats(spec):
    verification = bitloop.verify(spec)
    assert [failure for result in verification.results for failure in result.failures] == []
    assert verification.passed and not verification.warnings
    assert {result.format for result in verification.results} == {"q15", "q31", "f32", "f64"}
    if spec.stem == "buck":  # a soft start that deserves the name
        assert verification.results[0].response.overshoot < 0.1


@pytest.mark.parametrize("spec", SPECS, ids=lambda spec: spec.stem)
def test_the_requirements_hold_over_the_tolerances(spec):
    found = bitloop.sweep(spec, formats=["q15"], plants=10, jobs=1, scenarios=True)
    assert found.passed and not found.warnings
