"""ARM and RISC-V in Unicorn.

A hook into Python costs far more than the instruction that it counts, and cannot be switched off
cheaply. So two cores share one memory: one with hooks for the counted steps, one without for the rest.
"""

import ctypes
import mmap
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from queue import SimpleQueue

import unicorn
from unicorn import arm_const, riscv_const
from unicorn.unicorn_py3.unicorn import Uc, UcError

from bitloop.errors import RunError
from bitloop.program.interface import Interface, layout
from bitloop.run.cost import Unit
from bitloop.run.cross import Target, Toolchain
from bitloop.run.harness import HarnessRequest, Opcode, activity, compile_harness
from bitloop.run.image import Image, Span
from bitloop.run.machine import PAINT, Execution, Sizes
from bitloop.run.process import TIME_LIMIT, next_item
from bitloop.templating import render

# Each region has unmapped memory on both sides, so that running off its end faults.
_FLASH = Span(0x0800_0000, 1 << 20)
_STACK = Span(0x2000_0000, 1 << 16)
_VARIABLES = Span(0x2010_0000, 1 << 16)
_REQUEST = Span(0x2020_0000, 1 << 16)
_REPLY = Span(0x2030_0000, 1 << 18)
_RAM = (_STACK, _VARIABLES, _REQUEST, _REPLY)
_EXIT = _FLASH.address + _FLASH.size - 16

_CODE_CACHE = 16 << 20
"""Bytes for a core's translated code. Unicorn's default is 1 GiB, which a limit on virtual memory refuses."""


@dataclass(frozen=True)
class _Core:
    arch: int
    mode: int
    model: int
    arguments: tuple[int, ...]
    sp: int
    link: int
    pc: int
    thumb: bool
    conditional: bool = False
    """Whether a block may hold instructions that do not execute, so that each needs its own hook."""


def _cortex(model: int, conditional: bool) -> _Core:
    a = arm_const
    arguments = (a.UC_ARM_REG_R0, a.UC_ARM_REG_R1, a.UC_ARM_REG_R2, a.UC_ARM_REG_R3)
    mode = unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS
    registers = a.UC_ARM_REG_SP, a.UC_ARM_REG_LR, a.UC_ARM_REG_PC
    return _Core(unicorn.UC_ARCH_ARM, mode, model, arguments, *registers, True, conditional)


_CORES = {
    "cortex-m0plus": _cortex(arm_const.UC_CPU_ARM_CORTEX_M0, conditional=False),
    "cortex-m4f": _cortex(arm_const.UC_CPU_ARM_CORTEX_M4, conditional=True),
    "rv32imc": _Core(
        unicorn.UC_ARCH_RISCV,
        unicorn.UC_MODE_RISCV32,
        riscv_const.UC_CPU_RISCV32_SIFIVE_E31,
        tuple(range(riscv_const.UC_RISCV_REG_A0, riscv_const.UC_RISCV_REG_A3 + 1)),
        riscv_const.UC_RISCV_REG_SP,
        riscv_const.UC_RISCV_REG_RA,
        riscv_const.UC_RISCV_REG_PC,
        thumb=False,
    ),
}


def _link(toolchain: Toolchain, interface: Interface, source: Path, scratch: Path) -> Image:
    compiler, limit = toolchain.compiler, TIME_LIMIT
    controller, script, program = scratch / "controller.o", scratch / "image.ld", scratch / "image.elf"
    # With a dependency file of ours zig reads none of its own, which it cannot do for every folder name.
    uncached = ["-MD", "-MF", str(scratch / "dependencies")]
    compiler.run([*uncached, "-c", source, "-o", controller], f"{source} does not compile", scratch, limit)
    harness = compile_harness(
        compiler, "run/unicorn.c.j2", interface, source, [*uncached, "-O2"], scratch, limit
    )
    script.write_text(render("run/unicorn.ld.j2", {"flash": _FLASH, "ram": _VARIABLES}), encoding="utf-8")
    # Without -g, zig strips the symbols at -Os.
    options = ["-g", "-T", script, "-Wl,--gc-sections", "-Wl,-e,bitloop_entry", "-x", "none"]
    compiler.run(
        [*map(str, options), harness, controller, *toolchain.libraries, "-o", program],
        f"{source} does not link",
        scratch,
        limit,
    )
    return Image(program)


def _require_memory(size: int) -> None:
    """Unicorn ends the whole process with status 1 if it cannot get memory, so try first."""
    try:
        mmap.mmap(-1, size).close()
    except OSError as error:
        raise MemoryError from error


class UnicornMachine:
    """A `Machine` that counts instructions."""

    unit: Unit = "instructions"
    counts_freely = False

    def __init__(
        self,
        target: Target,
        toolchain: Toolchain,
        interface: Interface,
        source: Path,
        scratch: Path,
        time_limit: float,
    ) -> None:
        self.image = image = _link(toolchain, interface, source, scratch)
        self.sizes = Sizes(image.symbol(f"{interface.prefix}_step").size, *image.sizes((".harness",)))
        self.capacity = min(100, _REPLY.size // layout(interface.record).size)
        self._interface = interface
        self._time_limit = time_limit
        self._core = _CORES[target.name]
        self._entry = image.symbol("bitloop_entry").address
        self._memory = {span: ctypes.create_string_buffer(span.size) for span in _RAM}
        self._plain, self._counting = self._boot(image), self._boot(image)
        self._counts: list[int] = []
        self._caller_sp: int | None = None
        self._stopping = False
        self._add_hooks(image)

    def _boot(self, image: Image) -> Uc:
        _require_memory(4 * _CODE_CACHE)
        core = Uc(self._core.arch, self._core.mode)
        core.ctl_set_tcg_buffer_size(_CODE_CACHE)
        core.ctl_set_cpu_model(self._core.model)
        core.mem_map(_FLASH.address, _FLASH.size, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        for span, memory in self._memory.items():
            access = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
            core.mem_map_ptr(span.address, span.size, access, ctypes.addressof(memory))
        for section in image.sections.values():
            core.mem_write(section.address, section.contents or bytes(section.size))
        return core

    def _add_hooks(self, image: Image) -> None:
        """The harness marks the start of each call. What runs outside it belongs to that call."""
        counts, code = self._counts, image.sections[".text"]
        lengths: dict[tuple[int, int], int] = {}

        def at_mark(core: Uc, address: int, size: int, _: None) -> None:
            counts.append(0)
            if self._caller_sp is None:
                self._caller_sp = core.reg_read(self._core.sp)

        def at_instruction(core: Uc, address: int, size: int, _: None) -> None:
            counts[-1] += 1

        def at_block(core: Uc, address: int, size: int, _: None) -> None:
            if (address, size) not in lengths:
                lengths[address, size] = _instructions(bytes(core.mem_read(address, size)), self._core.thumb)
            counts[-1] += lengths[address, size]

        mark = image.symbol("bitloop_mark").address & ~1
        kind = unicorn.UC_HOOK_CODE if self._core.conditional else unicorn.UC_HOOK_BLOCK
        self._counting.hook_add(kind, at_mark, None, mark, mark)
        callback = at_instruction if self._core.conditional else at_block
        self._counting.hook_add(kind, callback, None, code.address, _EXIT - 1)

    def execute(self, request: HarnessRequest, counted: Sequence[bool]) -> Execution:
        self._counts.clear()
        stack, reply = self._memory[_STACK], self._memory[_REPLY]
        ctypes.memset(stack, PAINT, _STACK.size)
        self._memory[_REQUEST].raw = request.data
        # In a thread, so that this one can keep the time and take Ctrl-C.
        with ThreadPoolExecutor(1) as pool:
            work = pool.submit(self._serve, request, counted)
            finished: SimpleQueue[object] = SimpleQueue()
            work.add_done_callback(finished.put)
            try:
                next_item(finished, time.monotonic() + self._time_limit)
            except TimeoutError:
                subject = activity(self._interface, request.operation)
                raise RunError(f"{subject} did not return within {self._time_limit:g} s.") from None
            finally:
                while not work.done():
                    self._stopping = True
                    self._plain.emu_stop()
                    self._counting.emu_stop()
                    wait([work], 0.05)
        work.result()
        deepest = _STACK.address + (_STACK.size - len(stack.raw.lstrip(bytes([PAINT])))) // 4 * 4
        calls_in_a_step = 2 if request.operation is Opcode.SPLIT_STEPS else 1
        return Execution(
            ctypes.string_at(reply, request.reply_size),
            self._counts[::calls_in_a_step],
            max(0, (self._caller_sp or 0) - deepest),
        )

    def _serve(self, request: HarnessRequest, counted: Sequence[bool]) -> None:
        done = 0
        for counting, group in groupby(counted or [False]):
            times = len(list(group))
            source = _REQUEST.address + done * len(request.data) // request.times
            reply = _REPLY.address + done * request.reply_size // request.times
            self._call(self._counting if counting else self._plain, request.operation, source, times, reply)
            done += times

    def _call(self, core: Uc, operation: int, *arguments: int) -> None:
        for register, value in zip(self._core.arguments, (operation, *arguments), strict=True):
            core.reg_write(register, value)
        core.reg_write(self._core.sp, _STACK.address + _STACK.size)
        core.reg_write(self._core.link, _EXIT | self._core.thumb)
        try:
            core.emu_start(self._entry, _EXIT)
        except UcError as error:
            fault = str(error)
        else:
            if core.reg_read(self._core.pc) == _EXIT and not self._stopping:
                return
            fault = "the core halted"
        raise RunError(f"{activity(self._interface, operation)} crashed in the emulator: {fault}.")


def _instructions(block: bytes, thumb: bool) -> int:
    """How many instructions of 2 or 4 bytes a block of Thumb or RISC-V code holds."""
    count = place = 0
    while place < len(block):
        is_long = block[place + 1] >= 0xE8 if thumb else block[place] & 3 == 3
        place += 4 if is_long else 2
        count += 1
    return count
