"""From s to z, by each of the usual methods."""

import warnings
from fractions import Fraction
from typing import Literal, get_args, overload

from bitloop.errors import SpecError
from bitloop.lti import matrix, polynomial, values
from bitloop.lti.convert import as_model, as_sampled, as_transfer_function
from bitloop.lti.exponential import GUARD_DIGITS, mapped, roots_per_sample
from bitloop.lti.hold import hold_state_space, hold_transfer_function, match_low_frequencies
from bitloop.lti.matrix import Matrix
from bitloop.lti.models import StateSpace, TransferFunction, ZerosPolesGain
from bitloop.lti.polynomial import ZERO, Polynomial
from bitloop.lti.precision import DESIGN_DIGITS, pi, real, rounded, tan, to_float, working
from bitloop.lti.roots import in_words, roots
from bitloop.lti.values import Number

Method = Literal["zoh", "foh", "tustin", "matched", "forward_euler", "backward_euler"]

IMPLICIT_SHARE = {"forward_euler": Fraction(0), "tustin": Fraction(1, 2), "backward_euler": Fraction(1)}
"""The a in s = (z - 1) / (T (a z + 1 - a))."""

_INTEGRATIONS = {"zoh": 1, "foh": 2}


class StabilityWarning(UserWarning):
    """A discretization gave a model an unstable or undamped pole that it did not have."""


@overload
def discretize(
    model: TransferFunction | ZerosPolesGain,
    sample_time: Number,
    method: Method = "zoh",
    prewarp: Number | None = None,
) -> TransferFunction: ...
@overload
def discretize(
    model: StateSpace, sample_time: Number, method: Method = "zoh", prewarp: Number | None = None
) -> StateSpace: ...
@overload
def discretize(
    model: object, sample_time: Number, method: Method = "zoh", prewarp: Number | None = None
) -> TransferFunction | StateSpace: ...
def discretize(
    model: object, sample_time: Number, method: Method = "zoh", prewarp: Number | None = None
) -> TransferFunction | StateSpace:
    """Convert a model in s to a model in z. Issues a StabilityWarning if a stable pole becomes unstable.

    Args:
        model: A model in s, with any dead time. One that is already sampled at this rate is accepted too.
        sample_time: In seconds.
        method: "zoh", "foh", "tustin", "matched", "forward_euler" or "backward_euler".
        prewarp: With "tustin", the frequency in rad/s at which the result is exact.

    Returns:
        State space stays state space, and keeps whole samples of dead time in its `delay`. Any other model
        becomes a TransferFunction, with its dead time as poles at z = 0.

    >>> discretize(TransferFunction([1], [1, 0], delay=0.25), 0.1)
    TransferFunction([0.05, 0.05], [1.0, -1.0, 0.0, 0.0, 0.0], sample_time=0.1)
    """
    sampled, warning = discretize_quietly(model, sample_time, method, prewarp)
    if warning:
        warnings.warn(warning, StabilityWarning, stacklevel=2)
    return sampled


def discretize_quietly(
    model: object, sample_time: Number, method: str, prewarp: Number | None
) -> tuple[TransferFunction | StateSpace, str | None]:
    """As `discretize`, with the warning returned instead of issued."""
    source, period = as_model(model), values.positive(sample_time, "sample_time")
    if method not in get_args(Method):
        raise SpecError(f"method {method!r} is not one of {', '.join(get_args(Method))}")
    if prewarp is not None and method != "tustin":
        raise SpecError(f'prewarp only applies to method "tustin", not "{method}": remove one of them')
    if source.exact_sample_time is not None:
        if not values.same_period(period, source.exact_sample_time):
            raise SpecError(
                f"the model is sampled every {source.sample_time} s, not every {to_float(period)} s: "
                "make the two agree, or give the model in s"
            )
        if prewarp is not None:
            raise SpecError("prewarp has no effect on a model that is already in z: remove it")
        if isinstance(source, StateSpace):
            return source, None
        given, _ = as_sampled(source)
        return TransferFunction(given.exact_num, given.exact_den, period), None

    whole, fraction = values.split_delay(source.exact_delay, period)
    if fraction and method not in _INTEGRATIONS:
        raise SpecError(
            f"the delay is {float(whole + fraction):.12g} samples, and only the methods zoh and foh can take "
            f"a fraction of one: use them in place of {method}, or round the delay"
        )
    step = period if prewarp is None else _warped_period(period, values.positive(prewarp, "prewarp"))
    if isinstance(source, StateSpace):
        matrices = _state_space(source, step, method, fraction)
        warning = _spoiled_pole(matrix.characteristic(source.exact_A), step, method)
        return StateSpace(*matrices, period, whole * period), warning
    continuous = as_transfer_function(source)
    num, den = _transfer_function(continuous, step, method, fraction)
    warning = _spoiled_pole(continuous.exact_den, step, method)
    if method == "tustin" and len(continuous.exact_num) > len(continuous.exact_den):
        warning = (
            "tustin gives a model with more zeros than poles a pole at z = -1, which rings for ever at "
            "half the sample rate: add a filter pole, or use backward_euler"
        )
    return TransferFunction(num, polynomial.shift(den, whole), period), warning


def _warped_period(period: Fraction, frequency: Fraction) -> Fraction:
    with working(DESIGN_DIGITS + GUARD_DIGITS):
        nyquist = pi() / real(period)
        # The slack refuses pi / T also when it arrives rounded down to a float.
        if real(frequency) >= nyquist - nyquist.scaleb(-12):
            raise SpecError(
                f"prewarp is {to_float(frequency):g} rad/s, and must be below the Nyquist frequency, "
                f"{float(nyquist):g} rad/s"
            )
        return rounded(2 * tan(real(frequency * period / 2)) / real(frequency))


def _transfer_function(
    model: TransferFunction, period: Fraction, method: str, fraction: Fraction
) -> tuple[Polynomial, Polynomial]:
    excess = len(model.exact_num) - len(model.exact_den)
    if excess > 0 and not IMPLICIT_SHARE.get(method):
        raise SpecError(
            f"the model has more zeros than poles, so by {method} it would need future samples: "
            f"add {excess} filter pole(s); only backward_euler and tustin can do without"
        )
    degree = max(len(model.exact_num), len(model.exact_den)) - 1
    both = model.exact_num, model.exact_den
    if method in IMPLICIT_SHARE:
        share = IMPLICIT_SHARE[method]
        divisor = (period * share, period * (1 - share))
        top, bottom = (polynomial.substitute(p, (1, -1), divisor, degree) for p in both)
        if len(bottom) <= degree:
            raise _pole_sent_to_infinity(period, method)
        return top, bottom
    num, den = (polynomial.substitute(p, (1, 0), (0, period), degree) for p in both)
    if method in _INTEGRATIONS:
        return hold_transfer_function(num, den, _INTEGRATIONS[method], fraction)
    bottom = mapped(roots_per_sample(den))
    if num == ZERO:
        return ZERO, bottom
    top = polynomial.multiply(mapped(roots_per_sample(num)), polynomial.power((1, 1), max(-excess - 1, 0)))
    return match_low_frequencies(top, bottom, num, den), bottom


def _state_space(
    model: StateSpace, period: Fraction, method: str, fraction: Fraction
) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    if method == "matched" or (method == "foh" and fraction):
        what = "matched" if method == "matched" else "foh with a fraction of a sample of delay"
        raise SpecError(f"{what} works on a transfer function: pass as_transfer_function(model)")
    if method in _INTEGRATIONS:
        return hold_state_space(model, period, _INTEGRATIONS[method], fraction)
    if not model.exact_A:
        return model.exact_A, model.exact_B, model.exact_C, model.exact_D
    share, unit = IMPLICIT_SHARE[method], matrix.identity(len(model.exact_A))
    try:
        inverse = matrix.inverse(matrix.add(unit, matrix.scale(model.exact_A, -share * period)))
    except ZeroDivisionError:
        raise _pole_sent_to_infinity(period, method) from None
    g = matrix.multiply(inverse, matrix.add(unit, matrix.scale(model.exact_A, (1 - share) * period)))
    h = matrix.multiply(inverse, matrix.scale(model.exact_B, period))
    d = matrix.add(model.exact_D, matrix.scale(matrix.multiply(model.exact_C, h), share))
    return g, h, matrix.multiply(model.exact_C, inverse), d


def _pole_sent_to_infinity(period: Fraction, method: str) -> SpecError:
    pole = to_float(1 / (period * IMPLICIT_SHARE[method]))
    return SpecError(
        f"{method} sends the pole at s = {pole:g} to infinity: change the sample time or the method"
    )


def _spoiled_pole(den: Polynomial, period: Fraction, method: str) -> str | None:
    """Forward Euler alone maps part of the left half plane outside the unit circle."""
    if method != "forward_euler":
        return None
    radius, re, im = max(
        (
            ((1 + re * period) ** 2 + (im * period) ** 2, re, im)
            for re, im in roots(den)
            if re <= 0 and (re or im)
        ),
        default=(0, Fraction(0), Fraction(0)),
    )
    if radius < 1:
        return None
    s, z = complex(to_float(re), to_float(im)), complex(to_float(1 + re * period), to_float(im * period))
    where = f"s = {in_words(s)} to z = {in_words(z)}"
    return f"forward_euler moves the pole at {where}, which is unstable: use tustin or backward_euler"
