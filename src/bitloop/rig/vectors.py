"""Test vectors: runs of the Python reference, each of which starts from `init`."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from bitloop.program.interface import Interface, Number, Role, layout
from bitloop.program.runner import Action, Call, Runner, Steps
from bitloop.realize.realization import Realization
from bitloop.simulate.loop import ClosedLoop
from bitloop.simulate.reference import Reference
from bitloop.simulate.stimulus import Floats, Stimulus
from bitloop.simulate.stress import stress
from bitloop.spec import Scenario
from bitloop.verdicts.trace import Trace, plant_outputs, trace_path

_VERSION_1_ROLES = [Role.SETPOINT, Role.MEASUREMENT, Role.OUTPUT]
_VERSION_1_PROCEDURES = {"init", "resume", "tune"}
_SAMPLES_OF_EACH_PATTERN = 6
"""About how much of each pattern of the stress inputs goes into the vectors."""


@dataclass(frozen=True)
class VectorCall:
    """A call of one of `Interface.procedures`, made just before the step of `sample`."""

    sample: int
    function: str
    arguments: Mapping[str, Number]


@dataclass(frozen=True)
class VectorRun:
    """One scenario, or the stress inputs. Samples count from 0 in each run."""

    name: str
    file: str
    samples: int
    records: bytes
    """A packed `Interface.record` for each sample."""
    calls: tuple[VectorCall, ...] = ()
    signals: Mapping[str, Floats] = field(default_factory=dict)
    """More columns for the CSV file: the plant's output, the disturbance and the noise."""


def format_version(interface: Interface, runs: Iterable[VectorRun]) -> int:
    """The oldest version of the vectors' format that can hold these runs.

    Version 1 has one setpoint, one measurement and one output, and no calls between the steps.
    """
    plain = [port.role for port in interface.ports] == _VERSION_1_ROLES
    plain &= interface.procedures.keys() <= _VERSION_1_PROCEDURES
    return 1 if plain and not any(run.calls for run in runs) else 2


def vector_runs(
    realization: Realization, scenarios: Sequence[Scenario], samples: int | None
) -> list[VectorRun]:
    """A run for each scenario, cut to `samples`, and then one of the stress inputs."""
    program = realization.program
    runs = [_scenario_run(realization, index, scenario, samples) for index, scenario in enumerate(scenarios)]
    with_calls = format_version(program.interface, runs) > 1
    return [*runs, stress_run(program.interface, Reference(program), stress(program), with_calls)]


def _scenario_run(realization: Realization, index: int, scenario: Scenario, samples: int | None) -> VectorRun:
    program, design = realization.program, realization.design
    interface, stimulus = program.interface, Stimulus.of(design.spec, scenario, design.sampled_plant)
    stimulus = replace(stimulus, length=min(stimulus.length, samples or stimulus.length))
    loop = ClosedLoop(Reference(program).stepper(), stimulus.plant, interface, stimulus.plant_state)
    parts = [(chunk, loop.advance(chunk)) for chunk in stimulus.chunks(interface)]
    loads = [f"disturbance.{loop.name}" for loop in design.spec.loops[::-1]] or ["disturbance"]
    noises = ["noise", *(f"noise.{port.name}" for port in interface.measurements[1:])]
    names = [*plant_outputs("plant_output", parts[0][1]), *loads, *noises]
    columns = np.hstack([(*found.plant_outputs, *chunk.disturbances, *chunk.noise) for chunk, found in parts])
    signals = dict(zip(names, columns, strict=True))
    calls = tuple(_timed(interface, chunk.start, call) for chunk, _ in parts for call in chunk.calls)
    file = trace_path(Path(), f"{interface.prefix}_vectors", index, scenario.name).name
    records = b"".join(found.records for _, found in parts)
    return VectorRun(scenario.name, file, stimulus.length, records, calls, signals)


def stress_run(
    interface: Interface, reference: Runner, actions: Iterable[Action], with_calls: bool
) -> VectorRun:
    """Take `reference` from `init` through a few samples of each pattern of the stress inputs.

    Arguments that are NaN or infinite are left out, because a C99 constant cannot be either.
    """
    inputs, records, calls, samples = layout(interface.inputs), [], [], 0
    reference.run(Call("init"))
    for action in _longest_first(actions):
        if isinstance(action, Steps):
            rows = list(inputs.iter_unpack(action.inputs))
            stride = len(rows) // _SAMPLES_OF_EACH_PATTERN | 1  # odd, so that inputs that alternate still do
            finite = [inputs.pack(*row) for row in rows[::stride] if np.isfinite(row).all()]
            records.append(reference.run(Steps(b"".join(finite))))
            samples += len(finite)
        elif (
            with_calls
            and np.isfinite([*(call := _timed(interface, samples, action)).arguments.values()]).all()
        ):
            reference.run(action)
            calls.append(call)
    before_a_step = tuple(call for call in calls if call.sample < samples)
    file = f"{interface.prefix}_vectors_stress.csv"
    return VectorRun("stress inputs", file, samples, b"".join(records), before_a_step)


def _longest_first(actions: Iterable[Action]) -> list[Action]:
    """The patterns by falling length. A pattern is a run of steps with the calls before it.

    The long ones go to the extremes of the types, and so the short version of the vectors gets those.
    """
    patterns: list[tuple[int, list[Action]]] = []
    calls: list[Action] = []
    for action in actions:
        if isinstance(action, Steps):
            patterns.append((len(action.inputs), [*calls, action]))
            calls = []
        else:
            calls.append(action)
    return [action for _, pattern in sorted(patterns, key=lambda one: -one[0]) for action in pattern]


def _timed(interface: Interface, sample: int, call: Call) -> VectorCall:
    fields = interface.procedures[call.function]
    values = layout(fields).unpack(call.arguments)
    return VectorCall(sample, call.function, {one.name: v for one, v in zip(fields, values, strict=True)})


def index_entries(runs: Iterable[VectorRun], version: int) -> list[dict[str, Any]]:
    """The runs as NAME_vectors.json lists them. `first` numbers the samples through all the runs."""
    entries, first = [], 0
    for run in runs:
        entry = {"name": run.name, "file": run.file, "first": first, "samples": run.samples}
        entries.append(entry | ({"calls": [vars(call) for call in run.calls]} if version > 1 else {}))
        first += run.samples
    return entries


def csv_text(realization: Realization, run: VectorRun) -> str:
    stream = io.StringIO()
    Trace(stream, realization).add(run.records, run.signals)
    return stream.getvalue()


def is_vectors(text: str) -> bool:
    """Whether this is one of our CSV files. They have no banner, so that any program can read them."""
    return bool(re.match(r"sample,time \(s\),.*_raw(,state\.|\n)", text))
