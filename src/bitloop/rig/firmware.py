"""The C that tests a controller on a board: the vectors' header, the self-test and the HIL code."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

from bitloop.emit.syntax import literal
from bitloop.program.interface import Field, Interface, Number, layout
from bitloop.rig import protocol
from bitloop.rig.vectors import VectorRun, format_version
from bitloop.spec import Spec
from bitloop.templating import render

_FILES = ("vectors.h", "selftest.h", "selftest.c", "hil.h", "hil.c")

_SHORT_BYTES, _SHORT_RUNS = 8192, 8
"""How much of a small chip's flash the short version of the vectors may take, and how many runs share it."""
_CALL_BYTES = 6
"""One entry in the table of calls, without the arguments."""


@dataclass(frozen=True)
class _CallRow:
    sample: int
    """Numbered through all the runs."""
    function: str
    arguments: str
    short: bool
    """Whether the short version has it."""


@dataclass(frozen=True)
class _RunRows:
    """A run as the lines of C initializers."""

    name: str
    first: int
    rows: list[str]
    calls: list[_CallRow]
    short: int
    """How many of `rows` the short version keeps."""
    sizes: tuple[int, int]
    """In the short and in the full version, in bytes, without padding."""


def firmware_files(
    spec: Spec, interface: Interface, hash: int, runs: Sequence[VectorRun], templates: Path | None = None
) -> dict[str, str]:
    """The C by file name, for the controller that has this interface and this P_HASH."""
    tables = _tables(interface, runs, spec.sample_time)
    called = {call.function for run in runs for call in run.calls}
    context = {
        "spec": spec,
        "prefix": interface.prefix,
        "name": spec.name,
        "digest": spec.digest()[:16],
        "interface": interface,
        "layout": layout,
        "protocol": protocol,
        "hash": f"{hash:#010x}",
        "format_version": format_version(interface, runs),
        "runs": tables,
        "called": {name: fields for name, fields in interface.procedures.items() if name in called},
    }
    return {f"{interface.prefix}_{name}": render(f"rig/{name}.j2", context, templates) for name in _FILES}


def _tables(interface: Interface, runs: Sequence[VectorRun], period: float) -> list[_RunRows]:
    """The short version keeps the start of the first few scenarios and of the stress inputs."""
    kept = {*range(len(runs))[: _SHORT_RUNS - 1], len(runs) - 1}
    tables, first = [], 0
    for index, run in enumerate(runs):
        sizes = _sizes(interface, run)
        short = sum(size <= _SHORT_BYTES // len(kept) for size in sizes[1:]) if index in kept else 0
        calls = [
            _CallRow(
                first + call.sample,
                call.function,
                _initializer(interface.procedures[call.function], call.arguments.values()),
                call.sample < short,
            )
            for call in run.calls
        ]
        rows = _rows(interface, run, first, period)
        tables.append(_RunRows(run.name, first, rows, calls, short, (sizes[short], sizes[-1])))
        first += run.samples
    return tables


def _sizes(interface: Interface, run: VectorRun) -> list[int]:
    """The bytes that the first 0, 1, 2 and so on samples of a run take, with their calls."""
    sizes = [layout(interface.ports).size] * run.samples
    for call in run.calls:
        sizes[call.sample] += _CALL_BYTES + layout(interface.procedures[call.function]).size
    return list(accumulate(sizes, initial=0))


def _rows(interface: Interface, run: VectorRun, first: int, period: float) -> list[str]:
    ports, rows = interface.ports, []
    for sample, record in enumerate(layout(interface.record).iter_unpack(run.records)):
        values = record[: len(ports)]
        shown = ", ".join(f"{port.converter.physical(v):.7g}" for port, v in zip(ports, values, strict=True))
        rows.append(f"{_initializer(ports, values)}, /* {first + sample}: {sample * period:.9g}, {shown} */")
    return rows


def _initializer(fields: Sequence[Field], values: Iterable[Number]) -> str:
    return "{ " + ", ".join(literal(v, field.ctype) for field, v in zip(fields, values, strict=True)) + " }"
