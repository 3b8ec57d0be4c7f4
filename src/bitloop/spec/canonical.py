"""A spec's meaning as JSON data, however it was written.

Keys at their defaults are left out, so a key that a later version adds changes no earlier digest.
"""

import hashlib
import json
from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from bitloop.spec.entries import worked_out
from bitloop.spec.expression import names, parse, spelled
from bitloop.spec.loop import Loop
from bitloop.spec.plant import Plant
from bitloop.spec.rational import Values
from bitloop.spec.scenario import SERIES_KEYS, Scenario
from bitloop.spec.system import MODEL_KEYS, System
from bitloop.spec.table import Table

if TYPE_CHECKING:
    from bitloop.spec.spec import Spec


def whole(spec: "Spec") -> dict[str, Any]:
    """All of the spec."""
    data = _loop(spec) | _keys(spec, only=("formats", "parameters", "require"))
    for keys, loop in zip(data.get("loop", ()), spec.loops, strict=True):
        keys |= _keys(loop, only=("require",))
    if spec.scenarios:
        data["scenario"] = [_scenario(scenario, spec) for scenario in spec.scenarios]
    uses = [
        [key, spelled(parse(text))]
        for key, text in (spec.plant.formulas() if spec.plant else ())
        if names(parse(text)) & spec.parameters.keys()
    ]
    return data | ({"formulas": uses} if uses else {})


def digest(spec: "Spec") -> str:
    """The hash of what bears on the generated C."""
    data = _loop(spec) | _keys(spec.require, only=("fidelity",))
    return hashlib.sha256(json.dumps(data, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _loop(spec: "Spec") -> dict[str, Any]:
    data = {"name": spec.name, "sample_time": _plain(spec.period)}
    data |= _keys(spec, only=("compute_delay", "split_step", "optimize"))
    if spec.plant and "plant" in spec.model_fields_set:
        data["plant"] = _system(spec.plant, spec.nominal())
    if spec.loops:
        return data | {"loop": [_cascade_loop(loop, spec.nominal()) for loop in spec.loops]}
    several = {"measurement": _plain(spec.measurements)} if spec.other_measurements else {}
    return data | _step(spec) | several


def _cascade_loop(loop: Loop, values: Values) -> dict[str, Any]:
    data = _keys(loop, only=("name", "every")) | _step(loop)
    if loop.E:
        data["E"] = _plain([worked_out(entry, values) for row in loop.E for entry in row])
    return data | ({"plant": _system(loop.plant, values)} if loop.plant else {})


def _step(tables: "Spec | Loop") -> dict[str, Any]:
    given = tables.controller
    controller = {"type": given.type} | (_system(given, {}) if isinstance(given, System) else _keys(given))
    return {"controller": controller} | _keys(
        tables, only=("measurement", "output", "setpoint", "feedforward")
    )


def _system(system: System, values: Values) -> dict[str, Any]:
    numbers = system.numbers(values)
    plant_numbers = _plant_numbers(system, values) if isinstance(system, Plant) else {}
    numbers |= {key: value for key, value in plant_numbers.items() if value}
    others = tuple(
        key for key in type(system).model_fields if key not in (*MODEL_KEYS, *plant_numbers, "sample_time")
    )
    return {key: _plain(value) for key, value in numbers.items()} | _keys(system, only=others)


def _plant_numbers(plant: Plant, values: Values) -> dict[str, Any]:
    """The keys that only a plant has, worked out. One that is at its default is empty or zero."""
    point = zip(("output", "measurement"), plant.operating_point.at(values), strict=True)
    levels = plant.operating_point.levels(values, plant.outputs)
    path = plant.disturbance_model(values)
    return {
        "delay": plant.dead_time(values),
        "operating_point": {key: value for key, value in point if value}
        | ({"measurement": levels} if any(levels[1:]) else {}),
        "disturbance_tf": None if path is None else {"num": path.exact_num, "den": path.exact_den},
        "E": plant.disturbance_column(values),
    }


def _scenario(scenario: Scenario, spec: "Spec") -> dict[str, Any]:
    keys = _keys(scenario)
    rest = spec.operating_point()[1]
    if scenario.setpoint_series and (rest if scenario.initial is None else scenario.initial):
        keys["setpoint"] = _plain(scenario.setpoint)  # 0 is then not the default
    return keys | {key: _spelled(keys[key]) for key in SERIES_KEYS if key in keys}


def _spelled(series: object) -> object:
    if isinstance(series, dict):
        return {loop: _spelled(entry) for loop, entry in series.items()}
    return spelled(parse(series, in_time=True)) if isinstance(series, str) else series


def _keys(table: Table, only: tuple[str, ...] | None = None) -> dict[str, Any]:
    return {
        field.alias or name: _plain(getattr(table, name))
        for name, field in type(table).model_fields.items()
        if (only is None or name in only)
        and getattr(table, name) != field.get_default(call_default_factory=True)
    }


def _plain(value: object) -> object:
    if isinstance(value, Fraction):
        # A number that no float prints as stays exact, as text.
        return float(value) if Fraction(repr(float(value))) == value else str(value)
    if isinstance(value, System):
        return _system(value, {})
    if isinstance(value, Table):
        return _keys(value)
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    return [_plain(entry) for entry in value] if isinstance(value, list | tuple) else value
