"""Whether every root lies strictly inside the unit circle, decided exactly."""

import math

from bitloop.lti import polynomial
from bitloop.lti.polynomial import ZERO, Coefficients
from bitloop.lti.precision import DESIGN_DIGITS, NOISE
from bitloop.lti.roots import Root, roots


def is_stable(p: Coefficients) -> bool:
    """The Schur-Cohn recursion, on as few bits as settle it. A root on the circle is unstable."""
    rest, _ = polynomial.deflate(p, 0)
    if rest == ZERO:
        return False
    terms = polynomial.integers(rest)
    bits = 256 + 2 * len(terms)
    verdict = _schur_cohn(terms, bits)
    # Roots on the circle, which no precision can settle, are also roots of the reversed polynomial.
    if verdict is None and len(polynomial.gcd(terms, terms[::-1])) > 1:
        return False
    while verdict is None:
        bits *= 3
        verdict = _schur_cohn(terms, bits)
    return verdict


def hides_undamped_mode(num: Coefficients, den: Coefficients) -> bool:
    """Whether a zero meets a pole on the unit circle, as a prewarped notch on an undamped resonance does.

    Both are irrational, and their rounding alone would decide on which side the closed-loop pole falls.
    """
    poles = _mirrored_roots(den)
    zeros = _mirrored_roots(num) if poles and any(num) else []
    return any(abs(a - c) + abs(b - d) < NOISE for a, b in poles for c, d in zeros)


def _mirrored_roots(p: Coefficients) -> list[Root]:
    """The complex roots that have their reciprocal for a root too, as those on the unit circle do."""
    rest, _ = polynomial.deflate(p, 0)
    return [root for root in roots(polynomial.gcd(rest, rest[::-1]), DESIGN_DIGITS) if root[1]]


def _schur_cohn(row: list[int], bits: int) -> bool | None:
    """Rows are cut to `bits` bits, and `error` bounds what that did to each entry. None: it did too much."""
    # Dead time leaves a run of zeros in the middle. It stays there, and gets shorter by one in each step.
    kept = 1 + max(min(i, len(row) - 1 - i) for i, c in enumerate(row) if c)
    zeros = max(len(row) - 2 * kept, 0)
    row, error = row[:kept] + row[kept + zeros :], 0
    while len(row) > 1:
        if not error:
            content = math.gcd(*row)
            row = [c // content for c in row]
        size = max(map(abs, row)).bit_length()
        if size > bits:
            row = [c >> (size - bits) for c in row]
            error = (error >> (size - bits)) + 2
        first, last = row[0], row[-1]
        if abs(last) - abs(first) >= 2 * error:
            return False
        if abs(first) - abs(last) <= 2 * error:
            return None
        pairs = list(zip(row[:-1], reversed(row), strict=False))
        row = [first * a - last * b for a, b in pairs]
        if zeros:
            row.insert(kept, 0)
            zeros -= 1
        error *= abs(first) + abs(last) + max(abs(a) + abs(b) for a, b in pairs) + 2 * error
    return True
