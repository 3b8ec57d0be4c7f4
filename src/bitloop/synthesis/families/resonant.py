"""A proportional-resonant controller.

Each term goes to z by Tustin's method, prewarped at the term's own frequency. Its pole, its gain and its
phase lead are then exact there. One prewarp frequency for the whole sum would detune the other terms.
"""

from fractions import Fraction
from functools import reduce

from bitloop.lti import TransferFunction, discretize
from bitloop.lti.polynomial import add, multiply
from bitloop.lti.precision import DESIGN_DIGITS, cis, pi, real, rounded, working
from bitloop.lti.values import exact
from bitloop.spec.controllers import Resonance, Resonant
from bitloop.spec.controllers.base import doubt_about_units
from bitloop.synthesis.family import DesignRequest, SampledController, frequency_text
from bitloop.synthesis.law import LinearLaw
from bitloop.synthesis.resonant_windup import resonant_tracking


def design(keys: Resonant, request: DesignRequest) -> SampledController:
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
        LinearLaw(controller, deadbeat=False, tracking=resonant_tracking(controller, request)),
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


def _sum(a: TransferFunction, b: TransferFunction) -> TransferFunction:
    num = add(multiply(a.exact_num, b.exact_den), multiply(b.exact_num, a.exact_den))
    return TransferFunction(num, multiply(a.exact_den, b.exact_den), a.exact_sample_time)
