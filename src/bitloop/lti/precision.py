"""Extended precision on `decimal`, which gives the same digits on every machine.

Everything here rounds to the precision of the enclosing `with working(digits):`.
"""

import decimal
import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

DESIGN_DIGITS = 100
"""Significant digits kept of a design value that is not rational."""

NOISE = Fraction(1, 10**80)
"""A sum this much smaller than its terms is what the rounding to DESIGN_DIGITS left of a zero."""

NOUGHT = Decimal(0)


def working(digits: int) -> AbstractContextManager[decimal.Context]:
    """A private context: it neither reads nor changes the caller's decimal settings."""
    return decimal.localcontext(
        decimal.Context(
            prec=digits,
            rounding=decimal.ROUND_HALF_EVEN,
            Emin=decimal.MIN_EMIN,
            Emax=decimal.MAX_EMAX,
            clamp=0,
            traps=[decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow],
        )
    )


def real(x: Fraction | int) -> Decimal:
    top, bottom = x.numerator, x.denominator
    if max(top.bit_length(), bottom.bit_length()) < 2000:
        return Decimal(top) / bottom
    # Converting an integer takes quadratic time, so digits that cannot matter are dropped first.
    keep = 4 * decimal.getcontext().prec + 64
    up, down = max(top.bit_length() - keep, 0), max(bottom.bit_length() - keep, 0)
    return Decimal(top >> up) / (bottom >> down) * Decimal(2) ** (up - down)


def decades(x: Fraction | int) -> int:
    """log10 |x|, to within 2."""
    return (x.numerator.bit_length() - x.denominator.bit_length()) * 30103 // 100000


def rounded(x: Decimal, digits: int = DESIGN_DIGITS, size: Decimal | None = None) -> Fraction:
    """`x` to so many digits, counted from the first digit of `size` (by default, of `x`)."""
    exponent = (x if size is None else size).adjusted() + 1 - digits
    return int(x.scaleb(-exponent).to_integral_value()) * Fraction(10) ** exponent


def horner(p: Sequence[Decimal], x: Decimal) -> Decimal:
    value = NOUGHT
    for c in p:
        value = value * x + c
    return value


class Complex:
    """A complex number with decimal parts."""

    __slots__ = ("im", "re")

    def __init__(self, re: Decimal, im: Decimal = NOUGHT) -> None:
        self.re, self.im = re, im

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.re - other.re, self.im - other.im)

    def __mul__(self, other: "Complex") -> "Complex":
        return Complex(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def __truediv__(self, other: "Complex") -> "Complex":
        return (self * other.conjugate()).times(1 / other.norm())

    def __pow__(self, exponent: int) -> "Complex":
        if exponent <= 0:
            return UNIT / self**-exponent if exponent else UNIT
        re, im = x, y = self.re, self.im
        for bit in bin(exponent)[3:]:
            cross = re * im
            re, im = re * re - im * im, cross + cross
            if bit == "1":
                re, im = re * x - im * y, re * y + im * x
        return Complex(re, im)

    def __abs__(self) -> Decimal:
        return self.norm().sqrt()

    def __complex__(self) -> complex:
        return complex(float(self.re), float(self.im))

    def times(self, factor: Decimal | int) -> "Complex":
        return Complex(self.re * factor, self.im * factor)

    def conjugate(self) -> "Complex":
        return Complex(self.re, -self.im)

    def norm(self) -> Decimal:
        """The square of the magnitude."""
        return self.re * self.re + self.im * self.im

    def size(self) -> Decimal:
        """Between the magnitude and 1.42 times it, without a square root."""
        return abs(self.re) + abs(self.im)

    def angle(self) -> Decimal:
        """In (-pi, pi]."""
        if not self.re:
            return (pi() / 2).copy_sign(self.im) if self.im else NOUGHT
        turn = NOUGHT if self.re > 0 else pi() if self.im >= 0 else -pi()
        return atan(self.im / self.re) + turn


UNIT = Complex(Decimal(1))


def cis(angle: Decimal) -> Complex:
    """cos(angle) + j sin(angle)."""
    with working(decimal.getcontext().prec + max(angle.adjusted(), 0) + 10):
        x = angle.remainder_near(2 * pi())
        parts = [NOUGHT, NOUGHT]
        term, k, settled = Decimal(1), 0, 0
        while settled < 2:
            before = parts[k % 2]
            parts[k % 2] += term if k % 4 < 2 else -term
            settled = settled + 1 if parts[k % 2] == before else 0
            k += 1
            term = term * x / k
    return Complex(+parts[0], +parts[1])


def tan(angle: Decimal) -> Decimal:
    point = cis(angle)
    return point.im / point.re


def atan(x: Decimal) -> Decimal:
    with working(decimal.getcontext().prec + 5):
        halvings = 0
        while 10 * abs(x) > 1:
            x, halvings = x / (1 + (1 + x * x).sqrt()), halvings + 1
        total, term, k = x, x, 1
        while True:
            term, k = -term * x * x, k + 2
            total, before = total + term / k, total
            if total == before:
                break
    return total * (1 << halvings)


def pi() -> Decimal:
    return _pi(decimal.getcontext().prec)


@lru_cache(maxsize=64)
def _pi(digits: int) -> Decimal:
    with working(digits):
        return 4 * atan(Decimal(1))


def solve(f: Callable[[Decimal], Decimal], low: Decimal, high: Decimal, digits: int = 32) -> Decimal:
    """Where `f` changes sign between two positive bounds: false position, kept honest by bisection."""
    at_low, at_high = f(low), f(high)
    if not at_low or not at_high:
        return high if at_low else low
    side, slow = 0, 0
    while (width := high - low) > (least := low.scaleb(-digits)):
        if high > 4 * low:
            x = low * (1 << max(1, 3 * (high.adjusted() - low.adjusted()) // 2))
        elif slow >= 3 or (at_low > 0) == (at_high > 0):
            x = (low + high) / 2
        else:
            x = min(max(low + width * at_low / (at_low - at_high), low + least / 2), high - least / 2)
        value = f(x)
        if not value:
            return x
        if (value > 0) == (at_low > 0):
            low, at_low, at_high, side = x, value, at_high / 2 if side < 0 else at_high, -1
        else:
            high, at_high, at_low, side = x, value, at_low / 2 if side > 0 else at_low, 1
        slow = slow + 1 if 3 * (high - low) > 2 * width else 0
    return (low + high) / 2


def to_float(x: Fraction) -> float:
    """The nearest float, or an infinity."""
    try:
        return float(x)
    except OverflowError:
        return math.inf if x > 0 else -math.inf
