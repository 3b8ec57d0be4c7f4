"""A long log made shorter for the search, without losing its dynamics."""

import math

import numpy as np

from bitloop.identification.arrays import Floats
from bitloop.identification.time_data import TimeData

_SMOOTH = 0.1
"""Averages follow the response if none differs from the next by more than this share of the span."""


def condensed(data: TimeData, most: int) -> TimeData:
    """At most `most` readings: averages of neighbours where the response is slow enough for that.

    Where it is not, the part of the log in which the most happens is kept.
    """
    if len(data.times) <= most and len(data.changes) <= 2 * most:
        return data
    size = _group_size(data.target, most)
    times, target = _averages(data.times, size), _averages(data.target, size)
    if size > 1:  # An average across a gap in the log means nothing.
        spans = data.times[size - 1 :: size] - data.times[::size][: len(times)]
        whole = spans <= 3 * np.quantile(spans, 0.9)
        times, target = times[whole], target[whole]
    start = _liveliest(data, times, target, most)
    times, target = times[start : start + most], target[start : start + most]
    first = max(0, int(np.searchsorted(data.changes, times[0], side="right")) - 1) if start else 0
    last = int(np.searchsorted(data.changes, times[-1], side="right"))
    changes, levels = data.changes[first:last], data.levels[first:last]
    if len(changes) > 2 * most:
        edges = np.linspace(changes[0], times[-1], 2 * most + 1)
        area = np.append(0, np.cumsum(levels * np.diff(changes, append=times[-1])))
        changes, levels = (
            edges[:-1],
            np.diff(np.interp(edges, np.append(changes, times[-1]), area)) / np.diff(edges),
        )
    shift = float(levels[0]) if start else 0.0
    return TimeData(times, target, changes, levels - shift, data.rest + shift)


def _averages(values: Floats, size: int) -> Floats:
    return np.asarray(values[: len(values) // size * size].reshape(-1, size).mean(axis=1))


def _group_size(readings: Floats, most: int) -> int:
    """The largest number of readings that can be averaged. If none is smooth, the smoothest."""
    size, roughness = math.ceil(len(readings) / most), {}
    while size:
        averages = _averages(readings, size)
        roughness[size] = np.abs(np.diff(averages)).max() / (np.ptp(averages) or 1)
        if roughness[size] <= _SMOOTH:
            break
        size //= 2
    return min(roughness, key=lambda size: roughness[size])


def _liveliest(data: TimeData, times: Floats, target: Floats, most: int) -> int:
    """Where the first stretch of `most` readings begins in which input and response both move much."""
    if len(times) <= most:
        return 0
    inputs = data.levels[np.maximum(0, np.searchsorted(data.changes, times, side="right") - 1)]
    starts = [*range(0, len(times) - most, most // 4), len(times) - most]
    movement = np.array([np.std(inputs[k : k + most]) * np.std(target[k : k + most]) for k in starts])
    return starts[int(np.argmax(movement >= 0.7 * movement.max()))]
