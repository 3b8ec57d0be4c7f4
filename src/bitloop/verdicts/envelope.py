"""A summary of a run's signals that is exact at first, and whose size stays bounded however long the run."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from bitloop.simulate.stimulus import Floats
from bitloop.spec.limits import SAMPLES

_EXACT = 4096
"""This many samples have a block each. A later block is longer: this share of the samples before it."""


@dataclass(frozen=True)
class Signals:
    """Equally long arrays, with an entry for each sample or for each block of samples."""

    lowest: Floats
    highest: Floats
    """Of the plant's output, with the time between samples."""
    lowest_error: Floats
    highest_error: Floats
    """Of the plant's output less the setpoint, in the same way."""
    lowest_output: Floats
    highest_output: Floats
    """Of the controller's output."""
    error: Floats
    output: Floats
    """The error and the controller's output at the samples, summed over a block."""
    count: Floats

    @staticmethod
    def of(values: Floats) -> "Signals":
        """One signal in every place, to follow its swing."""
        return Signals(values, values, values, values, values, values, values, values, np.ones(len(values)))

    def __len__(self) -> int:
        return len(self.count)

    def __getitem__(self, part: slice) -> "Signals":
        return Signals(*(array[part] for array in vars(self).values()))

    def share(self, begin: float, end: float = 1.0) -> "Signals":
        """The blocks from one share of the samples to another: at least one block."""
        ends = np.cumsum(self.count)
        first = min(int(np.searchsorted(ends, begin * ends[-1], side="right")), len(self) - 1)
        return self[first : max(int(np.searchsorted(ends, end * ends[-1], side="right")), first + 1)]

    @property
    def samples(self) -> int:
        return int(self.count.sum())

    @property
    def mean_error(self) -> float:
        return float(self.error.sum() / self.count.sum())

    @property
    def mean_output(self) -> float:
        return float(self.output.sum() / self.count.sum())

    @property
    def peak_error(self) -> float:
        return float(max(self.highest_error.max(), -self.lowest_error.min()))

    @property
    def swing(self) -> float:
        """The error, from peak to peak."""
        return float(self.highest_error.max() - self.lowest_error.min())


class Envelope:
    """Takes signals sample by sample, and keeps their extremes and sums in blocks."""

    def __init__(self) -> None:
        self.samples = 0
        self._parts: list[Signals] = []

    def add(self, signals: Signals) -> None:
        first, self.samples = self.samples, self.samples + len(signals)
        if self.samples > _EXACT:
            edges = _block_edges()
            inside = edges[np.searchsorted(edges, first, side="right") : np.searchsorted(edges, self.samples)]
            signals = _merged(signals, np.concatenate(([0], inside - first)))
        self._parts.append(signals)
        if len(self._parts) > 64:  # a block that was split between two parts is joined here
            whole = self.signals()
            blocks = np.searchsorted(_block_edges(), np.cumsum(whole.count) - whole.count, side="right")
            self._parts = [_merged(whole, np.flatnonzero(np.diff(blocks, prepend=0)))]

    def signals(self) -> Signals:
        if len(self._parts) == 1:
            return self._parts[0]
        return Signals(*map(np.concatenate, zip(*(vars(part).values() for part in self._parts), strict=True)))


def reversals(signals: Signals) -> int:
    """How often the error goes from the top third of its swing to the bottom third, or back."""
    bottom, swing = signals.lowest_error.min(), signals.swing
    return alternations(
        signals.highest_error > bottom + swing * 2 / 3, signals.lowest_error < bottom + swing / 3
    )


def alternations(top: NDArray[np.bool_], bottom: NDArray[np.bool_]) -> int:
    """How often a signal goes from the top to the bottom, or back. A block of samples may be at both."""
    sides = top[top != bottom]
    return int(np.count_nonzero(sides[1:] != sides[:-1]) + np.count_nonzero(top & bottom))


def _merged(signals: Signals, starts: NDArray[np.int64]) -> Signals:
    ways = [np.minimum, np.maximum] * 3 + [np.add] * 3
    return Signals(*(way.reduceat(a, starts) for way, a in zip(ways, vars(signals).values(), strict=True)))


@cache
def _block_edges() -> NDArray[np.int64]:
    growing = np.geomspace(_EXACT, SAMPLES, round(_EXACT * np.log(SAMPLES / _EXACT)))
    return np.concatenate((np.arange(_EXACT), growing.round().astype(np.int64)))
