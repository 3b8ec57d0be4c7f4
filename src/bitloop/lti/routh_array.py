"""Routh's array on the bilinear transform z = (w + 1) / (w - 1), in exact arithmetic."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from bitloop.lti import polynomial, values
from bitloop.lti.polynomial import ZERO, Polynomial
from bitloop.lti.values import Number


@dataclass(frozen=True)
class RouthTest:
    stable: bool
    """Whether every root is strictly inside the unit circle."""
    transformed: Polynomial
    """The polynomial in w. Its degree falls by one for each root at z = 1."""
    table: tuple[Polynomial, ...]
    """From the highest power of w down, with singular rows as they were replaced."""
    singular: tuple[str, ...]
    """Each singular row, and what was done about it."""
    inside: int
    on_circle: int
    outside: int


def routh(coefficients: Iterable[Number]) -> RouthTest:
    """Count a polynomial's roots inside, on and outside the unit circle, with Routh's array in the w plane.

    Args:
        coefficients: Of a polynomial in z, the highest power first.

    >>> test = routh([1, -2, 1, -2])
    >>> test.inside, test.on_circle, test.outside
    (0, 2, 1)
    """
    p = values.nonzero_polynomial(coefficients)
    transformed = polynomial.substitute(p, (1, 1), (1, -1), len(p) - 1)
    degree = len(transformed) - 1
    table, row = [transformed[0::2]], transformed[1::2]
    singular, symmetric = [], None
    for power in reversed(range(degree)):
        above = table[-1]
        if not any(row):
            symmetric = power + 1 if symmetric is None else symmetric
            row = tuple(c * (power + 1 - 2 * i) for i, c in enumerate(above[: len(row)]))
            singular.append(f"row w^{power} is zero: replaced by the derivative of the row above")
        elif not row[0]:
            # The factor is 1 + ω^(2 places) on the imaginary axis: positive, so it changes no count.
            places = next(i for i, c in enumerate(row) if c)
            moved = row[places:] + ZERO * places
            row = tuple(a - b if places % 2 else a + b for a, b in zip(row, moved, strict=True))
            singular.append(f"row w^{power} starts with zero: multiplied by 1 + (-w^2)^{places}")
        table.append(row)
        ratio = above[0] / row[0]
        row = tuple(a - ratio * b for a, b in zip_longest(above[1:], row[1:], fillvalue=ZERO[0]))
    changes = [(a[0] > 0) != (b[0] > 0) for a, b in pairwise(table)]
    # The row above the first zero row holds the roots that mirror each other across the axis, or lie on it.
    on_axis = 0 if symmetric is None else symmetric - 2 * sum(changes[degree - symmetric :])
    outside, on_circle = sum(changes), on_axis + len(p) - 1 - degree
    return RouthTest(
        stable=not outside and not on_circle,
        transformed=transformed,
        table=tuple(table),
        singular=tuple(singular),
        inside=len(p) - 1 - outside - on_circle,
        on_circle=on_circle,
        outside=outside,
    )
