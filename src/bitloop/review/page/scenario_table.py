"""What the plant did in each scenario, as the page's table and headline show it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bitloop.review.page.tables import Cell
from bitloop.review.page.wording import quantity
from bitloop.spec import Scenario
from bitloop.verdicts.figures import RESPONSE_LABELS
from bitloop.verdicts.results import Result, worst_response


@dataclass(frozen=True)
class ScenarioRow:
    """The worst figures of any format and target."""

    name: str
    regulates: bool
    values: dict[str, float | None]
    cells: dict[str, Cell]
    """Both by the keys of `[scenario.require]`."""


def scenario_rows(scenarios: Sequence[Scenario], results: Sequence[Result], unit: str) -> list[ScenarioRow]:
    """A row for each scenario in which a closed loop ran. `unit` is the measurement's."""
    runs: dict[str, list[Result]] = {}
    for result in results:
        if result.response.max_error is not None:
            runs.setdefault(result.scenario, []).append(result)
    rows = []
    for scenario in scenarios:
        if found := runs.get(scenario.name):
            values = vars(worst_response(result.response for result in found))
            cells = {key: _cell(key, values[key], scenario, unit) for key in RESPONSE_LABELS}
            rows.append(ScenarioRow(scenario.name, all(r.regulates for r in found), values, cells))
    return rows


def worst_rows(rows: Sequence[ScenarioRow]) -> dict[str, ScenarioRow]:
    """For each figure that any scenario has: the one that misses its limit, or else the largest."""
    return {
        key: max(having, key=lambda row: (row.cells[key].met is False, row.values[key]))
        for key in RESPONSE_LABELS
        if (having := [row for row in rows if row.values[key] is not None])
    }


def _cell(key: str, value: float | None, scenario: Scenario, measured_in: str) -> Cell:
    unit = {"overshoot": "%", "settling_time": "s", "steady_state_error": ""}.get(key, measured_in)
    limit, after = getattr(scenario.require, key), scenario.require.after
    required = "" if limit is None else f"≤\xa0{quantity(limit, unit, 6)}"
    if key == "max_error" and after:
        required += f" from\xa0{quantity(after, 's')}"
    if value is None:
        return Cell("–", None, required)
    text = "not settled" if key == "settling_time" and math.isinf(value) else quantity(value, unit, 3)
    return Cell(text, None if limit is None else value <= limit, required)
