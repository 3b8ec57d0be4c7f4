"""Compiling a team's own C with its adapter, as a runner."""

import os
import platform
import re
import shlex
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from bitloop.errors import RunError, SpecError
from bitloop.program.interface import CType, Interface, single_loop
from bitloop.program.runner import Call
from bitloop.realize.scaling import ports
from bitloop.run.compiler import LIBRARY_SUFFIX, Compiler
from bitloop.run.host import HostRunner
from bitloop.run.process import TIME_LIMIT
from bitloop.simulate.setters import physical_setters
from bitloop.simulate.step_scenarios import calls_tune
from bitloop.synthesis import Design
from bitloop.templating import render

ADAPTER = Interface("bitloop", "adapter", *single_loop(CType.F64, CType.F64))
"""An adapter works in physical units, whatever the firmware's own numbers are."""

# A main or a driver in the same file as the controller is dropped, so what it calls need not exist.
_TRIM = (
    "-fvisibility=hidden",
    "-ffunction-sections",
    "-fdata-sections",
    "-Wl,-dead_strip" if sys.platform == "darwin" else "-Wl,--gc-sections",
)
_DEFINE_IT = "Give --adapter for the file that defines it, or define it in the adapter."

# On x86-64 a compiler fuses multiply-adds only if a flag asks for it. Do the same on ARM64, where it is the
# default, so that a baseline holds on both.
_DEFAULT_FLAGS = ("-ffp-contract=off",) if platform.machine().lower() in ("arm64", "aarch64") else ()


def adapter_interface(design: Design) -> Interface:
    """`ADAPTER` with the spec's ports and setters. It needs `tune` only if a scenario calls that."""
    design.spec.required_plant("--adapter")
    if design.loops:
        raise SpecError(
            f"{design.spec.label}: loop: --adapter measures the margins through one sensor, so it cannot "
            "check a cascade. Verify the generated C in its place, or give one loop a spec of its own."
        )
    if design.analysis.others:
        raise SpecError(
            f"{design.spec.label}: measurement: --adapter measures the margins through one sensor, so it "
            "cannot check state feedback with several. Verify the generated C in its place."
        )
    inputs, output = ports(design.spec, "f64")
    setters = (one for one in physical_setters(design) if one.name != "tune" or calls_tune(design.spec))
    return replace(ADAPTER, inputs=inputs, output=output, setters=tuple(setters))


def require_files(files: Sequence[Path]) -> None:
    for path in files:
        if not path.is_file():
            raise SpecError(f"{path}: no such file. Give --adapter for the adapter and each C file it needs.")
        if path.suffix.lower() in (".h", ".hpp"):
            raise SpecError(f'{path}: is a header. Leave it out, or name its folder in --cflags "-I DIR".')


def _build(compiler: Compiler, sources: Sequence[Path], header: Path, library: Path) -> None:
    compiler = replace(compiler, flags=(*_DEFAULT_FLAGS, *compiler.flags))
    folders = [f"-I{folder}" for folder in dict.fromkeys(path.parent for path in sources)]
    arguments: list[str | Path] = [*_TRIM, "-include", header, *folders, *sources]
    failure, time_limit = "The firmware does not compile", TIME_LIMIT * len(sources)
    try:
        compiler.build_library(arguments, library, failure, time_limit)
    except RunError as error:
        if sys.platform != "win32" or not re.search("undefined (reference|symbol)|unresolved", str(error)):
            raise
        # Windows linkers want every symbol, even for code that they drop. GCC's -flto drops it sooner.
        try:
            compiler.build_library(["-flto", *arguments], library, failure, time_limit)
        except RunError:
            unlinked = str(error).replace(failure, "The firmware does not link")
            raise RunError(f"{unlinked}\n{_DEFINE_IT} On Windows, unused code needs it too.") from None


@contextmanager
def running(files: Sequence[Path], compiler: Compiler, interface: Interface) -> Iterator[HostRunner]:
    """The firmware, compiled and initialized. Raises RunError if it does not compile or load."""
    require_files(files)
    sources = list(dict.fromkeys(path.resolve() for path in files))
    with tempfile.TemporaryDirectory(prefix="bitloop-", ignore_cleanup_errors=True) as name:
        scratch = Path(name).absolute()
        library, header = scratch / f"firmware{LIBRARY_SUFFIX}", scratch / "adapter.h"
        context = {"prefix": ADAPTER.prefix, "library": os.fsencode(library), "interface": interface}
        header.write_text(render("regression/adapter.h.j2", context), encoding="utf-8")
        for kind in "hc":
            text = render(f"regression/loader.{kind}.j2", context)
            (scratch / f"{ADAPTER.prefix}.{kind}").write_text(text, encoding="utf-8")
        _build(compiler, sources, header, library)
        with HostRunner(interface, scratch, shlex.join(compiler.command)) as runner:
            try:
                runner.run(Call("init"))
            except RunError as error:
                raise _unloadable(str(error).replace(f"{library}: ", "")) from None
            yield runner


def _unloadable(message: str) -> RunError:
    if "symbol" not in message:
        return RunError(message)
    return RunError(f"The firmware does not link: {message.splitlines()[-1].strip()}. {_DEFINE_IT}")
