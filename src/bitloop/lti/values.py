"""Reading the caller's numbers exactly, and refusing what is not one."""

import math
import numbers
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from bitloop.errors import SpecError
from bitloop.lti.matrix import Matrix
from bitloop.lti.polynomial import ZERO, Polynomial, trim
from bitloop.lti.precision import to_float
from bitloop.lti.roots import Root

Number = float | Fraction

MAX_DELAY_SAMPLES = 10_000

_FLOAT_SLACK = Fraction(1, 10**12)


def exact(value: object, name: str) -> Fraction:
    """A finite real number. A float is read as its shortest decimal, so 0.1 is 1/10."""
    if isinstance(value, Fraction):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Complex | Decimal):
        raise SpecError(f"{name} must be a number, not {value!r}")
    if isinstance(value, numbers.Integral):
        return Fraction(int(value))
    number = complex(value)
    if number.imag:
        raise SpecError(f"{name} must be real, not {value!r}")
    if not math.isfinite(number.real):
        raise SpecError(f"{name} must be finite, not {number.real}")
    return Fraction(value) if isinstance(value, Decimal) and number.real else Fraction(repr(number.real))


def positive(value: object, name: str) -> Fraction:
    number = exact(value, name)
    if number <= 0:
        raise SpecError(f"{name} must be greater than zero, not {to_float(number):g}")
    return number


def count(value: object, name: str, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise SpecError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)


def items(values: Any) -> list[Any] | None:
    """The elements of a list, tuple or array; None for anything else."""
    plain = values.tolist() if hasattr(values, "tolist") else values
    return (
        list(plain) if isinstance(plain, Iterable) and not isinstance(plain, str | bytes | Mapping) else None
    )


def _listed(values: object) -> list[Any]:
    listed = items(values)
    return [values] if listed is None else listed


def vector(values: object, name: str) -> tuple[Fraction, ...]:
    """A list of numbers, or one number."""
    return tuple(exact(value, f"each value of {name}") for value in _listed(values))


def nonzero_polynomial(values: object) -> Polynomial:
    p = trim(vector(values, "the polynomial"))
    if p == ZERO:
        raise SpecError("the polynomial is zero, so every point is a root of it")
    return p


def table(values: object, name: str, *, flat_is_column: bool = False) -> Matrix:
    """A list of rows. A flat list is one row, or one column."""
    listed = _listed(values)
    if listed and not flat_is_column and all(items(entry) is None for entry in listed):
        listed = [listed]
    rows = tuple(vector(row, name) for row in listed)
    if len({len(row) for row in rows}) > 1:
        raise SpecError(f"the rows of {name} must all have the same length")
    return rows


def conjugate_pairs(values: object, name: str) -> tuple[Root, ...]:
    """Roots of a real polynomial. A pair that differs only by rounding is made exact."""
    label = f"each value of {name}"
    given = [
        (exact(v.real, label), exact(v.imag, label))
        if isinstance(v, numbers.Complex) and v.imag
        else (exact(v, label), Fraction(0))
        for v in _listed(values)
    ]
    found: list[Root] = []
    while given:
        re, im = given.pop()
        slack = _FLOAT_SLACK * (abs(re) + abs(im))
        if abs(im) <= slack:
            found.append((re, Fraction(0)))
            continue
        difference, partner = min(((abs(a - re) + abs(b + im), (a, b)) for a, b in given), default=(0, None))
        if partner is None or difference > slack:
            lonely = complex(to_float(re), to_float(im))
            raise SpecError(f"{name} has {lonely:g} without its conjugate: add {lonely.conjugate():g}")
        given.remove(partner)
        found += [(re, im), (re, -im)]
    return tuple(sorted(found))


def same_period(one: Fraction, other: Fraction) -> bool:
    """Whether two sample times differ by no more than a float's rounding."""
    return abs(one - other) <= _FLOAT_SLACK * one


def split_delay(delay: Fraction, sample_time: Fraction) -> tuple[int, Fraction]:
    """A delay as whole samples and a fraction of one. Within 1e-12 of a whole number, it is whole."""
    samples = delay / sample_time
    if samples > MAX_DELAY_SAMPLES:
        raise SpecError(
            f"the delay is {to_float(samples):.6g} samples, and the limit is {MAX_DELAY_SAMPLES}: "
            "check its unit, or sample more slowly"
        )
    if abs(samples - round(samples)) <= _FLOAT_SLACK * samples:
        return round(samples), Fraction(0)
    return math.floor(samples), samples % 1
