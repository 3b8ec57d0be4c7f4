"""Transfer functions in z as a gain, zeros and poles, with one row for each plant."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bitloop.lti import complex_math, polynomial
from bitloop.lti.polynomial import Polynomial
from bitloop.lti.precision import to_float
from bitloop.lti.roots import as_complex, roots

Array = NDArray[Any]

EPSILON = float(np.finfo(float).eps)
ERROR_LIMIT = 1e-7
"""A figure is not trusted if the estimate of its relative error is above this."""


@dataclass(frozen=True)
class Factored:
    """gain (d - zeros)... / (d - poles)... / z^delay, where d = z - 1."""

    gain: Array
    zeros: Array
    poles: Array
    delay: Array

    @staticmethod
    def of(num: Polynomial, den: Polynomial) -> "Factored":
        """One row, from exact polynomials in z. Each root is rounded only once."""
        (num, lead), (den, lag) = polynomial.deflate(num, 0), polynomial.deflate(den, 0)
        zeros, poles = (
            np.array([as_complex((re - 1, im) for re, im in roots(p))], complex) for p in (num, den)
        )
        return Factored(np.array([to_float(num[0] / den[0])]), zeros, poles, np.array([lag - lead]))

    def times(self, one: "Factored") -> "Factored":
        """Each row in series with the only row of `one`."""
        zeros, poles = (
            np.hstack([own, np.repeat(other, len(own), axis=0)])
            for own, other in ((self.zeros, one.zeros), (self.poles, one.poles))
        )
        return Factored(self.gain * one.gain, zeros, poles, self.delay + one.delay)

    def rows(self, index: Array) -> "Factored":
        return Factored(self.gain[index], self.zeros[index], self.poles[index], self.delay[index])

    def at(self, d: Array) -> Array:
        """The value of each row at its own point."""
        value: Array = (
            self.gain
            * product(d, self.zeros)
            / product(d, self.poles)
            / complex_math.power(1 + d, self.delay)
        )
        return value


@dataclass(frozen=True)
class Plants:
    """Sampled plants, with an estimate of what rounding did to them."""

    model: Factored
    error: Array
    """Of each coefficient in d, relative to the size that it would have if no terms cancelled."""

    def rows(self, index: Array) -> "Plants":
        return Plants(self.model.rows(index), self.error[index])

    def relative_error(self, d: Array) -> Array:
        """Of each plant's value at its own point. It is large near a lightly damped pole or zero."""
        error: Array = self.error * sum(
            product(abs(d), -abs(found)) / abs(product(d, found))
            for found in (self.model.zeros, self.model.poles)
        )
        return error


def product(d: Array, found: Array) -> Array:
    """(d - root) multiplied over each row of roots."""
    value = np.ones_like(d)
    for root in found.T:
        value = value * (d - root)
    return value


def product_and_slope(d: Array, found: Array) -> tuple[Array, Array]:
    """The same with its derivative, which is right on a root too."""
    value, slope = np.ones_like(d), np.zeros_like(d)
    for root in found.T:
        factor = d - root
        value, slope = value * factor, slope * factor + value
    return value, slope
