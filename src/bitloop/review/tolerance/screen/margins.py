"""The margins and the peak sensitivity of many stable loops, by branch and bound over the frequency.

No grid is used, because a grid can step over a resonance. The distances to the poles and zeros bound the
loop gain L over a whole interval of frequencies. An interval is halved until the bounds show that it holds
no crossover or at most one, and no higher peak. Frequencies are angles, in radians a sample.
"""

from collections.abc import Callable

import numpy as np

from bitloop.lti import complex_math
from bitloop.review.tolerance.screen.factored import ERROR_LIMIT, Array, Factored, Plants

_FIRST_EDGES = np.array([0, *(np.pi / 2.0 ** np.arange(10, -1, -1))])
_MOST_HALVINGS = 44
_MOST_INTERVALS = 4000
"""Of one loop at one time."""
_WIDEST_GAIN_MARGIN = 1e6
_PEAK_TOLERANCE = 1e-9


class _IntervalBounds:
    """What the middle of each interval says about L over all of it."""

    def __init__(self, loop: Factored, middle: Array, half_width: Array) -> None:
        d = np.expm1(1j * middle)
        self.least = self.most = abs(loop.gain)
        self.curvature = np.zeros_like(middle)
        """A bound on the second derivative of log L. A root r adds z r / (z - r)^2 to it."""
        for found, is_zero in ((loop.zeros, True), (loop.poles, False)):
            for root in found.T:
                distance = abs(d - root)
                near, far = np.maximum(distance - half_width, 0), distance + half_width
                self.least = self.least * near if is_zero else self.least / far
                self.most = self.most * far if is_zero else self.most / near
                self.curvature += abs(1 + root) / near**2
        self.value, self.slope = _value_and_slope(loop, middle)
        self.half_width = half_width

    def is_monotonic(self, slope: Array) -> Array:
        """Of the magnitude or the phase, given its slope in the middle."""
        return np.asarray(abs(slope) > self.curvature * self.half_width)

    def phase_change(self) -> tuple[Array, Array]:
        """The least and the most that a monotonic phase moves between the middle and either end."""
        straight, bend = abs(self.slope.imag) * self.half_width, self.curvature * self.half_width**2 / 2
        return straight - bend, straight + bend

    def least_distance(self) -> Array:
        """A lower bound on |1 + L|: that of the tangent to L, less the most that L can leave its tangent."""
        start, tangent, width = 1 + self.value, self.value * self.slope, self.half_width
        along = np.clip(-(start / tangent).real, -width, width)
        bend = self.most * ((abs(self.slope) + self.curvature * width) ** 2 + self.curvature)
        by_tangent = abs(start + along * tangent) - bend * width**2 / 2
        return np.asarray(np.fmax(by_tangent, np.maximum(self.least - 1, 1 - self.most)))


def margins(plants: Plants, controller: Factored, period: float) -> tuple[dict[str, Array], Array]:
    """The figures of each loop by name, and whether they can be trusted. A missing margin is infinite."""
    loop = plants.model.times(controller)
    search = _MarginSearch(loop)
    trusted = search.finished

    def crossings(intervals: list[Array], part: Callable[[Array], Array]) -> tuple[Array, Array, Array]:
        rows, angle = _solve(loop, np.hstack(intervals), part)
        value, slope = _value_and_slope(loop.rows(rows), angle)
        # A curve that only just crosses magnifies every error, and may not truly cross at all.
        magnified = (abs(slope) + 1 / angle) / abs(part(slope))
        error = plants.rows(rows).relative_error(np.expm1(1j * angle)) + abs(part(complex_math.log(-value)))
        trusted[rows[~(error * magnified < ERROR_LIMIT)]] = False
        return rows, angle, complex_math.log(-value)

    def smallest(rows: Array, values: Array) -> Array:
        found = np.full(len(trusted), np.inf)
        np.minimum.at(found, rows, values)
        return found

    rows, angle, log = crossings(search.unit_gain, np.real)
    figures = {
        "phase_margin": smallest(rows, np.degrees(abs(log.imag))),
        "delay_margin": smallest(rows, log.imag % (2 * np.pi) / angle * period),
        "peak_sensitivity": 1 / search.distance,
    }
    rows, _, log = crossings(search.half_turn, np.imag)
    gain = np.minimum(smallest(rows, abs(log.real)), np.log(search.end_ratio))
    figures["gain_margin_db"] = 20 / np.log(10) * gain
    peak_error = plants.relative_error(np.expm1(1j * search.peak_angle)) * (1 + 1 / search.distance)
    return figures, trusted & (gain < np.log(_WIDEST_GAIN_MARGIN)) & (peak_error < ERROR_LIMIT)


class _MarginSearch:
    """Finds the peak sensitivity, and the intervals that can hold a crossover."""

    def __init__(self, loop: Factored) -> None:
        count = len(loop.gain)
        ends = np.array([loop.at(np.full(count, d, complex)).real for d in (0, -2)])
        self.end_ratio = np.where(ends < 0, np.maximum(-ends, -1 / ends), np.inf).min(0)
        """The gain margin at the frequency zero or the Nyquist frequency, as a ratio above 1."""
        self.distance = abs(1 + ends[1])
        """The least |1 + L| so far."""
        self.peak_angle = np.full(count, np.pi)
        self.finished = np.ones(count, bool)
        self.unit_gain: list[Array] = []
        self.half_turn: list[Array] = []
        """Intervals, as columns of the loop's row and two ends, where magnitude or phase is monotonic."""
        self._ratio = np.minimum(self.end_ratio, _WIDEST_GAIN_MARGIN)
        """The gain margin is known to be no wider than this."""

        rows = np.repeat(np.arange(count), len(_FIRST_EDGES) - 1)
        low, high = np.tile(_FIRST_EDGES[:-1], count), np.tile(_FIRST_EDGES[1:], count)
        for _ in range(_MOST_HALVINGS):
            unsettled = ~self._settle(loop, rows, low, high)
            self.finished &= np.bincount(rows[unsettled], minlength=count) < _MOST_INTERVALS
            rows, low, high = (x[unsettled & self.finished[rows]] for x in (rows, low, high))
            if not rows.size:
                break
            middle = (low + high) / 2
            rows, low, high = np.tile(rows, 2), np.hstack([low, middle]), np.hstack([middle, high])
        self.finished[rows] = False

    def _settle(self, loop: Factored, rows: Array, low: Array, high: Array) -> Array:
        """Learn from these intervals, and say which of them need no halving."""
        middle = (low + high) / 2
        bounds = _IntervalBounds(loop.rows(rows), middle, (high - low) / 2)
        least, most = bounds.least * (1 - ERROR_LIMIT), bounds.most * (1 + ERROR_LIMIT)

        distance = abs(1 + bounds.value)
        np.fmin.at(self.distance, rows, distance)
        best = distance == self.distance[rows]
        self.peak_angle[rows[best]] = middle[best]
        no_peak = bounds.least_distance() > self.distance[rows] * (1 - _PEAK_TOLERANCE)

        no_unit_gain = (least > 1) | (most < 1)
        one_unit_gain = bounds.is_monotonic(bounds.slope.real)

        phase, (sure_change, most_change) = abs(np.angle(-bounds.value)), bounds.phase_change()
        one_half_turn = bounds.is_monotonic(bounds.slope.imag) & (most_change < 1)
        crosses = one_half_turn & (phase < sure_change)
        np.fmin.at(self._ratio, rows[crosses], np.maximum(most, 1 / least)[crosses])
        too_wide = np.maximum(least, 1 / most) > self._ratio[rows]
        no_half_turn = too_wide | (phase > most_change + ERROR_LIMIT)

        settled: Array = no_peak & (no_unit_gain | one_unit_gain) & (no_half_turn | one_half_turn)
        intervals = np.array([rows, low, high])
        self.unit_gain.append(intervals[:, settled & ~no_unit_gain])
        self.half_turn.append(intervals[:, settled & ~no_half_turn])
        return settled


def _value_and_slope(loop: Factored, angle: Array) -> tuple[Array, Array]:
    """L, and the derivative of log L by the angle."""
    d = np.expm1(1j * angle)
    terms = sum(1 / (d - root) for root in loop.zeros.T) - sum(1 / (d - root) for root in loop.poles.T)
    return loop.at(d), 1j * ((1 + d) * terms - loop.delay)


def _solve(loop: Factored, intervals: Array, part: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Where a part of log(-L) changes sign, by Newton's method within a bracket: the rows and the angles."""
    rows = intervals[0].astype(int)
    first, last = (
        part(complex_math.log(-loop.rows(rows).at(np.expm1(1j * end)))) > 0 for end in intervals[1:]
    )
    rows, rising, low, high = (x[first != last] for x in (rows, last, *intervals[1:]))
    chosen, angle = loop.rows(rows), (low + high) / 2
    for _ in range(60):
        value, slope = _value_and_slope(chosen, angle)
        height = part(complex_math.log(-value))
        past = (height > 0) == rising
        low, high = np.where(past, low, angle), np.where(past, angle, high)
        newton = angle - height / part(slope)
        before, angle = angle, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        if (abs(angle - before) <= 1e-13 * angle).all():
            break
    return rows, angle
