"""When the plant itself goes where `measurement.valid` takes a sound sensor for a broken one."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bitloop.program.converter import Converter
from bitloop.program.interface import Interface
from bitloop.simulate.loop import Samples
from bitloop.simulate.stimulus import Chunk, Floats
from bitloop.spec import Spec


@dataclass(frozen=True)
class Validity:
    """Each measurement is known by its number in the spec."""

    first: tuple[int, int] | None = None
    """The first sample at which one was not valid, and that measurement."""
    last: tuple[int, float] | None = None
    """One that was not valid at the last sample, and its value."""

    def add(self, chunk: Chunk, samples: Samples, spec: Spec, interface: Interface) -> Self:
        first, last = self.first, None
        rows = zip(spec.measurements, interface.measurements, samples.plant_outputs, strict=False)
        for index, (signal, port, values) in enumerate(rows):
            if not signal.valid:
                continue
            if not self.first and (at := _first_invalid(values, port.converter, *signal.valid)) is not None:
                first = min(filter(None, (first, (chunk.start + at, index))))
            if not last and _first_invalid(values[-1:], port.converter, *signal.valid) is not None:
                last = index, float(values[-1])
        return replace(self, first=first, last=last)


def validity_words(spec: Spec, index: int) -> tuple[str, str]:
    """What a message calls this measurement, and its key."""
    if len(spec.measurements) == 1:
        return "the plant's output", "measurement.valid"
    name = spec.measurements[index].name
    return f'"{name}"', f'the measurement.valid of "{name}"'


def _first_invalid(values: Floats, sensor: Converter, low: float, high: float) -> int | None:
    outside = np.flatnonzero((values < low) | (values > high)).tolist()
    return next((k for k in outside if not low <= sensor.quantize(float(values[k])) <= high), None)
