"""Jury's stability test, with its table, in exact arithmetic."""

from collections.abc import Iterable
from dataclasses import dataclass

from bitloop.lti import polynomial, values
from bitloop.lti.polynomial import Polynomial
from bitloop.lti.precision import decades
from bitloop.lti.values import Number

_LONGEST_BITS = 20_000
_DECADES = 100


@dataclass(frozen=True)
class Condition:
    text: str
    holds: bool


@dataclass(frozen=True)
class JuryTest:
    stable: bool
    """Whether every condition holds: every root is strictly inside the unit circle."""
    necessary: tuple[Condition, ...]
    """On P(1), P(-1) and the outer coefficients, with the first coefficient made positive."""
    table: tuple[Polynomial, ...]
    """The coefficients from z^0 up, then reversed; each derived row, then reversed; to a row of three."""
    conditions: tuple[Condition, ...]
    """One for each derived row."""
    singular: bool
    """Whether the ends of a row are equal in size. The table stops at a row of zeros."""


def jury(coefficients: Iterable[Number]) -> JuryTest:
    """Jury's stability test: whether all roots of a polynomial are inside the unit circle.

    Args:
        coefficients: Of a polynomial in z, the highest power first.

    Returns:
        The verdict, the conditions and the table. A derived row is b[k] = a[0] a[k] - a[n] a[n - k]. Its
        digits and its exponent double each time. So a row beyond 6000 digits or 1e±100 is divided by its
        largest entry, which changes no condition.

    >>> test = jury([1, -1.2, 0.5, -0.1])
    >>> test.stable, [float(b) for b in test.table[2]]
    (True, [-0.99, 1.15, -0.38])
    """
    p = values.nonzero_polynomial(coefficients)
    p, degree = polynomial.scale(p, 1 if p[0] > 0 else -1), len(p) - 1
    necessary = [
        Condition("P(1) > 0", polynomial.evaluate(p, 1) > 0),
        Condition(f"(-1)^{degree} P(-1) > 0", polynomial.evaluate(p, -1) * (-1) ** degree > 0),
    ]
    if degree:
        necessary.append(Condition(f"|a0| < a{degree}", abs(p[-1]) < p[0]))
    rows = [p[::-1]]
    while len(row := rows[-1]) > 3 and any(row):
        row = tuple(row[0] * a - row[-1] * b for a, b in zip(row[:-1], reversed(row), strict=False))
        largest, bits = max(map(abs, row)), max(c.denominator.bit_length() for c in row)
        if bits > _LONGEST_BITS or abs(decades(largest)) > _DECADES:
            row = tuple(c / largest for c in row)
        rows.append(row)
    conditions = [
        Condition(f"row {2 * i + 1}: |first| > |last|", abs(row[0]) > abs(row[-1]))
        for i, row in enumerate(rows)
        if i
    ]
    return JuryTest(
        stable=all(condition.holds for condition in necessary + conditions),
        necessary=tuple(necessary),
        table=tuple(line for row in rows for line in (row, row[::-1]))[:-1],
        conditions=tuple(conditions),
        singular=any(abs(row[0]) == abs(row[-1]) for row in rows if len(row) > 1),
    )
