"""The sampled loop: sensor, controller, actuator, hold and plant, in a fixed order of operations."""

import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bitloop.program.converter import Converter
from bitloop.program.interface import Interface, Number, layout
from bitloop.simulate.stimulus import Floats
from bitloop.simulate.translate import define, indent
from bitloop.synthesis.law import SampledPlant


@dataclass(frozen=True)
class Stepper:
    """A controller as Python statements that turn `v_setpoint` and `v_measurement` into `result`."""

    lines: Sequence[str]
    state: Mapping[str, Number]
    """The variables that last from step to step, with their first values."""
    record: struct.Struct | None = None
    """How to pack the inputs, the result and the state at each sample, if they are wanted."""
    single: bool = False
    """Whether the inputs are float32."""
    known: Mapping[str, object] = field(default_factory=dict)
    procedures: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The statements of `resume` and of each setter. They read each argument from `v_` and its name."""

    @staticmethod
    def calling(step: Callable[[Number, Number], Number], interface: Interface) -> "Stepper":
        """A controller that lives elsewhere, so that only its inputs and output are recorded."""
        lines = ["result = step(v_setpoint, v_measurement)"]
        return Stepper(lines, {}, layout(interface.record[:3]), interface.format == "f32", {"step": step})


class Loop:
    """A loop that starts at rest and goes on where it stopped, so a long run needs no more memory."""

    def __init__(self, stepper: Stepper, plant: SampledPlant, sensor: Converter, actuator: Converter) -> None:
        self._coded = sensor.coded
        states = [f"x{i}" for i in range(len(plant.H))]
        sample = ["late = line[at]"] if plant.delay else []
        sample += [f"y = {weighted_sum([*plant.C, plant.D], [*states, 'late'])}", "seen(y)"]
        sample += _quantize(sensor, "y + noise", "v_measurement", sensor.coded)
        if stepper.single:
            sample += ["single[0] = v_measurement", "v_measurement = single[0]"]
        sample += stepper.lines
        if stepper.record:
            sample.append(f"keep(pack(v_setpoint, v_measurement, result, {', '.join(stepper.state)}))")
        if actuator.coded:
            sample.append(f"u = {actuator.offset!r} + {actuator.step!r} * result + disturbance")
        elif actuator.step:
            sample += [*_quantize(actuator, "result", "u", coded=False), "u += disturbance"]
        else:
            sample.append("u = result + disturbance")
        if plant.delay:
            sample += ["line[at] = u", f"at = at + 1 if at < {plant.delay - 1} else 0", "u = late"]
        updates = [
            weighted_sum([*row, drive], [*states, "u"]) for row, drive in zip(plant.G, plant.H, strict=True)
        ]
        sample += [f"{', '.join(states)} = {', '.join(updates)}"] if states else []
        chunk = [
            "stimulus = yield records, outputs",
            "records, outputs = [], []",
            "keep, seen = records.append, outputs.append",
            "for v_setpoint, disturbance, noise in stimulus:",
            *indent(sample),
        ]
        start = [
            f"{name} = {value!r}" for name, value in {**stepper.state, **dict.fromkeys(states, 0.0)}.items()
        ]
        start += [f"line, at, records, outputs = [0.0] * {plant.delay}, 0, [], []"]
        pack = stepper.record and stepper.record.pack
        self._running = define(["pack"], [*start, "while True:", *indent(chunk)], **stepper.known)(pack)
        next(self._running)

    def advance(self, stimulus: Floats) -> tuple[bytes, Floats]:
        """The packed records, and the plant's output, for rows of (setpoint, disturbance, noise)."""
        setpoints = stimulus[:, 0].astype(np.int64) if self._coded else stimulus[:, 0]
        rows = zip(*map(_numbers, (setpoints, stimulus[:, 1], stimulus[:, 2])), strict=True)
        records, outputs = self._running.send(rows)
        return b"".join(records), np.fromiter(outputs, np.float64, len(outputs))


def _numbers(column: NDArray[Any]) -> Iterable[Number]:
    """A column as Python's numbers. Most are constant, bit for bit, and then one number serves."""
    bits = column.view(np.int64)
    numbers: Iterable[Number] = (
        repeat(column[0].item(), len(column)) if len(column) and (bits == bits[0]).all() else column.tolist()
    )
    return numbers


def weighted_sum(weights: Sequence[float], names: Sequence[str]) -> str:
    """Left to right from 0.0, without the terms of weight zero: the order that the C harness keeps too."""
    terms = (
        name if weight == 1 else f"{weight!r} * {name}"
        for weight, name in zip(weights, names, strict=True)
        if weight
    )
    return " + ".join(["0.0", *terms])


def _quantize(converter: Converter, source: str, target: str, coded: bool) -> list[str]:
    """`Converter.code` or `Converter.quantize`, inline."""
    if not converter.step:
        low, high = converter.low, converter.high
        return [f"c = {source}", f"{target} = {high!r} if c > {high!r} else c if c >= {low!r} else {low!r}"]
    offset, step, first, last = converter.offset, converter.step, converter.first, converter.last
    code = f"{int(last)} if c > {last!r} else floor(c) if c >= {first!r} else {int(first)}"
    shifted = f"({source} - {offset!r})" if offset else f"({source})"
    return [
        f"c = {shifted} / {step!r} + 0.5",
        f"{target} = {code}" if coded else f"{target} = {offset!r} + {step!r} * ({code})",
    ]
