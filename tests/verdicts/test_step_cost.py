import json
from xml.etree import ElementTree

import pytest
from support.commands import cli
from support.controllers import BENCH
from support.tools import need

import bitloop
from bitloop.errors import SpecError

SHORT = {"name": "step", "samples": 50, "setpoint": 0.1}


def verified(step_cost, targets, format="q15"):
    spec = bitloop.load(BENCH[1]).replace(require={"step_cost": step_cost}, scenario=[SHORT])
    return bitloop.verify(spec, formats=format, targets=targets)


def test_the_limit_is_held_against_the_bound_on_its_own_target():
    both = ["cortex-m4f", "rv32imc"]
    first = verified(10_000, both)
    assert first.passed and not any("step_cost" in warning for warning in first.warnings)
    arm, riscv = (run.cost.bound for run in first.runs)
    found = verified({"cortex-m4f": arm, "rv32imc": riscv - 1}, both)
    assert [result.meets_requirements for result in found.results] == [True, False]
    assert f"is {riscv} instructions, above require.step_cost = {riscv - 1}" in found.results[1].failures[0]


def test_a_step_without_a_bound_fails():
    need("simavr", "simavr"), need("avr-gcc", "gcc-avr")
    (result,) = verified(10**6, ["avr"], "f32").results
    assert not result.passed and "has no bound" in result.failures[0] and "has a loop" in result.failures[0]


@pytest.mark.parametrize("limit", [1, {"avr": 1}])
def test_a_limit_that_is_not_checked_gives_a_warning(limit):
    assert any("step_cost was not checked" in warning for warning in verified(limit, []).warnings)


@pytest.mark.parametrize("limit", [0, 1.5, "fast", {}, {"cortex-m7": 5}, {"avr": -1}, [5]])
def test_a_bad_limit_names_its_key(limit):
    with pytest.raises(SpecError, match=r"require\.step_cost"):
        bitloop.load(BENCH[1]).replace(require={"step_cost": limit})


def test_the_command_shows_the_bound_and_fails(tmp_path):
    spec, junit = tmp_path / "loop.toml", tmp_path / "results.xml"
    spec.write_text(BENCH[1].read_text() + "[require]\nstep_cost = { cortex-m4f = 5 }\n")
    options = ("verify", spec, "--format", "q15", "--target", "cortex-m4f")
    cost = json.loads(cli(*options, "--json").stdout)["runs"][0]["cost"]
    result = cli(*options, "--junit", junit)
    assert result.exit_code == 1 and "The cycles on cortex-m4f assume a Cortex-M4" in result.stdout
    assert f"instructions {cost['bound']} {cost['estimated_cycles']} " in " ".join(result.stdout.split())
    figures = {entry.get("name"): entry.get("value") for entry in ElementTree.parse(junit).iter("property")}
    assert figures["cost.bound"] == str(cost["bound"])
