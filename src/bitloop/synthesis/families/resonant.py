"""A proportional-resonant controller.

Each term goes to z by Tustin's method, prewarped at the term's own frequency. Its pole, its gain and its
phase lead are then exact there. One prewarp frequency for the whole sum would detune the other terms.
"""

import math
from fractions import Fraction
from functools import reduce

from bitloop.lti import TransferFunction, analyse, discretize
from bitloop.lti.polynomial import Polynomial, add, multiply
from bitloop.lti.precision import DESIGN_DIGITS, cis, pi, real, rounded, working
from bitloop.lti.roots import from_roots, roots
from bitloop.lti.values import exact
from bitloop.spec.controllers import Resonance, Resonant
from bitloop.spec.controllers.base import doubt_about_units
from bitloop.synthesis.family import Request, SampledController, frequency_text
from bitloop.synthesis.law import LinearLaw

_SPARE_RADIUS = Fraction(9, 10)
"""A pole moves inward by this factor if the closed loop has none left of its kind, real or complex."""
_GRID = 2**64


def design(keys: Resonant, request: Request) -> SampledController:
    period, kp, ki = request.spec.period, exact(keys.kp, "kp"), exact(keys.ki, "ki")
    pi_part = TransferFunction((kp, ki), (1, 0)) if ki else TransferFunction(kp, 1)
    terms = sorted(keys.resonances, key=lambda term: term.frequency)
    sampled = [discretize(_prototype(term), period, "tustin", term.frequency) for term in terms]
    controller = reduce(_sum, sampled, discretize(pi_part, period, "tustin"))
    settings = [(name, f"{float(gain):.9g}") for name, gain in (("kp", kp), ("ki", ki)) if gain]
    settings += [
        (
            f"resonance at {frequency_text(term.frequency)}",
            f"gain {term.gain:.9g}, damping {term.damping:g}, lead {term.lead:g} degrees",
        )
        for term in terms
    ]
    return SampledController(
        LinearLaw(controller, deadbeat=False, tracking=_tracking(controller, request.plant)),
        controller,
        controller,
        tuple(doubt_about_units("resonances", (term.frequency for term in terms))),
        prototype=reduce(_sum, map(_prototype, terms), pi_part),
        settings=tuple(settings),
        resonances=tuple(float(term.frequency) for term in terms),
    )


def _prototype(term: Resonance) -> TransferFunction:
    w, gain, damping, lead = (
        exact(getattr(term, key), key) for key in ("frequency", "gain", "damping", "lead")
    )
    with working(DESIGN_DIGITS):
        turn = cis(real(lead) * pi() / 180)
        # Rounding on a fixed grid makes the cosine of 90 degrees exactly 0.
        cos, sin = (rounded(part, 40, real(Fraction(1))) for part in (turn.re, turn.im))
    return TransferFunction((gain * cos, -gain * w * sin), (1, 2 * damping * w, w * w))


def _tracking(controller: TransferFunction, plant: TransferFunction) -> Polynomial | None:
    """The anti-windup: during saturation each pole moves to the closed-loop pole that is nearest to it.

    These poles then cancel from the loop around the limit, which is left as simple as under kp alone. Faster
    poles need a large feedback gain, and with several harmonics they make the output chatter for ever.
    """
    loop = analyse(plant, controller)
    if not loop.stable:
        return None
    free, chosen = [pole for pole in roots(loop.characteristic) if pole[1] >= 0], []
    for re, im in sorted((pole for pole in roots(controller.exact_den) if pole[1] >= 0), reverse=True):
        alike = (pole for pole in free if bool(pole[1]) == bool(im))
        nearest = min(alike, key=lambda pole: (pole[0] - re) ** 2 + (pole[1] - im) ** 2, default=None)
        if nearest:
            free.remove(nearest)
        pole = nearest or (re * _SPARE_RADIUS, im * _SPARE_RADIUS)
        chosen.append((Fraction(round(pole[0] * _GRID), _GRID), Fraction(math.ceil(pole[1] * _GRID), _GRID)))
    return from_roots(chosen)


def _sum(a: TransferFunction, b: TransferFunction) -> TransferFunction:
    num = add(multiply(a.exact_num, b.exact_den), multiply(b.exact_num, a.exact_den))
    return TransferFunction(num, multiply(a.exact_den, b.exact_den), a.exact_sample_time)
