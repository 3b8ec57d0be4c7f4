"""What the plots share: one size and style, and the way from a figure to SVG within the page."""

import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter

from bitloop.review.page.wording import scientific, signs

INK, GREY, FAINT, ALARM, ACCENT, SECOND = "#1c2733", "#77828e", "#e3e7ec", "#c62828", "#0b5cad", "#0b8a6b"
FORMAT_COLOURS = {"q15": "#e07000", "q31": "#0b8a6b", "f32": "#a04fc4", "f64": "#3fa4e0"}

WIDTH = 5.2
LEFT, RIGHT, BOTTOM = 0.88, 0.2, 0.5
"""In inches. Fixed margins line up the plots of a page."""
_UNIT_CHARACTERS = 14

_STYLE = {
    "svg.fonttype": "none",
    "text.parse_math": False,  # a unit may hold dollar signs
    "font.size": 9.5,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0,
    "axes.ymargin": 0.08,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.5,
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in (("color", GREY), ("labelcolor", INK))},
}


@dataclass(frozen=True)
class Key:
    """An entry of a legend. The page sets these as text, which wraps on a narrow screen."""

    label: str
    colour: str
    mark: str = "solid"
    """solid or dashed for a line, or else the marker's character."""


@dataclass(frozen=True)
class Plot:
    title: str
    svg: str
    keys: Sequence[Key]
    caption: str


class Ticks(Formatter):
    """Each label is a whole value, less `origin`: a factor in a corner is easily missed."""

    def __init__(self, origin: float = 0) -> None:
        self._origin = origin

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        stride = abs(values[1] - values[0]) if len(values) > 1 else 1
        clean = [round(float(value) - self._origin, 2 - math.floor(math.log10(stride))) for value in values]
        if 2e-3 <= max(map(abs, clean), default=1) < 1e6:
            return [signs(f"{value + 0.0:.12g}") for value in clean]
        return [scientific(value, 12) for value in clean]


@contextmanager
def styled(part: str = "") -> Iterator[None]:
    """Our style, whatever the user's matplotlibrc says. The browser draws the text, with its own fonts.

    `part` keeps the ids of these plots apart from those of others with the same titles.
    """
    with matplotlib.style.context(["default", _STYLE | {"svg.hashsalt": part}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def panels(height: float, *shares: float, top: float = 0.2) -> tuple[Figure, list[Axes]]:
    """Axes above one another, with one horizontal scale."""
    figure = Figure((WIDTH, height))
    margins = {"left": LEFT / WIDTH, "right": 1 - RIGHT / WIDTH, "bottom": BOTTOM / height}
    grid = margins | {"top": 1 - top / height, "hspace": 0.16, "height_ratios": shares}
    found = list(figure.subplots(len(shares), sharex=True, squeeze=False, gridspec_kw=grid)[:, 0])
    for axes in found:
        axes.yaxis.set_major_formatter(Ticks())
    found[-1].xaxis.set_major_formatter(Ticks())
    return figure, found


def label(name: str, unit: str) -> str:
    if len(unit) > _UNIT_CHARACTERS:
        unit = unit[: _UNIT_CHARACTERS - 1] + "…"
    joint = " " if len(unit) < 8 else "\n"
    return f"{name}{joint}({unit})" if unit else name


def finished(figure: Figure, title: str, keys: Sequence[Key], caption: str) -> Plot:
    """The title seeds the SVG's ids, so they differ from plot to plot and repeat from run to run."""
    figure.align_ylabels()
    stream = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": (matplotlib.rcParams["svg.hashsalt"] or "") + title}):
        figure.savefig(stream, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    text = stream.getvalue()
    size = " ".join(f"{72 * inches:g}" for inches in figure.get_size_inches())
    body = text[text.index(">", text.index("<svg")) + 1 :]
    # Text has its "<" escaped, so these patterns meet only matplotlib's own tags.
    body = re.sub(r"<defs>\s*<style.*?</defs>", "", body, count=1, flags=re.DOTALL)
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r"<(?:path|use) [^>]*>", lambda tag: re.sub(r"(\.\d\d)\d+|\s+(?=\s)", r"\1", tag[0]), body)
    svg = f'<svg viewBox="0 0 {size}" aria-hidden="true">' + re.sub(r">\s+<", "><", body).strip()
    return Plot(title, svg, keys, caption)
