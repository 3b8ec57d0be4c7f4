"""A state-space form of a sampled transfer function that simulates accurately in float64.

A companion form loses its poles to rounding when they crowd around z = 1. Here the input runs through a
chain of first- and second-order lags, fastest first, whose coefficients are the poles themselves; the
output is a weighted sum of the chain's states.
"""

from fractions import Fraction

from bitloop.lti import polynomial
from bitloop.lti.convert import as_sampled
from bitloop.lti.models import StateSpace
from bitloop.lti.precision import real, rounded, working
from bitloop.lti.roots import from_roots, roots


def in_sections(model: object) -> StateSpace:
    """Whole samples of dead time go to `delay`. D is zero unless the model has feedthrough."""
    given, period = as_sampled(model)
    _, at_zero = polynomial.deflate(given.exact_den, 0)
    delay = max(min(at_zero, len(given.exact_den) - len(given.exact_num) - 1), 0)
    den = given.exact_den[: len(given.exact_den) - delay]
    (through,), rest = polynomial.divide(given.exact_num, den)
    poles = sorted((p for p in roots(den) if p[1] >= 0), key=lambda p: -((1 - p[0]) ** 2) - p[1] ** 2)

    order = len(den) - 1
    rows = [[Fraction(0)] * (order + 1) for _ in range(order)]  # the input's column, then the states'
    section_gains, state, gain, gain_so_far = [], 0, Fraction(1), Fraction(1)
    for re, im in poles:
        if re != 1 or im:  # a DC gain near 1 for each lag; an integrator takes the gain before it
            with working(20):
                gain = rounded(real((1 - re) ** 2 + im**2).sqrt(), 6)
        rows[state][state], rows[state][state + 1] = gain, re
        gain_so_far *= gain
        state += 1
        if im:
            rows[state - 1][state + 1] = -im * im / gain
            rows[state][state], rows[state][state + 1] = gain, re
            gain_so_far *= gain
            state += 1
        section_gains.append((gain_so_far, gain))

    weights: list[Fraction] = []
    for (re, im), (gain_so_far, gain) in zip(reversed(poles), reversed(section_gains), strict=True):
        rest, part = polynomial.divide(rest, from_roots([(re, im)]))
        weights.append(polynomial.evaluate(part, re) / gain_so_far)
        if im:
            weights.append(polynomial.pad(part, 2)[0] * gain / gain_so_far)
    a, b = [row[1:] for row in rows], [row[:1] for row in rows]
    return StateSpace(a, b, [weights[::-1]], [[through]], period, delay * period)
