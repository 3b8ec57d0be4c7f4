"""The C that calls a controller through its own header, and the requests that this C serves."""

from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from bitloop.errors import RunError
from bitloop.program.interface import Interface, layout
from bitloop.program.runner import Action, Call
from bitloop.run.compiler import Compiler
from bitloop.templating import render


class Opcode(IntEnum):
    """What a request asks for. The templates take their numbers from here."""

    RESET = 1
    STEPS = 2
    SPLIT_STEPS = 3
    START_LOOP = 4
    LOOP = 5


def procedure_numbers(interface: Interface) -> dict[str, int]:
    """The operation that calls each of `interface.procedures`. These follow the numbers of `Opcode`."""
    return {name: number for number, name in enumerate(interface.procedures, max(Opcode) + 1)}


class HarnessRequest(NamedTuple):
    """An operation to do `times` times, each on an equal share of `data`."""

    operation: int
    """An `Opcode`, or one of `procedure_numbers`."""
    times: int
    data: bytes
    reply_size: int


def whole(data: bytes, size: int) -> int:
    """The number of samples of `size` bytes in `data`."""
    if len(data) % size:
        raise ValueError(f"{len(data)} bytes are not a whole number of samples of {size} bytes")
    return len(data) // size


def encode(interface: Interface, action: Action) -> HarnessRequest:
    """The request for an action, which is checked here because the C trusts every size."""
    if isinstance(action, Call):
        if action.function not in interface.procedures:
            raise ValueError(f"{interface.prefix} has no procedure {action.function!r}")
        size = layout(interface.procedures[action.function]).size
        if len(action.arguments) != size:
            raise ValueError(f"{action.function} takes {size} bytes, not {len(action.arguments)}")
        operation = procedure_numbers(interface)[action.function]
        return HarnessRequest(operation, 1, action.arguments, layout(interface.state).size)
    if action.split and not interface.split:
        raise ValueError(f"{interface.prefix} has no split step")
    times = whole(action.inputs, layout(interface.inputs).size)
    operation = Opcode.SPLIT_STEPS if action.split else Opcode.STEPS
    return HarnessRequest(operation, times, action.inputs, times * layout(interface.record).size)


def activity(interface: Interface, operation: int) -> str:
    """The controller's functions that an operation runs, for a message."""
    prefix = interface.prefix
    names = {number: f"{prefix}_{name}" for name, number in procedure_numbers(interface).items()}
    names[Opcode.STEPS] = names[Opcode.LOOP] = f"{prefix}_step"
    names[Opcode.SPLIT_STEPS] = f"{prefix}_output or {prefix}_update"
    return names.get(operation, prefix)


def controller_source(interface: Interface, folder: Path) -> Path:
    """The absolute path of PREFIX.c, which no compiler can take for an option."""
    for suffix in (".h", ".c"):
        path = folder / (interface.prefix + suffix)
        if not path.is_file():
            raise RunError(f"{path}: no such file. Write it with `bitloop generate`.")
    return path.absolute()


def compile_harness(
    compiler: Compiler,
    template: str,
    interface: Interface,
    source: Path,
    flags: Sequence[str],
    scratch: Path,
    time_limit: float,
    **constants: int,
) -> Path:
    """The harness as an object file. It takes the user's flags, since they may shape the state's struct."""
    harness = scratch / "harness.c"
    context = {
        "interface": interface,
        "Opcode": Opcode,
        "procedure_numbers": procedure_numbers(interface),
        "largest_arguments": max(layout(fields).size for fields in interface.procedures.values()),
        "layout": layout,
        **constants,
    }
    harness.write_text(render(template, context), encoding="utf-8")
    built = harness.with_suffix(".o")
    compiler.run(
        [*flags, "-w", "-fno-lto", "-iquote", source.parent, "-c", harness, "-o", built],
        f"{source.with_suffix('.h')} does not compile, or does not declare the expected state and functions",
        scratch,
        time_limit,
    )
    return built
