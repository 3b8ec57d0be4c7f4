"""A snapshot of today's spec, design and C, in the form in which a baseline holds them."""

import json
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from bitloop.lti.polynomial import pad
from bitloop.realize.realization import Realization
from bitloop.regression import source_text
from bitloop.regression.baseline import FormatRecord, short_hash
from bitloop.regression.signature import signature_of
from bitloop.spec import Spec, limits, text
from bitloop.spec.problem import Problem
from bitloop.synthesis import Design
from bitloop.synthesis.law import PidLaw
from bitloop.synthesis.state_feedback.law import StateFeedbackLaw
from bitloop.verdicts.figures import computed, followed_sines

_NOT_BY_KEY = ("scenario", "formulas")
_FIRST_SCENARIO_KEYS = ("name", "duration", "samples", "setpoint", "disturbance", "noise", "seed")


def file_hash(spec: object) -> str:
    """Of a spec file's text, whatever its encoding and line ends. Empty for anything else."""
    try:
        return short_hash(text.read(spec, limits.SPEC_BYTES).strip()) if isinstance(spec, Path) else ""
    except Problem:
        return ""


def spec_keys(spec: Spec) -> dict[str, str]:
    """The spec's meaning by dotted key. Scenarios, which may be a million points long, are one hash."""
    meaning = spec.canonical()
    keys = dict(_flat({key: value for key, value in meaning.items() if key not in _NOT_BY_KEY}, ""))
    if spec.scenarios:
        runs = []
        for one, given in zip(spec.scenarios, meaning["scenario"], strict=True):
            # Stored baselines hold this hash, so a key that was added later counts only where it is given.
            later = sorted(item for item in given.items() if item[0] not in _FIRST_SCENARIO_KEYS)
            load = given["disturbance"] if isinstance(one.disturbance, Mapping) else [*one.disturbance]
            noise = given["noise"] if isinstance(one.noise, Mapping) else one.noise
            runs.append((one.length(spec.period), [*one.setpoint], load, noise, one.seed, *later))
        keys["scenario"] = short_hash(json.dumps(runs))
    return keys


def _flat(table: Mapping[str, Any], path: str) -> Iterator[tuple[str, str]]:
    """The tables in a list are numbered from 1, as in the messages about a spec."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{path}{key}.")
        elif isinstance(value, list) and value and all(isinstance(one, dict) for one in value):
            yield from _flat({str(number): one for number, one in enumerate(value, 1)}, f"{path}{key}.")
        else:
            yield path + key, value if isinstance(value, str) else json.dumps(value)


def coefficients(design: Design) -> dict[str, float]:
    """A PID's gains, and the weight of each term in the difference equation for u[k]. Or K, N and L."""
    if design.loops:
        return {
            f"{loop.name}.{key}": c for loop in design.loops for key, c in coefficients(loop.design).items()
        }
    law, den = design.law, design.controller.exact_den
    if isinstance(law, StateFeedbackLaw):
        return law.named_gains([signal.name for signal in design.spec.measurements])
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


def rounded_figures(figures: Mapping[str, float]) -> dict[str, float | Literal["infinite"]]:
    """To nine digits, so that a change in the last bits is no difference. JSON has no infinity."""
    return {key: "infinite" if math.isinf(value) else float(f"{value:.9g}") for key, value in figures.items()}


def figures_of(entry: FormatRecord) -> dict[str, float]:
    return {key: math.inf if value == "infinite" else value for key, value in entry.figures.items()}


def format_record(realization: Realization, folder: Path) -> FormatRecord:
    """All but the vectors, for a realization whose C is in `folder`."""
    interface = realization.program.interface
    return FormatRecord(
        figures=rounded_figures(computed(realization.analysis, followed_sines(realization.design))),
        text=source_text.generated(folder, interface.prefix),
        interface=signature_of(interface),
    )
