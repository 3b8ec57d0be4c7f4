import shutil
import sys
from pathlib import Path

import pytest
from support.commands import python, run

import bitloop


def run_pytest(*words):
    plugin = ["--disable-plugin-autoload", "-p", "bitloop.pytest_plugin", "-p", "no:cacheprovider"]
    return run(sys.executable, "-m", "pytest", *plugin, "--strict-markers", *words)


def collected(*words):
    return [line for line in run_pytest("--collect-only", "-q", *words).stdout.splitlines() if "::" in line]


@pytest.fixture
def project(spec):
    Path("pyproject.toml").write_text("[tool.x]\nplant = 1\ncontroller = 2\noutput = 3\n")
    Path("robot.toml").write_text('[controller]\nhost = "arm"\n')
    Path("Cargo.toml").write_text('[package]\nname = "x"\n')
    Path("wide.toml").write_text(spec.read_text(), "utf-16")


def test_the_plugin_is_registered_and_loads_nothing_heavy(pytestconfig):
    assert pytestconfig.pluginmanager.has_plugin("bitloop")
    code = (
        "import sys, bitloop.pytest_plugin; print({'numpy', 'pydantic', 'jinja2', 'typer'} & {*sys.modules})"
    )
    assert python(code) == "set()\n"


@pytest.mark.usefixtures("project")
def test_it_collects_only_specs_and_only_when_asked():
    assert collected() == []
    assert collected("--bitloop") == ["motor.toml::verify", "wide.toml::verify"]
    both = collected("-o", "bitloop_specs=[mpC]*.toml", "--keep-duplicates", ".", "wide.toml")
    assert sorted(set(both)) == ["motor.toml::verify", "wide.toml::verify"]
    assert "matches no file" in run_pytest("-o", "bitloop_specs=control/*.toml").stderr


def test_verdicts_become_passes_and_failures(spec, edit):
    bitloop.record(spec)
    edit(spec, "kp = 0.1", "kp = 0.12")
    edit(shutil.copy(spec, "broken.toml"), "ki = 6", "ki = = 6")
    edit(shutil.copy(spec, "strict.toml"), "phase_margin = 60", "phase_margin = 120")
    for name in ("speed.toml", "speed.c", "adapter.c", "speed.baseline.json"):
        shutil.copy(Path(__file__).parent / "fixtures/v1" / name, name)
    printed = run_pytest("--bitloop", "-m", "bitloop", "-v").stdout
    assert [line.split()[:2] for line in printed.splitlines() if line.endswith("%]")] == [
        ["broken.toml::verify", "FAILED"],
        ["motor.toml::verify", "PASSED"],
        ["motor.toml::check", "FAILED"],
        ["speed.toml::check", "PASSED"],
        ["strict.toml::verify", "FAILED"],
    ]
    for words in ("broken.toml, line 10", "controller.kp: 0.1 -> 0.12", "require.phase_margin = 120"):
        assert words in printed
    assert "Traceback" not in printed


def test_the_fourth_verdict_fails_a_test_and_its_warnings_are_listed(spec):
    """The output's limit of 12 V holds the motor at 300 rad/s."""
    stuck = spec.read_text() + "[[scenario]]\nduration = 1\nsetpoint = 350\n"
    spec.write_text(stuck)
    Path("strict.toml").write_text(stuck + "require.steady_state_error = 0.01\n")
    printed = run_pytest("--bitloop", "-W", "error", "--junitxml", "results.xml").stdout
    assert "1 failed, 1 passed" in printed and "q15: does not regulate" in printed
    assert "stuck at its limit of 12 V" in printed.partition("bitloop warnings")[2]
    assert 'scenario 1: response.steady_state_error" value="0.1428' in Path("results.xml").read_text()
