"""Points of the s plane and the z plane, and a model's value along the frequency axis."""

import math
from collections.abc import Iterable
from decimal import Decimal
from typing import Literal

from bitloop.errors import SpecError
from bitloop.lti import polynomial, values
from bitloop.lti.convert import as_transfer_function
from bitloop.lti.discretization import IMPLICIT_SHARE
from bitloop.lti.frequency import LoopGain
from bitloop.lti.precision import NOUGHT, UNIT, Complex, cis, real, tan, to_float, working
from bitloop.lti.values import Number

Mapping = Literal["exact", "tustin", "forward_euler", "backward_euler"]

_DIGITS = 60
_INFINITE = complex(math.inf, 0)


def s_to_z(s: complex, sample_time: Number, method: Mapping = "exact") -> complex:
    """Map a point of the s plane to the z plane.

    Args:
        s: The point, in rad/s.
        sample_time: T, in seconds.
        method: "exact" gives z = exp(sT). The others are "tustin", "forward_euler" and "backward_euler".

    >>> s_to_z(-30, 0.1, "forward_euler")
    (-2+0j)
    """
    with working(_DIGITS):
        x = _point(s, "s").times(real(values.positive(sample_time, "sample_time")))
        if method == "exact":
            if x.re > 709:
                raise SpecError(f"exp(sT) is beyond the range of a float for s = {s:g}")
            return complex(cis(x.im).times(max(x.re, Decimal(-800)).exp()))
        share = _share(method)
        return _quotient(UNIT + x.times(1 - share), UNIT - x.times(share), f"{method} sends s = {s:g}")


def z_to_s(z: complex, sample_time: Number, method: Mapping = "exact") -> complex:
    """Map a point of the z plane to the s plane. This is the inverse of `s_to_z`.

    Args:
        z: The point.
        sample_time: T, in seconds.
        method: As for `s_to_z`.

    Returns:
        s in rad/s. With "exact", its imaginary part is above -pi / T and at most pi / T.

    >>> z_to_s(0.5, 0.1, "forward_euler")
    (-5+0j)
    """
    with working(_DIGITS):
        x, period = _point(z, "z"), real(values.positive(sample_time, "sample_time"))
        if method == "exact":
            if not x.size():
                raise SpecError("z = 0 is a pure delay, which no finite s maps to")
            return complex(Complex(x.norm().ln() / 2, x.angle()).times(1 / period))
        share = _share(method)
        divisor = (x.times(share) + Complex(1 - share)).times(period)
        return _quotient(x - UNIT, divisor, f"{method} sends z = {z:g}")


def frequency_response(model: object, frequencies: Iterable[Number]) -> tuple[complex, ...]:
    """The complex gain of a model at each frequency, with its dead time.

    Args:
        model: A model in s or in z.
        frequencies: In rad/s.

    Returns:
        A ratio for each frequency. It is infinite at a pole.

    >>> from bitloop.lti import TransferFunction
    >>> frequency_response(TransferFunction([1], [1, 1]), [0, 1])
    ((1+0j), (0.5-0.5j))
    """
    given = as_transfer_function(model)
    points, period = values.vector(frequencies, "frequencies"), given.exact_sample_time
    if period is not None:
        whole, _ = values.split_delay(given.exact_delay, period)
        gain = LoopGain(given.exact_num, polynomial.shift(given.exact_den, whole), period)
        steady = gain.at_end(1)
        at_zero = _INFINITE if steady is None else complex(to_float(steady))
        with gain.arithmetic():
            return tuple(complex(gain.at(tan(real(w * period / 2)))) if w else at_zero for w in points)
    num, den, _ = polynomial.without_common_factor(given.exact_num, given.exact_den)
    found = []
    with working(_DIGITS):
        for w in points:
            # Modulo s^2 + w^2 a polynomial is a s + b, and its value at s = jw is b + j a w.
            parts = (polynomial.pad(polynomial.divide(p, (1, 0, w * w))[1], 2) for p in (num, den))
            top, bottom = (Complex(real(b), real(a * w)) for a, b in parts)
            found.append(
                complex(top / bottom * cis(real(-w * given.exact_delay))) if bottom.size() else _INFINITE
            )
    return tuple(found)


def _point(value: complex, name: str) -> Complex:
    if isinstance(value, complex):
        return Complex(real(values.exact(value.real, name)), real(values.exact(value.imag, name)))
    return Complex(real(values.exact(value, name)), NOUGHT)


def _share(method: str) -> Decimal:
    if method not in IMPLICIT_SHARE:
        raise SpecError(f"method {method!r} is not one of exact, {', '.join(IMPLICIT_SHARE)}")
    return real(IMPLICIT_SHARE[method])


def _quotient(top: Complex, bottom: Complex, what: str) -> complex:
    if not bottom.size():
        raise SpecError(f"{what} to infinity")
    return complex(top / bottom)
