"""The sequence behind a causal num / den in z: its first samples, and its closed form."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from bitloop.lti import polynomial
from bitloop.lti.polynomial import Polynomial
from bitloop.lti.precision import NOUGHT, Complex, decades, real, working
from bitloop.lti.roots import roots


@dataclass(frozen=True)
class ModalTerm:
    """coefficient binomial(k, order) pole^(k - order)."""

    pole: Complex
    order: int
    coefficient: Complex


def series(
    num: Polynomial, den: Polynomial, samples: int, digits: int = 60, inputs: Sequence[Decimal] | None = None
) -> list[Decimal]:
    """The first samples, by long division; or those of the response to `inputs`."""
    # Poles that crowd together magnify rounding by up to a factor of `samples` each.
    lost = min(len(den), 40) * len(str(samples)) + max(decades(c / den[0]) for c in den if c)
    with working(digits + lost):
        given = [real(c / den[0]) for c in polynomial.pad(num, len(den))]
        if inputs is not None:
            nonzero = [(lag, c) for lag, c in enumerate(given) if c]
            given = [
                sum((c * inputs[k - lag] for lag, c in nonzero if lag <= k), NOUGHT) for k in range(samples)
            ]
        feedback = [(lag, real(c / den[0])) for lag, c in enumerate(den) if lag and c]
        found: list[Decimal] = []
        for k in range(samples):
            past = sum((c * found[k - lag] for lag, c in feedback if lag <= k), NOUGHT)
            found.append((given[k] if k < len(given) else NOUGHT) - past)
        return found


def terms(num: Polynomial, den: Polynomial, digits: int = 50) -> list[ModalTerm]:
    """The terms of the poles on and above the real axis. Poles at 0 only add to the first samples."""
    over_z = polynomial.shift(den, 1)
    poles = Counter(pole for pole in roots(den, digits) if pole[1] >= 0 and any(pole))
    found: list[ModalTerm] = []
    precision = 2 * digits
    while poles:
        with working(precision):
            top, bottom = ([(k, real(c)) for k, c in enumerate(reversed(p)) if c] for p in (num, over_z))
            for (re, im), count in list(poles.items()):
                pole = Complex(real(re), real(im))
                below = [_taylor(bottom, pole, count + j) for j in range(count)]
                if below[0][0].size() < below[0][1].scaleb(digits + 10 - precision):
                    continue
                ratio: list[Complex] = []
                for j in range(count):
                    known = sum((c * below[j - i][0] for i, c in enumerate(ratio)), Complex(NOUGHT))
                    ratio.append((_taylor(top, pole, j)[0] - known) / below[0][0])
                found += [ModalTerm(pole, order, c) for order, c in enumerate(reversed(ratio))]
                del poles[re, im]
        precision *= 2
    return found


def _taylor(p: Sequence[tuple[int, Decimal]], at: Complex, order: int) -> tuple[Complex, Decimal]:
    """One Taylor coefficient of a sparse polynomial, and the sum of the sizes of its parts."""
    total, term_sizes = Complex(NOUGHT), NOUGHT
    power, reached = Complex(Decimal(1)), order
    for k, c in p:
        if k >= order:
            power, reached = power * at ** (k - reached), k
            part = power.times(c * math.comb(k, order))
            total, term_sizes = total + part, term_sizes + part.size()
    return total, term_sizes
