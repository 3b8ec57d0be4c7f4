"""The data and the model in one picture."""

import io
import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bitloop.identification.arrays import Floats
from bitloop.identification.bode import FrequencyLog
from bitloop.identification.findings import Findings
from bitloop.identification.logs import TimeLog
from bitloop.review.page.canvas import ACCENT, GREY, SECOND, styled
from bitloop.templating import MARK

_MOST_POINTS = 4000


def picture(log: TimeLog | FrequencyLog, found: Findings, source: Path, format: str) -> bytes:
    """The contents of a png, svg or pdf file."""
    stream = io.BytesIO()
    with styled():
        figure = Figure((8, 6), layout="constrained")
        if isinstance(log, TimeLog):
            panels = _time_panels(figure, log, found)
        else:
            panels = _bode_panels(figure, log, found)
        panels[0].legend()
        values = ", ".join(f"{name} = {value:.4g}" for name, value in found.model.values.items())
        figure.suptitle(f"{source.name}: {found.model.expression}\n{values}", wrap=True)
        figure.align_ylabels()
        figure.savefig(stream, format=format, dpi=110, metadata={"Creator": MARK})
    return stream.getvalue()


def _time_panels(figure: Figure, log: TimeLog, found: Findings) -> list[Axes]:
    assert found.curve is not None
    times, readings, output = found.curve
    top, middle, bottom = panels = figure.subplots(3, sharex=True, height_ratios=(3, 1, 1))
    top.plot(*_envelope(log.time, log.response), ".", color=GREY, markersize=3, label="measured")
    # Outliers must not squeeze the rest of the picture.
    low, high = min(readings.min(), output.min()), max(readings.max(), output.max())
    top.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    top.plot(*_envelope(times, output), color=ACCENT, label="model")
    top.set_ylabel(log.response_heading.text[:40] or "response")
    middle.plot(*_envelope(times, readings - output), ".", color=GREY, markersize=2)
    middle.set_ylabel("residual")
    bottom.step(*_envelope(log.time, log.input), where="post", color=SECOND)
    bottom.set(xlabel="time from the first row (s)", ylabel=log.input_heading.text[:20] or "input")
    return list(panels)


def _envelope(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Fewer points that draw the same picture: the lowest and the highest of each short stretch."""
    times, values = times[~np.isnan(values)], values[~np.isnan(values)]
    size = math.ceil(len(values) / _MOST_POINTS)
    starts = np.arange(len(values) // size) * size
    groups = values[: len(starts) * size].reshape(-1, size)
    rows = np.unique([starts + groups.argmin(axis=1), starts + groups.argmax(axis=1)])
    return times[rows], values[rows]


def _bode_panels(figure: Figure, log: FrequencyLog, found: Findings) -> list[Axes]:
    model = found.model
    dense = np.union1d(np.geomspace(log.frequency[0], log.frequency[-1], 1000), log.frequency)
    rational = np.polyval(model.num, 1j * dense) / np.polyval(model.den, 1j * dense)
    phase = np.unwrap(np.angle(rational)) - dense * model.dynamics.delay
    # Each measured phase is drawn in the turn that is nearest to the model.
    turns = np.round((np.interp(log.frequency, dense, phase) - log.phase) / math.tau)
    panels = figure.subplots(2, sharex=True)
    measured = log.gain_db, np.degrees(log.phase + math.tau * turns)
    fitted = 20 * np.log10(np.abs(rational)), np.degrees(phase)
    for axes, points, line, label in zip(
        panels, measured, fitted, ("gain (dB)", "phase (degrees)"), strict=True
    ):
        axes.semilogx(*_envelope(log.frequency / math.tau, points), ".", color=GREY, label="measured")
        axes.semilogx(*_envelope(dense / math.tau, line), color=ACCENT, label="model")
        axes.set_ylabel(label)
    panels[1].set_xlabel("frequency (Hz)")
    panels[1].xaxis.set_major_formatter("{x:g}")
    return list(panels)
