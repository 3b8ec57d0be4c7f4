import shlex
import sys

import pytest

from bitloop.errors import RunError, SpecError, ToolError
from bitloop.run import compiler
from bitloop.run.compiler import ZIGLANG, Compiler, words


def script(path, body):
    if sys.platform == "win32":
        pytest.skip("the stand-in for a compiler is a shell script")
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return str(path)


def test_order_of_search(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    assert Compiler.find().command == Compiler.find("ziglang").command == ZIGLANG
    for name in ("cc", "clang", "gcc"):
        script(tmp_path / name, "")
        assert Compiler.find() == Compiler((name,), ("-O2",))
    script(tmp_path / "ccache", "")
    monkeypatch.setenv("CC", "ccache gcc")
    assert Compiler.find(cflags="") == Compiler(("ccache", "gcc"), ())
    spaced = script(tmp_path / "my cc", "")
    assert Compiler.find(spaced, "-O0 '-DA=b c'") == Compiler((spaced,), ("-O0", "-DA=b c"))


def test_a_compiler_that_cannot_build_for_this_python_is_passed_over(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    script(tmp_path / "gcc", "exit 1")
    assert Compiler.find().command == ZIGLANG
    monkeypatch.setattr(compiler, "find_spec", lambda name: None)
    with pytest.raises(ToolError, match=r"gcc cannot compile for this Python.*Install gcc.*\[targets\]"):
        Compiler.find()


def test_backslashes_separate_folders_on_windows_and_escape_elsewhere(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    flags = r"""-IC:\src\new -I"C:\Program Files\sdk\" -I\\server\share '-DNAME="a #1"'"""
    expected = (r"-IC:\src\new", "-IC:\\Program Files\\sdk\\", r"-I\\server\share", '-DNAME="a #1"')
    assert words(flags, "--cflags") == words(shlex.join(expected), "--cflags") == expected
    monkeypatch.setattr(sys, "platform", "linux")
    assert words(r"-Imy\ folder -DNAME=\"a\"", "--cflags") == ("-Imy folder", '-DNAME="a"')


def test_bad_names_and_quotes(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler -x")
    with pytest.raises(ToolError, match=r"\$CC names the compiler 'no-such-compiler -x'"):
        Compiler.find()
    with pytest.raises(SpecError, match="--cflags"):
        Compiler.find(cflags="'-O2")


@pytest.mark.parametrize(
    ("banner", "version"),
    [
        ("arm-none-eabi-gcc (15:12.2.rel1-1) 12.2.1 20221205", "12.2.1"),
        ("Apple clang version 15.0.0 (clang-1500.3.9.4)", "(clang 15.0.0)"),
        ("", "(unknown version)"),
    ],
)
def test_description(tmp_path, banner, version):
    assert Compiler.find(script(tmp_path / "cc", f"echo '{banner}'")).description == f"cc {version} -O2"


def test_hung_compiler_is_ended(tmp_path):
    hung = Compiler.find(script(tmp_path / "cc", "sleep 600 & wait"))
    with pytest.raises(RunError, match=r"did not return within 0\.2 s"):
        hung.run([], "failed", tmp_path, 0.2)


def test_long_complaints_are_cut_and_cleaned(tmp_path):
    body = r"printf 'first \033[2J\n'; seq 100000; echo last; exit 4"
    with pytest.raises(RunError, match=r"status 4:\n  first \?\[2J\n(?s:.{1000,8000})last$"):
        Compiler.find(script(tmp_path / "cc", body)).run([], "failed", tmp_path, 10)
