"""How a linear loop follows a sine, which says more about a resonant controller than a step does."""

import cmath
import math
from dataclasses import dataclass

from bitloop.lti import LoopAnalysis, StepMetrics, TransferFunction, frequency_response
from bitloop.lti.modes import ModalTerm, series, terms
from bitloop.lti.polynomial import multiply
from bitloop.lti.precision import UNIT, cis, real, rounded, working
from bitloop.lti.step import SETTLING_BAND
from bitloop.lti.values import exact

_DIGITS = 50
_MOST_SAMPLES = 2**18
_NOTHING = 1e-9
"""A smaller error is what the rounding of the frequency to a float left of a zero."""


@dataclass(frozen=True)
class SineTracking:
    """The plant's output, without limits, under the setpoint sin(frequency · t) from rest."""

    frequency: float
    """In rad/s."""
    gain: float
    """The amplitude in the steady state."""
    phase: float
    """In degrees, in the steady state. A lag is negative."""
    error: float
    """The amplitude of setpoint − output in the steady state."""
    overshoot: float
    """How far the largest sample exceeds the steady amplitude, in percent of the setpoint's amplitude."""
    settling_time: float
    """Seconds until the output stays within 2% of the setpoint's amplitude from its steady state."""


def sine_tracking(loop: LoopAnalysis, frequency: float) -> SineTracking:
    """The figures of a stable loop at `frequency` rad/s. Its two paths must share their denominator."""
    # Only resonant loops need numpy, which is slow to import.
    import numpy as np

    from bitloop.lti import complex_math

    num, den = multiply(loop.plant.exact_num, loop.setpoint_path.exact_num), loop.characteristic
    steady, angle = _steady_state(loop, frequency), frequency * float(loop.sample_time)
    with working(_DIGITS):
        z = cis(real(exact(frequency, "frequency") * loop.sample_time))
        cos, sin = rounded(z.re, _DIGITS), rounded(z.im, _DIGITS)
    output = multiply(num, (sin, 0)), multiply(den, (1, -2 * cos, 1))
    with working(_DIGITS):
        modes = [
            _TransientMode(term) for term in terms(*output) if 1 - term.pole.norm() > UNIT.re.scaleb(-30)
        ]

    # The transient comes from the recursion at first, and then from its modes until they have died out.
    head = np.array([float(y) for y in series(*output, 2 * len(den))])
    end = len(head) + 1
    while sum(mode.bound(end) for mode in modes) > SETTLING_BAND / 100:
        end += end // 4 + 1
    k = np.arange(min(end, _MOST_SAMPLES))
    sine = (steady * complex_math.exp(1j * angle * k)).imag
    transient = np.zeros(len(k))
    transient[: len(head)] = head - sine[: len(head)]
    for mode in modes:
        tail = k[len(head) :]
        binomial = math.prod((tail - j) / (j + 1) for j in range(mode.order))
        transient[len(head) :] += (
            mode.weight * binomial * complex_math.exp(mode.rate * (tail - mode.order))
        ).real
    settled = int(max(np.flatnonzero(np.abs(transient) > SETTLING_BAND), default=-1)) + 1
    if sum(mode.bound(len(k)) for mode in modes) > SETTLING_BAND:
        settled = len(k)  # too slow to look at each sample, so the envelope decides
        while sum(mode.bound(settled) for mode in modes) > SETTLING_BAND:
            settled += settled // 1000
    return SineTracking(
        frequency=frequency,
        gain=round(abs(steady), 9),
        phase=round(math.degrees(cmath.phase(steady)), 7) + 0.0,
        error=_error(steady),
        overshoot=round(100 * max(float(np.abs(sine + transient).max()) - abs(steady), 0.0), 4),
        settling_time=float(settled * loop.sample_time),
    )


def sine_metrics(loop: LoopAnalysis, frequencies: tuple[float, ...]) -> StepMetrics:
    """The figures of a step, for a stable loop that follows sines.

    The error is the largest at any of the `frequencies`. The other figures are those of the first.
    """
    first = sine_tracking(loop, frequencies[0])
    error = max(_error(_steady_state(loop, frequency)) for frequency in frequencies)
    return StepMetrics(first.gain, error, first.overshoot, first.settling_time, rise_time=None)


def _steady_state(loop: LoopAnalysis, frequency: float) -> complex:
    num = multiply(loop.plant.exact_num, loop.setpoint_path.exact_num)
    closed = TransferFunction(num, loop.characteristic, loop.sample_time)
    return frequency_response(closed, [frequency])[0]


def _error(steady: complex) -> float:
    return float(f"{abs(1 - steady):.6g}") if abs(1 - steady) > _NOTHING else 0.0


class _TransientMode:
    """The real part of weight · binomial(k, order) · exp(rate · (k − order))."""

    def __init__(self, term: ModalTerm) -> None:
        self.order = term.order
        self.weight = complex(term.coefficient) * (2 if term.pole.im else 1)
        self.rate = complex(term.pole.norm().ln() / 2, term.pole.angle())

    def bound(self, k: int) -> float:
        return abs(self.weight) * math.comb(k, self.order) * math.exp(self.rate.real * (k - self.order))
