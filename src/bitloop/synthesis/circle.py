"""Polynomials along the unit circle, in integer arithmetic, so that every machine decides alike."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

_BITS = 512
_ONE = 1 << _BITS


class Circle:
    """Points z = (1 + jw) / (1 - jw), with w = tan(ωT / 2) rising by half from 2^-30 to near Nyquist."""

    def __init__(self, poles: Sequence[complex] = ()) -> None:
        """Each complex pole gets one more point, on the flank of its peak."""
        tangents = [_ONE >> 30]
        while tangents[-1] * 3 // 2 < 64 * _ONE:
            tangents.append(tangents[-1] * 3 // 2)
        for pole in (pole for pole in poles if pole.imag > 0):
            radius = math.sqrt(pole.real * pole.real + pole.imag * pole.imag)
            peak = Fraction(pole.imag) / (Fraction(radius + pole.real) or Fraction(1, 2**60))
            tangents.append(int(peak * (1 + Fraction(1, 1024)) * _ONE))
        self._points: list[tuple[int, int]] = []
        for w in sorted(tangents):
            norm = _ONE * _ONE + w * w
            self._points.append(((_ONE * _ONE - w * w) * _ONE // norm, 2 * w * _ONE * _ONE // norm))

    def nearest(self, angle: Fraction) -> int:
        """The index of the first point at or beyond about this angle, which is at most one radian."""
        return next(index for index, (_, y) in enumerate(self._points) if y >= angle * _ONE * Fraction(4, 5))

    def values(self, polynomial: Sequence[Fraction]) -> list[complex]:
        """The polynomial, highest power first, at each point."""
        coefficients = tuple((c.numerator << _BITS) // c.denominator for c in polynomial)
        return list(_values(tuple(self._points), coefficients))

    def response(self, num: Sequence[Fraction], den: Sequence[Fraction]) -> list[complex]:
        """num / den at each point, and 0 where the point is a pole."""
        return [n / d if d else 0j for n, d in zip(self.values(num), self.values(den), strict=True)]


@lru_cache(maxsize=16)  # each candidate realization is compared with the same design
def _values(points: tuple[tuple[int, int], ...], coefficients: tuple[int, ...]) -> tuple[complex, ...]:
    found = []
    for x, y in points:
        re = im = 0
        for coefficient in coefficients:
            re, im = ((re * x - im * y) >> _BITS) + coefficient, (re * y + im * x) >> _BITS
        found.append(complex(re / _ONE, im / _ONE))
    return tuple(found)


CIRCLE = Circle()
