"""What the generated C promises of any compiler."""

import re

import pytest
from support.commands import run
from support.controllers import BENCH, EXAMPLES, FORMATS, short
from support.tools import ROOT, need

import bitloop

STRICT = "-pedantic -Wall -Wextra -Wconversion -Wshadow -Wdouble-promotion -Werror"


def as_one_unit(sources, folder):
    unit = folder / "all.c"
    unit.write_text("".join(f'#include "{source}"\n' for source in sources))
    return unit


@pytest.mark.parametrize(
    ("compiler", "package", "flags"),
    [
        ("gcc", "gcc", "-std=c99 -O2"),
        ("g++", "g++", "-x c++ -std=c++11 -O0"),
        ("arm-none-eabi-gcc", "gcc-arm-none-eabi", "-std=c99 -Os -mthumb -mcpu=cortex-m0plus"),
        ("arm-none-eabi-gcc", "gcc-arm-none-eabi", "-std=c99 -O0 -mthumb -mcpu=cortex-m4"),
        ("avr-gcc", "gcc-avr", "-std=c99 -O0 -mmcu=atmega328p"),
        ("clang", "clang", "-std=c99 -O0 -mfma --target=x86_64-none-elf -ffreestanding"),
        ("clang", "clang", "-x c++ -std=c++11 -O0 --target=thumbv7em-none-eabihf -ffreestanding"),
    ],
)
def test_no_warning_and_no_clash_of_names(sources, tmp_path, compiler, package, flags):
    usable = [source for source in sources if compiler != "avr-gcc" or "f64" not in source.name]
    unit = as_one_unit(usable, tmp_path)
    done = run(need(compiler, package), *f"{flags} {STRICT} -c -o".split(), tmp_path / "all.o", unit)
    assert (done.returncode, done.stderr) == (0, "")


def test_no_data_and_no_library(sources, tmp_path):
    run("gcc", "-O0", "-fno-stack-protector", "-c", "-o", tmp_path / "all.o", as_one_unit(sources, tmp_path))
    kinds = {line.split()[-2] for line in run("nm", tmp_path / "all.o").stdout.splitlines()}
    assert kinds == {"T", "t"}


def test_each_format_keeps_to_its_types(sources):
    banned = {"q15": "float|double", "q31": "float|double", "f32": "double", "f64": "float(?!\\.h)"}
    for source in sources:
        code = re.sub(r"/\*.*?\*/", "", source.read_text() + source.with_suffix(".h").read_text(), flags=re.S)
        code = re.sub(r"#define \w+_PHYSICAL\((.*\\\n)?.*", "", code)  # the step does not use these macros
        assert not re.search(rf"\b(u?int8_t|{banned[source.stem[-3:]]})\b", code), source.name


@pytest.mark.parametrize("flags", ["-O0", "-Os", "-O3 -march=native", "-O1 -D__thumb__ -fsanitize=undefined"])
@pytest.mark.parametrize("spec", [EXAMPLES[0], BENCH[-1]], ids=short)
def test_the_same_bits_under_any_flags(spec, flags):
    """The last flags choose the Cortex-M0's products on the host, where a sanitizer can watch them."""
    assert bitloop.verify(spec, formats=FORMATS, cflags=flags)


def test_the_corners_of_the_generator_verify(corner):
    assert bitloop.verify(corner, formats=FORMATS, cflags="-O2 -fsanitize=undefined")


def misra_rules(sources, *options):
    command = "--addon=misra --enable=style --std=c99 --platform=unix32 -q --template={id}"
    # cppcheck checks the file once for each macro in an #if. These choose only a pragma or an #error.
    pragmas = "_MSC_VER __clang__ __CC_ARM __XC16__ __SDCC __TI_COMPILER_VERSION__ __TI_STRICT_FP_MODE__"
    command += "".join(f" -U{macro}" for macro in f"{pragmas} FLT_EVAL_METHOD __FMA__ __riscv_flen".split())
    done = run(need("cppcheck", "cppcheck"), *command.split(), *options, *sources, cwd=sources[0].parent)
    assert done.returncode == 0
    return set(re.findall(r"misra-c2012-(\S+)", done.stderr))


def with_new_conditions(sources):
    """Enough of the files to hold each `#if` once. What these choose is the same in every file."""
    seen = set()
    for source in sources:
        code = source.read_text().replace(source.stem, "").replace(source.stem.upper(), "")
        blocks = set(re.findall(r"^#if.*?^#endif", code, flags=re.M | re.S))
        if blocks - seen:
            seen |= blocks
            yield source


def test_misra_deviations_are_those_in_the_manual(sources):
    documented = re.findall(r"^\| (\d+\.\d+) ", (ROOT / "docs" / "c-api.md").read_text(), flags=re.M)
    plain = misra_rules(sources, "--max-configs=1")
    assert plain | misra_rules(list(with_new_conditions(sources))) == set(documented)
