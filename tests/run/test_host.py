import dataclasses
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import toy
from support.tools import need
from support.toy import INIT

from bitloop.errors import RunError
from bitloop.program.interface import layout
from bitloop.program.runner import Call, Steps
from bitloop.run.host import HostRunner
from bitloop.run.loop import LoopSteps

STRICT = "-std=c99 -pedantic -Wall -Wextra -Wshadow -Wmissing-prototypes -Werror -Os"
HANG = {"/* step */": 'for (;;) { __asm__ volatile(""); }'}


def agrees(runner, count=200):
    model = toy.Model(runner.interface.format)
    return all(runner.run(a) == model.run(a) for a in toy.session(runner.interface.format, count))


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


def test_every_format_agrees_with_the_model_when_built_from_several_threads(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        runners = list(pool.map(lambda f: HostRunner(toy.write(tmp_path, f), tmp_path), toy.FORMATS))
    for runner in runners:
        with runner:
            assert agrees(runner)


@pytest.mark.parametrize(
    "cflags", [STRICT, "-O0 -fpack-struct -fvisibility=hidden", "-O2 -flto", "-fsanitize=undefined"]
)
def test_flags_do_not_upset_the_harness(tmp_path, cflags):
    with HostRunner(toy.write(tmp_path, "q31"), tmp_path, cflags=cflags) as runner:
        assert agrees(runner)
        assert runner.description.endswith(cflags)


def test_folder_may_have_any_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = Path("-o @a \"b\" 'c' \\ $(d) */ µ\n%s,=")
    with HostRunner(toy.write(folder, "q15"), folder, cflags="-g") as runner:
        assert agrees(runner)


def test_changed_c_gives_other_records(tmp_path):
    with HostRunner(toy.write(tmp_path, "q15", {"/ 8": "/ 4"}), tmp_path) as runner:
        assert not agrees(runner)


def test_member_that_init_forgets_shows_at_every_init(tmp_path):
    face = toy.write(tmp_path, "q15", {"s->sum = 0;": ""})
    with HostRunner(face, tmp_path) as runner:
        for _ in range(2):
            assert layout(face.state).unpack(runner.run(INIT)) == (0x5A5A5A5A, 3, 0)
            runner.run(toy.steps("q15", 3))


def test_state_may_be_hidden_and_code_may_lie_in_other_files(tmp_path):
    edits = {"/* top */": "extern int y1;", "/* step */": "if (y1 == 42) return 42;"}
    face = dataclasses.replace(toy.write(tmp_path, "q15", edits), state=(), setters=(), split=False)
    (tmp_path / "more.c").write_text("int y1 = 42;\n")
    with HostRunner(face, tmp_path, cflags="-std=c99", extra_sources=[tmp_path / "more.c"]) as runner:
        assert runner.run(INIT) == b""
        assert runner.run(Steps(b"\1\0\2\0")) == b"\1\0\2\0\x2a\0"


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"/* step */": "oops"}, r"toy_q15\.c does not compile(?s:.*)oops"),
        ({"calls": "count"}, r"toy_q15\.h does not(?s:.*)calls"),
        ({"uint16_t calls": "int16_t calls"}, "member_calls_must_be_uint16_t"),
        ({"int32_t sum": "int64_t sum"}, "member_sum_must_be_int32_t"),
        ({"int32_t sum": "float sum"}, "member_sum_must_be_int32_t"),
        ({"int16_t toy_q15_step": "int32_t toy_q15_step"}, "result_of_step_must_be_int16_t"),
        ({"toy_q15_tune": "toy_q15_retune"}, "toy_q15_tune"),
        ({"/* top */": "void absent(void);", "/* step */": "absent();"}, "absent"),
    ],
)
def test_c_that_does_not_fit_is_refused_and_leaves_nothing(tmp_path, monkeypatch, edits, words):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(RunError, match=words):
        HostRunner(toy.write(tmp_path / "c", "q15", edits), tmp_path / "c")
    assert [path.name for path in tmp_path.iterdir()] == ["c"]


def test_missing_file_is_named(tmp_path):
    with pytest.raises(RunError, match=r"toy_q15\.h: no such file"):
        HostRunner(toy.interface("q15"), tmp_path)


@pytest.mark.parametrize(
    ("fault", "cflags", "words"),
    [
        ("*(volatile int *)8 = 1;", None, "toy_q15_step crashed with SIGSEGV"),
        ('fputs("bye", stderr); exit(0);', None, "toy_q15_step exited with status 0:\n  bye"),
        ("s->sum = INT32_MAX; s->sum += s->gain;", "-fsanitize=undefined", "signed integer overflow"),
    ],
)
def test_crash_is_reported_at_its_own_action_and_ever_after(tmp_path, fault, cflags, words):
    edits = {"/* top */": "#include <stdio.h>\n#include <stdlib.h>", "/* step */": fault}
    with HostRunner(toy.write(tmp_path, "q15", edits), tmp_path, cflags=cflags) as runner:
        for action in (INIT, toy.steps("q15", 1), Steps(bytes(1 << 22))):
            runner.submit(action)
        assert runner.collect() == toy.Model("q15").run(INIT)
        with pytest.raises(RunError, match=words):
            runner.collect()
        with pytest.raises(RunError, match=words):
            runner.run(INIT)


def test_hang_ends_at_the_time_limit(tmp_path):
    with HostRunner(toy.write(tmp_path, "q15", HANG), tmp_path, time_limit=1.5) as runner:
        with pytest.raises(RunError, match=r"toy_q15_step did not return within 1\.5 s"):
            runner.run(toy.steps("q15", 1))
        assert not is_running(runner._child._process.pid)


def test_printing_changes_nothing(tmp_path, capfd):
    edits = {"/* top */": "#include <stdio.h>", "/* step */": 'printf("%999d", 1); fputs("noise", stderr);'}
    with HostRunner(toy.write(tmp_path, "q15", edits), tmp_path) as runner:
        assert agrees(runner)
    assert capfd.readouterr() == ("", "")


def test_large_actions_may_queue(tmp_path):
    chunk, model = Steps(toy.steps("f64", 64).inputs * 1024), toy.Model("f64")
    with HostRunner(toy.write(tmp_path, "f64"), tmp_path) as runner:
        for action in (INIT, chunk, INIT, chunk):
            runner.submit(action)
        with pytest.raises(ValueError, match="collect"):
            runner.run(INIT)
        assert [runner.collect() for _ in range(4)] == [model.run(INIT), model.run(chunk)] * 2


def test_malformed_actions_never_reach_the_c(tmp_path):
    face = dataclasses.replace(toy.write(tmp_path, "q15"), split=False)
    with HostRunner(face, tmp_path) as runner:
        for action in (Call("step"), Call("resume", b"1"), Steps(b"123"), Steps(b"", True), LoopSteps(b"")):
            with pytest.raises(ValueError):
                runner.run(action)
        with pytest.raises(ValueError, match="nothing was submitted"):
            runner.collect()
    with pytest.raises(ValueError, match="closed"):
        runner.run(INIT)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_hung_child_ends_with_its_parent(tmp_path, how):
    toy.write(tmp_path, "q15", HANG)
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    command = [sys.executable, toy.FIXTURES / "wait_for_step.py", tmp_path]
    environment = {**os.environ, "TMPDIR": str(scratch)}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
    ) as parent:
        child = int(parent.stdout.readline())
        assert is_running(child)
        parent.send_signal(how)
    for _ in range(500):
        if not is_running(child):
            break
        time.sleep(0.02)
    assert not is_running(child)
    assert not list(scratch.iterdir())


def test_contraction_in_the_controller_is_not_hidden(tmp_path):
    cpu = Path("/proc/cpuinfo")
    if not cpu.exists() or " fma " not in cpu.read_text():
        pytest.skip("needs an x86 processor with fused multiply-add")
    face = toy.write(tmp_path, "f32", {"volatile": "const"})
    for cflags, expected in (("-O2 -mfma", False), ("-O2 -mfma -ffp-contract=off", True)):
        with HostRunner(face, tmp_path, cflags=cflags) as runner:
            assert agrees(runner) is expected


def test_c_may_be_compiled_as_cpp(tmp_path):
    with HostRunner(toy.write(tmp_path, "f32"), tmp_path, cc=need("g++", "g++")) as runner:
        assert agrees(runner)
