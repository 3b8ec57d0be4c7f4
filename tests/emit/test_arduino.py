"""`generate --arduino`: the library builds with Arduino's own tools, and its sketch runs the loop."""

import json
from pathlib import Path

import pytest
from support.commands import cli, succeed
from support.controllers import EXAMPLES, pid, spec_of
from support.tools import need

import bitloop

MOTOR = next(path for path in EXAMPLES if path.stem == "motor")

# A clock that ticks once at each look and soon rolls over, and a sensor at a fifth of its range.
BOARD = """
#include <stdint.h>
#include <stdio.h>
#define F(text) text
enum { A0 = 14, OUTPUT = 1 };
static uint32_t now = 0xFFFFFFFFu - 1500;
static uint32_t micros() { return now++; }
static void pinMode(int, int) {}
static int analogRead(int) { printf("read %u 0\\n", (unsigned)now); return 205; }
static void analogWrite(int, int duty) { printf("write %u %d\\n", (unsigned)now, duty); }
static struct { void begin(long) {} void println(const char *) { puts("missed 0 0"); } } Serial;
#include "examples/fan_loop/fan_loop.ino"
int main()
{
    setup();
    for (int k = 0; k < 2000; k++) { loop(); }
    now += 5000;
    loop();
}
"""


def test_arduino_builds_the_example_for_an_uno(tmp_path):
    builder = need("arduino-builder", "arduino-builder and arduino-core-avr")
    library, build = tmp_path / "libraries" / "motor", tmp_path / "build"
    assert cli("generate", MOTOR, "-o", library, "--arduino").exit_code == 0
    build.mkdir()
    folders = "-hardware /usr/share/arduino/hardware -hardware /usr/share/arduino-builder -tools /usr/bin"
    # Debian's Arduino core uses this macro, which its avr-g++ does not define.
    board = "-fqbn arduino:avr:uno -prefs compiler.cpp.extra_flags=-DDECIMAL_DIG=9"
    sketch = library / "examples" / "motor_loop" / "motor_loop.ino"
    succeed(
        builder, *f"{folders} {board}".split(), "-libraries", library.parent, "-build-path", build, sketch
    )
    assert (build / "motor_loop.ino.hex").stat().st_size > 0


@pytest.mark.parametrize("format", ["q15", "q31", "f32"])
def test_the_sketch_scales_and_keeps_time(tmp_path, format):
    spec = spec_of(pid(kp=0.5), sample_time=0.001, measurement=(-10, 10), output=(-4, 6), compute_delay=0.5)
    bitloop.generate(spec.replace(name="fan"), tmp_path, formats=[format], arduino=True)
    (tmp_path / "board.cpp").write_text(BOARD)
    sources = ["board.cpp", f"src/fan_{format}.c"]
    succeed(need("g++", "g++"), "-Wall", "-Werror", "-Isrc", *sources, "-o", "board.exe", cwd=tmp_path)
    events = [line.split() for line in succeed(tmp_path / "board.exe").splitlines()]
    assert [kind for kind, _, _ in events] == ["read", "write"] * 4 + ["missed", "read", "write"]
    times = [(int(time) - int(events[0][1])) % 2**32 for _, time, _ in events[:8]]
    assert times == pytest.approx(range(0, 4000, 500), abs=2)
    # The measurement is -6 and the setpoint 0, so the output is 3, which is 70% of the way from -4 to 6.
    assert {int(duty) for kind, _, duty in events if kind == "write"} == {178}


def test_the_library_holds_the_same_c_and_is_checked_like_it(tmp_path):
    plain = bitloop.generate(MOTOR, tmp_path / "plain", formats=["q15", "f64"])
    library = tmp_path / "motor"
    for _ in range(2):  # the second time replaces the first
        bitloop.generate(MOTOR, library, formats=["q15", "f64"], arduino=True)
    assert all(path.read_bytes() == (library / "src" / path.name).read_bytes() for path in plain)
    assert json.loads((library / "library.json").read_text())["name"] == "motor"

    check = ["generate", MOTOR, "-o", library, "--arduino", "--format", "q15", "--format", "f64", "--check"]
    assert cli(*check).exit_code == 0
    (library / "library.properties").write_text("name=theirs\n")
    stale = bitloop.stale(MOTOR, library, formats=["q15", "f64"], arduino=True)
    assert stale == [Path(library, "library.properties")]
    assert (cli(*check).exit_code, cli(*check[:-1]).exit_code) == (1, 2)
