"""The closed loop in Python: sensors, controller, actuator, hold and plant.

The operations and their order are those of templates/run/plant.c.j2, so the two agree bit for bit.
"""

import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bitloop.program.converter import MOST_TURNS, Converter
from bitloop.program.interface import CType, Interface, Number, Port, Setting, layout
from bitloop.program.runner import Call
from bitloop.simulate.stimulus import Chunk, Floats, driven_ports
from bitloop.simulate.translate import define, indent
from bitloop.synthesis import PlantState, SampledPlant


@dataclass(frozen=True)
class Stepper:
    """A controller as Python statements. They read each input from `v_` and its name, and set `result`.

    Names that begin with an underscore belong to the loop.
    """

    lines: Sequence[str]
    state: Mapping[str, Number]
    """The variables that last from step to step, with their first values."""
    record: struct.Struct | None = None
    """How to pack the inputs, the result and the state at each sample, if they are wanted."""
    known: Mapping[str, object] = field(default_factory=dict)
    procedures: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The statements of `resume` and of each setter. They read each argument from `v_` and its name."""

    @staticmethod
    def calling(step: Callable[..., Number], interface: Interface) -> "Stepper":
        """A controller that runs elsewhere. Only its ports are recorded, and a chunk's calls are not made."""
        return Stepper(
            [f"result = step({', '.join(f'v_{port.name}' for port in interface.inputs)})"],
            {},
            layout(interface.ports),
            {"step": step},
            dict.fromkeys(interface.procedures, ()),
        )


@dataclass(frozen=True)
class Samples:
    """What a loop did during one chunk."""

    plant_outputs: Floats
    """A row for each measurement: the plant's own output, before the noise and the sensor."""
    between: Floats
    """A row for each instant between a sample and the next: the plant's first output. It may have none."""
    records: bytes
    """Packed by `Stepper.record`."""
    ports: tuple[Port, ...]
    """What each record begins with."""

    @property
    def plant_output(self) -> Floats:
        """The first of `plant_outputs`, which the setpoint is for."""
        first: Floats = self.plant_outputs[0]
        return first

    def raw(self, port: Port) -> NDArray[Any]:
        """A port's values as the controller saw or gave them."""
        index = [one.name for one in self.ports].index(port.name)
        count = len(self.plant_output)
        offset, code = layout(self.ports[:index]).size, "<" + self.ports[index].ctype.code
        return np.ndarray(count, code, self.records, offset, (len(self.records) // count,))

    def physical(self, port: Port) -> Floats:
        """A port's values in physical units."""
        return physical(next(one for one in self.ports if one.name == port.name), self.raw(port))


def physical(port: Port, values: NDArray[Any]) -> Floats:
    """What values in the C stand for."""
    floats = values.astype(np.float64)
    return port.offset + port.scale * floats if port.converter.coded else floats


class ClosedLoop:
    """A closed loop that goes on where it stopped, so that a long run needs no more memory.

    With `in_physical_units`, the controller takes and gives float64 numbers in physical units, which the
    converters of `interface` still round and limit. With `between`, the time between samples is worked out.
    """

    def __init__(
        self,
        stepper: Stepper,
        plant: SampledPlant,
        interface: Interface,
        plant_state: PlantState | None = None,
        *,
        in_physical_units: bool = False,
        between: bool = False,
    ) -> None:
        self.plant_state = plant_state or plant.at_rest()
        self._stepper, self._plant, self._interface = stepper, plant, interface
        self._in_physical_units = in_physical_units
        self._seen = uncoded(interface) if in_physical_units else interface
        self._between = np.array(plant.intersample_rows if between else ())
        self._state = tuple(stepper.state.values())
        self._procedures: dict[str, Callable[..., Any]] = {}
        self._runs: dict[bool, Callable[..., Any]] = {}
        """The loop's function with and without a sensor fault, compiled when it is first needed."""

    def advance(self, chunk: Chunk) -> Samples:
        """Make the chunk's calls, and then run its samples."""
        for call in chunk.calls:
            self._call(call)
        inputs = []
        for port, row in zip(driven_ports(self._interface), chunk.inputs, strict=True):
            if self._in_physical_units:
                inputs.append(physical(port, row))
            else:
                inputs.append(row if port.ctype.is_float else row.astype(np.int64))
        noise, faulty = list(chunk.noise), chunk.reading is not None
        if faulty:  # the reading takes the place of the first sensor's noise
            noise[0] = np.full(
                len(chunk), chunk.reading, np.int64 if isinstance(chunk.reading, int) else np.float64
            )
            if self._in_physical_units:
                noise[0] = physical(self._interface.measurements[0], noise[0])
        if faulty not in self._runs:
            self._runs[faulty] = _compile(
                self._stepper, self._plant, self._seen, bool(len(self._between)), faulty
            )
        rows = zip(*map(_numbers, (*inputs, *chunk.disturbances, *noise)), strict=True)
        line = list(self.plant_state.delay_line)
        records, seen, self._state, x, oldest = self._runs[faulty](
            rows, line, *self._state, *self.plant_state.x
        )
        self.plant_state = PlantState(x, (*line[oldest:], *line[:oldest]))
        count = len(self._plant.C)
        if count == 1 and not len(self._between):
            table = np.fromiter(seen, np.float64, len(seen))[np.newaxis]
        else:
            table = np.frombuffer(b"".join(seen), np.float64).reshape(len(chunk), -1).T
        between = np.empty((0, len(chunk)))
        if len(self._between):
            with np.errstate(all="ignore"):
                between = np.einsum("ij,jk", self._between, np.vstack((table[count:], chunk.disturbances)))
                between += self._plant.output_offsets[0]
        return Samples(np.ascontiguousarray(table[:count]), between, b"".join(records), self._seen.ports)

    def _call(self, call: Call) -> None:
        stepper, fields = self._stepper, self._interface.procedures[call.function]
        arguments = layout(fields).unpack(call.arguments)
        if self._in_physical_units:
            scaled = [one for one in fields if isinstance(one, Port | Setting)]
            arguments = tuple(f.offset + f.scale * v for f, v in zip(scaled, arguments, strict=True))
        if call.function not in self._procedures:
            names = [*stepper.state, *(f"v_{one.name}" for one in fields)]
            body = [*stepper.procedures[call.function], f"return {_tuple(stepper.state)}"]
            self._procedures[call.function] = define(names, body, **stepper.known)
        self._state = self._procedures[call.function](*self._state, *arguments)


class Replay:
    """The plant of a loop that ran elsewhere, worked out again from the outputs of its controller.

    Both do the same operations in the same order, so they do not part even if the plant is unstable.
    """

    def __init__(
        self, plant: SampledPlant, interface: Interface, plant_state: PlantState | None, between: bool
    ) -> None:
        self._interface = interface
        self._outputs: list[Number] = []
        stepper = Stepper.calling(lambda *_: self._outputs.pop(), interface)
        self._loop = ClosedLoop(replace(stepper, record=None), plant, interface, plant_state, between=between)

    def advance(self, chunk: Chunk, records: bytes) -> Samples:
        """`records` are those of the other loop for this chunk."""
        given = Samples(np.empty((1, len(chunk))), np.empty(0), records, self._interface.ports)
        self._outputs = given.raw(self._interface.output)[::-1].tolist()
        return replace(self._loop.advance(chunk), records=records)


def uncoded(interface: Interface) -> Interface:
    """The same ports and converters, with each value a float64 in physical units."""
    *inputs, output = (
        replace(port, ctype=CType.F64, converter=replace(port.converter, coded=False))
        for port in interface.ports
    )
    return replace(interface, inputs=tuple(inputs), output=output, state=())


def weighted_sum(weights: Sequence[float], names: Sequence[str]) -> str:
    """Left to right from 0.0, without the terms of weight zero: the order that the C keeps too."""
    terms = (
        name if weight == 1 else f"{weight!r} * {name}"
        for weight, name in zip(weights, names, strict=True)
        if weight
    )
    return " + ".join(["0.0", *terms])


def _compile(
    stepper: Stepper, plant: SampledPlant, interface: Interface, with_states: bool, faulty: bool
) -> Callable[..., Any]:
    """The function that runs the samples of a chunk, with the controller's statements inside its loop."""
    states = [f"_x{i}" for i in range(len(plant.H))]
    outputs = [f"_y{i}" for i in range(len(plant.C))]
    noises = [f"_noise{i}" for i in range(len(plant.C))]
    disturbances = [f"_d{i}" for i in range(len(plant.at_input))]
    vector = [*states, "_late", *disturbances]
    sample = ["_late = _line[_oldest]"] if plant.delay else []
    sensors = zip(
        interface.measurements, plant.output_rows, plant.output_offsets, outputs, noises, strict=True
    )
    for port, row, offset, y, noise in sensors:
        sample.append(f"{y} = {weighted_sum(row, vector)}" + (f" + {offset!r}" if offset else ""))
        if faulty and noise == noises[0]:
            sample.append(f"v_{port.name} = {noise}")
        else:
            sample += _quantize(port.converter, f"{y} + {noise}", f"v_{port.name}")
        if port.ctype is CType.F32:
            sample += [f"single[0] = v_{port.name}", f"v_{port.name} = single[0]"]
    sample += stepper.lines
    if stepper.record:
        recorded = [*(f"v_{port.name}" for port in interface.inputs), "result"]
        recorded += stepper.state if stepper.record.size > layout(interface.ports).size else ()
        sample.append(f"_keep(_pack({', '.join(recorded)}))")
    actuator, applied = interface.output.converter, "result"
    if actuator.coded:
        applied = f"{actuator.offset!r} + {actuator.step!r} * result"
    elif actuator.step:
        sample, applied = [*sample, *_quantize(actuator, "result", "_u")], "_u"
    applied += "".join(f" + {d}" for d, added in zip(disturbances, plant.at_input, strict=True) if added)
    applied += f" - {plant.input_offset!r}" if plant.input_offset else ""
    if plant.delay:
        sample += [
            f"_line[_oldest] = {applied}",
            f"_oldest = _oldest + 1 if _oldest < {plant.delay - 1} else 0",
        ]
    else:
        sample.append(f"_late = {applied}")
    seen = [*outputs, *states, "_late"] if with_states else outputs
    sample.append(f"_see({seen[0]})" if len(seen) == 1 else f"_see(_doubles({', '.join(seen)}))")
    if states:
        sample.append(
            f"{', '.join(states)} = {', '.join(weighted_sum(r, vector) for r in plant.update_rows)}"
        )
    given = [*(f"v_{port.name}" for port in driven_ports(interface)), *disturbances, *noises]
    body = [
        "_records, _seen, _oldest = [], [], 0",
        "_keep, _see, _pack, _doubles = _records.append, _seen.append, *_packers",
        f"for {', '.join(given)} in _rows:",
        *indent(sample),
        f"return _records, _seen, {_tuple(stepper.state)}, {_tuple(states)}, _oldest",
    ]
    packers = stepper.record and stepper.record.pack, struct.Struct(f"{len(seen)}d").pack
    return define(["_rows", "_line", *stepper.state, *states], body, _packers=packers, **stepper.known)


def _quantize(converter: Converter, source: str, target: str) -> list[str]:
    """`Converter.argument` as statements, because a call at each sample would slow the loop down."""
    if period := converter.period:
        return [
            f"_c = {source}",
            f"_turns = (_c - {converter.middle!r}) / {period!r} + 0.5",
            f"if {-MOST_TURNS!r} < _turns < {MOST_TURNS!r}: _c -= {period!r} * floor(_turns)",
            *_quantize(replace(converter, period=0.0), "_c", target),
        ]
    if not converter.step:
        low, high = converter.low, converter.high
        return [
            f"_c = {source}",
            f"{target} = {high!r} if _c > {high!r} else _c if _c >= {low!r} else {low!r}",
        ]
    offset, step, first, last = converter.offset, converter.step, converter.first, converter.last
    count = f"{int(last)} if _c > {last!r} else floor(_c) if _c >= {first!r} else {int(first)}"
    shifted = f"({source} - {offset!r})" if offset else f"({source})"
    return [
        f"_c = {shifted} / {step!r} + 0.5",
        f"{target} = {count}" if converter.coded else f"{target} = {offset!r} + {step!r} * ({count})",
    ]


def _tuple(names: Iterable[str]) -> str:
    return f"({''.join(f'{name}, ' for name in names)})"


def _numbers(row: NDArray[Any]) -> Iterable[Number]:
    """A row as Python's numbers. Most are constant, bit for bit, and then one number serves."""
    bits = row.view(np.int64)
    numbers: Iterable[Number] = repeat(row[0].item(), len(row)) if (bits == bits[0]).all() else row.tolist()
    return numbers
