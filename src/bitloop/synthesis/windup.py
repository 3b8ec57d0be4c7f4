"""The anti-windup of a transfer function: a part of the design, like its gains.

The controller is split into partial fractions, C = fast_num / fast + slow_num / slow. The fast poles are
stable and cannot wind up. With v the demand and u the saturated output, the controller is

    v = C e + (tracking / slow - 1) (u - v)

This is observer anti-windup: during saturation the excess u - v is fed back, which moves the slow and
unstable poles to the roots of `tracking`. Where the slow part is a single integrator, it uses conditional
integration instead, as a PID does.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from bitloop.lti import TransferFunction, analyse, stable_gains
from bitloop.lti.polynomial import ONE, ZERO, Polynomial, divide, monic, multiply, power, scale, subtract
from bitloop.lti.roots import roots
from bitloop.spec import Spec
from bitloop.synthesis.circle import CIRCLE
from bitloop.synthesis.law import LinearLaw, PidLaw
from bitloop.synthesis.resonant_windup import nearest_poles
from bitloop.synthesis.result import Design

INTEGRATOR: Polynomial = (Fraction(1), Fraction(-1))

_SLOWEST_FAST = Fraction(1, 2**18)
"""A pole that decays by less than this each sample counts as slow, whatever the loop's speed."""


@dataclass(frozen=True)
class AntiWindup:
    fast_num: Polynomial
    fast: tuple[Polynomial, ...]
    """See `pole_factors`."""
    slow_num: Polynomial
    slow: Polynomial
    slow_factors: tuple[Polynomial, ...]
    tracking: Polynomial | None
    """None for conditional integration."""
    near_one: int
    """How many slow poles lie at or near z = 1, where sums in powers of z lose their digits."""
    resonant: bool
    """Whether a slow pole other than an integrator is so near the unit circle that it builds up rounding."""


def integral_limit(spec: Spec, law: PidLaw) -> Fraction:
    """Where a PID's integral stops even without anti-windup: far beyond any use, but finite."""
    kp = max(abs(gain) for gain in law.tunable.get("kp", (law.kp,)))
    output, measurement = (Fraction(max(map(abs, side.range))) for side in (spec.output, spec.measurement))
    return 1024 * output + 4 * kp * measurement


def loop_speed(design: Design) -> Fraction:
    """The crossover in radians a sample, to three digits and at most 1; 0 if there is none.

    Without a plant, the controller's slowest zero stands for it, since a crossover usually lies above that.
    """
    crossover = (design.analysis.margins.phase_frequency or 0) * design.spec.sample_time
    if not design.has_plant:
        crossover = min((abs(1 - zero) for zero in design.controller.zeros()), default=0.0)
    return min(Fraction(f"{crossover:.2e}"), Fraction(1))


def anti_windup(design: Design, law: LinearLaw) -> AntiWindup:
    """Split the controller's poles, and choose where the slow ones go during saturation."""
    return _anti_windup(law, design.plant, loop_speed(design))


@lru_cache(maxsize=8)
def _anti_windup(law: LinearLaw, plant: TransferFunction, speed: Fraction) -> AntiWindup:
    factors = pole_factors(law.controller)
    all_slow = law.deadbeat or law.tracking is not None
    fast = tuple(f for f in factors if not all_slow and decay(f) >= max(speed / 8, _SLOWEST_FAST))
    slow = [f for f in factors if f not in fast]
    near = Fraction(0) if law.deadbeat else Fraction(1, 16)
    near_one = sum(len(f) - 1 for f in slow if _distance(f) <= near)
    num, fast_den, slow_den = law.controller.exact_num, multiply(*fast), multiply(*slow)
    slow_num = divide(multiply(num, _inverse(fast_den, slow_den)), slow_den)[1]
    fast_num = divide(subtract(num, multiply(slow_num, fast_den)), slow_den)[0]
    tracking = law.tracking
    if tracking is None and (slow != [INTEGRATOR] or law.deadbeat):
        tracking = _tracking(law, plant, fast_den, slow_den, speed or Fraction(1, 16)) if slow else ONE
        if sum(len(f) == 3 for f in slow) > 1 and not law.deadbeat:
            tracking = _without_lock_up(tracking, law, plant, fast_den, slow_den)
    resonant = any(abs(decay(f)) < Fraction(1, 16) for f in slow if f != INTEGRATOR)
    return AntiWindup(fast_num, fast, slow_num, slow_den, tuple(slow), tracking, near_one, resonant)


def pole_factors(model: TransferFunction) -> tuple[Polynomial, ...]:
    """A monic factor for each real pole or complex pair, the farthest from z = 1 first."""
    return tuple(sorted(_factors(model.exact_den), key=_distance, reverse=True))


def partial_fraction(num: Polynomial, den: Polynomial, factor: Polynomial) -> Polynomial:
    """The numerator over `factor` in the partial fractions of num / den. The factor is in `den` once."""
    others = divide(divide(den, factor)[0], factor)[1]
    part = divide(multiply(divide(num, factor)[1], _inverse(others, factor)), factor)[1]
    return tuple(Fraction(round(c * 2**160), 2**160) for c in part)


def _inverse(value: Polynomial, modulus: Polynomial) -> Polynomial:
    """The polynomial whose product with `value` is 1 modulo `modulus`, by Euclid's algorithm."""
    before, factor = ZERO, ONE
    while len(value) > 1:
        quotient, remainder = divide(modulus, value)
        modulus, value = value, remainder
        before, factor = factor, subtract(before, multiply(quotient, factor))
    return scale(factor, 1 / value[0])


def decay(factor: Polynomial) -> Fraction:
    """1 - |pole|, or for a pair (1 - |pole|²) / 2, which is the same where it is small."""
    return 1 - abs(factor[1]) if len(factor) == 2 else (1 - factor[2]) / 2


def _distance(factor: Polynomial) -> Fraction:
    """|1 - pole|²."""
    return sum(factor, Fraction(0)) ** (2 if len(factor) == 2 else 1)


def _factors(polynomial: Polynomial) -> list[Polynomial]:
    found: list[Polynomial] = []
    for root in roots(polynomial):
        re, im = (Fraction(round(part * 2**128), 2**128) for part in root)
        if im**2 <= ((1 - abs(re)) / 2**20) ** 2:  # a pair this near the axis is a double pole
            found.append((Fraction(1), -re))
        elif im > 0:
            found.append((Fraction(1), -2 * re, re**2 + im**2))
    return found


def _tracking(
    law: LinearLaw, plant: TransferFunction, fast: Polynomial, slow: Polynomial, speed: Fraction
) -> Polynomial:
    """Put slow poles on the controller's slowest zeros, so that the output leaves a limit as the error turns.

    The others go to the crossover, or for deadbeat control to z = 0. Of the choices, take the one with the
    most zeros that meets the circle criterion, which makes the limited loop stable from any state; if
    none meets it, take the one that comes nearest. Without a plant, take the most zeros.
    """
    order = len(slow) - 1
    default_pole: Polynomial = (Fraction(1), Fraction(0) if law.deadbeat else -1 / (1 + speed))
    zeros = _factors(law.controller.exact_num) if any(law.controller.exact_num) else []
    usable = [f for f in zeros if decay(f) >= (_SLOWEST_FAST if law.deadbeat else speed / 64)]
    kept = [ONE]
    for zero in sorted(usable, key=_distance):
        if _distance(zero) < 1 and len(kept[-1]) + len(zero) - 2 <= order:
            kept.append(multiply(kept[-1], zero))
    choices = [multiply(part, power(default_pole, order + 1 - len(part))) for part in reversed(kept)]
    if not any(plant.exact_num):
        return choices[0]
    forward = CIRCLE.response(law.controller.exact_num, fast)
    loop = zip(CIRCLE.values(slow), forward, CIRCLE.response(plant.exact_num, plant.exact_den), strict=True)
    returned = [h + c * p for h, c, p in loop]

    def realness(choice: Polynomial) -> float:
        ratios = (r / t for r, t in zip(returned, CIRCLE.values(choice), strict=True) if r and t)
        return min(0.0, *(round(ratio.real / abs(ratio), 2) for ratio in ratios))

    return max(choices, key=realness)


def _without_lock_up(
    tracking: Polynomial, law: LinearLaw, plant: TransferFunction, fast: Polynomial, slow: Polynomial
) -> Polynomial:
    """`tracking`, unless it lets the loop oscillate in saturation and the closed loop's poles do not.

    To an oscillation, saturation is a gain k between 0 and 1: its describing function. The characteristic
    polynomial is then k times that of the closed loop, plus 1 - k times that with the output held.
    """
    loop = analyse(plant, law.controller)
    if not (any(plant.exact_num) and loop.stable):
        return tracking

    def oscillates(choice: Polynomial) -> bool:
        held, closed = monic(multiply(choice, fast, plant.exact_den)), monic(loop.characteristic)
        around_the_limit = TransferFunction(subtract(closed, held), held, plant.exact_sample_time)
        return closed != held and not any(a <= 0 and b >= 1 for a, b in stable_gains(around_the_limit))

    if not oscillates(tracking):
        return tracking
    other = nearest_poles(slow, roots(loop.characteristic))
    return tracking if oscillates(other) else other
