"""The slow part of a controller as a sum of resonators, in physical units and exact numbers.

In one observer form, every coefficient moves every pole, and rounding detunes five or more resonances. Here
each pair of poles z² + a1 z + a2 has two states of its own. With the new value in the second line,

    value += rate + (the first inputs)
    rate  += (the second inputs) - stiffness * value - damping * rate

has these poles for stiffness = 1 + a1 + a2 and damping = 1 - a2. Without damping they stay exactly on the
unit circle, however the stiffness is rounded. A real pole z + a1 is one state: value -= (1 + a1) * value.
"""

from dataclasses import dataclass
from fractions import Fraction

from bitloop.lti.polynomial import Polynomial, divide, multiply, pad, subtract
from bitloop.lti.roots import as_complex, roots
from bitloop.synthesis.circle import Circle
from bitloop.synthesis.windup import AntiWindup, partial_fraction

_NEGLIGIBLE = Fraction(1, 2**90)
"""The poles carry 38 digits, so what is left of a number that should vanish is far below this."""


@dataclass(frozen=True)
class ResonatorState:
    drive: Fraction
    track: Fraction
    """The gains from the error, and from the excess of saturation."""
    share: Fraction
    """Its value after `resume`, for each unit that the resonators together add to the demand."""
    error_gain: Fraction
    output_gain: Fraction
    """The peak gains from the error and from the saturated output to this state."""


@dataclass(frozen=True)
class Resonator:
    """A pair of poles, or without `rate` a real pole. `value` is added to the demand."""

    stiffness: Fraction
    damping: Fraction
    value: ResonatorState
    rate: ResonatorState | None


def resonators(split: AntiWindup) -> tuple[Resonator, ...]:
    """The nearest to z = 1 first. There are none if a pole is repeated, or there is no observer."""
    factors, slow, tracking = split.slow_factors[::-1], split.slow, split.tracking
    if tracking is None or len(set(factors)) < len(factors):
        return ()
    circle, fast = Circle(as_complex(roots(tracking))), multiply(*split.fast)
    # In saturation, excess = (slow / tracking) * output - (whole controller * slow / tracking) * error.
    excess_by_output = circle.response(slow, tracking)
    excess_by_error = [
        -(own + through_fast * share)
        for own, through_fast, share in zip(
            circle.response(split.slow_num, tracking),
            circle.response(split.fast_num, fast),
            excess_by_output,
            strict=True,
        )
    ]
    wholes = split.slow_num, subtract(tracking, slow), divide(slow, (1, -1))[0]
    steps = circle.values((Fraction(1), Fraction(-1)))

    def resonator(factor: Polynomial) -> Resonator:
        damping = _or_zero(1 - factor[2]) if len(factor) == 3 else Fraction(0)
        parts = [pad(partial_fraction(whole, slow, factor), len(factor) - 1) for whole in wholes]
        drive, track, share = (part[0] for part in parts)
        drives, tracks = (circle.response(part, factor) for part in parts[:2])
        by_error = [d + t * x for d, t, x in zip(drives, tracks, excess_by_error, strict=True)]
        by_output = [t * x for t, x in zip(tracks, excess_by_output, strict=True)]
        value = ResonatorState(drive, track, _or_zero(share), _peak(by_error), _peak(by_output))
        if len(factor) == 2:
            return Resonator(_or_zero(sum(factor, Fraction(0))), damping, value, None)
        # The update of the value, solved for the rate.
        rate_by_error, rate_by_output = (
            [step * v - direct - float(track) * x for step, v, x in zip(steps, values, excess, strict=True)]
            for values, excess, direct in (
                (by_error, excess_by_error, float(drive)),
                (by_output, excess_by_output, 0.0),
            )
        )
        # The value's response is ((z - 1 + damping) first input + second input) / factor. In its free
        # response, the first value also passes through the stiffness.
        stiffness = sum(factor, Fraction(0))
        drive, track, start = (part[1] + part[0] * (1 - damping) for part in parts)
        gains = map(_or_zero, (drive, track, start - stiffness * share))
        rate = ResonatorState(*(*gains, _peak(rate_by_error), _peak(rate_by_output)))
        return Resonator(stiffness, damping, value, rate)

    return tuple(map(resonator, factors))


def _or_zero(number: Fraction) -> Fraction:
    return number if abs(number) > _NEGLIGIBLE else Fraction(0)


def _peak(response: list[complex]) -> Fraction:
    return Fraction(f"{max(map(abs, response)):.2e}")
