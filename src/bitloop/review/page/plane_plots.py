"""The z plane: poles and zeros before and after quantization, and the root locus."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bitloop.build import Build
from bitloop.lti import LoopAnalysis, complex_math, stable_gains
from bitloop.review.page import canvas
from bitloop.review.page.canvas import ACCENT, FAINT, FORMAT_COLOURS, GREY, INK, Key, Plot, finished, panels
from bitloop.review.page.loop_gain import Factors, open_loop_zeros
from bitloop.review.page.wording import number

_HEIGHT = 4.0
_ASPECT = (canvas.WIDTH - canvas.LEFT - canvas.RIGHT) / (_HEIGHT - canvas.BOTTOM - 0.2)
_GRID = 400
_MOST_BRANCHES = 120
"""More than this are too close together for the grid, in a view of the whole plane."""
_DAMPINGS = (0.2, 0.4, 0.6, 0.8)
_GUIDES = "Faint curves are damping ratios of 0.2 to 0.8."
_MARKERS = {"×": "x", "○": "o", "□": "s"}

Roots = Sequence[complex]


@dataclass(frozen=True)
class Window:
    """A view that is centred on the real axis."""

    centre: float
    reach: float
    """Half its height."""
    close: bool

    def holds(self, point: complex) -> bool:
        return abs(point.real - self.centre) <= self.reach * _ASPECT and abs(point.imag) <= self.reach

    def title(self, subject: str) -> str:
        return f"{subject} near z = 1" if self.close else subject


def windows(loop: LoopAnalysis) -> list[Window]:
    """The unit circle; and for a loop that is sampled fast, the corner of it where its dynamics are."""
    roots = (*loop.poles, *loop.controller.poles(), *loop.controller.zeros())
    found = [Window(0, 1.12 * max([1, *(abs(root) for root in roots if abs(root) < 4)]), False)]
    speed = (loop.margins.phase_frequency or loop.bandwidth or 0) * float(loop.sample_time)
    speed = max(speed, min((abs(pole - 1) for pole in loop.poles if pole != 1), default=1))
    far = max([speed, *(abs(root - 1) for root in roots if abs(root - 1) <= min(4 * speed, 0.4))])
    if 1e-12 < far < 0.5:
        near = [0j, *(root - 1 for root in roots if abs(root - 1) <= far)]
        right = 0.2 * far + max(offset.real for offset in near)
        reach = max((1.15 * far + right) / 2 / _ASPECT, 1.2 * max(offset.imag for offset in near))
        found.append(Window(1 + right - reach * _ASPECT, reach, True))
    return found


def pole_plot(build: Build, window: Window) -> Plot:
    loop = build.design.analysis
    figure, axes = _plane(window)
    designed = (
        (Key("controller’s poles", INK, "×"), loop.controller.poles()),
        (Key("controller’s zeros", INK, "○"), loop.controller.zeros()),
        (Key("closed-loop poles", ACCENT, "□"), loop.poles),
    )
    beyond = _mark(axes, window, designed, 10)
    keys = [key for key, _ in designed]
    for rank, one in enumerate(build.realizations):
        roots = {*one.controller.poles(), *one.controller.zeros(), *one.analysis.poles}
        points = np.array(sorted(filter(window.holds, roots), key=lambda r: (r.real, r.imag)), np.complex128)
        colour, size = FORMAT_COLOURS[one.format], (6.4 - 1.5 * rank) * _crowding(len(points))
        axes.plot(points.real, points.imag, "o", color=colour, markersize=size, markeredgewidth=0, zorder=2.5)
        keys.append(Key(one.format, colour, "●"))
    caption = "Outlines are the design; dots are the same roots with each format’s rounded coefficients."
    if loop.others:
        caption += " The controller’s zeros are those of its path from the first measurement."
    return finished(figure, window.title("Poles and zeros"), keys, f"{caption} {_GUIDES}{beyond}")


def locus_plot(loop: LoopAnalysis, window: Window) -> Plot:
    figure, axes = _plane(window)
    poles, zeros = (
        (*loop.plant.poles(), *loop.controller.poles()),
        open_loop_zeros(loop),
    )
    caption = "The closed-loop poles as the controller is multiplied by a gain k from 0 to infinity."
    if window.close or len(poles) <= _MOST_BRANCHES:
        y = np.linspace(-window.reach, window.reach, _GRID)
        x = window.centre + _ASPECT * y
        field = Factors.of(loop).locus(x + 1j * y[:, None])
        if field.count() and field.min() < 0 < field.max():
            axes.contour(x, y, field, levels=[0], colors=[canvas.SECOND], linewidths=1.5)
    else:
        caption += f" Its {len(poles)} branches are too dense to draw in this view."
    marks = (
        (Key("open-loop poles", INK, "×"), poles),
        (Key("open-loop zeros", INK, "○"), zeros),
        (Key("closed-loop poles at k = 1", ACCENT, "□"), loop.poles),
    )
    beyond = _mark(axes, window, marks, 7)
    if window.close:
        caption = _GUIDES
    else:
        spans = [(max(low, 0), high) for low, high in stable_gains(loop.loop_gain) if high > 0]
        ranges = " and ".join(f"{number(low)}\xa0<\xa0k\xa0<\xa0{number(high)}" for low, high in spans)
        caption += f" The loop is stable for {ranges or 'no such k'}."
    keys = [Key("locus", canvas.SECOND), *(key for key, _ in marks)]
    return finished(figure, window.title("Root locus"), keys, caption + beyond)


def _plane(window: Window) -> tuple[Figure, Axes]:
    figure, (axes,) = panels(_HEIGHT, 1)
    turn = np.linspace(-1, 1, 401) * (min(math.pi, 4 * window.reach) if window.close else math.pi)
    for damping in _DAMPINGS:
        spiral = complex_math.exp(1j * turn - np.abs(turn) * damping / math.sqrt(1 - damping**2))
        axes.plot(spiral.real, spiral.imag, color="#d3d9e0", linewidth=0.7, zorder=1)
    axes.plot(np.cos(turn), np.sin(turn), color=GREY, linewidth=1.1, zorder=1.2)
    axes.axhline(0, color=FAINT, linewidth=0.8, zorder=1)
    axes.grid(False)
    half = window.reach * _ASPECT
    axes.set(xlim=(window.centre - half, window.centre + half), ylim=(-window.reach, window.reach))
    axes.set(xlabel="Real part of z", ylabel="Imaginary part of z")
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if window.reach < 1e-3:
        axes.xaxis.set_major_formatter(canvas.Ticks(origin=1))
        axes.set_xlabel("Real part of z − 1")
    return figure, axes


def _mark(axes: Axes, window: Window, groups: Sequence[tuple[Key, Roots]], size: float) -> str:
    """Draw the roots with their multiplicities. Returns a sentence on any that a wide view leaves out."""
    for rank, (key, roots) in enumerate(groups):
        counts = Counter(filter(window.holds, roots))
        points, crowding = np.array(list(counts), np.complex128), _crowding(len(counts))
        axes.plot(
            points.real,
            points.imag,
            _MARKERS[key.mark],
            color=key.colour,
            zorder=3,
            ms=size * crowding,
            mew=1.1 * crowding,
            mfc="none",
        )
        for root, repeats in counts.items():
            if repeats > 1:
                offset = ((6, 6), (-12, 6), (6, -13))[rank]
                place = (root.real, root.imag)
                axes.annotate(
                    f"({repeats})", place, offset, textcoords="offset points", color=key.colour, size=8
                )
    outside = sum(not window.holds(root) for _, roots in groups for root in roots)
    return f" Roots beyond this view: {outside}." if outside and not window.close else ""


def _crowding(points: int) -> float:
    return 1 if points <= 40 else 0.55 if points <= 200 else 0.3
