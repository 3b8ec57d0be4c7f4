"""The closed-loop poles of many loops, by Aberth's iteration on the factored loop gain."""

from dataclasses import dataclass

import numpy as np

from bitloop.lti import complex_math
from bitloop.review.tolerance.screen.factored import (
    EPSILON,
    Array,
    Factored,
    Plants,
    product,
    product_and_slope,
)

_MOST_ITERATIONS = 120
_MOST_PAIRS = 2**15
"""Distances between poles that are held at once."""
_FAR = 1e100
"""Where the unused places of a row lie, so that they have no effect on the others."""


@dataclass(frozen=True)
class Poles:
    """A row for each loop. A loop with less dead time than the others leaves places unused, at z = 0."""

    d: Array
    used: Array
    error: Array
    """An estimate of each pole's distance from the true one. Infinite if the iteration did not converge."""

    def rows(self, index: Array) -> "Poles":
        return Poles(self.d[index], self.used[index], self.error[index])

    @property
    def decay(self) -> Array:
        """1 - |z|: positive for a stable pole."""
        decay: Array = -(2 * self.d.real + abs(self.d) ** 2) / (1 + abs(1 + self.d))
        return decay


def characteristic(loop: Factored, d: Array) -> tuple[Array, Array]:
    """The denominator plus the numerator of each loop gain at its own point, and the derivative."""
    top, top_slope = product_and_slope(d, loop.zeros)
    bottom, bottom_slope = product_and_slope(d, loop.poles)
    lag, lead = np.maximum(loop.delay, 0), np.maximum(-loop.delay, 0)
    z = 1 + d
    late, early = complex_math.power(z, lag), loop.gain * complex_math.power(z, lead)
    slope = late * (bottom_slope + bottom * lag / z) + early * (top_slope + top * lead / z)
    return late * bottom + early * top, slope


def closed_loop_poles(plants: Plants, controller: Factored) -> Poles:
    loop = plants.model.times(controller)
    points, used = _starting_points(loop)
    rows, places = np.nonzero(used)
    for _ in range(_MOST_ITERATIONS):
        if not rows.size:
            break
        d = points[rows, places]
        value, slope = characteristic(loop.rows(rows), d)
        newton = value / slope
        crowding = newton * _repulsion(points, rows, places)
        step = newton / (1 - crowding)
        # A long step outwards would make z^delay overflow.
        longest = 50 / np.maximum(loop.delay[rows], 1e-3)
        points[rows, places] = d - step * np.minimum(1, longest / abs(step))
        moving = (abs(newton) > 1e-10 * abs(d)) | (abs(crowding) > 1e-4)
        rows, places = rows[moving], places[moving]
    error = np.zeros(points.shape)
    owners = np.nonzero(used)[0]
    error[used] = _error(plants.rows(owners), controller, points[used])
    error[rows, places] = np.inf
    return Poles(np.where(used, points, -1), used, error)


def _starting_points(loop: Factored) -> tuple[Array, Array]:
    """One beside each open-loop pole, and for the dead time a ring on which |z^delay| is about right."""
    lag = np.maximum(loop.delay, 0)[:, None]
    turns = complex_math.exp(1j * (0.7 + 2.4 * np.arange(loop.poles.shape[1])))
    beside = loop.poles + turns * np.minimum(0.2 * abs(loop.poles) + 1e-4, 0.5 / (1 + lag))
    used = np.arange(lag.max()) < lag
    rows, places = np.nonzero(used)
    circle = complex_math.exp(2j * np.pi * (places + 0.37) / lag[rows, 0])
    ring = np.full(used.shape, _FAR, complex)
    ring[used] = circle * abs(loop.rows(rows).at(circle - 1)) ** (1 / lag[rows, 0]) - 1
    return np.hstack([beside, ring]), np.hstack([np.ones(beside.shape, bool), used])


def _repulsion(points: Array, rows: Array, places: Array) -> Array:
    """For each chosen point, the sum of 1 / (point - other) over the other points of its row."""
    total = np.empty(len(rows), complex)
    count = max(_MOST_PAIRS // points.shape[1], 1)
    for start in range(0, len(rows), count):
        row, place = rows[start : start + count], places[start : start + count]
        gaps = points[row, place][:, None] - points[row]
        gaps[np.arange(len(row)), place] = _FAR
        total[start : start + count] = np.reciprocal(gaps, out=gaps).sum(1)
    return total


def _error(plants: Plants, controller: Factored, d: Array) -> Array:
    """What is left of the characteristic polynomial, and what the plant's error can add, over the slope."""
    plant, size = plants.model, abs(d)
    loop = plant.times(controller)
    value, slope = characteristic(loop, d)
    top = abs(loop.gain * product(d, controller.zeros)) * product(size, -abs(plant.zeros))
    bottom = abs(product(d, controller.poles)) * product(size, -abs(plant.poles))
    bulk = top * abs(1 + d) ** np.maximum(-loop.delay, 0) + bottom * abs(1 + d) ** np.maximum(loop.delay, 0)
    error: Array = (abs(value) + plants.error * bulk) / abs(slope) + 4 * EPSILON * size
    return error
