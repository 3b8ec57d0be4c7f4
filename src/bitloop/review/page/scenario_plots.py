"""Each format against the ideal loop, in the scenarios of the verification."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from bitloop.review.page.canvas import ALARM, FORMAT_COLOURS, GREY, INK, Key, Plot, finished, label, panels
from bitloop.review.page.data import ReportData
from bitloop.review.page.traces import Curve, scenario_curves
from bitloop.review.page.wording import quantity, time_unit
from bitloop.spec import Scenario
from bitloop.verdicts.results import Result

MOST_SCENARIOS = 6


def scenario_plots(data: ReportData) -> Iterator[Plot]:
    """Of many scenarios, those that fail, and then those that come nearest to the fidelity limit."""
    worst: dict[str, Result] = {}
    for result in sorted(data.results, key=lambda r: (bool(r.regulates), -r.deviation / r.tolerance)):
        worst.setdefault(result.scenario, result)
    shown = list(worst)[:MOST_SCENARIOS]
    return (_plot(data, one, worst[one.name]) for one in data.build.scenarios if one.name in shown)


def _plot(data: ReportData, scenario: Scenario, worst: Result) -> Plot:
    spec = data.build.spec
    runs = {one.format: scenario_curves(one, scenario) for one in data.build.realizations}
    scale, unit = time_unit(worst.samples * spec.sample_time / 2)
    tick = spec.sample_time / scale
    others = spec.measurements[1:]
    figure, (upper, *further, middle, lower) = panels(4.7 + 1.2 * len(others), 3, *[2] * len(others), 2, 2)

    def draw(
        axes: Axes, curve: Curve, colour: str, width: float, style: str = "-", held: bool = False
    ) -> None:
        steps = "steps-post" if held else "default"
        axes.plot(curve.x * tick, curve.y, style, color=colour, linewidth=width, drawstyle=steps)

    curves, colour = runs[worst.format], FORMAT_COLOURS[worst.format]
    draw(upper, curves["setpoint"], GREY, 1, "--", held=True)
    for axes, name in ((upper, "output"), (middle, "effort")):
        draw(axes, curves[name], colour + "80", 3.5, held=name == "effort")
        draw(axes, curves[f"ideal {name}"], INK, 0.8, held=name == "effort")
    for name, line, style in (("low", ALARM, "--"), ("high", ALARM, "--"), ("feedforward", GREY, "-")):
        if name in curves:
            draw(middle, curves[name], line, 0.8, style, held=True)
    for axes, signal, outer in zip(further, others, spec.loops or [None] * len(others), strict=False):
        if outer:
            draw(axes, curves[f"{signal.name}.setpoint"], GREY, 1, "--", held=True)
        draw(axes, curves[f"{signal.name}.output"], colour + "80", 3.5)
        draw(axes, curves[f"{signal.name}.ideal"], INK, 0.8)
        axes.set_ylabel(label(signal.name, signal.unit))
        _limits(axes, *(outer.output.range if outer else ()))
    for format in sorted(runs, key=lambda format: format == worst.format):
        draw(lower, runs[format]["deviation"], FORMAT_COLOURS[format], 0.9)
    low, high = spec.measurement.range
    if np.abs(curves["output"].y - (low + high) / 2).max(initial=0) > 3 * (high - low):
        upper.set_ylim(2 * low - high, 2 * high - low)
    limited = [_limits(middle, *spec.output.range), _limits(lower, -worst.tolerance, worst.tolerance)]
    upper.set_ylabel(label(spec.measurement.name or "Plant output", spec.measurement.unit))
    middle.set_ylabel(label("Actuator", spec.output.unit))
    lower.set(xlabel=label("Time", unit), ylabel=label("Deviation", spec.measurement.unit))
    lower.set_xlim(-0.02 * worst.samples * tick, worst.samples * tick)
    keys = [Key("setpoint", GREY, "dashed"), Key("ideal", INK), *(Key(f, FORMAT_COLOURS[f]) for f in runs)]
    shown = f"The upper panels show {worst.format}, which does worst here. " if len(runs) > 1 else ""
    caption = (
        f"{worst.samples:,} samples. {shown}The largest deviation is "
        f"{quantity(worst.deviation, spec.measurement.unit, 2)}, where "
        f"{quantity(worst.tolerance, spec.measurement.unit, 3)} is allowed."
    )
    keys += [Key("limit", ALARM, "dashed")] * (any(limited) or "low" in curves)
    keys += [Key("feedforward", GREY)] * ("feedforward" in curves)
    return finished(figure, f"Scenario “{scenario.name}”", keys, caption)


def _limits(axes: Axes, *limits: float) -> bool:
    """Draw those that are near enough to the curves not to flatten them. True if there are any."""
    low, high = axes.get_ylim()
    near = [limit for limit in limits if low - (high - low) / 2 <= limit <= high + (high - low) / 2]
    for limit in near:
        axes.axhline(limit, color=ALARM, linestyle="--", linewidth=0.8)
    if near:
        room = (high - low) / 12
        axes.set_ylim(min(low, min(near) - room), max(high, max(near) + room))
    return bool(near)
