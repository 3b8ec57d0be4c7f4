"""The loop gain with its margins, and the closed loop's sensitivities."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from bitloop.lti import LoopAnalysis
from bitloop.review.page.canvas import ACCENT, ALARM, GREY, INK, SECOND, Key, Plot, finished, panels
from bitloop.review.page.loop_gain import LoopResponse, Points
from bitloop.review.page.traces import Curve
from bitloop.review.page.wording import number, power, quantity
from bitloop.simulate.stimulus import Floats

_FLOOR = 1e-30


def bode_plot(loop: LoopAnalysis, response: LoopResponse) -> Plot:
    margins, frequencies, decibels = loop.margins, response.frequencies, _decibels(response.values)
    figure, (upper, lower) = panels(4.4, 1, 1, top=0.5)
    _draw(upper, frequencies, decibels, ACCENT)
    _draw(lower, frequencies, response.phase, ACCENT)
    upper.axhline(0, color=GREY, linewidth=0.9)
    _frequency_axes(upper, lower, frequencies)
    colour, sentences, levels, heights = SECOND if loop.stable else ALARM, [], {-180}, [0.0]
    for name, ratio, frequency in (
        ("Gain margin", margins.gain, margins.gain_frequency),
        ("Downward gain margin", margins.lower_gain, margins.lower_gain_frequency),
    ):
        if ratio is not None and frequency is not None:
            size = 20 * math.log10(ratio)
            sentences.append(f"{name} {quantity(size, 'dB', 3)} at {quantity(frequency, 'rad/s')}.")
            if frequency:
                _margin(upper, lower, frequency, 0, -size, quantity(size, "dB", 3), colour)
                levels.add(360 * round((response.phase_at(frequency) + 180) / 360) - 180)
                heights.append(-size)
    if margins.phase is not None and margins.phase_frequency is not None:
        frequency, text = margins.phase_frequency, quantity(margins.phase, "deg", 3)
        level = 360 * round((response.phase_at(frequency) - margins.phase + 180) / 360) - 180
        _margin(lower, upper, frequency, level, level + margins.phase, text, colour)
        levels.add(level)
        sentences.insert(0, f"Phase margin {text} at {quantity(frequency, 'rad/s')}.")
    else:
        sentences.insert(0, "The gain never crosses 0 dB, so there is no phase margin.")
    # A gain margin that is read many turns later would flatten the phase where it matters.
    levels = {level for level in levels if level >= response.phase_at(margins.phase_frequency or 0) - 720}
    for level in levels:
        lower.axhline(level, color=GREY, linewidth=0.9)
    upper.set_ylim(max(min(decibels.min(), 0), min(heights) - 40) - 6, max(decibels.max() + 6, 14))
    least = max(min([response.phase.min(), *levels]), min(levels, default=-180) - 190)
    most = max([response.phase.max(), *levels])
    lower.set_ylim(least - 15, most + 15)
    lower.set_yticks(_quarter_turns(least - 15, most + 15))
    upper.set_ylabel("Magnitude (dB)")
    lower.set_ylabel("Phase (deg)")
    if not loop.stable:
        sentences.insert(0, "The loop is unstable, so these are no margins of safety.")
    keys = [Key("loop gain L = C·P", ACCENT), Key("margins", colour)]
    return finished(figure, "Bode plot of the open loop", keys, " ".join(sentences))


def sensitivity_plot(loop: LoopAnalysis, response: LoopResponse) -> Plot:
    """For a stable loop."""
    figure, (axes,) = panels(4.4, 1, top=0.5)
    frequencies, values = response.frequencies, response.values
    ends = []
    for closed, colour in ((1 / (1 + values), ACCENT), (values / (1 + values), SECOND)):
        decibels = _decibels(closed)
        _draw(axes, frequencies, decibels, colour)
        ends += [decibels.min(), decibels.max()]
    axes.axhline(0, color=GREY, linewidth=0.9)
    axes.set(ylabel="Magnitude (dB)", ylim=(max(min(ends), -45) - 2, max(ends) + 5))
    _frequency_axes(axes, axes, frequencies)
    peak = loop.peak_sensitivity or 1
    caption = f"The sensitivity peaks at {number(peak, 3)} ({quantity(20 * math.log10(peak), 'dB', 3)})."
    keys = [Key("S = 1/(1 + L)", ACCENT), Key("T = L/(1 + L)", SECOND)]
    if loop.bandwidth:
        axes.axvline(loop.bandwidth, color=INK, linestyle="--", linewidth=0.8)
        keys.append(Key("bandwidth", INK, "dashed"))
        caption += f" T has fallen by 3 dB at {quantity(loop.bandwidth, 'rad/s')}."
    return finished(figure, "Sensitivity of the closed loop", keys, caption)


def _draw(axes: Axes, frequencies: Floats, values: Floats, colour: str) -> None:
    decades = np.log10(frequencies / frequencies[0])
    curve = Curve(decades[-1]).add(decades, values)
    axes.plot(frequencies[0] * 10**curve.x, curve.y, color=colour)


def _decibels(values: Points) -> Floats:
    return np.asarray(20 * np.log10(np.clip(np.abs(values), _FLOOR, 1 / _FLOOR)), np.float64)


def _margin(
    axes: Axes, other: Axes, frequency: float, start: float, end: float, text: str, colour: str
) -> None:
    for each in (axes, other):
        each.axvline(frequency, color=colour, linestyle=":", linewidth=0.9)
    axes.plot([frequency] * 2, [start, end], color=colour, linewidth=3, solid_capstyle="butt", clip_on=False)
    # A falling curve leaves room above and to the right of where it crosses, and below and to the left.
    side, (low, high) = 1 if end < start else -1, axes.get_xlim()
    right = side > 0 and math.log(high / frequency) > 0.2 * math.log(high / low)
    axes.annotate(
        text,
        (frequency, start),
        (4 if right else -4, 3 * side),
        textcoords="offset points",
        horizontalalignment="left" if right else "right",
        verticalalignment="bottom" if side > 0 else "top",
        color=colour,
        fontweight="bold",
        annotation_clip=False,
    )


def _quarter_turns(low: float, high: float) -> list[float]:
    stride = 45 * 2 ** max(0, math.ceil(math.log2((high - low) / 45 / 6)))
    return [stride * k for k in range(math.ceil(low / stride), math.floor(high / stride) + 1)]


def _frequency_axes(upper: Axes, lower: Axes, frequencies: Floats) -> None:
    """rad/s below, and hertz above."""
    lower.set(xscale="log", xlim=(frequencies[0], frequencies[-1]), xlabel="Frequency (rad/s)")
    above = upper.twiny()
    above.set(xscale="log", xlim=frequencies[[0, -1]] / math.tau, xlabel="Frequency (Hz)")
    above.grid(False)
    for axes in (lower, above):
        axes.xaxis.set_major_formatter(FuncFormatter(_decade))
        axes.xaxis.set_minor_formatter(NullFormatter())


def _decade(value: float, _: object) -> str:
    exponent = round(math.log10(value))
    return f"{value:g}" if -2 <= exponent <= 3 else power("10", exponent)
