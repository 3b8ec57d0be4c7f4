"""Compiled C in its closed loop on the host, seen only from outside: what it read, and what it put out."""

from dataclasses import dataclass

import numpy as np

from bitloop.program.interface import Interface
from bitloop.program.runner import Call
from bitloop.run.host import HostRunner
from bitloop.run.loop import LoopSteps
from bitloop.simulate.fidelity import unpack
from bitloop.simulate.loop import Replay, Samples, physical
from bitloop.simulate.scenarios import working_range
from bitloop.simulate.stimulus import Chunk, Floats
from bitloop.synthesis import Design, PlantState, SampledPlant


@dataclass(frozen=True)
class Readings:
    """Physical values, one for each sample."""

    measurement: Floats
    output: Floats
    plant_output: Floats
    """Before the noise and the sensor. Empty unless the loop was told to watch it."""


class HostLoop:
    """The C of `runner` around a plant, by default the design's, behind the converters of `interface`."""

    def __init__(
        self, runner: HostRunner, design: Design, interface: Interface, plant: SampledPlant | None = None
    ) -> None:
        self.runner, self.design, self.interface = runner, design, interface
        self.plant = plant or design.sampled_plant
        self.sensor, self.actuator = interface.measurements[0].converter, interface.output.converter
        self.readings = (
            working_range(design)
            if design.turn or design.spec.measurement.valid
            else (self.sensor.low, self.sensor.high)
        )
        """The least and the greatest reading at which the controller is linear."""
        self._replay: Replay | None = None

    def nearest_level(self, physical: float) -> float:
        """The nearest value that the sensor can read. On a circle it keeps its whole turns."""
        return self.sensor.quantize(physical) + (physical - self.sensor.wrapped(physical))

    def restart(self, watch: bool = False, state: PlantState | None = None) -> None:
        """Call `init`, with the plant in this state or at its operating point.

        With `watch` the plant's own output is worked out too, which is slower.
        """
        self.runner.run(Call("init"))
        self.runner.start_loop(self.plant, self.interface, state or self.plant.at_rest())
        self._replay = Replay(self.plant, self.interface, state, between=True) if watch else None

    def advance(self, chunk: Chunk) -> Samples:
        """Go on through a chunk, in a loop that is watched."""
        assert self._replay is not None
        for call in chunk.calls:
            self.runner.run(call)
        return self._replay.advance(chunk, self.runner.run(LoopSteps(chunk)))

    def hold(self, setpoint: float, noise: Floats) -> Readings:
        """Go on at one physical setpoint, with this added at the first sensor."""
        chunk = Chunk.steady(self.interface, self.plant, setpoint, len(noise))
        chunk.noise[0] = noise
        records = self.runner.run(LoopSteps(chunk))
        columns = unpack(self.runner.interface.record, records)
        ports = self.interface.measurements[0], self.interface.output
        measurement, output = (physical(port, columns[port.name]) for port in ports)
        if period := self.sensor.period:
            measurement = measurement - period * np.round((measurement - setpoint) / period)
        seen = self._replay.advance(chunk, records).plant_output if self._replay else np.empty(0)
        return Readings(measurement, output, seen)
