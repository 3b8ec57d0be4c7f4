"""A sampled model as a slower controller sees it: its input held, and its output read, every m samples.

This is lifting. If x[k+1] = A x[k] + B u[k], the slow model has A^m and (I + A + ... + A^(m-1)) B. So its
poles are the m-th powers of the fast poles, and its step response is every m-th sample of the fast one.
No mode is lost, and one that is unstable stays unstable.
"""

from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate, pairwise

from bitloop.lti import polynomial
from bitloop.lti.polynomial import ZERO, Polynomial
from bitloop.lti.precision import DESIGN_DIGITS, NOUGHT, real, rounded, working

_KEPT_DIGITS = DESIGN_DIGITS - 8
"""Fewer than a design has, so that what it left of a zero becomes zero again."""


def lifted_poles(den: Polynomial, every: int) -> Polynomial:
    """The monic polynomial whose roots are those of `den` to the power `every`. 0 and 1 stay exact."""
    moving, at_zero = polynomial.deflate(polynomial.monic(den), 0)
    moving, at_one = polynomial.deflate(moving, 1)
    with working(_digits(den)):
        rest = _rounded(_powered([real(c) for c in moving], every), Decimal(1))
    return polynomial.shift(polynomial.multiply(rest, polynomial.power((1, -1), at_one)), at_zero)


def lifted_numerator(num: Polynomial, den: Polynomial, slow_den: Polynomial, every: int) -> Polynomial:
    """The numerator of the slow model of num / den. `slow_den` is `lifted_poles` of `den`.

    The gain at rest stays exact, and so does a zero at z = 1.
    """
    if num == ZERO:
        return ZERO
    with working(_digits(den)):
        steps = _step_response(num, den, every * (len(slow_den) - 1) + 1)[::every]
        pulse = [b - a for a, b in pairwise([NOUGHT, *steps])]
        slow = [real(c) for c in slow_den]
        terms = [sum((slow[j] * pulse[k - j] for j in range(k + 1)), NOUGHT) for k in range(len(slow))]
        (top, zeros), (bottom, poles) = polynomial.deflate(num, 1), polynomial.deflate(den, 1)
        for _ in range(exact_zeros := min(zeros, poles + 1)):
            terms = list(accumulate(terms))[:-1]
        found = _rounded(terms, max(map(abs, terms)))
    if zeros <= poles and (gain := polynomial.evaluate(found, 1)):
        wanted = polynomial.evaluate(top, 1) / polynomial.evaluate(bottom, 1) * every ** (poles - zeros)
        found = polynomial.scale(
            found, wanted * polynomial.evaluate(polynomial.deflate(slow_den, 1)[0], 1) / gain
        )
    return polynomial.multiply(found, polynomial.power((1, -1), exact_zeros))


def _digits(den: Polynomial) -> int:
    return 2 * DESIGN_DIGITS + len(den)


def _rounded(terms: Sequence[Decimal], size: Decimal) -> Polynomial:
    # Digits are counted from `size`, but an unstable pole can make a coefficient far larger than that.
    return polynomial.trim(rounded(c, _KEPT_DIGITS, max(size, abs(c))) for c in terms)


def _powered(monic: Sequence[Decimal], power: int) -> list[Decimal]:
    """By Newton's identities: from the coefficients to the sums of the roots' powers, and back."""
    order = len(monic) - 1
    sums = [Decimal(order)]
    for k in range(1, order * power + 1):
        earlier = sum((monic[j] * sums[k - j] for j in range(1, min(k, order + 1))), NOUGHT)
        sums.append(-earlier - (k * monic[k] if k <= order else NOUGHT))
    found = [Decimal(1)]
    for k in range(1, order + 1):
        found.append(-sum((found[j] * sums[(k - j) * power] for j in range(k)), NOUGHT) / k)
    return found


def _step_response(num: Polynomial, den: Polynomial, count: int) -> list[Decimal]:
    forced = list(accumulate(real(c / den[0]) for c in polynomial.pad(num, len(den))))
    feedback = [(j, real(c / den[0])) for j, c in enumerate(den) if j and c]
    found: list[Decimal] = []
    for k in range(count):
        past = sum((c * found[k - j] for j, c in feedback if j <= k), NOUGHT)
        found.append(forced[min(k, len(forced) - 1)] - past)
    return found
