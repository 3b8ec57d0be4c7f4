"""A loop gain on the unit circle, and the frequencies at which it crosses over.

A frequency is held as t = tan(wT / 2), so that z = (1 + jt) / (1 - jt). The loop gain is then a ratio of
polynomials in t, times a power of z for the dead time. Its crossovers and turning points are the positive
roots of exact polynomials in x = t^2, whose degree does not grow with the dead time.
"""

from contextlib import AbstractContextManager
from decimal import Context, Decimal, getcontext
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, zip_longest

from bitloop.lti import polynomial
from bitloop.lti.polynomial import ONE, ZERO, Polynomial, add, derivative, multiply, scale, shift, subtract
from bitloop.lti.positive_roots import positive_roots
from bitloop.lti.precision import NOISE, UNIT, Complex, atan, cis, horner, pi, real, solve, working

_EDGE = 25  # decades beyond the last feature that stand in for zero and for the Nyquist frequency
_BITS = 420  # of each coefficient: more than the design's digits, where exact products run to thousands


class LoopGain:
    """num / den in z. Call the methods inside `with loop.arithmetic():`."""

    def __init__(self, num: Polynomial, den: Polynomial, sample_time: Fraction) -> None:
        self.sample_time = sample_time
        (num, lead), (den, lag) = polynomial.deflate(num, 0), polynomial.deflate(den, 0)
        self._num, self._den, _ = polynomial.without_common_factor(num, den)
        self._delay = lag - lead
        degree = max(len(self._num), len(self._den)) - 1
        top, bottom = (
            polynomial.pad(polynomial.substitute(p, (1, 1), (-1, 1), degree), degree + 1)
            for p in (self._num, self._den)
        )
        whole = polynomial.integers(bottom + top)
        # Roots on the unit circle, which re and im share, must stay on it exactly.
        if any(top) and all(polynomial.gcd(*_on_axis(p)) == ONE for p in (top, bottom)):
            whole = polynomial.integers([_shortened(c) for c in whole])
        both = polynomial.pad(whole, 2 * degree + 2)
        self._top, self._bottom = _on_axis(both[degree + 1 :]), _on_axis(both[: degree + 1])
        self._digits = 80 + degree
        self._turns: dict[tuple[Decimal, int], Complex] = {}

    def arithmetic(self) -> AbstractContextManager[Context]:
        return working(self._digits)

    def radians_per_second(self, t: Decimal | None) -> Decimal:
        """The frequency of `t`, where None is the Nyquist frequency."""
        with working(30):
            return (pi() if t is None else 2 * atan(t)) / real(self.sample_time)

    def at(self, t: Decimal) -> Complex:
        top, bottom = (Complex(horner(re, t * t), t * horner(im, t * t)) for re, im in self._decimal_parts)
        if not bottom.size():
            return self.at(t + t.scaleb(-40))
        return top / bottom * self._dead_time(t)

    def at_end(self, z: int) -> Fraction | None:
        """The value at z = 1 or z = -1; None at a pole."""
        bottom = polynomial.evaluate(self._den, z)
        return polynomial.evaluate(self._num, z) / bottom * Fraction(z) ** self._delay if bottom else None

    @cached_property
    def unit_gain(self) -> list[Decimal]:
        """Where the magnitude is 1, the two ends aside."""
        # Without this, a DC gain of 1 that was rounded upwards would cross at a frequency of 1e-50.
        difference = [
            a - b if abs(a - b) > NOISE * abs(b) else 0
            for a, b in zip_longest(*(reversed(p) for p in self._squares), fillvalue=ZERO[0])
        ]
        return [x.sqrt() for x in positive_roots(difference[::-1])]

    def real_axis(self, *, negative: bool = False) -> list[Decimal]:
        """Where the value crosses the real axis, the two ends and poles and zeros on the circle aside.

        With `negative`, crossings of the positive half may be left out, which halves the work for dead time.
        """
        re, im, common = self._phase_parts
        if self._phase_slope == ZERO:
            return []
        if not self._delay:
            found = [x.sqrt() for x in positive_roots(im)]
        else:
            re_terms, im_terms = [real(c) for c in re], [real(c) for c in im]

            def direction(t: Decimal) -> Complex:
                value = Complex(horner(re_terms, t * t), t * horner(im_terms, t * t)) * self._dead_time(t)
                return value.times(1 / value.size())

            found = []
            for low, high in pairwise(self._phase_cuts):
                a, b = direction(low), direction(high)
                # The phase turns less than pi, so the chord from a to b crosses the same half of the axis.
                positive = common == ONE and a.re * abs(b.im) + b.re * abs(a.im) > 0
                if (a.im > 0) != (b.im > 0) and not (negative and positive):
                    found.append(solve(lambda t: direction(t).im, low, high))
        singular = positive_roots(common)
        return [t for t in found if all(abs(t * t - x) > x.scaleb(-_EDGE) for x in singular)]

    def phase_direction(self, t: Decimal | None) -> int:
        """The sign of the phase's slope at `t`: 0 is the frequency zero, and None the Nyquist frequency."""
        slope = self._phase_slope
        with working(30):
            value = slope[0] if t is None else polynomial.evaluate(slope, Fraction(t * t))
        return (value > 0) - (value < 0)

    @cached_property
    def monotone_cuts(self) -> list[Decimal]:
        """Between these points magnitude and phase are monotone, and the phase turns less than pi."""
        top, bottom = self._squares
        turning = subtract(multiply(derivative(top), bottom), multiply(top, derivative(bottom)))
        inner = {*self._phase_cuts[1:-1], *self.unit_gain, *(x.sqrt() for x in positive_roots(turning))}
        return _with_edges(inner)

    def _dead_time(self, t: Decimal) -> Complex:
        if not self._delay:
            return UNIT
        key = t, getcontext().prec
        if key not in self._turns:
            self._turns[key] = (Complex(UNIT.re, -t) / Complex(UNIT.re, t)) ** self._delay
        return self._turns[key]

    @cached_property
    def _decimal_parts(self) -> list[list[list[Decimal]]]:
        return [[[real(c) for c in part] for part in side] for side in (self._top, self._bottom)]

    @cached_property
    def _squares(self) -> tuple[Polynomial, Polynomial]:
        return _squared_magnitude(*self._top), _squared_magnitude(*self._bottom)

    @cached_property
    def _phase_parts(self) -> tuple[Polynomial, Polynomial, Polynomial]:
        """Without dead time the value points along (re + j t im) common, and only `common` can vanish."""
        (a, b), (c, d) = self._top, self._bottom
        re, im = add(multiply(a, c), shift(multiply(b, d), 1)), subtract(multiply(b, c), multiply(a, d))
        return (ZERO, ZERO, ZERO) if re == im == ZERO else polynomial.without_common_factor(re, im)

    @cached_property
    def _phase_slope(self) -> Polynomial:
        """The numerator of the derivative of atan(t im / re) - 2 delay atan(t)."""
        re, im, _ = self._phase_parts
        cross = subtract(multiply(re, derivative(im)), multiply(im, derivative(re)))
        rational = multiply((1, 1), add(multiply(re, im), multiply((2, 0), cross)))
        return subtract(rational, scale(_squared_magnitude(re, im), 2 * self._delay))

    @cached_property
    def _phase_cuts(self) -> list[Decimal]:
        """Between these the phase is monotone, and its rational part and the dead time each turn it by
        at most a quarter turn. So a change of sign finds every crossing of the real axis."""
        re, im, common = self._phase_parts
        cuts = {x.sqrt() for p in (re, im, common, self._phase_slope) for x in positive_roots(p)}
        pieces = 2 * abs(self._delay) + 2
        with working(20):
            point = step = cis(pi() / (2 * pieces))
            for _ in range(pieces - 1):
                cuts.add(point.im / point.re)
                point *= step
        return _with_edges(cuts)


def _shortened(whole: int) -> int:
    spare = max(whole.bit_length() - _BITS, 0)
    return whole >> spare << spare


def _with_edges(cuts: set[Decimal]) -> list[Decimal]:
    return [min(cuts).scaleb(-_EDGE), *sorted(cuts), max(cuts).scaleb(_EDGE)]


def _on_axis(p: Polynomial) -> tuple[Polynomial, Polynomial]:
    """re and im such that p(jt) = re(t^2) + j t im(t^2)."""
    rising = [-c if k % 4 > 1 else c for k, c in enumerate(reversed(p))]
    return polynomial.trim(rising[0::2][::-1]), polynomial.trim(rising[1::2][::-1])


def _squared_magnitude(re: Polynomial, im: Polynomial) -> Polynomial:
    return add(multiply(re, re), shift(multiply(im, im), 1))
