"""Exact matrices: tuples of rows of Fractions."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import compress
from operator import mul

from bitloop.lti import polynomial
from bitloop.lti.polynomial import Polynomial

Matrix = tuple[tuple[Fraction, ...], ...]


def identity(size: int) -> Matrix:
    return tuple(tuple(Fraction(i == j) for j in range(size)) for i in range(size))


def zeros(rows: int, columns: int) -> Matrix:
    return ((Fraction(0),) * columns,) * rows


def add(a: Matrix, b: Matrix) -> Matrix:
    return tuple(tuple(x + y for x, y in zip(p, q, strict=True)) for p, q in zip(a, b, strict=True))


def scale(a: Matrix, factor: Fraction | int) -> Matrix:
    return tuple(tuple(x * factor for x in row) for row in a)


def beside(a: Matrix, b: Matrix) -> Matrix:
    return tuple(p + q for p, q in zip(a, b, strict=True))


def multiply(a: Matrix, b: Matrix) -> Matrix:
    (left, one), (right, other) = _integers(a), _integers(b)
    return tuple(tuple(Fraction(x, one * other) for x in row) for row in _product(left, right))


def evaluate(p: Sequence[Fraction], a: Matrix) -> Matrix:
    """The polynomial at a square matrix."""
    terms, divisor = polynomial.over_common_denominator(p)
    whole, unit = _integers(a)
    total = [[0] * len(a) for _ in a]
    for k, c in enumerate(terms):
        total = _product(total, whole)
        for i, row in enumerate(total):
            row[i] += c * unit**k
    divisor *= unit ** (len(terms) - 1)
    return tuple(tuple(Fraction(x, divisor) for x in row) for row in total)


@lru_cache(maxsize=8)
def characteristic(a: Matrix) -> Polynomial:
    """det(zI - a), by the Faddeev-LeVerrier recurrence, whose divisions are exact in integers."""
    whole, unit = _integers(a)
    terms = [1]
    step = [[0] * len(a) for _ in a]
    for k in range(1, len(a) + 1):
        for i, row in enumerate(step):
            row[i] += terms[-1]
        step = _product(whole, step)
        terms.append(-sum(row[i] for i, row in enumerate(step)) // k)
    return tuple(Fraction(c, unit**k) for k, c in enumerate(terms))


def inverse(a: Matrix) -> Matrix:
    """By Cayley-Hamilton. Raises ZeroDivisionError for a singular matrix."""
    *rest, last = characteristic(a)
    return evaluate([-c / last for c in rest], a)


def _integers(a: Matrix) -> tuple[list[list[int]], int]:
    flat, denominator = polynomial.over_common_denominator([x for row in a for x in row])
    entries = iter(flat)
    return [[next(entries) for _ in row] for row in a], denominator


def _product(a: list[list[int]], b: list[list[int]]) -> list[list[int]]:
    """The zeros of `a` cost nothing. A controller of high order has few entries that are not zero."""
    columns = list(zip(*b, strict=True))
    product = []
    for row in a:
        factors = [x for x in row if x]
        product.append([sum(map(mul, factors, compress(column, row))) for column in columns])
    return product
