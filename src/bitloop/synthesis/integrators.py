"""Integrators that the rounding of pasted coefficients has moved away from z = 1.

A denominator has n poles at z = 1 if its first n Taylor coefficients there are zero. The first of them is
the sum of its coefficients. The digits that the user gave show how far rounding can have moved each.
"""

import math
from decimal import Decimal
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.lti import TransferFunction
from bitloop.lti.polynomial import Polynomial, deflate, divide, evaluate, multiply, power, shift

_NEAR = 0.1
"""A pole farther than this from z = 1 was never an integrator."""
_FEWEST_DIGITS = 4
"""Coefficients with fewer significant digits are taken to end in zeros."""
_FLOAT32_DIGITS = 9
_FRACTION_BITS = range(10, 32)


def poles_near_one(controller: TransferFunction) -> list[complex]:
    """The nearest first."""
    return sorted((p for p in controller.poles() if abs(p - 1) < _NEAR), key=lambda p: abs(p - 1))


def lost_integrators(controller: TransferFunction) -> int:
    """How many poles are within rounding of z = 1. It is 0 if the controller still has an integrator."""
    den, near = deflate(controller.exact_den, 0)[0], poles_near_one(controller)
    if not near or not sum(den):
        return 0
    if near[0].real < 1 and (len(den) == 2 or not evaluate(den, Fraction(f"{near[0].real:.9f}"))):
        return 0  # a leak such as 0.999 was written on purpose
    errors, powers = _rounding_errors(den), range(len(den) - 1, -1, -1)

    def taylor(p: Polynomial, order: int) -> Fraction:
        return sum((math.comb(k, order) * c for k, c in zip(powers, p, strict=True)), Fraction(0))

    count = next((n for n in range(len(near)) if abs(taylor(den, n)) > taylor(errors, n)), len(near))
    splits_a_pair = sum(bool(pole.imag) for pole in near[:count]) % 2
    return count - splits_a_pair


def with_integrators(controller: TransferFunction, count: int) -> TransferFunction:
    """The controller with `count` poles at exactly z = 1. Only the last coefficients of `den` change."""
    if len(poles_near_one(controller)) < count:
        raise DesignError(
            f"integrators = {count}, but {len(poles_near_one(controller))} of its poles lie within "
            f"{_NEAR} of z = 1. Check the signs and the order of the denominator, or remove the key"
        )
    (den, delay), integrators = deflate(controller.exact_den, 0), power((1, -1), count)
    exact = shift(multiply(divide(den, integrators)[0], integrators), delay)
    return TransferFunction(controller.exact_num, exact, controller.exact_sample_time)


def _rounding_errors(den: Polynomial) -> Polynomial:
    """How far each coefficient may be from the value that it was rounded from. The leading 1 is exact."""
    written = [Decimal(repr(float(c))).normalize() for c in den[1:]]
    digits = max(_FEWEST_DIGITS, *(len(c.as_tuple().digits) for c in written))
    places = max(-int(c.as_tuple().exponent) for c in written)
    # The coefficients were printed with a fixed number of either significant digits or decimal places.
    printed = [
        Fraction(10) ** max(c.adjusted() + 1 - digits, -max(places, _FEWEST_DIGITS - 1)) / 2 for c in written
    ]
    # Before that, they may have been floats, or integers that were truncated to some fraction bits.
    relative = Fraction(1, 2**24 if digits <= _FLOAT32_DIGITS else 2**50)
    steps = (Fraction(1, 2**bits) for bits in _FRACTION_BITS)
    step = next((step for step in steps if _on_grid(den[1:], step, printed)), Fraction(0))
    return (Fraction(0), *(e + relative * abs(c) + step for c, e in zip(den[1:], printed, strict=True)))


def _on_grid(coefficients: Polynomial, step: Fraction, printed: list[Fraction]) -> bool:
    """Whether all are multiples of `step`, as far as the printed digits can show that."""
    return all(
        100 * error < step and abs(c - step * round(c / step)) <= error + abs(c) / 2**52
        for c, error in zip(coefficients, printed, strict=True)
    )
