"""Matrices of decimals, which give the same digits on every machine.

They are numpy arrays of objects, so `@` works and no result comes from BLAS. Everything rounds to the
precision of the enclosing `with working(digits):`.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bitloop.lti.matrix import Matrix
from bitloop.lti.precision import DESIGN_DIGITS, real, rounded

Decimals = NDArray[Any]

_MOST_DOUBLINGS = 64
_HUGE = Decimal("1e1000")


class Singular(ArithmeticError):
    """A matrix has no inverse."""


class NotStable(ArithmeticError):
    """The powers of a matrix do not decay."""


def decimals(rows: Sequence[Sequence[Fraction]]) -> Decimals:
    return np.array([[real(entry) for entry in row] for row in rows], dtype=object)


def fractions(a: Decimals, digits: int = DESIGN_DIGITS + 10) -> Matrix:
    """Each entry to so many digits. What rounding left of a zero becomes zero."""
    noise = largest(a).scaleb(-min(digits, DESIGN_DIGITS - 10))
    return tuple(tuple(rounded(x, digits) if abs(x) > noise else Fraction(0) for x in row) for row in a)


def zeros(rows: int, columns: int) -> Decimals:
    return np.full((rows, columns), Decimal(0), dtype=object)


def identity(size: int) -> Decimals:
    return np.array([[Decimal(i == j) for j in range(size)] for i in range(size)], dtype=object)


def largest(a: Decimals) -> Decimal:
    return Decimal(max(map(abs, a.flat), default=0))


def solve(a: Decimals, b: Decimals) -> Decimals:
    """x in a x = b, by Gauss-Jordan elimination with partial pivoting."""
    size, rows = len(a), np.hstack((a, b))
    for k in range(size):
        pivot = k + int(np.argmax(abs(rows[k:, k])))
        if not rows[pivot, k]:
            raise Singular
        rows[[k, pivot]] = rows[[pivot, k]]
        row = rows[k] / rows[k, k]
        rows = rows - np.outer(rows[:, k], row)
        rows[k] = row
    return rows[:, size:]


def at_matrix(polynomial: Sequence[Fraction], a: Decimals, left: Decimals) -> Decimals:
    """left · polynomial(a), by Horner's rule."""
    total = left * 0
    for coefficient in polynomial:
        total = total @ a + left * real(coefficient)
    return total


def lyapunov_blocks(a: Decimals, q: Decimals, digits: int) -> Iterator[tuple[int, Decimals]]:
    """The sum of a^k q a'^k over k = 0, then 1, then 2 and 3, then 4 to 7, and so on, each with its length.

    This is Smith's doubling iteration. It ends when a^k has fallen below 10^-digits.
    """
    total = q
    yield 1, q
    for doubling in range(_MOST_DOUBLINGS):
        size = largest(a)
        if size < Decimal(1).scaleb(-digits):
            return
        if size > _HUGE:
            break
        block = a @ total @ a.T
        yield 1 << doubling, block
        total, a = total + block, a @ a
    raise NotStable


def lyapunov(a: Decimals, q: Decimals, digits: int) -> Decimals:
    """p in p = a p a' + q, for a stable `a`."""
    return sum((block for _, block in lyapunov_blocks(a, q, digits)), q * 0)


def peak_gains(a: Decimals, b: Decimals) -> Decimals:
    """For x[k+1] = a x[k] + b v[k]: a bound on each state (row) under any input (column) within ±1.

    That is the sum of the impulse response's magnitudes. Over n samples it is at most the root of n times
    the sum of their squares.
    """
    gains = zeros(*b.shape)
    for j, column in enumerate(b.T):
        for length, block in lyapunov_blocks(a, np.outer(column, column), 20):
            gains[:, j] += [(length * abs(square)).sqrt() for square in block.diagonal()]
    return gains
