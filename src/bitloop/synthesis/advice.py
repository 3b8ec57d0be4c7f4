"""What the sample rate costs a loop. Each rate that the advice names has been tried."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bitloop.lti import LoopAnalysis
from bitloop.lti.polynomial import evaluate
from bitloop.synthesis.family import Retry

if TYPE_CHECKING:
    from bitloop.synthesis.result import Design

SLOWEST = 10
FASTEST = 30

_SENSITIVITY_GROWTH = 1.2
"""A slower rate is advised only if the peak sensitivity grows by less than this factor."""


@dataclass(frozen=True)
class SampleRateAdvice:
    """A figure is None if the loop has no bandwidth or no crossover."""

    nyquist: float
    """In rad/s."""
    rate_over_bandwidth: float | None
    """The sample rate over the closed-loop bandwidth, or over the last crossover in a resonant loop and where
    the loop gain is above 1 again beyond the bandwidth. The usual range is 10 to 30."""
    hold_phase: float | None
    """Degrees that the hold's half sample of delay costs at crossover."""
    compute_delay_phase: float | None
    """Degrees that the computation delay costs at crossover."""
    notes: tuple[str, ...]
    """The same, as sentences."""
    sample_rate: float | None = None
    """A better rate in hertz, at which the loop was tried. None if there is no need or no such rate."""


def sample_rate_advice(design: "Design", retry: Retry) -> SampleRateAdvice:
    spec, analysis = design.spec, design.analysis
    nyquist, crossover = math.pi / spec.sample_time, analysis.margins.phase_frequency
    speed, name = _speed(analysis, design.follows_sines)
    ratio = 2 * nyquist / speed if speed else None
    rate, notes, rates = 1 / spec.sample_time, [], list[float]()
    if design.deadbeat:
        notes.append("A deadbeat loop is as fast as its sampling.")
    elif ratio:
        side = "below" if ratio < SLOWEST else "above" if ratio > FASTEST else "within"
        notes.append(
            f"The sample rate is {ratio:.3g} times the {name}, {side} the usual {SLOWEST} to {FASTEST} times."
        )
        if ratio < SLOWEST:
            rates = [rate / ratio * times for times in (2 * SLOWEST, FASTEST)]
        elif ratio > FASTEST:
            rates = [
                rate / ratio * times for times in (FASTEST, 2 * FASTEST, 4 * FASTEST) if times < 0.8 * ratio
            ]
    elif analysis.stable and evaluate(analysis.loop_gain.exact_num, 1):
        notes.append(f"The closed loop's bandwidth reaches the Nyquist frequency, {nyquist:.4g} rad/s.")
        rates = [4 * rate, 10 * rate]
    advised, note = _first_good_rate(rates, analysis, retry)
    notes += [note] if note else []
    if crossover is None:
        return SampleRateAdvice(nyquist, ratio, None, None, tuple(notes), advised)
    per_sample = math.degrees(crossover * spec.sample_time)
    late = per_sample * spec.compute_delay
    notes.append(
        f"At crossover ({crossover:.4g} rad/s, {100 * crossover / nyquist:.3g}% of the Nyquist frequency) "
        f"the hold costs {per_sample / 2:.3g} degrees of phase"
        f"{f' and the computation delay {late:.3g}' if late else ''}."
    )
    return SampleRateAdvice(nyquist, ratio, per_sample / 2, late, tuple(notes), advised)


def _speed(analysis: LoopAnalysis, follows_sines: bool) -> tuple[float | None, str]:
    """The highest frequency at which a stable loop acts, in rad/s, and its name.

    The bandwidth ends at the first dip of the response, but a resonance can lift the loop gain again.
    """
    bandwidth, crossings = analysis.bandwidth, analysis.margins.phase_crossings
    if analysis.stable and crossings:
        last = crossings[-1].frequency
        beyond = last > (bandwidth or 0) if len(crossings) > 1 else last > 2 * (bandwidth or math.inf)
        if beyond or follows_sines:
            return last, f"last crossover ({last / math.tau:.4g} Hz)"
    return bandwidth, "closed-loop bandwidth"


def _first_good_rate(rates: Iterable[float], now: LoopAnalysis, retry: Retry) -> tuple[float | None, str]:
    """The first rate that costs little robustness if it is slower, or gains some if it is faster."""
    for rate in (float(f"{rate:.2g}") for rate in rates):
        other, slower = retry(sample_rate=rate), rate * now.sample_time < 1
        if other is None:
            continue
        before, after = now.peak_sensitivity or math.inf, other.analysis.peak_sensitivity or math.inf
        if after < before * (_SENSITIVITY_GROWTH if slower else 1):
            margin = other.analysis.margins.phase
            return rate, (
                f"{'A slower rate would spare the processor' if slower else 'A faster rate would help'}: "
                f"at {rate:.12g} Hz the loop is stable, with "
                f"{f'a phase margin of {abs(margin):.3g} degrees and ' if margin else ''}"
                f"a peak sensitivity of {after:.3g}."
            )
    return None, ""
