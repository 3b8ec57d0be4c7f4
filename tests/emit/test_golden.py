"""The generated text, so that a review sees each change to it. `make examples` renews the files."""

import json
import os
import re
import sys
from pathlib import Path

import pytest
from support.commands import succeed
from support.controllers import BENCH, FORMATS, pid, spec_of
from support.tools import need

import bitloop

GOLDEN = Path(__file__).parent / "golden"


@pytest.mark.parametrize("spec", BENCH[1:], ids=lambda path: path.stem)
def test_the_c_is_as_committed(spec, request):
    if request.config.getoption("--update-golden"):
        bitloop.generate(spec, GOLDEN)
    assert bitloop.stale(spec, GOLDEN) == []


def test_another_process_and_place_give_the_same_bytes(tmp_path):
    spec = tmp_path / "elsewhere.toml"
    spec.write_text(BENCH[-1].read_text())
    command = [sys.executable, "-m", "bitloop", "generate", "--check", spec, "-o", GOLDEN]
    environment = {
        **os.environ,
        "PYTHONHASHSEED": "7",
        "LC_ALL": "C",
        "NPY_DISABLE_CPU_FEATURES": "AVX2 FMA3",
    }
    succeed(*command, env=environment)


def test_the_scaling_file(tmp_path):
    spec = spec_of(pid(kp=1), measurement=(-10, 10), output={"range": (1, 5), "counts": (0, 40_000)})
    document = json.loads(bitloop.generate(spec, tmp_path, formats=FORMATS)[-1].read_text())
    assert (document["format_version"], document["name"], document["sample_time"]) == (1, "c", 0.1)
    assert document["formats"]["q15"]["measurement"] == {"ctype": "int16_t", "scale": 2**-11, "offset": 0}
    assert document["formats"]["q15"]["output"] == {"ctype": "uint16_t", "scale": 1e-4, "offset": 1}
    assert document["formats"]["f32"]["output"] == {"ctype": "float", "scale": 1, "offset": 0}


@pytest.mark.parametrize(
    "unit", ["*/ broken /*", "V\\", "??/", "a\n#error b", "µΩ °C", "@ requires \\false;"]
)
def test_a_unit_stays_inside_its_comment(unit):
    sides = dict.fromkeys(("measurement", "output"), {"range": (-1, 1), "unit": unit})  # noqa: RUF024
    try:
        spec = spec_of(pid(kp=1, ki=1), **sides)
    except bitloop.SpecError as error:
        assert "\n" in unit and "unit" in str(error)
    else:
        assert bitloop.verify(spec, formats="q15", cflags="-std=c99 -trigraphs -Wall -Werror")


def test_the_header_bounds_hold_for_a_range_away_from_zero(tmp_path):
    header = bitloop.generate(spec_of(pid(kp=1), output=(4, 20)), tmp_path, formats="f32")[0].read_text()
    assert "if an input is bad: 4 to 20 */" in header


@pytest.mark.parametrize("format", FORMATS)
def test_the_macros_convert_between_physical_values_and_counts(tmp_path, format):
    sides = {"measurement": {"range": (-40, 160), "counts": (1000, 0)}, "output": (-8, 8)}
    bitloop.generate(spec_of(pid(kp=1, ki=1, tunable={"kp": (0, 3)}), **sides), tmp_path, formats=format)
    asked = [
        "MEASUREMENT_FROM_PHYSICAL(20.13)",
        "SETPOINT_FROM_PHYSICAL(-1e9)",
        "MEASUREMENT_TO_PHYSICAL(250)",
    ]
    asked += ["OUTPUT_TO_PHYSICAL(P_OUTPUT_FROM_PHYSICAL(-2.5))", "KP_TO_PHYSICAL(P_KP_MAX)", "SAMPLE_TIME"]
    lines = "".join(f'printf("%.9g ", (double)P_{text});' for text in asked).replace(
        "P_", f"C_{format}_".upper()
    )
    lines = lines.replace(f"KC_{format}_".upper(), "KP_")
    (tmp_path / "main.c").write_text(
        f'#include <stdio.h>\n#include "c_{format}.h"\nint main(void) {{{lines}}}'
    )
    succeed("gcc", "-Wall", "-Wconversion", "-Werror", "main.c", "-o", "main.exe", cwd=tmp_path)
    expected = [699, 1000, 110] if format.startswith("q") else [20.13, -1e9, 250]
    assert list(map(float, succeed(tmp_path / "main.exe").split())) == pytest.approx(
        [*expected, -2.5, 3, 0.1]
    )


@pytest.mark.parametrize(
    ("counts", "expected"), [((0, 359), [270, 90, 0, 10]), ((179, -180), [-91, 89, 179, 169])]
)
def test_an_angle_beyond_the_range_loses_its_whole_turns(tmp_path, counts, expected):
    sensor = {"range": (0, 359), "counts": counts, "wrap": True}
    bitloop.generate(spec_of(pid(kp=1), measurement=sensor), tmp_path, formats="q15")
    angles = ", ".join(f"C_Q15_SETPOINT_FROM_PHYSICAL({angle})" for angle in (-90, 450, 359.7, 720010))
    program = f"static const int16_t k[] = {{{angles}}};"
    program += 'int main(void) { for (int i = 0; i < 4; i++) printf("%d ", k[i]); }'
    (tmp_path / "main.c").write_text(f'#include <stdio.h>\n#include "c_q15.h"\n{program}')
    succeed("gcc", "-Wall", "-Wconversion", "-Werror", "main.c", "-o", "main.exe", cwd=tmp_path)
    assert list(map(int, succeed(tmp_path / "main.exe").split())) == expected


def test_every_number_in_a_function_has_a_name_and_a_meaning(sources):
    for source in sources:
        functions = re.split(
            r"\n(?:static inline )?void \w+_(?:prepare|init)\(", source.read_text(), maxsplit=1
        )[1]
        for line in re.sub(r"/\*@.*?\*/", "", functions, flags=re.S).splitlines():
            code, _, note = line.partition("/*")
            if declared := re.fullmatch(r" *const \w+ \w+ = ([-\d.e+]+)\w*( - 1)?; *", code):
                assert re.search("[a-z]{3}", note) or not float(declared[1]), line
            else:
                assert not re.search(r"(?<![\w.])(\d{3,}|\d+\.\d*[1-9])", code), line


def test_the_header_states_the_design(tmp_path):
    header = bitloop.generate(BENCH[1], tmp_path, formats="q15")[0].read_text()
    assert "kp = 0.3, ki = 11, kd = 6e-05" in header and "bitloop generate pid.toml" in header
    header = bitloop.generate(BENCH[0], tmp_path, formats="f32")[0].read_text()
    assert "the zeros are: -20000, -20000. The poles are: " in header


def test_one_macro_switches_off_all_assembly(sources):
    compiler = need("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    for core in ("cortex-m0plus", "cortex-m4"):
        command = [compiler, f"-mcpu={core}", "-mthumb", "-E", *(s for s in sources if "bench" in s.name)]
        assert "__asm__" in succeed(*command) and "__asm__" not in succeed(*command, "-DBITLOOP_NO_ASM")


def test_templates_can_be_replaced(tmp_path):
    (tmp_path / "c").mkdir()
    (tmp_path / "c" / "banner.j2").write_text("/* {{ mark }}. Our own notice. */\n")
    header = bitloop.generate(BENCH[1], tmp_path / "out", formats="q15", templates=tmp_path)[0]
    assert header.read_text().startswith("/* Generated by bitloop. Our own notice. */\n")
    (tmp_path / "c" / "banner.j2").write_text("{{ no_such_name }}")
    with pytest.raises(bitloop.SpecError, match="no_such_name"):
        bitloop.generate(BENCH[1], tmp_path / "out", formats="q15", templates=tmp_path)
