"""A plant's Nyquist curve in floats, for searches that try thousands of controllers.

The results are the same on every machine. The curve is computed in decimal arithmetic and then rounded.
After that, only the real operations +, -, *, / and sqrt decide a number, and IEEE 754 defines each of them
exactly. numpy's complex product is avoided, because some processors fuse its multiply and add.
"""

import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitloop.lti import TransferFunction
from bitloop.lti.frequency import LoopGain
from bitloop.lti.polynomial import deflate
from bitloop.lti.precision import Complex, real
from bitloop.lti.roots import roots

Floats = NDArray[np.float64]

_STEP = Decimal("0.05")
"""The largest relative change of the frequency, and of the response, between two points."""
_UNDAMPED = Fraction(1, 10**25)
"""A pole this near to the unit circle is on it."""
_LONGEST_LAG = 30
"""Radians. Where the dead time lags more than this, the phase is taken to be the worst one."""


class CurvePoints(NamedTuple):
    """A complex value at each frequency."""

    re: Floats
    im: Floats

    def times(self, other: "CurvePoints") -> "CurvePoints":
        return CurvePoints(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)


class NyquistCurve:
    """A plant in z, at frequencies t = tan(ωT / 2) that are close enough to miss no resonance."""

    def __init__(self, plant: TransferFunction) -> None:
        (num, lead), (den, lag) = deflate(plant.exact_num, 0), deflate(plant.exact_den, 0)
        moving, integrators = deflate(den, 1)
        poles, delay = roots(moving), max(lag - lead, 1)
        # A slow root can hold the crossover down, and so can a resonance that decays slowly.
        rates = [abs(1 - re) + abs(im) for re, im in (*poles, *roots(deflate(num, 1)[0]))]
        rates += [decay for re, im in poles if (decay := abs(1 - re * re - im * im)) > _UNDAMPED]
        lowest = min([Fraction(1, delay), *rates]) / 4096 ** (2 if integrators else 1)
        resolved = Fraction(_LONGEST_LAG, 2 * delay)
        self.t, self.response = _sample(plant, LoopGain(num, den, Fraction(1)), lowest, resolved)
        self._unresolved = self.t > (float(resolved) if resolved < 1 else math.inf)
        unstable = sum(re * re + im * im > 1 + _UNDAMPED for re, im in poles)
        # Nyquist's criterion: the angle through which 1 + L of a stable loop turns, up to half the rate.
        self._stable_turn = math.pi * (unstable + integrators / 2)

    def largest_gain(self, controller: CurvePoints, radius: float, above: float = 0.0) -> float | None:
        """The largest k > `above` for which k `controller` gives a stable loop with |1 + L| >= `radius`.

        The controller has one integrator, and is otherwise stable. With G the loop gain at k = 1, each
        frequency forbids the k between the roots of |1 + k G|² = radius². Stability can only change inside
        a forbidden interval, so it is tested once in each gap between them.
        """
        re, im = self.response.times(controller)
        square = re * re + im * im
        re, im = np.where(self._unresolved, -np.sqrt(square), re), np.where(self._unresolved, 0.0, im)
        discriminant = re * re - square * (1 - radius * radius)
        near = np.flatnonzero((discriminant > 0) & (re < 0))
        if not len(near):
            return None
        root = np.sqrt(discriminant[near])
        lows = (-re[near] - root) / square[near]
        highs = np.where(self._unresolved[near], math.inf, (root - re[near]) / square[near])
        starts = np.flatnonzero(np.diff(near, prepend=-2) > 1)
        forbidden = zip(np.minimum.reduceat(lows, starts), np.maximum.reduceat(highs, starts), strict=True)
        gap_ends, covered = [], above
        for low, high in sorted(forbidden):
            if low > covered:
                gap_ends.append(float(low))
            covered = max(covered, high)
        return next((k for k in reversed(gap_ends) if self._is_stable(1 + k * re, k * im)), None)

    def _is_stable(self, re: Floats, im: Floats) -> bool:
        # The last bits of arctan2 vary between machines, but the sum is close to a multiple of pi / 2.
        steps = np.diff(np.arctan2(im, re))
        # An undamped pole turns the curve back by pi in one step, so steps are taken from -3.8 to 2.5.
        turn = np.sum((steps - 2.5) % -math.tau + 2.5)
        return bool(abs(turn - self._stable_turn - math.pi / 2) < 1.4)


def _sample(
    plant: TransferFunction, undelayed: LoopGain, lowest: Fraction, resolved: Fraction
) -> tuple[Floats, CurvePoints]:
    """Halve each interval between the turning points of the response until it changes little."""
    whole = LoopGain(plant.exact_num, plant.exact_den, Fraction(1))
    with whole.arithmetic():
        first, last, limit = real(lowest), Decimal(4096), real(resolved) if resolved < 1 else None

        def point(t: Decimal) -> tuple[Decimal, Complex]:
            return t, (undelayed if limit and t > limit else whole).at(t)

        cuts = [first, *(t for t in undelayed.monotone_cuts if first < t < last), last]
        pending = [point(t) for t in reversed(cuts)]
        points = [pending.pop()]
        while pending:
            (low, here), (high, there) = points[-1], pending[-1]
            smooth = high - low < _STEP * low and (there - here).norm() < _STEP * _STEP * here.norm()
            if smooth or high - low < low.scaleb(-7):
                points.append(pending.pop())
            else:
                pending.append(point((low * high).sqrt()))
    t, re, im = np.array([(float(t), float(value.re), float(value.im)) for t, value in points]).T
    return t, CurvePoints(re, im)
