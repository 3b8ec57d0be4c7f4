"""Pole placement: for one input, and for an observer with any number of measurements."""

import itertools
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from bitloop.lti.polynomial import Polynomial, multiply
from bitloop.lti.precision import working
from bitloop.synthesis.state_feedback.algebra import (
    Decimals,
    NotStable,
    Singular,
    at_matrix,
    identity,
    largest,
    lyapunov,
    solve,
    zeros,
)

Sharing = tuple[int, ...]
"""For each real pole or pair of poles, the measurement that places it."""

_SEARCH_EFFORT = 100_000
"""The number of sharings that are tried, times the cube of the number of states."""
_NUDGE = Fraction(1, 10**45)


def place(g: Decimals, h: Decimals, characteristic: Sequence[Fraction]) -> Decimals:
    """Ackermann's formula: the row k that gives g - h k this characteristic polynomial."""
    unit, columns = identity(len(g)), [h]
    for _ in g[1:]:
        columns.append((g - unit) @ columns[-1])  # the same span as with g, and better conditioned
    last_row = solve(np.hstack(columns).T, unit[:, -1:]).T
    return at_matrix(characteristic, g, last_row)


def place_observer(
    g: Decimals, h: Decimals, c: Decimals, k: Decimals, factors: Sequence[Polynomial]
) -> Decimals:
    """A gain l that gives g - l c the roots of these factors, which have degree 1 or 2.

    With several measurements many gains do that. Each pole is given to one measurement, and a local search
    takes the sharing with the least error in k x, under white noise of 1 through `h` and on each measurement.
    The part of that error that comes through `h` is what costs the loop its margins at the plant's input.
    """
    if len(c) == 1:
        return place(g.T, c.T, multiply(*factors)).T
    observers, count = _Observers(g, h, c, k, factors), len(c)
    # The last start gives all poles to a mixture of the measurements, which always works.
    starts = [tuple((i + first) % count for i in range(len(factors))) for first in range(count)]
    best = min([*starts, (count,) * len(factors)], key=observers.noise)
    improved = True
    while improved:
        improved = False
        for other in _neighbours(best, count):
            if observers.tried * len(g) ** 3 > _SEARCH_EFFORT and observers.noise(best).is_finite():
                break
            if observers.noise(other) < observers.noise(best) * Decimal("0.95"):
                best, improved = other, True
                break
    return observers.gain(best)


class _Observers:
    """Ackermann's formula for several measurements.

    For a measurement c_i with the poles p1, p2, ... take the rows w1 = c_i / (g - p1), w2 = w1 / (g - p2) and
    so on. If w1 l picks that measurement and the other rows times l are zero, then w1 (g - l c) = p1 w1 and
    w2 (g - l c) = p2 w2 + w1. All the rows together make g - l c triangular, and they determine l.
    """

    def __init__(
        self, g: Decimals, h: Decimals, c: Decimals, k: Decimals, factors: Sequence[Polynomial]
    ) -> None:
        self._g, self._h, self._c, self._k, unit = g, h, c, k, identity(len(g))
        self._degrees = [len(factor) - 1 for factor in factors]
        # The nudge keeps a pole apart from any equal pole of the plant.
        self._inverses = [solve(at_matrix((*f[:-1], f[-1] + _NUDGE), g, unit), unit) for f in factors]
        mixture = [1 / Decimal(2 * index + 3).sqrt() for index in range(len(c))]
        self._channels = np.vstack((identity(len(c)), np.array([mixture], dtype=object)))
        self._noise: dict[Sharing, Decimal] = {}

    @property
    def tried(self) -> int:
        return len(self._noise)

    def gain(self, sharing: Sharing) -> Decimals:
        rows, picks, latest = [], zeros(len(self._g), len(self._c)), dict[int, Decimals]()
        for channel, inverse, degree in zip(sharing, self._inverses, self._degrees, strict=True):
            row = latest.get(channel, self._channels[channel] @ self._c) @ inverse
            rows += [row, row @ self._g][:degree]
            if channel not in latest:
                picks[len(rows) - 1] = self._channels[channel]
            latest[channel] = row
        gain = solve(np.array(rows), picks)
        if largest(gain @ self._c) > 10**30:
            raise Singular
        return gain

    def noise(self, sharing: Sharing) -> Decimal:
        """The variance of k times the estimate's error."""
        if sharing not in self._noise:
            try:
                gain = self.gain(sharing)
                with working(38):
                    gain, g, c = +gain, +self._g, +self._c
                    variance = (
                        self._k @ lyapunov(g - gain @ c, gain @ gain.T + self._h @ self._h.T, 4) @ self._k.T
                    )[0, 0]
            except (Singular, NotStable):
                variance = Decimal(0)
            self._noise[sharing] = variance if variance > 0 else Decimal("Infinity")
        return self._noise[sharing]


def _neighbours(sharing: Sharing, count: int) -> Iterator[Sharing]:
    """Each sharing with one pole moved to another measurement, or with two poles exchanged."""
    for index, channel in itertools.product(range(len(sharing)), range(count)):
        yield (*sharing[:index], channel, *sharing[index + 1 :])
    for i, j in itertools.combinations(range(len(sharing)), 2):
        yield (*sharing[:i], sharing[j], *sharing[i + 1 : j], sharing[i], *sharing[j + 1 :])
