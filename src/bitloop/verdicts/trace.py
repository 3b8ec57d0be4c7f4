"""A scenario's samples as CSV."""

import csv
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from bitloop.program.interface import Role
from bitloop.realize.realization import Realization
from bitloop.simulate.fidelity import inner_setpoint, unpack
from bitloop.simulate.loop import Samples, physical
from bitloop.simulate.stimulus import Floats


def trace_path(folder: Path, prefix: str, index: int, scenario: str) -> Path:
    """The number keeps apart scenarios whose names differ only in what a file name cannot hold."""
    return (
        folder
        / f"{prefix}_{index + 1}_{re.sub(r'[^A-Za-z0-9]+', '_', scenario)[:60].strip('_') or 'scenario'}.csv"
    )


class Trace:
    """Writes records as they come. Every heading begins with our own text, so none can be a formula."""

    def __init__(self, stream: TextIO, realization: Realization) -> None:
        self._writer = csv.writer(stream, lineterminator="\n")
        self._spec, self._interface = realization.design.spec, realization.program.interface
        self._samples = 0

    def add(self, records: bytes, signals: Mapping[str, Floats]) -> None:
        """`signals` are more columns, in the unit of the first measurement.

        One called `disturbance` is in its own unit, and one called `NAME.PORT` in that of the port.
        """
        spec, interface = self._spec, self._interface
        raw = unpack(interface.record, records)
        samples = np.arange(self._samples, self._samples + len(raw))
        columns: dict[str, NDArray[Any]] = {"sample": samples, "time (s)": samples * spec.sample_time}
        columns |= {
            _heading(port.name, port.unit): physical(port, raw[port.name]) for port in interface.ports
        }
        for port in interface.measurements[1:] if spec.loops else ():
            columns[_heading(f"setpoint.{port.name}", port.unit)] = inner_setpoint(interface, port, records)
        if spec.plant:
            columns |= {_heading(name, self._unit(name)): values for name, values in signals.items()}
        columns |= {f"{port.name}_raw": raw[port.name] for port in interface.ports}
        columns |= {f"state.{field.name}": raw[field.name] for field in interface.state}
        if not self._samples:
            self._writer.writerow(columns)
        self._writer.writerows(zip(*(values.tolist() for values in columns.values()), strict=True))
        self._samples += len(raw)

    def _unit(self, signal: str) -> str:
        interface, (kind, _, which) = self._interface, signal.partition(".")
        if kind == "disturbance":
            plant = self._spec.plant
            return "" if which or not plant or plant.has_disturbance_path else interface.output.unit
        return next((port for port in interface.ports if port.name == which), interface.setpoint).unit


def plant_outputs(heading: str, samples: Samples) -> dict[str, Floats]:
    """The plant's own outputs as `signals` of a trace."""
    others = [port.name for port in samples.ports if port.role is Role.MEASUREMENT][1:]
    return dict(zip([heading, *(f"{heading}.{name}" for name in others)], samples.plant_outputs, strict=True))


def _heading(name: str, unit: str) -> str:
    # A spreadsheet that expects semicolons would start a new cell at one.
    return f"{name} ({re.sub(r'[;,]', ' ', unit)})" if unit else name
