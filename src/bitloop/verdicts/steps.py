"""The steps of a scenario's setpoint, and the plant's response to each.

A run is cut into stretches of constant setpoint. A stretch also ends where a disturbance sets in, so that a
load does not count as overshoot. A level that is held too briefly for the loop to rise to it is part of a
ramp, and the whole ramp counts as one step to the next level that is held.
"""

from dataclasses import dataclass

import numpy as np

from bitloop.lti.step import SETTLING_BAND
from bitloop.simulate.stimulus import Chunk, Floats
from bitloop.verdicts.envelope import Envelope, Signals

END = 0.9
"""The steady state of a stretch is its mean from this share of its length on."""


@dataclass(frozen=True)
class Worst:
    """The largest value of a figure, and the step that had it."""

    value: float
    level: float
    """Where the setpoint went."""
    sample: int
    """When it arrived there."""
    size: float


@dataclass(frozen=True)
class Expected:
    """What is expected of the loop. Times are in samples."""

    rise: int
    settling: float
    resolution: float
    """The error that converters and noise leave in a sound loop."""
    has_integrator: bool
    output_limits: tuple[float, float]
    """Those in force, if they can move."""
    deadband: float = 0.0
    """The error that the controller leaves on purpose. It widens every band around the setpoint."""

    def limit_reached(self, signals: Signals, share: float = 0.01) -> float | None:
        """The limit at which the output is on average, to this share of its range."""
        low, high = self.output_limits
        near = [end for end in (low, high) if abs(signals.mean_output - end) <= share * (high - low)]
        return near[0] if near else None


class StepResponses:
    """Keeps the worst overshoot (%), settling time (samples) and steady-state error of the steps so far."""

    def __init__(self, initial: float, expected: Expected, settling_limit: float | None) -> None:
        self.worst: dict[str, Worst] = {}
        self.cut_short = 0
        """Steps that had not settled when the next change came, though they still had time to."""
        self._expected, self._time_to_settle = expected, settling_limit or expected.settling
        self._level = self._rest = self._setpoint = initial
        """The last level that was held, where the plant was to end there, and the setpoint now."""
        self._size, self._jumped = 0.0, True
        self._stretch, self._began, self._arrived, self._held_until = Envelope(), 0, 0, 0
        self._disturbances: Floats | None = None
        self.disturbed_at = -expected.rise
        """The last sample at which a disturbance changed."""

    def add(self, chunk: Chunk, signals: Signals, expected: Expected) -> None:
        """Take the next chunk, with what is expected while it lasts."""
        is_cut = np.diff(chunk.setpoint, prepend=self._setpoint) != 0
        moves = np.flatnonzero(is_cut)
        before = chunk.disturbances[:, :1] * 0 if self._disturbances is None else self._disturbances
        changes = np.flatnonzero(np.diff(chunk.disturbances, prepend=before).any(axis=0))
        onsets = changes[np.diff(changes, prepend=self.disturbed_at - chunk.start) >= self._expected.rise]
        self._disturbances = chunk.disturbances[:, -1:].copy()
        self.disturbed_at = chunk.start + int(changes[-1]) if len(changes) else self.disturbed_at
        is_cut[onsets] = True
        cuts = np.flatnonzero(is_cut)
        if first := int(cuts[0]) if len(cuts) else len(chunk):
            self._stretch.add(signals[:first])
            self._expected = expected
        edges = np.append(cuts, len(chunk))
        # The brief stretches of a ramp are passed over. The last may go on in the next chunk.
        for index in np.flatnonzero((np.diff(edges) >= self._expected.rise) | (edges[1:] == len(chunk))):
            self._close(last=False)
            begin, end = int(edges[index]), int(edges[index + 1])
            if earlier := int(np.searchsorted(moves, begin, side="right")):
                self._arrived = chunk.start + int(moves[earlier - 1])
            self._stretch, self._began = Envelope(), chunk.start + begin
            self._setpoint = float(chunk.setpoint[begin])
            self._stretch.add(signals[begin:end])
            self._expected = expected

    def finish(self) -> Signals | None:
        """End the run, and give its last stretch. None if the setpoint was still moving."""
        return self._close(last=True)

    def _close(self, last: bool) -> Signals | None:
        samples, expected = self._stretch.samples, self._expected
        after_a_level = self._began == self._held_until or self._arrived < self._began
        if samples < expected.rise and not (last and after_a_level and samples > 1):
            return None
        self._jumped, self._held_until = self._began == self._held_until, self._began + samples
        stretch, size = self._stretch.signals(), self._setpoint - self._level
        end = stretch.share(END)
        if abs(size) > 1e-9 * abs(self._setpoint):
            self._level, self._size = self._setpoint, size
            if not self._measure_step(stretch, end, last):
                self.cut_short += 1
                return stretch
        elif not self._size or samples < 2 * expected.settling:
            return stretch  # a load, and too little time to recover from it
        self._keep("steady_state_error", abs(end.mean_error / self._size), self._size)
        return stretch

    def _measure_step(self, stretch: Signals, end: Signals, last: bool) -> bool:
        """False if the step was cut short."""
        expected, offset = self._expected, 0.0
        band = max(SETTLING_BAND * abs(self._size), expected.resolution)
        # Without an integrator the loop rests beside the setpoint. That is the goal, as in [require].
        if (
            not expected.has_integrator
            and stretch.share(2 / 3).swing <= band
            and expected.limit_reached(end, 1e-4) is None
        ):
            offset = end.mean_error
        size, self._rest = self._level + offset - self._rest, self._level + offset
        if abs(size) <= expected.resolution:
            size = self._size
        below, above = offset - stretch.lowest_error, stretch.highest_error - offset
        # After a step that it could not follow, the plant may come from the other side.
        start = float(stretch.error[0]) - offset
        if self._jumped and start * size > 0:
            size = -float(np.copysign(max(abs(size), abs(start)), size))
        self._keep("overshoot", 100 * max(0.0, float((above if size > 0 else below).max() / abs(size))), size)
        band = max(SETTLING_BAND * abs(size), expected.resolution) + expected.deadband
        outside = np.flatnonzero(np.maximum(below, above) > band)
        late = self._began - self._arrived
        if len(outside) and outside[-1] == len(stretch) - 1:
            if not last and late + stretch.samples <= self._time_to_settle:
                return False
            self._keep("settling_time", np.inf, size)
        else:
            settled = stretch.count[: outside[-1] + 1].sum() if len(outside) else 0
            self._keep("settling_time", late + float(settled), size)
        return True

    def _keep(self, figure: str, value: float, size: float) -> None:
        value = np.inf if np.isnan(value) else value
        if figure not in self.worst or value > self.worst[figure].value:
            self.worst[figure] = Worst(float(value), self._level, self._arrived, float(size))
