"""Closed-loop runs that tell how closely a candidate realization follows the ideal loop."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bitloop.program.interface import CType, Port
from bitloop.program.program import Program
from bitloop.simulate.fidelity import LimitCycle, distance, limit_cycle, unpack
from bitloop.simulate.ideal import ideal_loop
from bitloop.simulate.loop import Loop
from bitloop.simulate.reference import Reference
from bitloop.simulate.stimulus import Floats, chunks, physical
from bitloop.spec import Scenario
from bitloop.synthesis import Design


class Trial:
    """Some scenarios behind one format's converters, with the ideal loop run only once."""

    def __init__(
        self, design: Design, scenarios: Sequence[Scenario], inputs: Sequence[Port], output: Port
    ) -> None:
        self._design, sensor = design, inputs[1]
        self._converters = sensor.converter, output.converter
        self._runs: list[tuple[Floats, Floats]] = []
        for scenario in scenarios if design.analysis.stable else ():
            rows = np.concatenate(
                list(chunks(scenario, design.sample_time, sensor.converter, sensor.ctype is CType.F32))
            )
            ideal = ideal_loop(design, *self._converters).advance(physical(rows, sensor.converter))[1]
            self._runs.append((rows, ideal))

    def run(self, program: Program) -> tuple[float | None, LimitCycle | None]:
        """The largest distance from the ideal loop, and any limit cycle. None for an unstable design."""
        if not self._runs:
            return None, None
        stepper, plant = Reference(program).stepper(), self._design.sampled_plant
        quiet = replace(stepper, record=None)
        deviation = max(
            distance(Loop(quiet, plant, *self._converters).advance(rows)[1], ideal)[0]
            for rows, ideal in self._runs
        )
        # The first scenario ends on a constant setpoint: stay there, and see what is left.
        loop, rows = Loop(stepper, plant, *self._converters), self._runs[0][0]
        loop.advance(rows)
        records, outputs = loop.advance(np.tile(rows[-1], (len(rows), 1)))
        efforts = unpack(program.interface.record, records)["output"].astype(np.float64)
        efforts *= self._converters[1].step if self._converters[1].coded else 1
        end = slice(len(rows) // 2, None)
        return deviation, limit_cycle(outputs[end], efforts[end])
