"""Under any flags the bits of the float C are right, or the file does not compile. See docs/compilers.md."""

import re
from importlib.util import find_spec
from pathlib import Path

import pytest
from support.commands import run, succeed
from support.controllers import FORMATS, pid, spec_of
from support.tools import need

import bitloop

UNSAFE = "-funsafe-math-optimizations"
FAST_MATH = "-ffast-math and its parts"

# From 50, an error of 0.125 adds 1.25e-6 at each step, which is less than half of the last bit of a float.
SLOW_INTEGRAL = """
#include "slow_f32.c"
#include <stdio.h>
int main(void)
{
    slow_f32_state_t s;
    volatile float error = 0.125f;
    float output = 0.0f;
    slow_f32_init(&s);
    slow_f32_resume(&s, error, 0.0f, 50.0f);
    for (long k = 0; k < 1000000; k++) {
        output = slow_f32_step(&s, error, 0.0f);
    }
    printf("%.2f", (double)output);
    return 0;
}
"""


def command(compiler):
    if compiler == "zig":
        zig = Path(find_spec("ziglang").origin).parent
        return [zig / "zig", "clang", "-ffreestanding", "-isystem", zig / "lib" / "include"]
    return [need(compiler, {"avr-gcc": "gcc-avr"}.get(compiler, compiler))]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compilers")
    spec = spec_of(pid(kp=1, ki=0.01), sample_time=0.001, measurement=(-100, 100), output=(-100, 100))
    bitloop.generate(spec.replace(name="slow"), folder, formats=FORMATS)
    (folder / "main.c").write_text(SLOW_INTEGRAL)
    return folder


@pytest.mark.parametrize("flags", [UNSAFE, "-fassociative-math -fno-signed-zeros -fno-trapping-math"])
def test_clang_keeps_the_compensated_sum(folder, tmp_path, flags):
    program = tmp_path / "main.exe"
    built = run(*command("clang"), "-O2", *flags.split(), folder / "main.c", "-o", program)
    assert FAST_MATH in built.stderr or succeed(program) == "51.25"


def instructions(compiler, flags, source):
    """The machine code, or None if the file refuses these flags."""
    done = run(*command(compiler), "-O2", *flags.split(), "-S", "-o", "-", source)
    if FAST_MATH in done.stderr:
        return None
    assert done.returncode == 0, done.stderr
    return re.findall(r"^\t[a-z].*", done.stdout, flags=re.M)


@pytest.mark.parametrize("compiler", ["clang", "zig"])
@pytest.mark.parametrize("target", ["x86_64-none-elf -mfma", "riscv32 -march=rv32imfc -mabi=ilp32f"])
def test_no_flag_changes_clangs_code_where_it_could_fuse(folder, compiler, target):
    base, source = f"-ffreestanding --target={target}", folder / "slow_f32.c"
    strict = instructions(compiler, f"{base} -ffp-contract=off", source)
    assert strict
    for flags in (UNSAFE, "-ffp-model=fast", "-ffp-contract=fast"):
        assert instructions(compiler, f"{base} {flags}", source) in (None, strict), flags


def test_an_old_gcc_that_announces_no_unsafe_math_keeps_its_code(folder):
    strict, unsafe = (
        instructions("avr-gcc", f"-std=c99 -mmcu=atmega328p {flags}", folder / "slow_f32.c")
        for flags in ("", UNSAFE)
    )
    assert strict
    assert unsafe in (None, strict)


def with_eval_method(value):
    return f"-U__FLT_EVAL_METHOD__ -D__FLT_EVAL_METHOD__={value} -std=c99"


TI = f"-D__TI_COMPILER_VERSION__=22006000 {with_eval_method(-1)}"
KEIL = "-D__ARMCC_VERSION=6220000 -ffreestanding --target=thumbv7em-none-eabihf"


@pytest.mark.parametrize(
    ("compiler", "flags", "format", "message"),
    [
        ("gcc", "-ffast-math", "f32", FAST_MATH),
        ("gcc", "-Ofast", "f64", FAST_MATH),
        ("gcc", "-ffinite-math-only", "f32", FAST_MATH),
        ("gcc", "-fno-signed-zeros", "f32", FAST_MATH),
        ("gcc", UNSAFE, "f64", FAST_MATH),
        ("gcc", "-fsingle-precision-constant", "f64", "without -fsingle-precision-constant"),
        ("g++", "-fsingle-precision-constant", "f64", "without -fsingle-precision-constant"),
        ("gcc", "-fsingle-precision-constant", "f32", None),
        ("clang", "-ffp-model=fast", "f32", FAST_MATH),
        ("zig", "--target=thumbv7em-none-eabihf -ffp-model=fast", "f32", FAST_MATH),
        ("avr-gcc", "-mmcu=atmega328p", "f64", "double is not IEEE 754 binary64"),
        # The rest stand in for other compilers and machines, by defining the macros that those define.
        ("gcc", with_eval_method(2), "f64", "excess precision"),
        ("gcc", with_eval_method(-1), "f32", "leave the precision"),
        ("gcc", f"{TI} -D__TI_STRICT_FP_MODE__=1", "f32", None),
        ("gcc", f"{TI} -D__TI_STRICT_FP_MODE__=0", "f32", "--fp_mode=strict --fp_reassoc=off"),
        ("clang", f"{KEIL} -ffinite-math-only", "f32", "-ffp-mode=full"),
        ("clang", KEIL, "f32", None),
    ],
)
def test_what_is_refused(folder, compiler, flags, format, message):
    done = run(*command(compiler), *flags.split(), "-fsyntax-only", folder / f"slow_{format}.c")
    assert done.returncode == bool(message), done.stderr
    assert (message or "") in done.stderr


@pytest.mark.parametrize("format", FORMATS)
def test_sdcc_compiles_without_a_warning_and_refuses_f64(folder, tmp_path, format):
    done = run(*command("sdcc"), "-mstm8", "-S", folder / f"slow_{format}.c", cwd=tmp_path)
    if format == "f64":
        assert done.returncode != 0
        assert "double is not IEEE 754 binary64" in done.stderr
    else:
        assert (done.returncode, done.stderr) == (0, "")
