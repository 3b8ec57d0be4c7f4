"""The linear loop's answer to the setpoint, and to a step of the disturbance."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bitloop.lti.step import SETTLING_BAND
from bitloop.review.page.canvas import ACCENT, GREY, INK, SECOND, Key, Plot, finished, label, panels
from bitloop.review.page.traces import MOST_SAMPLES, Curve, linear_response, sine_response
from bitloop.review.page.wording import quantity, time_unit
from bitloop.simulate.stimulus import Floats
from bitloop.synthesis import Design

_MOST_DOTS = 100
_MOST_POINTS = 40_000
"""Of the output between samples."""


def setpoint_plot(design: Design) -> Plot:
    """A step, or a sine for a resonant loop, of which a step says little."""
    return _sine_plot(design) if design.follows_sines and design.analysis.stable else _step_plot(design)


def _sine_plot(design: Design) -> Plot:
    spec, tracking = design.spec, design.tracking[0]
    duration = 1.5 * tracking.settling_time + 4 * math.pi / tracking.frequency
    count = min(math.ceil(duration / spec.sample_time), MOST_SAMPLES)
    sine, outputs, efforts = sine_response(design, tracking.frequency, count)
    (low, high), (least, most) = spec.measurement.range, spec.output.range
    size = _round_down(min((high - low) / 10, (most - least) / 2 / float(np.abs(efforts).max())))
    figure, axes, scale, keys, remark = _draw(design, size * outputs, size * efforts, 0)
    setpoint = Curve(count).add(np.arange(count, dtype=np.float64), size * sine)
    axes[0].plot(setpoint.x * spec.sample_time / scale, setpoint.y, "--", color=GREY, linewidth=1)
    frequency = quantity(tracking.frequency, "rad/s")
    caption = (
        f"The output is within 2% of its steady state after {quantity(tracking.settling_time, 's')}. "
        f"An error of {quantity(100 * tracking.error, '%', 3)} of the amplitude remains. {remark}"
    )
    title = f"Setpoint sine of {quantity(size, spec.measurement.unit)} at {frequency}"
    return finished(figure, title, [Key("setpoint", GREY, "dashed"), *keys], caption)


def _step_plot(design: Design) -> Plot:
    spec, step = design.spec, design.analysis.step
    outputs, efforts = linear_response(design, 1, 0)
    (low, high), (least, most) = spec.measurement.range, spec.output.range
    peak = float(np.abs(efforts).max(initial=0))
    size = _round_down(min((high - low) / 10, (most - least) / 2 / peak if step and peak else math.inf))
    figure, axes, scale, keys, remark = _draw(design, size * outputs, size * efforts, 0)
    axes[0].axhline(size, color=GREY, linestyle="--", linewidth=1, zorder=1.8)
    axes[0].update_datalim([(0, size)])
    sentences = ["It ends at zero, so it has no overshoot or settling time."] if step else []
    if step and step.settling_time is not None:
        final = size * step.final_value
        band = (final * (1 - SETTLING_BAND), final * (1 + SETTLING_BAND))
        axes[0].axhspan(*band, color=ACCENT, alpha=0.1, linewidth=0)
        if step.settling_time <= len(outputs) * spec.sample_time:
            axes[0].axvline(step.settling_time / scale, color=ACCENT, linestyle=":", linewidth=1)
        over = f"overshoots by {quantity(step.overshoot, '%', 3)}" if step.overshoot else "does not overshoot"
        sentences = [
            f"At the samples it {over}, and stays within the shaded "
            f"2% band after {quantity(step.settling_time, 's')}.",
            f"The controller’s output peaks at {quantity(size * peak, spec.output.unit, 3)}.",
            "From mid-range, a step above "
            f"{quantity((most - least) / 2 / peak, spec.measurement.unit, 3)} would saturate.",
        ]
    title = f"Setpoint step of {quantity(size, spec.measurement.unit)}"
    return finished(figure, title, [Key("setpoint", GREY, "dashed"), *keys], " ".join([*sentences, remark]))


def disturbance_plot(design: Design) -> Plot:
    spec = design.spec
    at_input, (outputs, efforts) = design.sampled_plant.at_input[0], linear_response(design, 0, 1)
    size = (spec.output.range[1] - spec.output.range[0]) / 10
    if not at_input and design.analysis.stable and efforts.any():
        size /= float(np.abs(efforts).max())  # it has its own unit, so its effect sets its size
    size = _round_down(size)
    outputs, efforts = size * outputs, size * efforts
    figure, axes, _, keys, remark = _draw(design, outputs, efforts, size if at_input else None)
    axes[0].axhline(0, color=GREY, linestyle="--", linewidth=1, zorder=1.8)
    caption = (
        "It is added at the plant’s input." if at_input else "It enters by its own path, in its own unit."
    )
    if design.analysis.stable:
        worst = float(np.abs(outputs).max())
        caption += f" At the samples the output moves by up to {quantity(worst, spec.measurement.unit, 3)}."
    title = f"Disturbance step of {quantity(size, spec.output.unit if at_input else '')}"
    return finished(figure, title, [Key("setpoint", GREY, "dashed"), *keys], f"{caption} {remark}")


def _draw(
    design: Design, outputs: Floats, efforts: Floats, disturbance: float | None
) -> tuple[Figure, list[Axes], float, list[Key], str]:
    """Also gives the seconds in a unit of the time axis, and what the caption must say of the drawing.

    `disturbance` is what is added at the plant's input. With None it enters elsewhere, and only the samples
    are drawn.
    """
    spec, count = design.spec, len(outputs)
    scale, unit = time_unit(count * spec.sample_time / 2)
    tick, samples = spec.sample_time / scale, np.arange(count, dtype=np.float64)
    figure, (upper, lower) = panels(4.0, 3, 2)
    between, remarks = (None, []) if disturbance is None else _between_samples(design, efforts + disturbance)
    keys = []
    if between:
        upper.plot(between.x * tick, between.y, color=ACCENT)
        keys.append(Key("output, also between samples", ACCENT))
    if count <= _MOST_DOTS:
        upper.plot(samples * tick, outputs, "o", color=INK, markersize=3.6 if count < 50 else 2)
        keys.append(Key("samples", INK, "●"))
    elif not between or between.x[-1] < count - 1:
        curve = Curve(count).add(samples, outputs)
        upper.plot(curve.x * tick, curve.y, color=INK, zorder=1.9)
        keys.append(Key("output at the samples", INK))
    held = Curve(count).add(np.arange(-1.0, count + 1), np.concatenate(([0], efforts, efforts[-1:])))
    lower.plot(held.x * tick, held.y, color=SECOND, drawstyle="steps-post")
    upper.set_ylabel(label("Plant output", spec.measurement.unit))
    lower.set(xlabel=label("Time", unit), ylabel=label("Actuator", spec.output.unit))
    lower.set_xlim(-0.02 * count * tick, count * tick)
    if not design.analysis.stable:
        remarks.insert(0, "The loop is unstable, so this never settles.")
    if count == MOST_SAMPLES:
        remarks.append(f"The plot, and the search for its peaks, end after {count:,} samples.")
    return figure, [upper, lower], scale, [*keys, Key("controller output", SECOND)], " ".join(remarks)


def _between_samples(design: Design, inputs: Floats) -> tuple[Curve | None, list[str]]:
    points = min(32, _MOST_POINTS // len(inputs))
    if design.spec.plant_model().sample_time is not None:
        return None, ["The plant is given in z, so nothing is known between its samples."]
    response = design.between_samples(inputs.tolist(), points) if points >= 4 else None
    if response is None:
        return None, ["There are too many samples to draw the output between them."]
    places = np.array(response.time) / design.spec.sample_time
    short = len(places) < points * len(inputs)
    remarks = ["The plant is unstable by itself, so only the start is drawn between samples."] * short
    return Curve(len(inputs)).add(places, np.array(response.output)), remarks


def _round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    digits, exponent = f"{value:.6e}".split("e")
    return float(f"{max(first for first in (1, 2, 5) if first <= float(digits))}e{exponent}")
