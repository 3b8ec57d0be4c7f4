"""The exported HIL code on this machine, and lines to it."""

import ctypes
import os
import random
import shutil
import subprocess
import threading
from collections import Counter
from contextlib import contextmanager, suppress
from functools import partial

import pytest
from support.commands import succeed
from support.tools import ROOT, need

FIXTURES = ROOT / "tests" / "rig" / "fixtures"
SPEC = FIXTURES / "loop.toml"
STRICT = ["-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Wdouble-promotion", "-Werror"]


def compile_c(folder, *arguments, program="gcc", package="gcc"):
    succeed(need(program, package), *arguments, cwd=folder)


def edited(folder, into, name, old, new):
    """A copy of `folder` with `old` replaced in one file."""
    shutil.copytree(folder, into)
    text = (into / name).read_text()
    assert old in text
    (into / name).write_text(text.replace(old, new))
    return into


def selftest(folder, prefix, scratch, *flags):
    """What the self-test returns on this machine."""
    (scratch / "main.c").write_text(
        f'#include <stdio.h>\n#include "{prefix}_selftest.h"\n'
        f'int main(void) {{ printf("%ld", (long){prefix}_selftest()); }}\n'
    )
    sources = scratch / "main.c", f"{prefix}.c", f"{prefix}_selftest.c"
    compile_c(folder, "-I.", *flags, *sources, "-o", scratch / "selftest")
    return int(subprocess.check_output(scratch / "selftest"))


def build_device(folder, prefix, output, *flags):
    names = f'-DHIL_HEADER="{prefix}_hil.h"', f"-DHIL(name)={prefix}_hil_##name"
    sources = FIXTURES / "device.c", f"{prefix}.c", f"{prefix}_hil.c"
    compile_c(folder, "-O1", "-I.", *names, *flags, *sources, "-o", output)
    return output


class Firmware:
    """The device as a library, so that a test decides the order of everything."""

    def __init__(self, folder, prefix, scratch, *flags):
        self._library = ctypes.CDLL(
            str(build_device(folder, prefix, scratch / f"{prefix}.so", "-shared", "-fPIC", *flags))
        )
        self._sent = ctypes.create_string_buffer(1 << 16)
        self.reset()

    def reset(self):
        self._library.device_reset()

    def take(self, data):
        return ctypes.string_at(self._sent, self._library.device_take(data, len(data), self._sent))


class Line:
    """A port to a `Firmware`, with a clock of its own that runs only while the PC sleeps.

    Each frame meets one of `faults`, in either direction, with the chance `rate`. `script` maps the number
    of a write to a function that is called before it.
    """

    FAULTS = ("lose", "flip", "cut", "repeat", "delay", "replay", "babble", "echo")

    def __init__(self, firmware, faults=(), rate=0.0, script=None, seed=0):
        self.firmware, self.writes, self.now, self.seen = firmware, 0, 0.0, Counter()
        self._faults, self._rate, self._script, self._draw = faults, rate, script or {}, random.Random(seed)
        self._past, self._late, self._waiting = ([], []), [b"", b""], b""

    def perf_counter(self):
        return self.now

    def sleep(self, seconds):
        self.now += max(seconds, 0.005)

    def write(self, data):
        self.writes += 1
        self._script.get(self.writes, lambda: None)()
        self._waiting += self._carry(1, self.firmware.take(self._carry(0, data)))

    def read(self, size):
        data, self._waiting = self._waiting[:size], self._waiting[size:]
        return data

    def close(self):
        pass

    def _carry(self, way, data):
        draw, late, past = self._draw, self._late[way], self._past[way]
        self._late[way] = b""
        if not data:
            return late
        past.append(data)
        if draw.random() >= self._rate:
            return late + data
        fault, at = draw.choice(self._faults), draw.randrange(len(data))
        self.seen[fault] += 1
        if fault == "delay":
            self._late[way] = data
        if fault == "echo" and way == 0:
            self._waiting += data
        arrives = {
            "lose": b"",
            "delay": b"",
            "flip": data[:at] + bytes([data[at] ^ 1 << draw.randrange(8)]) + data[at + 1 :],
            "cut": data[:at] + data[at + draw.randint(1, 6) :],
            "repeat": data * 3,
            "replay": draw.choice((past[0], draw.choice(past), draw.choice(past[-3:]))) + data,
            "babble": draw.randbytes(draw.randrange(80)) + data,
            "echo": data + (self._past[1][-1] if way == 0 and self._past[1] else b""),
        }
        return late + arrives[fault]


def serve(firmware, read, write, replies=None):
    """Answer until the other end closes, or until `replies` have been sent."""
    with suppress(OSError):
        while replies != 0 and (data := read(4096)):
            if sent := firmware.take(data):
                write(sent)
                replies = replies and replies - 1


@contextmanager
def terminal(firmware, replies=None):
    """The name of a pseudo-terminal with the device behind it, which is unplugged after `replies`."""
    if not hasattr(os, "openpty"):
        pytest.skip("this system has no pseudo-terminals")
    near, far = os.openpty()

    def run():
        serve(firmware, partial(os.read, near), partial(os.write, near), replies)
        os.close(near)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield os.ttyname(far)
    finally:
        os.close(far)
        thread.join()
