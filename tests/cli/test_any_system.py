"""What must work on Linux, Windows and macOS alike. These tests need no shell, and no tool but a compiler."""

import json
import os
import shutil
import sys
import tempfile
import threading
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from support import logs, toy
from support.commands import cli, run, succeed
from support.controllers import EXAMPLES
from support.tools import ROOT, unavailable

import bitloop
from bitloop.errors import RunError
from bitloop.files import write_text
from bitloop.run.host import HostRunner

MOTOR = next(path for path in EXAMPLES if path.stem == "motor")
RECORDED_ON_LINUX = ROOT / "tests" / "regression" / "fixtures" / "v1"
BITLOOP = [sys.executable, "-m", "bitloop"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Each test works in a folder with a space in its name, and must leave no scratch files."""
    work, scratch = tmp_path / "my project", tmp_path / "scratch"
    work.mkdir()
    scratch.mkdir()
    monkeypatch.chdir(work)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    yield
    assert not list(scratch.glob("bitloop-*"))


@pytest.fixture(autouse=True)
def as_under_wine(monkeypatch):
    """There these two end the process for a complex number. bitloop has `lti.complex_math` for that."""

    def real_only(function):
        def checked(x, *arguments, **options):
            assert not np.iscomplexobj(x)
            return function(x, *arguments, **options)

        return checked

    for name in ("exp", "log"):
        monkeypatch.setattr(np, name, real_only(getattr(np, name)))


def passes(*words):
    result = cli(*words, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize("spec", EXAMPLES, ids=lambda path: path.stem)
def test_the_generated_bytes_are_the_committed_ones(spec):
    for path in bitloop.generate(spec, "out"):
        assert path.read_bytes() == (spec.parent / "generated" / path.name).read_bytes(), path.name


def test_the_commands_from_a_new_spec_to_a_baseline():
    passes("init", "loop.toml")
    passes("design", "loop.toml")
    for command, *options in (["verify"], ["record"], ["check"], ["export", "-o", "rig"]):
        passes(command, "loop.toml", "--format", "f32", *options)
    assert b"\r" not in Path("loop.baseline.json").read_bytes()


def test_the_commands_from_a_log_to_a_review():
    heating = logs.steps(300, 1, 0.3)
    rise = logs.noisy(logs.respond([80], [20, 1], heating, 1, delay=2), 0.002)
    logs.write_csv("oven log.csv", "time,input,temperature", range(300), heating, 293 + rise)
    fitted = passes("fit", "oven log.csv", "--model", "first_order", "-o", "oven.toml", "--plot", "fit.png")
    plant = fitted["plant"]
    assert (plant["num"][0] / plant["den"][-1], plant["delay"]) == pytest.approx((80, 2), rel=0.05)
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    passes("generate", "oven.toml", "--format", "q15", "--arduino", "-o", "library")
    passes("report", "oven.toml", "--format", "q15", "--target", "host", "-o", "oven.html")
    assert "<svg" in Path("oven.html").read_text("utf-8")


def test_a_missing_option_is_named():
    result = cli("generate", MOTOR)
    assert result.exit_code == 2 and "--output" in result.stderr


def firmware_with(addition):
    """The team's own C, with its gain moved into a header in another folder."""
    for name in ("speed.toml", "speed.c", "adapter.c"):
        shutil.copy(RECORDED_ON_LINUX / name, name)
    include = Path("vendor sdk", "new").absolute()
    include.mkdir(parents=True)
    (include / "gains.h").write_text("#define KP 30000\n")
    source = Path("speed.c")
    source.write_text(source.read_text().replace("#define KP 30000", f"{addition}\n#include <gains.h>\n"))
    return ["--adapter", "adapter.c", "--adapter", "speed.c", "--cflags", f'-O2 -I"{include}"']


def test_a_baseline_from_linux_holds_with_native_paths_in_the_flags():
    shutil.copy(RECORDED_ON_LINUX / "speed.baseline.json", "speed.baseline.json")
    passes("check", "speed.toml", *firmware_with("void hal(void);\nint main(void) { hal(); }"))


def test_no_extra_is_needed_for_the_host():
    extras = ["capstone", "dask", "distributed", "elftools", "unicorn", "control", "mpmath", "pytest"]
    hidden = f"import sys; sys.modules.update(dict.fromkeys({extras})); from bitloop.cli import main; main()"
    command = sys.executable, "-c", hidden
    succeed(*command, "init", "loop.toml")
    for words in ("verify", "record", "check", "export -o rig", "report -o page.html"):
        succeed(*command, *words.split(), "loop.toml", *["--format", "q15"] * (words == "verify"))
    refused = run(*command, "verify", "loop.toml", "--format", "q15", "--target", "cortex-m4f")
    assert refused.returncode == 3 and "[targets]" in refused.stderr


def test_pip_alone_is_enough():
    """With nothing on the PATH, the compiler is the one from the `targets` extra."""
    if not find_spec("ziglang"):
        unavailable('zig is missing: pip install ".[targets]"')
    environment = {name: value for name, value in os.environ.items() if name != "CC"} | {"PATH": ""}
    assert "ziglang" in succeed(*BITLOOP, "verify", MOTOR, "--format", "f32", env=environment)
    succeed(*BITLOOP, "check", RECORDED_ON_LINUX / "speed.toml", env=environment)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("*(volatile int *)8 = 1;", "crashed with (SIGSEGV|SIGBUS|an access violation)"),
        ('for (;;) { __asm__ volatile(""); }', "did not return within 0.5 s"),
        ('printf("%999d", getchar()); fflush(stdout); fputs("bye", stderr); exit(7);', "status 7:\n  bye"),
    ],
)
def test_c_that_crashes_hangs_or_prints_is_reported(fault, message):
    edits = {"/* top */": "#include <stdio.h>\n#include <stdlib.h>", "/* step */": fault}
    runner = HostRunner(
        toy.write(Path(), "q15", edits), Path(), time_limit=0.5 if "for (;;)" in fault else 30
    )
    with runner, pytest.raises(RunError, match=message):
        runner.run(toy.steps("q15", 1))


def test_a_pipe_gets_utf8():
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONIOENCODING"}
    assert "Ω.toml" in succeed(*BITLOOP, "init", "Ω.toml", encoding="utf-8", env=environment)


def test_a_file_that_another_program_has_open_for_a_moment_is_replaced():
    path = Path("motor.c")
    path.write_text("old")
    with path.open() as reader:
        threading.Timer(0.1, reader.close).start()
        write_text(path, "new")
    assert [(found.name, found.read_text()) for found in Path().iterdir()] == [("motor.c", "new")]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on virtual memory")
@pytest.mark.parametrize(("kilobytes", "status"), [(1_500_000, 0), (260_000, 3)])
def test_a_limit_on_virtual_memory_is_no_failed_check(kilobytes, status):
    command = [*BITLOOP, "verify", MOTOR, "--format", "q15", "--target", "cortex-m4f"]
    done = run("sh", "-c", f'ulimit -v {kilobytes} && exec "$@"', "sh", *command)
    assert done.returncode == status, done.stderr
    assert done.returncode == 0 or "ulimit -v" in done.stderr
