"""What the tuners for a crossover frequency and a phase margin share.

The two targets fix the controller's value at one point of the unit circle. A tuner finds controllers that
have this value, and each is then checked on the whole loop.
"""

import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from bitloop.lti import LoopAnalysis, TransferFunction, analyse
from bitloop.lti.frequency import LoopGain
from bitloop.lti.margins import phase_crossings
from bitloop.lti.precision import Complex, cis, pi, real

GAIN_DIGITS = 12
"""Significant digits of a computed gain or corner frequency."""

_MATCH = 1e-6
_LONG_DELAY = 100  # from this order on, the crossovers are quicker to check than the stability
_NUDGE = Decimal("1.000000001")


class CrossoverTarget(NamedTuple):
    crossover: Fraction
    """In rad/s."""
    phase_margin: Fraction
    """In degrees."""


def required_value(plant: LoopGain, target: CrossoverTarget) -> Complex | None:
    """The controller's value at the crossover. Call it inside `plant.arithmetic()`.

    None on an undamped pole or zero of the plant, where the value would come from rounding noise.
    """
    half = cis(real(target.crossover * plant.sample_time / 2))
    here, nearby = plant.at(half.im / half.re), plant.at(half.im / half.re * _NUDGE)
    if 100 * (nearby - here).size() >= here.size():
        return None
    return cis(real(target.phase_margin) * pi() / 180).times(-1) / here


def loop_on_target(
    plant: TransferFunction, controller: TransferFunction, target: CrossoverTarget
) -> LoopAnalysis | None:
    """The loop, if it is stable and its least phase margin is the target's, at the target's crossover."""
    loop = analyse(plant, controller)
    gain = loop.loop_gain
    if len(gain.exact_den) < _LONG_DELAY and not loop.stable:
        return None
    crossings = phase_crossings(LoopGain(gain.exact_num, gain.exact_den, loop.sample_time))
    least = min(crossings, key=lambda crossing: abs(crossing.margin), default=None)
    if least is None:
        return None
    miss = abs(least.margin / target.phase_margin - 1) + abs(least.frequency / target.crossover - 1)
    return loop if miss < _MATCH and loop.stable else None


def nearest_targets(
    solve: Callable[[CrossoverTarget], object],
    target: CrossoverTarget,
    period: Fraction,
    in_hertz: bool = False,
) -> list[str]:
    """The nearest targets that `solve` reaches with one of the two values kept, as keys of a spec."""
    options, (crossover, margin) = [], target
    degrees = sorted(range(5, 180, 5), key=lambda angle: abs(angle - margin))
    angle = next((angle for angle in degrees if solve(CrossoverTarget(crossover, Fraction(angle)))), None)
    if angle is not None:
        step = 1 if angle < margin else -1
        while 0 < angle + step < 180 and solve(CrossoverTarget(crossover, Fraction(angle + step))):
            angle += step
        options.append(f"phase_margin = {angle} at this crossover")
    unit = Fraction(math.tau if in_hertz else 1)
    ratios = (Fraction(5, 4) ** (sign * k) for k in range(1, 42) for sign in (-1, 1))
    values = (Fraction(f"{float(crossover * ratio / unit):.2g}") for ratio in ratios)
    usable = (x for x in values if x * unit * period < 3 and solve(CrossoverTarget(x * unit, margin)))
    if (value := next(usable, None)) is not None:
        text = f'"{float(value):g} Hz"' if in_hertz else f"{float(value):g}"
        options.append(f"crossover = {text} with this phase margin")
    return options
