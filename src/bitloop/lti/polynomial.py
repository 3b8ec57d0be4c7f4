"""Exact polynomials: tuples of Fractions, highest power first. Zero is `(Fraction(0),)`."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import accumulate, zip_longest

Polynomial = tuple[Fraction, ...]
Coefficients = Sequence[Fraction | int]

ZERO: Polynomial = (Fraction(0),)
ONE: Polynomial = (Fraction(1),)

_PRIME = 2**61 - 1


def trim(p: Iterable[Fraction | int]) -> Polynomial:
    """The polynomial without its leading zeros."""
    terms = tuple([c if type(c) is Fraction else Fraction(c) for c in p])
    if terms and terms[0]:
        return terms
    return next((terms[i:] for i, c in enumerate(terms) if c), ZERO)


def pad(p: Coefficients, length: int) -> Polynomial:
    """The coefficients, with leading zeros up to `length`."""
    return ZERO * (length - len(p)) + tuple(map(Fraction, p))


def add(p: Coefficients, q: Coefficients) -> Polynomial:
    return trim([a + b for a, b in zip_longest(reversed(p), reversed(q), fillvalue=0)][::-1])


def subtract(p: Coefficients, q: Coefficients) -> Polynomial:
    return add(p, [-c for c in q])


def scale(p: Coefficients, factor: Fraction | int) -> Polynomial:
    return trim(p if factor == 1 else [c * factor for c in p])


def multiply(*factors: Coefficients) -> Polynomial:
    """The product of any number of polynomials."""
    if len(factors) == 2 and (len(factors[0]) == 1 or len(factors[1]) == 1):  # most of an expression
        (constant,), p = factors if len(factors[0]) == 1 else factors[::-1]
        return scale(p, constant)
    product, divisor = [1], 1
    for factor in factors:
        terms, denominator = over_common_denominator(factor)
        product, divisor = convolve(product, terms), divisor * denominator
    return trim(Fraction(c, divisor) for c in product)


def power(p: Coefficients, exponent: int) -> Polynomial:
    return multiply(*[p] * exponent)


def shift(p: Coefficients, places: int) -> Polynomial:
    """p(z) z^places."""
    return trim((*p, *ZERO * places))


def divide(p: Coefficients, q: Coefficients) -> tuple[Polynomial, Polynomial]:
    """The quotient and the remainder."""
    rest, divisor = list(trim(p)), trim(q)
    if divisor == ZERO:
        raise ZeroDivisionError("division by the zero polynomial")
    steps = max(len(rest) - len(divisor) + 1, 0)
    tail = [(j, c) for j, c in enumerate(divisor) if j and c]
    for i in range(steps):
        rest[i] /= divisor[0]
        for j, c in tail:
            rest[i + j] -= rest[i] * c
    return trim(rest[:steps]), trim(rest[steps:])


def evaluate(p: Coefficients, x: Fraction | int) -> Fraction:
    terms, divisor = over_common_denominator(p)
    value, unit = 0, 1
    for c in terms:
        value, unit = value * x.numerator + c * unit, unit * x.denominator
    return Fraction(value * x.denominator, divisor * unit)


def derivative(p: Coefficients) -> Polynomial:
    return trim(c * (len(p) - 1 - i) for i, c in enumerate(p[:-1]))


def monic(p: Coefficients) -> Polynomial:
    terms = trim(p)
    return scale(terms, 1 / terms[0])


def deflate(p: Coefficients, root: Fraction | int) -> tuple[Polynomial, int]:
    """The polynomial without its factors (z - root), and how many there were."""
    rest = trim(p)
    if root == 0:
        count = next((i for i, c in enumerate(reversed(rest)) if c), 0)
        return rest[: len(rest) - count], count
    count = 0
    while len(rest) > 1:
        *quotient, remainder = accumulate(rest, lambda total, c: total * root + c)
        if remainder:
            break
        rest, count = trim(quotient), count + 1
    return rest, count


def substitute(p: Coefficients, top: Coefficients, bottom: Coefficients, degree: int) -> Polynomial:
    """p(top / bottom) bottom^degree, where `top` and `bottom` have two coefficients each."""
    terms, divisor = over_common_denominator(pad(p, degree + 1))
    both, unit = over_common_denominator((*top, *bottom))
    total, lower = terms[:1], [1]
    for c in terms[1:]:
        lower = convolve(lower, both[2:])
        total = [a + c * b for a, b in zip(convolve(total, both[:2]), lower, strict=True)]
    divisor *= unit**degree
    return trim(Fraction(c, divisor) for c in total)


def gcd(p: Coefficients, q: Coefficients) -> Polynomial:
    """The monic greatest common divisor of two polynomials that are not both zero."""
    if not any(p) or not any(q):
        return monic(add(p, q))
    if len(p) == 1 or len(q) == 1:
        return ONE
    a, b = integers(p), integers(q)
    if _coprime_modulo_prime(a, b):
        return ONE
    # At a large power of two, the gcd of the two values holds the gcd's coefficients as its digits.
    # A candidate that divides both is the answer; Euclid's algorithm would swell the coefficients.
    bits = min(max(map(abs, a)), max(map(abs, b))).bit_length() + 32
    while True:
        value = math.gcd(*(sum(c << (bits * i) for i, c in enumerate(reversed(x))) for x in (a, b)))
        digits, half = [], 1 << (bits - 1)
        while value:
            digits.append(((value + half) & (2 * half - 1)) - half)
            value = (value - digits[-1]) >> bits
        candidate = integers(digits[::-1])
        if _quotient(a, candidate) and _quotient(b, candidate):
            return monic(candidate)
        bits *= 2


def without_common_factor(p: Coefficients, q: Coefficients) -> tuple[Polynomial, Polynomial, Polynomial]:
    """p / g, q / g and g, their monic greatest common divisor."""
    common = gcd(p, q)
    if common == ONE:
        return trim(p), trim(q), common
    divisor = integers(common)

    def without(whole: Coefficients) -> Polynomial:
        terms, unit = over_common_denominator(trim(whole))
        return trim(Fraction(c * divisor[0], unit) for c in _quotient(terms, divisor))

    return without(p), without(q), common


def square_free(p: Coefficients) -> list[tuple[Polynomial, int]]:
    """Coprime factors without repeated roots, each with its multiplicity in `p`."""
    factors, multiplicity = [], 1
    rest, slope, _ = without_common_factor(p, derivative(p))
    while len(rest) > 1:
        rest, slope, factor = without_common_factor(rest, subtract(slope, derivative(rest)))
        if len(factor) > 1:
            factors.append((factor, multiplicity))
        multiplicity += 1
    return factors


def over_common_denominator(p: Coefficients) -> tuple[list[int], int]:
    denominator = math.lcm(*{c.denominator for c in p})
    return [c.numerator * (denominator // c.denominator) for c in p], denominator


def integers(p: Coefficients) -> list[int]:
    """The smallest positive multiple of `p` that has integer coefficients."""
    terms, _ = over_common_denominator(trim(p))
    content = math.gcd(*terms) or 1
    return [c // content for c in terms]


def convolve(p: Sequence[int], q: Sequence[int]) -> list[int]:
    """The product of two integer polynomials, leading zeros kept."""
    product = [0] * (len(p) + len(q) - 1)
    terms = [(j, b) for j, b in enumerate(q) if b]
    for i, a in enumerate(p):
        if a:
            for j, b in terms:
                product[i + j] += a * b
    return product


def translate(p: Sequence[int]) -> list[int]:
    """p(z + 1), for integer coefficients."""
    terms = list(p)
    for end in range(len(terms), 1, -1):
        terms[:end] = accumulate(terms[:end])
    return terms


def _quotient(p: Sequence[int], q: Sequence[int]) -> list[int]:
    """p / q, which by Gauss's lemma has whole coefficients if q has no content. Empty if q leaves a rest."""
    rest, found = list(p), []
    for i in range(len(p) - len(q) + 1):
        term, rest[i] = divmod(rest[i], q[0])
        if rest[i]:
            return []
        found.append(term)
        for j in range(1, len(q)):
            rest[i + j] -= term * q[j]
    return [] if any(rest) else found


def _coprime_modulo_prime(p: Sequence[int], q: Sequence[int]) -> bool:
    """True proves that there is no common factor. False proves nothing."""
    a, b = [c % _PRIME for c in p], [c % _PRIME for c in q]
    if not a[0] or not b[0]:
        return False
    while b:
        inverse = pow(b[0], -1, _PRIME)
        while len(a) >= len(b):
            ratio = a[0] * inverse % _PRIME
            a = [(x - ratio * y) % _PRIME for x, y in zip(a[1:], b[1:], strict=False)] + a[len(b) :]
        a, b = b, next((a[i:] for i, c in enumerate(a) if c), [])
    return len(a) == 1
