"""What `bitloop export` writes: the vectors, the self-test, and C that any compiler takes."""

import csv
import json
import re
import subprocess

import numpy as np
import pytest
from rig.devices import SPEC, STRICT, compile_c, edited, selftest
from support.commands import cli
from support.tools import need

import bitloop

FORMATS = ["q15", "q31", "f32", "f64"]
AVR = {"program": "avr-gcc", "package": "gcc-avr"}


def export(*arguments):
    return cli("export", *arguments)


def columns(path):
    with path.open(newline="", encoding="utf-8") as stream:
        heading, *rows = csv.reader(stream)
    return dict(zip(heading, np.array(rows, float).T, strict=True))


def runs(folder, format, name="loop"):
    return json.loads((folder / f"{name}_vectors.json").read_text())["formats"][format]["runs"]


@pytest.mark.parametrize(
    "compiler",
    [
        ("gcc", "gcc", "-std=c99"),
        ("g++", "g++", "-xc++"),
        ("avr-gcc", "gcc-avr", "-std=c99", "-mmcu=atmega328p"),
        ("avr-g++", "gcc-avr", "-xc++", "-std=gnu++11", "-mmcu=atmega328p"),
    ],
    ids=lambda compiler: compiler[0],
)
def test_the_c_has_no_warnings_even_as_one_unit(exported, tmp_path, compiler):
    program, package, *flags = compiler
    sources = sorted(path.name for path in exported.glob("*.c"))
    assert len(sources) == 4 * 3 + 1
    sources = [name for name in sources if "avr" not in program or not re.search("f64|plant", name)]
    (tmp_path / "all.c").write_text("".join(f'#include "{name}"\n' for name in sources))
    compile_c(exported, *flags, *STRICT, "-fsyntax-only", *sources, program=program, package=package)
    whole = "-O2", "-I.", "-c", tmp_path / "all.c", "-o", tmp_path / "all.o"
    compile_c(exported, *flags, *STRICT, *whole, program=program, package=package)


@pytest.mark.parametrize("format", FORMATS)
def test_the_csv_is_the_loop_of_the_spec(exported, format):
    step = columns(exported / f"loop_{format}_vectors_1_step.csv")
    assert np.allclose(step["time (s)"], np.arange(300) / 100, rtol=1e-15)
    assert np.allclose(step["setpoint (bar)"], 1, atol=4 / 65535)
    assert np.allclose(step["measurement (bar)"], step["plant_output (bar)"], rtol=0, atol=4.01 / 65535)
    assert list(step["disturbance (V)"][149:151]) == [0, 0.25]
    # At rest the plant's gain of 2 needs 0.5 V, of which the disturbance gives half.
    assert step["output (V)"][[149, 299]] == pytest.approx([0.5, 0.25], abs=0.02)
    if format.startswith("q"):
        assert np.allclose(step["output_raw"] * 0.003, step["output (V)"])
        assert np.allclose(4 - step["measurement_raw"] * 8 / 65535, step["measurement (bar)"])
    else:
        assert np.array_equal(step["output_raw"], step["output (V)"])


@pytest.mark.parametrize("format", FORMATS)
def test_the_header_holds_the_numbers_of_the_csv_files(exported, format):
    header = (exported / f"loop_{format}_vectors.h").read_text().replace("-2147483647 - 1", "-2147483648")
    found = re.findall(r"\{ (\S+?)[uf]?, (\S+?)[uf]?, (\S+?)[uf]? \}, /\* (\d+): (.*) \*/", header)
    assert [int(row[3]) for row in found] == list(range(len(found)))
    kind = np.float32 if format == "f32" else float
    raw = np.array([[cell.replace("INT32_MIN", str(-(2**31))) for cell in row[:3]] for row in found], kind)
    shown = np.array([row[4].split(", ") for row in found], float)
    listed = runs(exported, format)
    assert [(run["name"], run["first"]) for run in listed] == [
        ("step", 0),
        ("noisy", 300),
        ("stress inputs", 500),
    ]
    for run in listed:
        table, part = columns(exported / run["file"]), slice(run["first"], run["first"] + run["samples"])
        assert np.array_equal(raw[part].T, [table[f"{n}_raw"] for n in ("setpoint", "measurement", "output")])
        assert np.allclose(shown[part].T, list(table.values())[1:5], rtol=1e-6, atol=0)


@pytest.mark.parametrize("format", FORMATS)
def test_the_selftest_passes(exported, tmp_path, format):
    flags = "-O2", "-fsanitize=undefined", "-fno-sanitize-recover=all"
    assert selftest(exported, f"loop_{format}", tmp_path, *flags) == -1


def test_the_short_version_has_both_extremes_of_the_input_type(exported):
    short = re.sub(
        r"#if !\w+_SHORT.*?#endif", "", (exported / "loop_q31_vectors.h").read_text(), flags=re.DOTALL
    )
    assert "{ 2147483647, " in short and "{ -2147483647 - 1, " in short


def test_a_scenario_that_resumes_needs_version_2_and_the_selftest_makes_the_call(tmp_path):
    warm = {"name": "warm", "samples": 20, "initial": 2.0, "start": "resume"}
    bitloop.export(bitloop.load(SPEC).replace(scenarios=[warm]), tmp_path, formats=["f32"], check=False)
    assert json.loads((tmp_path / "loop_vectors.json").read_text())["format_version"] == 2
    (call,) = runs(tmp_path, "f32")[0]["calls"]
    assert (call["sample"], call["function"]) == (0, "resume")
    assert call["arguments"] == pytest.approx({"setpoint": 2, "measurement": 2, "output": 1}, abs=0.002)
    assert selftest(tmp_path, "loop_f32", tmp_path) == -1
    name = "loop_f32_selftest.c"
    assert (
        selftest(
            edited(tmp_path, tmp_path / "b", name, "while (call", "while (0 && call"), "loop_f32", tmp_path
        )
        == 0
    )


def test_the_standard_scenarios_keep_version_1(tmp_path):
    bitloop.export(
        bitloop.load(SPEC).replace(scenarios=None), tmp_path, formats=["q15"], samples=5, check=False
    )
    assert json.loads((tmp_path / "loop_vectors.json").read_text())["format_version"] == 1


def spoiled(exported, into, format, sample):
    """The exported with the last bit of one expected output changed."""
    name = f"loop_{format}_vectors.h"
    row = re.search(rf"(\S+?)f? \}}, /\* {sample}:", (exported / name).read_text())
    wrong = f"{np.nextafter(np.float32(row[1]), np.float32(9))!s}f" if format == "f32" else int(row[1]) ^ 1
    return edited(exported, into, name, row[0], f"{wrong} }}, /* {sample}:")


@pytest.mark.parametrize(
    ("format", "sample", "short", "result"),
    [("q15", 0, 0, 0), ("f32", 299, 0, 299), ("f32", 299, 1, -1), ("f32", 305, 1, 305), ("q31", 510, 1, 510)],
)
def test_the_selftest_gives_the_first_failing_sample(exported, tmp_path, format, sample, short, result):
    folder, flag = (
        spoiled(exported, tmp_path / "exported", format, sample),
        f"-DLOOP_{format.upper()}_VECTORS_SHORT={short}",
    )
    assert selftest(folder, f"loop_{format}", tmp_path, flag) == result


def test_the_selftest_tries_the_split_step(exported, tmp_path):
    body = "loop_q15_update(loop_q15_state_t *s, uint16_t setpoint, uint16_t measurement)\n{"
    folder = edited(exported, tmp_path / "exported", "loop_q15.c", body, body + " return;")
    assert 0 < selftest(folder, "loop_q15", tmp_path) < 10


@pytest.mark.parametrize(("format", "sample"), [("q15", None), ("q31", None), ("f32", None), ("q31", 305)])
def test_the_short_selftest_runs_on_an_atmega328p(exported, tmp_path, format, sample):
    folder, prefix = (
        spoiled(exported, tmp_path / "exported", format, sample) if sample else exported,
        f"loop_{format}",
    )
    (tmp_path / "main.c").write_text(
        f'#include <avr/io.h>\n#include <stdio.h>\n#include "{prefix}_selftest.h"\n'
        f'int main(void) {{ char text[24]; sprintf(text, "result %ld;\\n", {prefix}_selftest());\n'
        "UCSR0B = _BV(TXEN0);\n"
        "for (char *c = text; *c; c++) { loop_until_bit_is_set(UCSR0A, UDRE0); UDR0 = *c; }\n"
        '__asm__("cli\\n sleep"); }\n'
    )
    sources, image = (tmp_path / "main.c", f"{prefix}.c", f"{prefix}_selftest.c"), tmp_path / "image.elf"
    compile_c(folder, "-std=c99", "-Os", "-mmcu=atmega328p", "-I.", *sources, "-o", image, **AVR)
    command = [need("simavr", "simavr"), "-m", "atmega328p", "-f", "16000000", image]
    printed = subprocess.check_output(command, stderr=subprocess.STDOUT, timeout=60)
    assert f"result {sample or -1};".encode() in printed


@pytest.mark.parametrize("source", ["loop_q15_selftest.c", "loop_q15_hil.c"])
def test_old_files_do_not_compile_with_a_newer_controller(exported, tmp_path, source):
    spec = bitloop.load(SPEC)
    bitloop.generate(spec.replace(controller=spec.controller.replace(ki=2)), tmp_path, formats=["q15"])
    for path in exported.glob("loop_q15_*.[ch]"):
        (tmp_path / path.name).write_text(path.read_text())
    with pytest.raises(AssertionError, match="run bitloop export again"):
        compile_c(tmp_path, "-fsyntax-only", source)


def test_a_second_export_gives_the_same_bytes_and_spares_the_users_files(exported, tmp_path):
    for _ in range(2):
        result = export(SPEC, "-o", tmp_path, "--format", "q15", "--json")
    document = json.loads(result.stdout)
    assert (
        sorted(document["files"]) == sorted(map(str, tmp_path.iterdir())) and document["plant_checked_with"]
    )
    for path in tmp_path.iterdir():
        assert path.suffix == ".json" or path.read_bytes() == (exported / path.name).read_bytes()
    index = json.loads((tmp_path / "loop_vectors.json").read_text())
    assert index["format_version"] == 1
    assert f"LOOP_Q15_HASH ({index['formats']['q15']['hash']}UL)" in (tmp_path / "loop_q15.h").read_text()
    (tmp_path / "loop_q15_vectors_1_step.csv").write_text("time,my measurement\n")
    (tmp_path / "loop_plant.c").unlink()
    result = export(SPEC, "-o", tmp_path, "--format", "q15", "--no-check")
    assert result.exit_code == 2 and "will not replace" in result.stderr
    assert not (tmp_path / "loop_plant.c").exists()


def test_long_scenarios_must_be_cut_and_many_still_fit_the_short_version(tmp_path):
    scenarios = [{"name": f"s{n} */ #error \\??/", "samples": 10**9, "setpoint": n / 10} for n in range(12)]
    spec = bitloop.load(SPEC)
    spec = spec.replace(scenarios=scenarios, output=spec.output.replace(unit="µ*/ x; //"), formats=["f64"])
    with pytest.raises(bitloop.SpecError, match=r"12,000,000,000 samples.*--samples N"):
        bitloop.export(spec, tmp_path)
    with pytest.raises(bitloop.SpecError, match="at least 1"):
        bitloop.export(spec, tmp_path, samples=0)
    bitloop.export(spec, tmp_path, samples=100)
    assert [run["samples"] for run in runs(tmp_path, "f64")[:-1]] == [100] * 12
    compile_c(tmp_path, "-std=c99", *STRICT, "-fsyntax-only", *tmp_path.glob("*.c"))
    assert selftest(tmp_path, "loop_f64", tmp_path, "-DLOOP_F64_VECTORS_SHORT=1") == -1
    short = re.search(r"That is (\d+) or", (tmp_path / "loop_f64_vectors.h").read_text())
    assert 7000 < int(short[1]) <= 8192


def test_without_a_compiler_the_check_must_be_waived(tmp_path):
    arguments = SPEC, "-o", tmp_path / "out", "--format", "f32", "--cc", tmp_path / "absent"
    result = export(*arguments)
    assert result.exit_code == 3 and "--no-check" in result.stderr and not (tmp_path / "out").exists()
    result = export(*arguments, "--no-check")
    assert result.exit_code == 0 and "unchecked" in result.stdout
