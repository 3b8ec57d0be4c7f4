"""Aberth's iteration in floating point, which brings `roots` near its answer for a high degree.

Dead time or a controller of high order makes the degree high, and the work grows with its square.
No digit of a result comes from here.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bitloop.lti import complex_math

_MOST_SWEEPS = 60
_ROWS = 32
_FAR = 1e150
"""Stands in for the distance of a point from itself."""


def improved(terms: Sequence[int], points: Sequence[complex]) -> list[complex]:
    """The points, each moved towards a root for as long as floats can tell which way that is."""
    largest = max(map(abs, terms))
    powers = np.array([len(terms) - 1 - i for i, c in enumerate(terms) if c])
    coefficients = np.array([c / largest for c in terms if c])
    z = np.array(points)
    moving = np.arange(len(z))
    with np.errstate(all="ignore"):
        for _ in range(_MOST_SWEEPS):
            here = z[moving]
            # Outside the unit circle everything is divided by z^degree, which could overflow.
            exponents = powers - np.where(abs(here) > 1, powers[0], 0)[:, None]
            parts = coefficients * complex_math.exp(complex_math.log(here)[:, None] * exponents)
            value, slope = parts.sum(1), (parts * powers).sum(1) / here
            step = value / (slope - value * _repulsions(z, moving))
            clear = (abs(value) > 1e-11 * abs(parts).sum(1)) & np.isfinite(step)
            moving = moving[clear]
            z[moving] -= step[clear]
            if not moving.size:
                break
    return list(z.tolist())


def conjugates(points: Sequence[complex]) -> dict[int, int]:
    """For each point well above the real axis, the point that is clearly its mirror image, if one is."""

    def place(z: complex) -> tuple[str, str]:
        return f"{z.real:.7f}", f"{abs(z.imag):.7f}"

    sharing = Counter(map(place, points))
    below = {place(z): i for i, z in enumerate(points) if z.imag < -1e-3 and sharing[place(z)] == 2}
    return {i: below[place(z)] for i, z in enumerate(points) if z.imag > 0 and place(z) in below}


def repulsion(z: NDArray[Any], i: int) -> tuple[complex, float]:
    """The sum of 1 / (z[i] - other), and the distance to the nearest other."""
    with np.errstate(all="ignore"):
        gaps = z[i] - z
        gaps[i] = _FAR
        return complex(np.reciprocal(gaps).sum()), math.sqrt((gaps.real**2 + gaps.imag**2).min())


def _repulsions(z: NDArray[Any], chosen: NDArray[Any]) -> NDArray[Any]:
    sums = []
    for start in range(0, len(chosen), _ROWS):
        rows = chosen[start : start + _ROWS]
        gaps = z[rows, None] - z
        gaps[np.arange(len(rows)), rows] = _FAR
        sums.append(np.reciprocal(gaps).sum(1))
    return np.concatenate(sums)
