"""How much of a swing at the end of a run its moving setpoint and disturbances can explain."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bitloop.lti import LoopAnalysis
from bitloop.simulate.gains import disturbance_gain, own_path_gain
from bitloop.simulate.stimulus import Chunk, Floats
from bitloop.synthesis import SampledPlant

_SAFETY_FACTOR = 10
"""The gains below hold for sines in the linear loop. Other shapes and brief saturation give more."""


@dataclass(frozen=True)
class MovingInputs:
    """The extremes of the setpoint and of each disturbance, from the sample `first` on."""

    first: int
    lowest: Floats | float = np.inf
    highest: Floats | float = -np.inf
    turns: int = 0
    """How often one of them has begun to move in a new direction. A new chunk may add one for each."""

    def add(self, chunk: Chunk) -> Self:
        rows = [row[max(0, self.first - chunk.start) :] for row in (chunk.setpoint, *chunk.disturbances)]
        return replace(
            self,
            turns=self.turns + sum(map(_turns, rows)),
            lowest=np.minimum(self.lowest, [row.min(initial=np.inf) for row in rows]),
            highest=np.maximum(self.highest, [row.max(initial=-np.inf) for row in rows]),
        )

    def explained_swing(self, analysis: LoopAnalysis, plant: SampledPlant) -> float:
        """A generous bound on the error that they cause, from peak to peak."""
        swing, *loads = np.subtract(self.highest, self.lowest).tolist()
        for load, at_input, path in zip(loads, plant.at_input, plant.exact.paths[1:], strict=False):
            if load:
                swing += load * (disturbance_gain(analysis) if at_input else own_path_gain(analysis, path))
        return _SAFETY_FACTOR * float(swing)


def _turns(row: Floats) -> int:
    moves = np.diff(row)
    return int(np.count_nonzero(np.diff(np.sign(moves[moves != 0]), prepend=0)))
