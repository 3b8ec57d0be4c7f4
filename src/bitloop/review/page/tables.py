"""The rows of the page's tables about the loop: verdicts, figures and roots."""

import cmath
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from bitloop.build import Build
from bitloop.lti import LoopAnalysis
from bitloop.review.metrics import METRICS, Metric
from bitloop.review.page.data import NOWHERE, ReportData
from bitloop.review.page.wording import number, quantity, root
from bitloop.spec import Require
from bitloop.synthesis.cascade.analysis import CascadeAnalysis
from bitloop.verdicts.figures import followed_sines, limits
from bitloop.verdicts.requirements import unmet
from bitloop.verdicts.results import Result

_MOST_ROOTS = 8
"""Of each kind."""


@dataclass(frozen=True)
class Cell:
    text: str
    met: bool | None = None
    """None where nothing is required."""
    required: str = ""
    """The limit, where it is not the same for the whole row."""


def verdict_rows(data: ReportData) -> Iterator[dict[str, Any]]:
    """One for each format and target. A bit-exact verdict that was not run is None."""
    stressed = {(run.format, run.target): run.stress_samples for run in data.verification.runs}
    for realization in data.build.realizations:
        format, by_target = realization.format, dict[str, list[Result]]()
        for result in data.results:
            if result.format == format:
                by_target.setdefault(result.target, []).append(result)
        results = next(iter(by_target.values()), [])
        if not results:
            continue
        targets = [
            {
                "name": target,
                "samples": sum(result.samples for result in found) + stressed[format, target],
                "exact": all(result.bit_exact for result in found),
            }
            for target, found in by_target.items()
            if target != NOWHERE
        ]
        nearest = max(results, key=lambda result: result.deviation / result.tolerance)
        of_all_targets = [result for found in by_target.values() for result in found]
        yield {
            "format": format,
            "targets": targets + [{"name": name, "samples": 0, "exact": None} for name in data.missing],
            "faithful": all(result.faithful for result in results),
            "deviation": nearest.deviation,
            "tolerance": nearest.tolerance,
            "meets": all(result.meets_requirements for result in of_all_targets),
            "regulates": all(result.regulates for result in of_all_targets),
        }


def figure_rows(build: Build) -> Iterator[tuple[str, str, list[Cell]]]:
    """Each figure's name and limit, and its value in the design and in each format."""
    loops = [build.design.analysis, *(realization.analysis for realization in build.realizations)]
    yield (
        "stability",
        "stable",
        [Cell("stable" if loop.stable else "unstable", loop.stable) for loop in loops],
    )
    yield from _figure_rows("", loops, build.spec.require, followed_sines(build.design))
    for index, keys in enumerate(build.spec.loops):
        if index or limits(keys.require):  # the rows above are the outermost loop's
            parts = [loop.loops[index] for loop in loops if isinstance(loop, CascadeAnalysis)]
            yield from _figure_rows(
                f"{keys.name} loop: ", [part.analysis for part in parts], keys.require, parts[0].sines
            )


def _figure_rows(
    prefix: str, loops: Sequence[LoopAnalysis], require: Require, sines: tuple[float, ...]
) -> Iterator[tuple[str, str, list[Cell]]]:
    for metric in METRICS:
        limit = metric.limit(require)
        required = (
            ""
            if limit is None
            else f"{'≥' if metric.is_margin else '≤'}\xa0{quantity(limit, metric.unit, 6)}"
        )
        yield prefix + metric.label, required, [_cell(metric, limit, loop, sines) for loop in loops]
    bandwidths = [Cell(quantity(loop.bandwidth, "rad/s") if loop.stable else "–") for loop in loops]
    yield f"{prefix}bandwidth", "", bandwidths


def _cell(metric: Metric, limit: float | None, loop: LoopAnalysis, sines: tuple[float, ...]) -> Cell:
    alone = loop.loops[0].analysis if isinstance(loop, CascadeAnalysis) else loop
    met = None if limit is None else not unmet(Require(**{metric.key: limit}), alone, sines)
    return Cell(quantity(metric.read(loop, sines), metric.unit) if loop.stable else "–", met)


def root_rows(build: Build) -> Iterator[dict[str, Any]]:
    """The largest roots of each kind, and how far each format moves them."""
    loops = [build.design.analysis, *(realization.analysis for realization in build.realizations)]
    kinds = {
        "Controller’s poles": [loop.controller.poles() for loop in loops],
        "Controller’s zeros": [loop.controller.zeros() for loop in loops],
        "Closed-loop poles": [loop.poles for loop in loops],
    }
    for kind, (designed, *rounded) in kinds.items():
        counts = Counter(sorted((r for r in designed if r.imag >= 0), key=abs, reverse=True))
        rows = [
            {
                "root": root(value) + (f" (×{repeats})" if repeats > 1 else ""),
                "mode": _mode(value, build.spec.sample_time),
                "moves": [_move(value, repeats, roots) for roots in rounded],
            }
            for value, repeats in list(counts.items())[:_MOST_ROOTS]
        ]
        if rows:
            yield {"kind": kind, "rows": rows, "more": len(counts) - len(rows)}


def _mode(value: complex, period: float) -> tuple[str, str]:
    """The natural frequency and the damping ratio of s = ln(z) / T."""
    if not value:
        return "–", "–"
    s = cmath.log(value) / period
    return number(abs(s)), number(round(-s.real / abs(s), 9), 3) if s else "–"


def _move(value: complex, repeats: int, rounded: Sequence[complex]) -> str:
    """A repeated root splits, so it is the furthest of as many nearest roots that counts."""
    distances = sorted(abs(other - value) for other in rounded)
    return number(distances[repeats - 1], 2) if len(distances) >= repeats else "–"
