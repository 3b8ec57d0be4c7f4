"""The loop gain at the many points that a plot needs: in floats, factor by factor.

Unlike the polynomials, the factors keep their accuracy when the roots crowd around z = 1, and a dead time
is one factor however long it is.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bitloop.lti import LoopAnalysis, complex_math
from bitloop.simulate.stimulus import Floats

Points = NDArray[np.complex128]

_POINTS = 20_000
_NOISE = 1e-11


def open_loop_zeros(loop: LoopAnalysis) -> tuple[complex, ...]:
    """With several measurements the loop gain is a sum, so its zeros are not those of its parts."""
    return loop.loop_gain.zeros() if loop.others else (*loop.plant.zeros(), *loop.controller.zeros())


@dataclass(frozen=True)
class Factors:
    gain: float
    powers: dict[complex, int]
    """Of z - root: negative for a pole."""

    @staticmethod
    def of(loop: LoopAnalysis) -> "Factors":
        powers = Counter(open_loop_zeros(loop))
        powers.subtract((*loop.plant.poles(), *loop.controller.poles()))
        return Factors(loop.loop_gain.num[0], {root: power for root, power in powers.items() if power})

    def locus(self, z: Points) -> "np.ma.MaskedArray":
        """A value that is zero on the root locus: the sine of the phase, where the loop gain is negative.

        Its zero contour is as smooth in a close view as in a wide one, which roots at chosen gains are not.
        """
        phase = np.full(z.shape, np.angle(self.gain))
        for root, power in self.powers.items():
            phase += power * np.angle(z - root)
        sine = np.sin(phase)
        return np.ma.MaskedArray(sine, (np.cos(phase) > 0) | (np.abs(sine) < _NOISE))

    def logarithm(self, angles: Floats) -> Points:
        """ln L on the unit circle. Each factor keeps to the right half plane, so its phase never wraps."""
        z, total = complex_math.exp(1j * angles), np.full(len(angles), complex_math.log(complex(self.gain)))
        for root, power in self.powers.items():
            if abs(root) <= 1 + _NOISE:
                total += power * (1j * angles + complex_math.log(1 - root / z))
            else:
                total += power * (complex_math.log(-root) + complex_math.log(1 - z / root))
        return total


@dataclass(frozen=True)
class LoopResponse:
    """The loop gain from below its slowest feature to the Nyquist frequency."""

    frequencies: Floats
    values: Points
    phase: Floats
    """Degrees, without jumps of a whole turn."""

    @staticmethod
    def of(loop: LoopAnalysis) -> "LoopResponse":
        factors = Factors.of(loop)
        frequencies = _frequencies(loop, factors)
        with np.errstate(divide="ignore", invalid="ignore"):
            logarithm = factors.logarithm(frequencies * float(loop.sample_time))
        finite = np.isfinite(logarithm)  # a point may fall on an undamped root
        phase = np.degrees(logarithm[finite].imag)
        phase -= 360 * round((phase[0] - 90 * factors.powers.get(1, 0) + 90) / 360)
        return LoopResponse(frequencies[finite], complex_math.exp(logarithm[finite]), phase)

    def phase_at(self, frequency: float) -> float:
        return float(np.interp(frequency, self.frequencies, self.phase))


def _frequencies(loop: LoopAnalysis, factors: Factors) -> Floats:
    """An even grid, with the points at which a margin is read and the tip of each damped resonance."""
    period, margins = float(loop.sample_time), loop.margins
    top = math.pi / period
    places = complex_math.log(np.array([root for root in factors.powers if root], np.complex128)) / period
    read = [margins.phase_frequency, margins.gain_frequency, margins.lower_gain_frequency, loop.bandwidth]
    marks = [frequency for frequency in read if frequency]
    slowest = min(marks, default=top)
    corners = [abs(place) for place in places if abs(place) > (slowest / 1e4 if marks else top / 1e9)]
    bottom = min(slowest / 50, min(corners, default=top) / 5, top / 100)
    tips = [place.imag for place in places if abs(place.real) * period > _NOISE]
    # The very end is left out: Tustin's method puts a zero there, which has no phase.
    grid = np.concatenate((np.geomspace(bottom, top, _POINTS), marks, tips))
    return np.unique(np.clip(grid, bottom, top * (1 - 1e-6)))
