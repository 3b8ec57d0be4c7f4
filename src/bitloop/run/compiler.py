"""Finding a C compiler, and running it."""

import os
import re
import shlex
import shutil
import struct
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from bitloop.errors import RunError, SpecError, ToolError
from bitloop.run.process import TIME_LIMIT, ending, quoted, run_tool

INSTALL_EXTRA = 'pip install "bitloop[targets]"'
ZIGLANG = (sys.executable, "-m", "ziglang", "cc")

POSITION_INDEPENDENT = () if sys.platform == "win32" else ("-fPIC",)
"""The flags for an object file that goes into a shared library."""
LIBRARY_SUFFIX = ".dll" if sys.platform == "win32" else ".so"

_ZIG_TIME_LIMIT = 900.0  # its first link for a target builds the C library, which takes minutes on Windows
_PROBE = f"#include <stdlib.h>\ntypedef char same_size[sizeof(void *) == {struct.calcsize('P')} ? 1 : -1];\n"


def words(text: str, source: str) -> tuple[str, ...]:
    """Split `text` as a shell would, expanding nothing. `source` names it in an error.

    On Windows a backslash separates folders, and escapes nothing.
    """
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if sys.platform == "win32":
        lexer.escape = ""
    try:
        return tuple(lexer)
    except ValueError as error:
        raise SpecError(f"{source} {text!r}: {str(error).lower()}. Quote it as for a shell.") from None


def need_package(module: str, package: str, purpose: str) -> None:
    """Raise ToolError if a package of the `targets` extra is missing."""
    if find_spec(module) is None:
        raise ToolError(f"{purpose} needs the Python package {package}. Install it with: {INSTALL_EXTRA}")


def named_command(text: str, source: str) -> tuple[str, ...]:
    """The compiler that the user named: a program's path, a command such as `ccache gcc`, or "ziglang"."""
    if text == "ziglang":
        need_package("ziglang", "ziglang", f"{source} ziglang")
        return ZIGLANG
    command = (text,) if shutil.which(text) else words(text, source)
    if not command or not shutil.which(command[0]):
        raise ToolError(
            f"{source} names the compiler {text!r}, which was not found. Install it, or name another."
        )
    return command


def is_zig(command: Sequence[str]) -> bool:
    return any(Path(word).stem in ("zig", "ziglang", "python-zig") for word in command)


@cache
def _can_build_for_python(program: str) -> bool:
    """False for macOS's stub of gcc, a clang without headers, and a 32-bit MinGW beside a 64-bit Python."""
    with tempfile.TemporaryDirectory(prefix="bitloop-") as scratch:
        source = Path(scratch, "probe.c")
        source.write_text(_PROBE, encoding="utf-8")
        try:
            return run_tool([program, "-fsyntax-only", source], TIME_LIMIT)[0] == 0
        except (RunError, ToolError):
            return False


def _default_command() -> tuple[str, ...]:
    installed = {name: path for name in ("gcc", "clang", "cc") if (path := shutil.which(name))}
    for name, path in installed.items():
        if _can_build_for_python(path):
            return (name,)
    if find_spec("ziglang"):
        return ZIGLANG
    unfit = f" ({', '.join(installed)} cannot compile for this Python)" if installed else ""
    raise ToolError(
        f"No C compiler was found{unfit}. Install gcc or clang (Debian and Ubuntu: apt install "
        f"build-essential; macOS: xcode-select --install), or run {INSTALL_EXTRA}, which brings one. "
        "You can also name one with --cc or $CC."
    )


@cache
def _version(command: tuple[str, ...]) -> str:
    status, printed = run_tool([*command, "--version"], TIME_LIMIT)
    first = printed.strip().partition("\n")[0]
    found = re.search(r"\d+(\.\d+)+", re.sub(r"\(.*?\)", "", first.partition(" ")[2]))
    if status or not found:
        return "(unknown version)"
    return f"(clang {found[0]})" if "clang" in first else found[0]


@dataclass(frozen=True)
class Compiler:
    """A compiler that takes GCC's options, and the flags for the controller's file."""

    command: tuple[str, ...]
    flags: tuple[str, ...] = ()

    @classmethod
    def find(cls, cc: str | None = None, cflags: str | None = None) -> "Compiler":
        """The host's compiler: `cc`, else $CC, else gcc, clang, cc or zig. `cflags` replaces -O2."""
        flags = ("-O2",) if cflags is None else words(cflags, "--cflags")
        for source, text in (("--cc", cc), ("$CC", os.environ.get("CC"))):
            if text and text.strip():
                return cls(named_command(text, source), flags)
        return cls(_default_command(), flags)

    @property
    def description(self) -> str:
        """The compiler, its version and the flags, such as `gcc 12.2.0 -O2`."""
        name = " ".join([Path(self.command[0]).name, *self.command[1:]])
        return f"{name} {_version(self.command)} {shlex.join(self.flags)}".rstrip()

    def run(self, arguments: Sequence[str | Path], failure: str, scratch: Path, time_limit: float) -> None:
        """Run with the flags and then `arguments`. A RunError starts with `failure`."""
        defaults = []
        if is_zig(self.command):
            # Unlike GCC, zig sanitizes at -O0 and uses every instruction of this very processor.
            for_host = not any(flag.startswith(("-target", "--target")) for flag in self.flags)
            defaults = ["-fno-sanitize=undefined", *(["-mcpu=baseline"] if for_host else [])]
            time_limit = max(time_limit, _ZIG_TIME_LIMIT)
        status, printed = run_tool([*self.command, *defaults, *self.flags, *arguments], time_limit, scratch)
        if status:
            raise RunError(f"{failure}. {self.description} {ending(status)}:{quoted(printed)}")

    def build_library(
        self, arguments: Sequence[str | Path], library: Path, failure: str, time_limit: float
    ) -> None:
        """Compile and link `arguments` into a shared library for this machine."""
        if sys.platform == "win32":
            linking = [] if is_zig(self.command) else ["-static"]  # or it needs the compiler's own DLLs
        else:
            # Without -Bsymbolic, a global named like one in the C library, such as y1, binds to that one.
            linking = ["-lm"] if sys.platform == "darwin" else ["-lm", "-Wl,-Bsymbolic"]
        options = [*POSITION_INDEPENDENT, "-shared", *arguments, *linking, "-o", library]
        self.run(options, failure, library.parent, time_limit)
