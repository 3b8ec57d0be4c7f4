"""The emulated targets, and the cross compiler for each."""

import os
import shutil
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Literal

from bitloop.errors import ToolError
from bitloop.run.compiler import INSTALL_EXTRA, ZIGLANG, Compiler, is_zig, named_command, words
from bitloop.run.process import TIME_LIMIT, quoted, run_tool


@dataclass(frozen=True)
class Target:
    """An instruction set, and how to compile for it."""

    name: str
    family: Literal["arm", "riscv", "avr"]
    gcc: tuple[str, ...]
    """The names that its GCC goes by, in order of preference."""
    packages: str
    """The Debian packages that hold this GCC."""
    gcc_flags: str
    zig_flags: str | None


TARGETS = {
    target.name: target
    for target in (
        Target(
            "cortex-m0plus",
            "arm",
            ("arm-none-eabi-gcc",),
            "gcc-arm-none-eabi",
            "-mthumb -mcpu=cortex-m0plus",
            "-target thumb-freestanding-eabi -mcpu=cortex_m0plus",
        ),
        Target(
            "cortex-m4f",
            "arm",
            ("arm-none-eabi-gcc",),
            "gcc-arm-none-eabi",
            "-mthumb -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard",
            "-target thumb-freestanding-eabihf -mcpu=cortex_m4+vfp4d16sp",
        ),
        Target(
            "rv32imc",
            "riscv",
            ("riscv-none-elf-gcc", "riscv32-unknown-elf-gcc", "riscv64-unknown-elf-gcc"),
            "gcc-riscv64-unknown-elf",
            "-march=rv32imc -mabi=ilp32",
            "-target riscv32-freestanding-none -mcpu=generic_rv32+m+c",
        ),
        Target("avr", "avr", ("avr-gcc",), "gcc-avr avr-libc", "-mmcu=atmega328p", None),
    )
}

# Where zig's defaults differ from those of a bare-metal GCC.
_ZIG_AS_GCC = ("-fomit-frame-pointer", "-fno-stack-protector", "-fno-unwind-tables")


@dataclass(frozen=True)
class Toolchain:
    """A cross compiler, with what it needs to link a program that has no start-up code."""

    compiler: Compiler
    libraries: tuple[str, ...] = ()


def find_toolchain(target: Target, cc: str | None = None, cflags: str | None = None) -> Toolchain:
    """`cc` (which may be "ziglang"), else the target's GCC, else ziglang. `cflags` adds to the flags."""
    added = words(cflags or "", "--cflags")
    command = _command(target, cc)
    if not is_zig(command):
        return _gcc(target, command, added)
    if target.zig_flags is None:
        raise ToolError(f"zig cannot link for {target.name}. Use GCC: apt install {target.packages}")
    flags = ("-O2", *target.zig_flags.split(), *_ZIG_AS_GCC, *added)
    return Toolchain(Compiler(command, flags))


def _gcc(target: Target, command: tuple[str, ...], added: tuple[str, ...]) -> Toolchain:
    flags = ("-O2", *target.gcc_flags.split())
    status, printed = run_tool([*command, *flags, "-E", "-x", "c", os.devnull], TIME_LIMIT)
    if status:
        raise ToolError(
            f"{command[0]} cannot compile for {target.name}. Use {target.gcc[0]}:{quoted(printed)}"
        )
    if run_tool([*command, *flags, "-print-file-name=libc.a"], TIME_LIMIT)[1].strip() != "libc.a":
        libraries = ("-nostdlib", "-Wl,--start-group", "-lgcc", "-lm", "-lc", "-Wl,--end-group")
        return Toolchain(Compiler(command, flags + added), libraries)
    if target.family == "avr":
        raise ToolError(f"{command[0]} has no C library. Install it (Debian: apt install avr-libc).")
    # GCC was installed without a C library, so <stdint.h> has to be its own.
    return Toolchain(
        Compiler(command, (*flags, "-ffreestanding", "-fbuiltin", *added)), ("-nostdlib", "-lgcc")
    )


def _command(target: Target, cc: str | None) -> tuple[str, ...]:
    if cc:
        return named_command(cc, "--cc")
    for program in target.gcc:
        if shutil.which(program):
            return (program,)
    if target.zig_flags and find_spec("ziglang"):
        return ZIGLANG
    other = f", or ziglang: {INSTALL_EXTRA}" if target.zig_flags else "."
    raise ToolError(
        f"No C compiler for {target.name} was found. "
        f"Install GCC (Debian: apt install {target.packages}){other}"
    )
