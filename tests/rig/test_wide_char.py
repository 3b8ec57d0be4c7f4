"""The exported C where a char has 16 bits, as on the TI C2000.

GCC has no such target. So the sources are rewritten to use a 16-bit type wherever they say `char`, and
fixtures/wide_char.h makes `sizeof` and the memory functions count in 16-bit units. An `int` of 16 bits, which
the C2000 also has, is tested on the AVR.
"""

import re
import shutil

import pytest
from rig.devices import FIXTURES, SPEC, Firmware, Line, compile_c, edited, selftest

import bitloop

WIDE = "-include", FIXTURES / "wide_char.h"


def widened(folder, into):
    shutil.copytree(folder, into)
    for path in into.glob("*.[ch]"):
        code = re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.DOTALL)
        assert not re.search(r"sizeof(?!\()", code), "the macro for sizeof needs parentheses"
        code = re.sub(r'\bchar (\w+\[\]) = "', r'uint16_t \1 = u"', code)
        path.write_text(code.replace("unsigned char", "uint16_t"))
    return into


@pytest.fixture(scope="module")
def wide(exported, tmp_path_factory):
    return widened(exported, tmp_path_factory.mktemp("wide") / "c")


def hil_passes(folder, format, scratch, plug):
    device = Firmware(folder, f"loop_{format}", scratch, "-DWIDE_CHAR", *WIDE)
    return bitloop.hil(SPEC, plug(Line(device, ["babble"], rate=0.02))).passed


@pytest.mark.parametrize("format", ["q15", "f32", "f64"])
def test_the_selftest_and_hil_pass(wide, tmp_path, plug, format):
    assert selftest(wide, f"loop_{format}", tmp_path, *WIDE) == -1
    assert hil_passes(wide, format, tmp_path, plug)


def test_the_plant_uses_no_8_bit_type(wide):
    compile_c(wide, *WIDE, "-Werror", "-fsyntax-only", "loop_plant.c")


def test_code_that_counts_on_an_8_bit_char_would_fail(exported, tmp_path, plug):
    careless = edited(exported, tmp_path / "careless", "loop_q15_hil.c", "(rest & 0xFFu)", "rest")
    assert bitloop.hil(SPEC, plug(Line(Firmware(careless, "loop_q15", tmp_path))))
    (tmp_path / "library").mkdir()
    with pytest.raises(bitloop.ToolError, match="no device answered"):
        hil_passes(widened(careless, tmp_path / "wide"), "q15", tmp_path / "library", plug)
