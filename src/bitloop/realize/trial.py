"""Runs that tell how closely a candidate realization follows the ideal loop."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bitloop.program.interface import Interface, Port
from bitloop.program.program import Program
from bitloop.simulate.fidelity import Deviation, LimitCycle, ideal_loop, limit_cycle
from bitloop.simulate.loop import ClosedLoop
from bitloop.simulate.reference import Reference
from bitloop.simulate.stimulus import Chunk, Floats, Stimulus
from bitloop.spec import Scenario
from bitloop.synthesis import Design


class Trial:
    """The trial scenarios behind one format's converters, with the ideal loop run only once."""

    def __init__(
        self, design: Design, scenarios: Sequence[Scenario], inputs: Sequence[Port], output: Port
    ) -> None:
        self._plant, interface = design.sampled_plant, Interface("trial", "", tuple(inputs), output)
        self._runs: list[list[tuple[Chunk, Floats]]] = []
        for scenario in scenarios if design.analysis.stable else ():
            ideal, chunks = (
                ideal_loop(design, interface),
                Stimulus.of(design.spec, scenario, self._plant).chunks(interface),
            )
            self._runs.append([(chunk, ideal.advance(chunk).plant_output) for chunk in chunks])

    def run(self, program: Program) -> tuple[float | None, LimitCycle | None]:
        """The largest distance from the ideal loop, and any limit cycle. None for an unstable design."""
        if not self._runs:
            return None, None
        stepper, interface, deviation = Reference(program).stepper(), program.interface, Deviation()
        first = ClosedLoop(stepper, self._plant, interface)
        others = (ClosedLoop(replace(stepper, record=None), self._plant, interface) for _ in self._runs[1:])
        for loop, run in zip((first, *others), self._runs, strict=True):
            for chunk, ideal in run:
                deviation.add(chunk.start, loop.advance(chunk).plant_output, ideal)
        # The first scenario ends on a constant setpoint: stay there as long again, and see what is left.
        last = self._runs[0][-1][0]
        length = last.start + len(last)
        samples = first.advance(Chunk.steady(interface, self._plant, float(last.setpoint[-1]), length))
        efforts = samples.raw(interface.output).astype(np.float64) * interface.output.scale
        return deviation.largest, limit_cycle(samples.plant_output[length // 2 :], efforts[length // 2 :])


class OpenLoopTrial:
    """For a spec without a plant: the ideal controller gets the same inputs, and the outputs are compared."""

    def __init__(
        self, design: Design, scenarios: Sequence[Scenario], inputs: Sequence[Port], output: Port
    ) -> None:
        self._plant, interface = design.sampled_plant, Interface("trial", "", tuple(inputs), output)
        self._runs: list[list[tuple[Chunk, Floats]]] = []
        for scenario in scenarios:
            ideal = ideal_loop(design, interface, recording=True)
            chunks = Stimulus.of(design.spec, scenario, self._plant).chunks(interface)
            self._runs.append([(chunk, ideal.advance(chunk).physical(output)) for chunk in chunks])

    def run(self, program: Program) -> tuple[float, None]:
        """The largest distance from the ideal controller's output. An open loop has no limit cycle."""
        stepper, interface, deviation = Reference(program).stepper(), program.interface, Deviation()
        for run in self._runs:
            loop = ClosedLoop(stepper, self._plant, interface)
            for chunk, ideal in run:
                deviation.add(chunk.start, loop.advance(chunk).physical(interface.output), ideal)
        return deviation.largest, None
