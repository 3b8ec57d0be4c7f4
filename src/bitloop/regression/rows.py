"""The rows of a baseline's vectors: calls of the C with their results. This text form is frozen.

    init
    resume INPUT... OUTPUT
    SETTER ARGUMENT...          such as `tune`
    step INPUT... -> OUTPUT
    split INPUT... -> OUTPUT    the same through `output` and `update`
    repeat K N -> CRC           the K rows of steps before it, N more times

CRC is the CRC-32, in hex, of all the outputs as little-endian values of their C type.
"""

import itertools
import math
import struct
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bitloop.program.interface import CType, Field, Interface, Number, layout, rounded
from bitloop.program.runner import Call, Runner, Steps
from bitloop.simulate.fidelity import unpack

_STEPS = ("step", "split")
_MOST_SAMPLES = 10_000_000
_COUNTS = (Field("rows", CType.U32), Field("times", CType.U32))


@dataclass(frozen=True)
class Row:
    call: str
    arguments: tuple[Number, ...] = ()
    result: Number | None = None

    @property
    def samples(self) -> int:
        return int(math.prod(self.arguments)) if self.call == "repeat" else int(self.call in _STEPS)

    def agrees(self, other: "Row") -> bool:
        """Bit for bit, so that -0.0 is not 0.0, but with every NaN alike."""
        return repr(self.result) == repr(other.result)


def play(runner: Runner, interface: Interface, rows: Sequence[Row]) -> Iterator[Row]:
    """The rows with the results that this C gives. Steps that follow each other run as one request."""
    inputs = layout(interface.inputs)

    def cycle(index: int) -> Sequence[Row]:
        """The rows whose inputs the row at `index` takes."""
        count = int(rows[index].arguments[0]) if rows[index].call == "repeat" else 0
        return rows[index - count : index] or [rows[index]]

    for call, group in itertools.groupby(range(len(rows)), lambda index: cycle(index)[-1].call):
        if call not in _STEPS:
            for index in group:
                runner.run(Call(call, layout(interface.procedures[call]).pack(*rows[index].arguments)))
                yield rows[index]
            continue
        steps = [(rows[index], cycle(index)) for index in group]
        packed = b"".join(
            b"".join(inputs.pack(*one.arguments) for one in taken) * (row.samples // len(taken))
            for row, taken in steps
        )
        outputs = unpack(interface.record, runner.run(Steps(packed, call == "split")))[interface.output.name]
        for row, _ in steps:
            own, outputs = outputs[: row.samples], outputs[row.samples :]
            yield replace(row, result=zlib.crc32(own.tobytes()) if row.call == "repeat" else own[0].item())


def row_text(row: Row, interface: Interface) -> str:
    fields = _arguments(row.call, interface)
    words = [row.call, *(number(v, field.ctype) for v, field in zip(row.arguments, fields, strict=True))]
    if row.result is not None:
        words += [
            "->",
            f"{row.result:08x}" if row.call == "repeat" else number(row.result, interface.output.ctype),
        ]
    return " ".join(words)


def number(value: Number, ctype: CType) -> str:
    """The shortest decimal that reads back as this value of the type."""
    if ctype is not CType.F32:
        return repr(value)
    short = float(np.format_float_scientific(np.float32(value)))
    return repr(short if rounded(ctype, short) == value else value)


def parse(lines: Iterable[str], interface: Interface) -> list[Row]:
    """Raises ValueError for a row that could not be played."""
    rows: list[Row] = []
    for line in lines:
        try:
            rows.append(_row(line, interface, rows))
        except (ValueError, KeyError, struct.error):
            raise ValueError(f"the row {line!r} cannot be played") from None
    if not rows or rows[0].call != "init" or sum(row.samples for row in rows) > _MOST_SAMPLES:
        raise ValueError(f"a vector must begin with init and have at most {_MOST_SAMPLES} samples")
    return rows


def _row(line: str, interface: Interface, before: list[Row]) -> Row:
    left, _, right = line.partition(" -> ")
    call, *words = left.split()
    fields = _arguments(call, interface)
    arguments = tuple(_value(word, field.ctype) for word, field in zip(words, fields, strict=True))
    layout(fields).pack(*arguments)
    if call != "repeat":
        return Row(call, arguments, _value(right, interface.output.ctype) if call in _STEPS else None)
    count = int(arguments[0])
    if not all(arguments) or {row.call for row in before[-count:]} not in ({"step"}, {"split"}):
        raise ValueError
    return Row(call, arguments, int(right, 16))


def _arguments(call: str, interface: Interface) -> tuple[Field, ...]:
    split = {"split": interface.inputs} if interface.split else {}
    return {**interface.procedures, "step": interface.inputs, "repeat": _COUNTS, **split}[call]


def _value(word: str, ctype: CType) -> Number:
    return rounded(ctype, float(word)) if ctype.is_float else int(word)
