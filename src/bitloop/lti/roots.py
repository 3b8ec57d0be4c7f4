"""All roots of an exact polynomial, however repeated or clustered.

Repeated roots are separated exactly. The simple roots that remain are found together by Aberth's
iteration, whose precision rises until each root lies in a disc far smaller than its distance to any other.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import Any

from bitloop.errors import DesignError
from bitloop.lti import polynomial
from bitloop.lti.polynomial import Coefficients, Polynomial
from bitloop.lti.precision import NOUGHT, UNIT, Complex, real, rounded, to_float, working

Root = tuple[Fraction, Fraction]

_GUARD_DIGITS = 12
_MOST_SWEEPS = 20_000
_MIDDLE_DEGREE = 16
"""Above this, starting points from numpy save more time than it takes to import."""
_HIGH_DEGREE = 64
"""Above this, numpy also does the parts of each sweep that need few digits."""


def roots(p: Coefficients, digits: int = 50) -> list[Root]:
    """The roots as (real, imaginary) parts, repeated by multiplicity, in rising order of those pairs.

    Each is right to `digits` digits of its distance from 0, 1 and -1. Roots at 0, 1 and -1 are exact,
    a real root has an imaginary part of exactly 0, and conjugates are paired exactly.
    A constant, zero included, has no roots.
    """
    found: list[Root] = []
    rest = polynomial.trim(p)
    for point in (0, 1, -1):
        rest, count = polynomial.deflate(rest, point)
        found += [(Fraction(point), Fraction(0))] * count
    if len(rest) > 1:
        for factor, multiplicity in polynomial.square_free(rest):
            found += _simple_roots(factor, digits) * multiplicity
    return sorted(found)


def as_complex(found: Iterable[Root]) -> tuple[complex, ...]:
    return tuple(complex(to_float(re), to_float(im)) for re, im in found)


def in_words(point: complex) -> str:
    """A root for a message: real if its imaginary part is too small to show."""
    return f"{point:.6g}" if abs(point.imag) > 1e-9 * abs(point.real) else f"{point.real:.6g}"


def from_roots(found: Iterable[Root]) -> Polynomial:
    """The monic polynomial with these roots, which come in conjugate pairs."""
    return polynomial.multiply(
        *((1, -2 * re, re * re + im * im) if im else (1, -re) for re, im in found if im >= 0)
    )


@lru_cache(maxsize=64)
def _simple_roots(p: Polynomial, digits: int) -> tuple[Root, ...]:
    if len(p) == 2:
        return ((-p[1] / p[0], Fraction(0)),)
    terms = polynomial.integers(p)
    precision = digits + 3 * _GUARD_DIGITS
    with working(20):
        points = _starting_points(terms)
    if len(points) > _MIDDLE_DEGREE:
        points = _improved(terms, points)
    while True:
        with working(precision):
            scales = _iterate(terms, points, digits + _GUARD_DIGITS)
            if scales is not None:
                # The odd factor keeps a round scale, such as 1, off the step between two grids.
                grids = [scale * Decimal("0.7319") for scale in scales]
                found = [
                    (rounded(z.re, digits, grid), rounded(z.im, digits, grid))
                    for z, grid in zip(points, grids, strict=True)
                ]
                upper = [(re, im) for re, im in found if im >= 0]
                return (*upper, *((re, -im) for re, im in upper if im))
        precision += precision // 2


def _improved(terms: Sequence[int], points: Sequence[Complex]) -> list[Complex]:
    """Better starting points, from floats. These tell roots apart best around the mean of the roots."""
    from bitloop.lti.rough_roots import improved

    degree, centre = len(points), 0.0
    if degree <= _HIGH_DEGREE and abs(terms[1]) <= degree * abs(terms[0]):  # dead time must stay sparse
        centre = round(Fraction(-64 * terms[1], degree * terms[0])) / 64
        terms = polynomial.integers(polynomial.substitute(terms, (1, Fraction(centre)), (0, 1), degree))
    before = [complex(z) - centre for z in points]
    return [
        z if new == old else Complex(Decimal(new.real + centre), Decimal(new.imag))
        for z, old, new in zip(points, before, improved(terms, before), strict=True)
    ]


def _iterate(terms: Sequence[int], points: list[Complex], digits: int) -> list[Decimal] | None:
    """Move the points onto the roots and return each one's scale, or None if precision runs out."""
    degree = len(points)
    sparse = [(degree - i, real(c)) for i, c in enumerate(terms) if c]
    steps = [(high - low, c) for (high, _), (low, c) in pairwise(sparse)]
    epsilon = 100 * degree * (Decimal(1).next_plus() - 1)
    rough: Any = [complex(z) for z in points]
    mirrors: dict[int, int] = {}  # a point that only follows its conjugate costs nothing
    if degree > _HIGH_DEGREE:
        import numpy as np

        from bitloop.lti.rough_roots import conjugates

        rough, mirrors = np.array(rough), conjugates(rough)
    for i, j in mirrors.items():
        points[j], rough[j] = points[i].conjugate(), rough[i].conjugate()
    scales = [NOUGHT] * degree
    at_rest: dict[int, tuple[Complex, Complex, Decimal]] = {}  # of the points that did not move
    moving = everything = sorted({*range(degree)} - {*mirrors.values()})
    for _ in range(_MOST_SWEEPS):
        still_moving = []
        for i in moving:
            z = points[i]
            value, slope, term_sizes = at_rest.pop(i) if i in at_rest else _evaluate(sparse[0][1], steps, z)
            push, nearest = _repulsion(points, rough, i)
            scales[i] = min(nearest, z.size(), (z - UNIT).size(), (z + UNIT).size())
            # A disc of radius degree |p / p'| holds a root, so disjoint discs hold one each.
            if degree * (value.size() + epsilon * term_sizes) < (slope.size() * scales[i]).scaleb(-digits):
                at_rest[i] = value, slope, term_sizes
                continue
            if value.size() < 10 * epsilon * term_sizes:
                return None
            points[i] = z - value / (slope - value * push)
            rough[i] = complex(points[i])
            if i in mirrors:
                points[mirrors[i]], rough[mirrors[i]] = points[i].conjugate(), rough[i].conjugate()
            still_moving.append(i)
        if not still_moving and len(moving) == len(everything):
            for i, j in mirrors.items():
                scales[j] = scales[i]
            return scales
        moving = still_moving or everything
    raise DesignError(f"the roots of a polynomial of degree {degree} lie too close together to separate")


def _evaluate(
    lead: Decimal, steps: Sequence[tuple[int, Decimal]], z: Complex
) -> tuple[Complex, Complex, Decimal]:
    """p(z), p'(z) and the sum of the terms' sizes. A run of zeros, as from dead time, is one step."""
    x, y = z.re, z.im
    with working(12):
        radius = abs(z)
    re, im, slope_re, slope_im, term_sizes = lead, NOUGHT, NOUGHT, NOUGHT, abs(lead)
    for gap, c in steps:
        if gap > 1:
            jump = z ** (gap - 2)
            value = Complex(re, im) * jump
            slope = Complex(slope_re, slope_im) * jump * z + value.times(gap - 1)
            value *= z
            re, im, slope_re, slope_im = value.re, value.im, slope.re, slope.im
            term_sizes *= radius ** (gap - 1)
        slope_re, slope_im = slope_re * x - slope_im * y + re, slope_re * y + slope_im * x + im
        re, im = re * x - im * y + c, re * y + im * x
        term_sizes = term_sizes * radius + abs(c)
    return Complex(re, im), Complex(slope_re, slope_im), term_sizes


def _repulsion(points: Sequence[Complex], rough: Any, i: int) -> tuple[Complex, Decimal]:
    """The sum of 1 / (z - other), and the distance to the nearest other: in floats where they can tell."""
    here = rough[i]
    if 1e-100 < abs(here.real) + abs(here.imag) < 1e100:
        if len(points) > _HIGH_DEGREE:
            from bitloop.lti.rough_roots import repulsion

            total, nearest = repulsion(rough, i)
        else:
            gaps = [here - other for j, other in enumerate(rough) if j != i]
            total, nearest = sum(1 / gap for gap in gaps if gap), min(map(abs, gaps))
        if 1e-11 * abs(here) < nearest < 1e100 and total == total:
            return Complex(Decimal(total.real), Decimal(total.imag)), Decimal(nearest)
    exact = [points[i] - other for j, other in enumerate(points) if j != i]
    with working(20):
        push = sum((UNIT / gap for gap in exact if gap.size()), Complex(NOUGHT))
        return push, min(gap.size() for gap in exact)


def _starting_points(terms: Sequence[int]) -> list[Complex]:
    """Points on circles about 0, and about 1 for the slow poles of a loop that is sampled fast."""
    degree = len(terms) - 1
    near_one = [
        (radius, turn) for radius, turn in _circles(polynomial.translate(terms)) if 4 * degree * radius < 1
    ]
    others = sorted(_circles(terms), key=lambda circle: max(circle[0], 1 / circle[0]))[len(near_one) :]
    with working(20 - min((radius.adjusted() for radius, _ in near_one), default=0)):
        return [UNIT + turn.times(radius) for radius, turn in near_one] + [
            turn.times(radius) for radius, turn in others
        ]


def _circles(terms: Sequence[int]) -> list[tuple[Decimal, Complex]]:
    """A radius and a direction for each root, from the upper hull of the coefficients' logarithms."""
    hull: list[tuple[int, int]] = []
    for k, c in enumerate(reversed(terms)):
        if c:
            height = c.bit_length()
            while len(hull) > 1:
                (k0, h0), (k1, h1) = hull[-2:]
                if (h1 - h0) * (k - k0) > (height - h0) * (k1 - k0):
                    break
                hull.pop()
            hull.append((k, height))
    circles = []
    for (k0, h0), (k1, h1) in pairwise(hull):
        count = k1 - k0
        radius = Decimal(2) ** (Decimal(h0 - h1) / count)
        for i in range(count):
            # Eight turns of a small rational rotation spread the directions almost evenly.
            share = (Decimal(i) / count + Decimal("0.137") + Decimal("0.381966") * k0) % 1
            t = (2 * share - 1) * Decimal("0.19891")
            circles.append((radius, (Complex(UNIT.re, t) / Complex(UNIT.re, -t)) ** 8))
    return circles
