"""init, design, generate and verify, as a shell would run them."""

import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest
from support.commands import cli
from support.controllers import BENCH

import bitloop

BUCK, PID, SERVO = BENCH
UNSTABLE = PID.read_text().replace("kp = 0.3", "kp = 60")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments, status=0):
    result = cli(*arguments)
    assert result.exit_code == status, result.output
    return result


def document(*arguments, status=0):
    return json.loads(run(*arguments, "--json", status=status).stdout)


@pytest.mark.parametrize("kind", ["pid", "transfer_function", "deadbeat"])
def test_a_new_spec_verifies_as_it_is(kind):
    run("init", "--type", kind, "loop.toml")
    assert run("verify", "loop.toml").stdout.endswith(" passed, 0 failed\n")


def test_init_replaces_nothing(tmp_path):
    (tmp_path / "mine.toml").write_text("precious")
    assert "mine.toml: exists already" in run("init", "mine.toml", status=2).stderr
    assert (tmp_path / "mine.toml").read_text() == "precious"


def test_design_json():
    found = document("design", PID)
    assert found["controller"]["num"] == pytest.approx([0.371, -0.42, 0.06])
    assert found["controller"]["den"] == [1, -1, 0]
    assert found["plant"]["den"] == pytest.approx([1, -0.980198673307])
    assert found["closed_loop"]["stable"] is True
    assert {"gain", "gain_frequency", "phase", "phase_frequency"} <= set(found["margins"])
    assert found["formats"]["q15"]["margins"]["phase"] == pytest.approx(found["margins"]["phase"], abs=0.01)
    assert found["formats"]["q15"]["margins"]["phase"] != found["margins"]["phase"]


def test_an_unstable_loop_is_designed_but_does_not_verify(tmp_path):
    (tmp_path / "wild.toml").write_text(UNSTABLE)
    assert "unstable" in run("design", "wild.toml").stderr
    found = document("verify", "wild.toml", "--format", "q15", status=1)
    assert not found["passed"] and not found["results"][0]["meets_requirements"]


def test_verify_json_for_several_specs(tmp_path):
    found = document("verify", PID, BUCK, "--format", "Q15", "-o", "out")
    keys = {"spec", "format", "target", "scenario", "samples", "bit_exact", "faithful", "meets_requirements"}
    assert found["passed"] is True
    assert all(keys <= set(result) for result in found["results"])
    assert {(r["spec"], r["format"], r["target"]) for r in found["results"]} == {
        (str(s), "q15", "host") for s in (PID, BUCK)
    }
    assert len(list((tmp_path / "out").iterdir())) == 6
    run("verify", PID, "--format", "q15", "--source", "out")
    assert (
        "pid_f32.h: no such file" in run("verify", PID, "--format", "f32", "--source", "out", status=1).stdout
    )


def test_generate_never_replaces_a_file_of_the_users(tmp_path):
    run("generate", PID, "-o", "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    before[tmp_path / "out" / "pid_f32.c"] = b"/* mine */"
    (tmp_path / "out" / "pid_f32.c").write_text("/* mine */")
    (tmp_path / "pid.toml").write_text(PID.read_text().replace("0.3", "0.4"))
    assert "did not write this file" in run("generate", "pid.toml", "-o", "out", status=2).stderr
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["verify", "absent.toml"], 2, "absent.toml"),
        (["verify", PID, "--format", "q7"], 2, "no format 'q7'"),
        (["verify", PID, "--target", "z80"], 2, "no target 'z80'"),
        (["verify", PID, "--format", "f64", "--target", "avr"], 2, "Use f32"),
        (["verify", PID, "--source", "absent"], 2, "no such folder"),
        (["verify", PID, PID, "-o", "out"], 2, "would replace each other"),
        (["verify", PID, "--cc", "no-such-compiler"], 3, "no-such-compiler"),
        (["generate", PID, "-o", PID], 2, "cannot write"),
    ],
)
def test_a_mistake_gets_a_message_and_its_status(arguments, status, words):
    result = run(*arguments, status=status)
    assert words in result.stderr and not result.stdout
    assert words in document(*arguments, status=status)["error"]


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "bitloop", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "mpmath", "matplotlib", "cffi", "joblib", "jinja2"}
    for name in (
        "init",
        "design",
        "generate",
        "verify",
        "report",
        "export",
        "hil",
        "record",
        "check",
        "sweep",
    ):
        assert f"  {name} " in done.stdout


def test_a_terminal_shows_progress_on_standard_error():
    ours, theirs = pty.openpty()
    script = "from bitloop.cli import main, progress; progress._QUIET_SECONDS = 0; main()"
    command = [sys.executable, "-c", script, "verify", PID, "--format", "q15", "--json"]
    shown, environment = b"", {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as child:
        os.close(theirs)
        with os.fdopen(ours, "rb", 0) as terminal, suppress(OSError):  # Linux ends it with an error
            while part := terminal.read(4096):
                shown += part
        assert json.load(child.stdout)["passed"]
    assert b"working" in shown


def test_every_public_name_exists():
    assert all(getattr(bitloop, name) for name in bitloop.__all__)
    assert not hasattr(bitloop, "no_such_name")
