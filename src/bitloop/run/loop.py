"""The closed loop in C: the plant and the converters around a controller on the host."""

import struct
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bitloop.errors import RunError, ToolError
from bitloop.program.interface import Interface, layout
from bitloop.run.compiler import POSITION_INDEPENDENT, Compiler
from bitloop.run.harness import HarnessRequest, Opcode
from bitloop.simulate.stimulus import Chunk, driven_ports
from bitloop.synthesis import PlantState, SampledPlant
from bitloop.templating import render

_FLAGS = ("-O1", "-fno-fast-math", "-ffp-contract=off", "-fno-lto", *POSITION_INDEPENDENT, "-w")
_objects: dict[tuple[str, ...], bytes] = {}
_compiling = threading.Lock()


@dataclass(frozen=True)
class LoopSteps:
    """Continue the closed loop for each sample of a chunk, and give a packed record for each.

    The chunk's calls are actions of their own, which come first.
    """

    chunk: Chunk


def encode_loop(interface: Interface, plant: SampledPlant, steps: LoopSteps) -> HarnessRequest:
    """The request is checked here, because the C trusts every size."""
    chunk = steps.chunk
    rows = chunk.inputs, chunk.disturbances, chunk.noise
    if [len(part) for part in rows] != [len(driven_ports(interface)), len(plant.at_input), len(plant.C)]:
        raise ValueError("the chunk was made for another controller or plant")
    reading = struct.pack("<2d", chunk.reading is not None, chunk.reading or 0)
    data = reading + np.vstack(rows).T.astype("<f8").tobytes()
    return HarnessRequest(Opcode.LOOP, len(chunk), data, len(chunk) * layout(interface.record).size)


def encode_start(plant: SampledPlant, interface: Interface, state: PlantState) -> HarnessRequest:
    """The loop's constants and its state as doubles, in the order that `start` in the template reads them."""
    order, count = len(plant.H), len(interface.measurements)
    rows = (*plant.update_rows, *plant.output_rows)
    sizes = len(plant.C), len(plant.output_offsets), len(state.x), len(state.delay_line)
    if sizes != (count, count, order, plant.delay) or {*map(len, rows)} != {order + 1 + len(plant.at_input)}:
        raise ValueError("the plant's matrices, its state and the controller's measurements differ in size")
    if any(plant.D) and not plant.delay:
        raise ValueError("a plant with feedthrough needs a delay of at least 1")
    values: list[float] = []
    for port in (*interface.measurements, interface.output):
        c = port.converter
        values += [c.low, c.high, c.step, c.offset, c.first, c.last, c.coded, c.middle, c.period]
    for row in (*rows, plant.output_offsets, plant.at_input, state.x, state.delay_line):
        values += row
    head = len(values), order, plant.delay, len(plant.at_input), count, len(driven_ports(interface))
    data = struct.pack(f"<{len(head) + 1 + len(values)}d", *head, plant.input_offset, *values)
    return HarnessRequest(Opcode.START_LOOP, 1, data, 0)


def compile_loop(compiler: Compiler, scratch: Path, time_limit: float) -> Path:
    """The loop as an object file. It never sees the user's flags, and is the same for every controller."""
    source, built = scratch / "loop.c", scratch / "loop.o"
    with _compiling:
        if compiler.command in _objects:
            built.write_bytes(_objects[compiler.command])
            return built
        source.write_text(render("run/loop.c.j2", {"Opcode": Opcode}), encoding="utf-8")
        failure = "The compiler cannot build bitloop's own C. Install gcc with the C library's headers"
        try:
            Compiler(compiler.command, _FLAGS).run(["-c", source, "-o", built], failure, scratch, time_limit)
            _objects[compiler.command] = built.read_bytes()
        except RunError as error:
            raise ToolError(str(error)) from None
        except FileNotFoundError:
            raise ToolError(f"{compiler.command[0]} wrote no object file. Name a C compiler.") from None
    return built
