"""The ATmega328P in the simavr program, timed by its own Timer 1."""

import re
import shutil
import struct
from collections.abc import Sequence
from pathlib import Path

from bitloop.errors import RunError, ToolError
from bitloop.program.interface import Interface, layout
from bitloop.run.cost import Unit
from bitloop.run.cross import Target, Toolchain
from bitloop.run.harness import HarnessRequest, activity, compile_harness
from bitloop.run.image import Image
from bitloop.run.machine import PAINT, Execution, Sizes
from bitloop.run.process import TIME_LIMIT, quoted, run_tool

_FLASH = 32768
_RAM = 2048
_REQUEST_SIZE = 10240
_HEADER = struct.Struct("<4H")
_TIMING = struct.Struct("<HB")
_RETURN_CYCLES = 4
_OVERFLOWED = 1
_HEX = str.maketrans("abcdefghijklmnop", "0123456789abcdef")
# simavr loads the initial variables straight after the code, so its own notes must not lie between them.
_NOTES_APART = "-Wl,--section-start=.mmcu=0x910000"
_CRASHED = b"avr_sadly_crashed"  # after which simavr would wait for a debugger


class AvrMachine:
    """A `Machine` that counts cycles."""

    unit: Unit = "cycles"
    counts_freely = True

    def __init__(
        self,
        target: Target,
        toolchain: Toolchain,
        interface: Interface,
        source: Path,
        scratch: Path,
        time_limit: float,
    ) -> None:
        if not shutil.which("simavr"):
            raise ToolError(
                f"The target {target.name} needs simavr. Install it (Debian: apt install simavr)."
            )
        self._interface = interface
        self._time_limit = time_limit
        self._program = scratch / "image.elf"
        self._variables = b""
        self.capacity = (_REQUEST_SIZE - _HEADER.size - _RAM) // layout(interface.inputs).size

        compiler, limit = toolchain.compiler, TIME_LIMIT
        controller, alone = scratch / "controller.o", scratch / "alone.elf"
        compiler.run(
            ["-fno-lto", "-c", source, "-o", controller], f"{source} does not compile", scratch, limit
        )
        harness = compile_harness(
            compiler,
            "run/avr.c.j2",
            interface,
            source,
            ["-O2"],
            scratch,
            limit,
            request_size=_REQUEST_SIZE,
            paint=PAINT,
        )
        for program, inputs in ((alone, ["-nostartfiles"]), (self._program, [str(harness), _NOTES_APART])):
            arguments = ["-x", "none", *inputs, str(controller), "-Wl,--no-gc-sections", "-o", str(program)]
            compiler.run(arguments, f"{source} does not link", scratch, limit)
        self.image = Image(self._program)
        if self.image.sizes((".mmcu",))[0] > _FLASH:
            raise RunError(f"{source} does not fit the flash of an ATmega328P beside the harness.")
        flash, ram = Image(alone).sizes()
        step = self.image.symbol(f"{interface.prefix}_step")
        self.sizes = Sizes(step.size, flash, ram + self.image.symbol("bitloop_state").size)

    def execute(self, request: HarnessRequest, counted: Sequence[bool]) -> Execution:
        subject = activity(self._interface, request.operation)
        empty, *replies, self._variables, extent = self._simulate(request, subject)
        overhead, _, caller_sp = struct.unpack("<HBH", empty)
        untouched, deepest = struct.unpack("<HH", extent)
        if not untouched:
            raise RunError(f"{subject} ran out of stack on the ATmega328P.")
        if not counted:
            return Execution(b"".join(replies), (), 0)
        timings = [_TIMING.unpack_from(reply) for reply in replies]
        if any(flags & _OVERFLOWED for _, flags in timings):
            raise RunError(f"{subject} takes more cycles on the ATmega328P than its 16-bit timer can count.")
        return Execution(
            b"".join(reply[_TIMING.size :] for reply in replies),
            [cycles - overhead + _RETURN_CYCLES for cycles, _ in timings],
            caller_sp + 1 - deepest,
        )

    def _simulate(self, request: HarnessRequest, subject: str) -> list[bytes]:
        """Write the request into the program, run that, and give the lines that it printed."""
        sizes = len(request.data) // request.times, len(self._variables)
        script = _HEADER.pack(request.operation, request.times, *sizes) + self._variables + request.data
        text = self.image.sections[".text"]
        place = text.offset + self.image.symbol("bitloop_request").address - text.address
        self._program.write_bytes(self.image.file[:place] + script + self.image.file[place + len(script) :])
        command = ["simavr", "-v", "-m", "atmega328p", "-f", "16000000", str(self._program)]
        status, printed = run_tool(command, self._time_limit, subject=subject, stop_at=_CRASHED)
        line = re.compile(r"O:=((?:[a-p]{2})*)\n")
        lines = line.findall(printed)
        if status or len(lines) != request.times + 3 or "O:!" in printed:
            said = "It jumped to the reset vector." if "O:!" in printed else line.sub("", printed)
            raise RunError(f"{subject} crashed in the emulator:{quoted(said)}")
        return [bytes.fromhex(found.translate(_HEX)) for found in lines]
