"""A run with `measurement.wrap`: the plant moves along a line, and its setpoint is a point of a circle."""

from dataclasses import dataclass, replace

import numpy as np

from bitloop.simulate.stimulus import Chunk, Floats


@dataclass(frozen=True)
class Turns:
    """Counts whole turns from chunk to chunk, so that steps and errors go the short way."""

    period: float
    watched_from: int
    """The sample from which slips are counted."""
    setpoint: float
    """The last one, with the whole turns that make each of its moves the short way."""
    ahead: float = 0.0
    """The whole turns by which the plant is ahead of that."""
    slipped: float = 0.0
    """By how much `ahead` has changed since `watched_from`."""

    def add(self, chunk: Chunk, plant_output: Floats) -> tuple["Turns", Chunk, Chunk]:
        """The count after this chunk, and two copies of the chunk with whole turns added to the setpoint.

        In the first, each move of the setpoint is the short way. In the second, each error is.
        """
        period = self.period
        jumps = np.round(np.diff(chunk.setpoint, prepend=self.setpoint) / period)
        unwrapped = chunk.setpoint - period * np.cumsum(jumps)
        ahead = np.nan_to_num(np.round((plant_output - unwrapped) / period), posinf=0.0, neginf=0.0)
        slips = np.diff(ahead, prepend=self.ahead)[max(0, self.watched_from - chunk.start) :].sum()
        slope = chunk.setpoint_slope
        if slope is not None:
            chunk = replace(chunk, setpoint_slope=slope - period * np.round(slope / period))
        return (
            replace(
                self, setpoint=float(unwrapped[-1]), ahead=float(ahead[-1]), slipped=self.slipped + slips
            ),
            replace(chunk, setpoint=unwrapped),
            replace(chunk, setpoint=unwrapped + period * ahead),
        )
