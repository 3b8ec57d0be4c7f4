"""Today's spec, design and C, in the terms in which a baseline holds them."""

import json
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from bitloop.handwritten.adapter import ADAPTER
from bitloop.lti.polynomial import pad
from bitloop.program.converter import Converter
from bitloop.program.interface import CType
from bitloop.realize.choose import Realization
from bitloop.regression import ctext
from bitloop.regression.baseline import Entry, Port, Shape, short_hash
from bitloop.spec import Spec, limits, text
from bitloop.spec.problem import Problem
from bitloop.synthesis import Design
from bitloop.synthesis.law import PidLaw
from bitloop.verdicts.figures import computed


def file_hash(spec: object) -> str:
    """Of a spec file's text, whatever its encoding and line ends. Empty for anything else."""
    try:
        return short_hash(text.read(spec, limits.SPEC_BYTES).strip()) if isinstance(spec, Path) else ""
    except Problem:
        return ""


def spec_keys(spec: Spec) -> dict[str, str]:
    """The spec's meaning by dotted key. Scenarios, which may be a million points long, are one hash."""
    meaning = {key: value for key, value in spec.canonical().items() if key not in ("scenario", "formulas")}
    keys = dict(_flat(meaning, ""))
    if spec.scenarios:
        runs = [
            (s.length(spec.period), [*s.setpoint], [*s.disturbance], s.noise, s.seed) for s in spec.scenarios
        ]
        keys["scenario"] = short_hash(json.dumps(runs))
    return keys


def _flat(table: Mapping[str, Any], path: str) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{path}{key}.")
        else:
            yield path + key, value if isinstance(value, str) else json.dumps(value)


def coefficients(design: Design) -> dict[str, float]:
    """A PID's gains, and the weight of each term in the difference equation for u[k]."""
    law, den = design.law, design.controller.exact_den
    found = {key: float(getattr(law, key)) for key in ("kp", "ki", "kd")} if isinstance(law, PidLaw) else {}
    feedback, forward = (pad(path.exact_num, len(den)) for path in (design.controller, design.setpoint_path))
    inputs = [("e", feedback, 1)] if feedback == forward else [("r", forward, 1), ("y", feedback, -1)]
    for symbol, weights, sign in [("u", (Fraction(0), *den[1:]), -1), *inputs]:
        found |= {
            f"{symbol}[k{f'-{age}' if age else ''}]": float(sign * weight)
            for age, weight in enumerate(weights)
            if weight
        }
    return found


def stored(figures: Mapping[str, float]) -> dict[str, float | Literal["infinite"]]:
    """To nine digits, which JSON holds and no last bit disturbs."""
    return {key: "infinite" if math.isinf(value) else float(f"{value:.9g}") for key, value in figures.items()}


def recalled(entry: Entry) -> dict[str, float]:
    return {key: math.inf if value == "infinite" else value for key, value in entry.figures.items()}


def entry_of(realization: Realization, folder: Path) -> Entry:
    """All but the vectors, for a realization whose C is in `folder`."""
    program, spec = realization.program, realization.design.spec
    interface = program.interface
    shape = Shape(
        name=interface.name,
        measurement=_port("measurement", interface.input, program.sensor, spec.measurement.unit),
        output=_port("output", interface.output.ctype, program.actuator, spec.output.unit),
        gains=tuple(Port(name=g.name, ctype=g.ctype, scale=g.scale) for g in program.gains),
        split_step=interface.split,
    )
    figures = stored(computed(realization.analysis))
    return Entry(figures=figures, text=ctext.generated(folder, interface.prefix), interface=shape)


def adapter_shape(spec: Spec) -> Shape:
    measurement, output = (
        Port(name=name, ctype=CType.F64, scale=1.0, unit=side.unit)
        for name, side in (("measurement", spec.measurement), ("output", spec.output))
    )
    return Shape(name=ADAPTER.name, measurement=measurement, output=output)


def _port(name: str, ctype: CType, converter: Converter, unit: str) -> Port:
    scale, offset = (converter.step, converter.offset) if converter.coded else (1.0, 0.0)
    return Port(name=name, ctype=ctype, scale=scale, offset=offset, unit=unit)
