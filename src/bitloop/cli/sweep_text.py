"""A sweep for the terminal."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from bitloop.cli.common import paragraphs, table, tally
from bitloop.review.metrics import METRICS, Metric
from bitloop.review.tolerance.result import PlantResult, Sweep, worst_in_scenario
from bitloop.spec import Loop, Spec
from bitloop.verdicts.figures import RESPONSE_LABELS, response_figure

_KINDS = {"nominal": "nominal", "single": "one at a time", "corner": "corners", "random": "random"}
_MOST_NAMES = 6
"""With more parameters than this, their values do not fit beside each figure."""


def sweep_text(sweep: Sweep) -> list[str]:
    document, spec = sweep.to_dict(), sweep.spec
    formats, worst = document["formats"], document["worst_case"]
    where = _place(spec, worst["values"])
    if worst["kind"] == "given":
        blocks = [
            [f"{spec.label}: the nominal plant's controller, on the plant with {where}"],
            table(list(_given(sweep))),
            table(list(_of_loops(sweep))),
            table(list(_in_scenarios(sweep))),
            [f"{result.format}: {failure}" for result in sweep.results for failure in result.failures],
        ]
    else:
        blocks = [
            [f"{spec.label}: the nominal plant's controller, held fixed; seed {sweep.seed}"],
            table(list(_shares(formats))),
            table(list(_worst(sweep, formats))),
            table(list(_of_loops(sweep))),
            table(list(_in_scenarios(sweep))),
            [
                f"worst case: {worst['format']} with {where}",
                *(f"  {failure}" for failure in worst["failures"]),
                f"  reproduce it with: {worst['reproduce']}",
            ],
        ]
    blocks.append([tally(result.passed for result in sweep.results)])
    return paragraphs(blocks)


def _shares(formats: Mapping[str, Any]) -> Iterator[list[str]]:
    def share(counts: Mapping[str, Any]) -> str:
        # Rounded down, so that one miss in ten thousand is not 100%.
        percent = math.floor(1000 * counts["meeting"] / counts["plants"]) / 10
        return f"{counts['meeting']} of {counts['plants']} ({percent:g}%)"

    summaries = list(formats.values())
    with_scenarios = summaries[0]["regulating"] is not None
    yield ["meet the requirements and regulate" if with_scenarios else "meet the requirements", *formats]
    for kind in summaries[0]["kinds"]:
        yield [_KINDS[kind], *(share(summary["kinds"][kind]) for summary in summaries)]
    yield ["all plants", *map(share, summaries)]
    for fault in ("unstable", "degenerate"):
        if any(summary[fault] for summary in summaries):
            yield [fault, *(str(summary[fault]) for summary in summaries)]
    if with_scenarios:
        yield ["do not regulate", *(str(summary["plants"] - summary["regulating"]) for summary in summaries)]


def _worst(sweep: Sweep, formats: Mapping[str, Any]) -> Iterator[list[str]]:
    """The nominal figure and the place are those of the format that does worst."""
    placed = len(sweep.results[0].values) <= _MOST_NAMES
    yield [
        "worst outermost loop" if sweep.spec.loops else "worst linear loop" if sweep.scenarios else "worst",
        "required",
        "nominal",
        *formats,
        "at" if placed else "",
    ]
    for metric in METRICS:
        worst = max(sweep.results, key=lambda result: result.badness(metric))
        nominal = next(result for result in sweep.results if result.format == worst.format)
        cells = [summary["worst"][metric.key] for summary in formats.values()]
        moved = worst.badness(metric) > nominal.badness(metric)
        yield [
            *_heading(metric, sweep.spec),
            _figure(nominal.metrics[metric.key], nominal.stable),
            *(_figure(cell["value"], cell["stable"]) for cell in cells),
            _place(sweep.spec, worst.values) if placed and moved else "",
        ]


def _of_loops(sweep: Sweep) -> Iterator[list[str]]:
    """The worst margins of each loop of a cascade, and the worst of each figure that the loop limits."""
    results = [result for result in sweep.results if result.loops]
    if not results:
        return
    formats = list(dict.fromkeys(result.format for result in results))
    placed = len(results) > len(formats) and len(results[0].values) <= _MOST_NAMES
    yield ["worst of each loop", "", "required", *formats, "at" * placed]
    for loop in sweep.spec.loops:
        name, found = loop.name, [result.loops[loop.name] for result in results]
        for metric in METRICS:
            if metric.key in ("phase_margin", "gain_margin_db") or metric.limit(loop.require) is not None:
                badness = partial(PlantResult.badness, metric=metric)
                worst = [
                    max((one for one in found if one.format == format), key=badness) for format in formats
                ]
                cells = [_figure(one.metrics[metric.key], one.stable) for one in worst]
                place = _place(sweep.spec, max(worst, key=badness).values) if placed else ""
                yield [name, *_heading(metric, loop), *cells, place]
                name = ""


def _in_scenarios(sweep: Sweep) -> Iterator[list[str]]:
    """The worst of each figure that a scenario has. For one given plant, its own figures."""
    if not sweep.scenarios:
        return
    results, unit = sweep.results, sweep.spec.measurement.unit
    formats = {
        format: [r for r in results if r.format == format]
        for format in dict.fromkeys(r.format for r in results)
    }
    many = len(results) > len(formats)
    placed = many and len(results[0].values) <= _MOST_NAMES
    yield [
        "worst run of the C" if many else "run of the C",
        "",
        "required",
        *["nominal"] * many,
        *formats,
        "at" * placed,
    ]
    for scenario in sweep.scenarios:
        name = scenario.name
        for key, label in RESPONSE_LABELS.items():
            value, worst = worst_in_scenario(results, scenario.name, key)
            if value is None:
                continue
            limit, nominal = getattr(scenario.require, key), formats[worst.format][0]
            columns = [*[[nominal]] * many, *formats.values()]
            yield [
                name,
                label,
                "" if limit is None else f"<= {response_figure(key, limit, unit, 6)}",
                *(response_figure(key, worst_in_scenario(c, scenario.name, key)[0], unit) for c in columns),
                _place(sweep.spec, worst.values) if placed and worst is not nominal else "",
            ]
            name = ""


def _given(sweep: Sweep) -> Iterator[list[str]]:
    yield ["", "required", *(result.format for result in sweep.results)]
    for metric in METRICS:
        yield [
            *_heading(metric, sweep.spec),
            *(_figure(result.metrics[metric.key], result.stable) for result in sweep.results),
        ]


def _heading(metric: Metric, spec: Spec | Loop) -> list[str]:
    limit = metric.limit(spec.require)
    return [
        f"{metric.label} ({metric.unit})" if metric.unit else metric.label,
        "" if limit is None else f"{'>=' if metric.is_margin else '<='} {limit:g}",
    ]


def _figure(value: float | None, stable: bool | None) -> str:
    if not stable:
        return "-" if stable is None else "unstable"
    return "none" if value is None else f"{value:.5g}"


def _place(spec: Spec, values: Mapping[str, float]) -> str:
    nominal = {name: spec.parameters[name].value for name in values}
    moved = [
        f"{name} {100 * (value / nominal[name] - 1):+.4g}%" if nominal[name] else f"{name} = {value:g}"
        for name, value in values.items()
        if value != nominal[name]
    ]
    return ", ".join(moved) or "nominal values"
