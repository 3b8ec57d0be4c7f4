"""The bar that every command shows on a terminal."""

import io
import sys
import time

import pytest

from bitloop.cli import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def wait_for(self, text):
        deadline = time.monotonic() + 60
        while text not in self.getvalue():
            assert time.monotonic() < deadline, self.getvalue()
            time.sleep(0.01)


@pytest.fixture(autouse=True)
def short_wait(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.05)


def test_the_bar_shows_without_updates_and_is_erased_before_other_output(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress.shown("working"):
        terminal.wait_for("working")
        progress.update(1, 4)
        terminal.wait_for("25%")
        sys.stderr.write("a warning\n")
        print("the result")
    erase_line = "\x1b[2K"
    assert terminal.getvalue().partition("a warning")[0].endswith(erase_line)
    assert capsys.readouterr().out == "the result\n"


def test_a_quick_command_shows_no_bar(monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 1000)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress.shown("working"):
        time.sleep(0.25)
    assert terminal.getvalue() == ""


def test_a_pipe_gets_no_bar(capsys):
    with progress.shown("working"):
        time.sleep(0.25)
    assert capsys.readouterr().err == ""
