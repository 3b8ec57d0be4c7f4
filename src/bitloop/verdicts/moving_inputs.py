"""How much of a swing at the end of a run its moving setpoint, disturbances and feedforward can explain."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bitloop.lti import LoopAnalysis
from bitloop.program.interface import Interface, Role
from bitloop.simulate.cascade_gains import output_gain
from bitloop.simulate.gains import disturbance_gain, own_path_gain
from bitloop.simulate.stimulus import Chunk, Floats, Stimulus, driven_ports

_SAFETY_FACTOR = 10
"""The gains below hold for sines in the linear loop. Other shapes and brief saturation give more."""


@dataclass(frozen=True)
class ExplainedSwing:
    """Generous bounds on the error that the inputs cause, from peak to peak. 0 for constant inputs."""

    by_setpoint: float
    by_loads: float
    """The disturbances and the feedforward."""

    @property
    def total(self) -> float:
        return self.by_setpoint + self.by_loads


@dataclass(frozen=True)
class MovingInputs:
    """The extremes of the setpoint, each disturbance and each feedforward, from the sample `first` on."""

    first: int
    lowest: Floats | float = np.inf
    highest: Floats | float = -np.inf
    turns: int = 0
    """How often one of them has begun to move in a new direction. A new chunk may add one for each."""

    def add(self, chunk: Chunk, interface: Interface) -> Self:
        given = zip(driven_ports(interface), chunk.inputs, strict=True)
        fed = [port.scale * row for port, row in given if port.role is Role.FEEDFORWARD]
        rows = [
            row[max(0, self.first - chunk.start) :] for row in (chunk.setpoint, *chunk.disturbances, *fed)
        ]
        return replace(
            self,
            turns=self.turns + sum(map(_turns, rows)),
            lowest=np.minimum(self.lowest, [row.min(initial=np.inf) for row in rows]),
            highest=np.maximum(self.highest, [row.max(initial=-np.inf) for row in rows]),
        )

    def explained_swing(self, analysis: LoopAnalysis, stimulus: Stimulus) -> ExplainedSwing:
        setpoint, *others = np.subtract(self.highest, self.lowest).tolist()
        plant, count, swing = stimulus.plant, len(stimulus.disturbances), 0.0
        for load, at_input, path in zip(others[:count], plant.at_input, plant.exact.paths[1:], strict=False):
            if load:
                swing += load * (disturbance_gain(analysis) if at_input else own_path_gain(analysis, path))
        loops = [index for index, loop in enumerate(stimulus.spec.parts.values()) if loop.feedforward.range]
        swing += sum(
            fed * output_gain(analysis, n) for fed, n in zip(others[count:], loops, strict=False) if fed
        )
        return ExplainedSwing(_SAFETY_FACTOR * float(setpoint), _SAFETY_FACTOR * float(swing))


def _turns(row: Floats) -> int:
    moves = np.diff(row)
    return int(np.count_nonzero(np.diff(np.sign(moves[moves != 0]), prepend=0)))
