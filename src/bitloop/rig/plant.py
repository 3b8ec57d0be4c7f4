"""The sampled plant as C, and the check that it gives the bits of the plant in the verdicts."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bitloop.errors import RunError
from bitloop.program.converter import Converter
from bitloop.program.interface import CType, Interface, layout, single_loop
from bitloop.realize.scaling import scaling
from bitloop.run.compiler import Compiler
from bitloop.run.process import TIME_LIMIT, ending, quoted, run_tool
from bitloop.simulate.loop import Loop, Stepper, weighted_sum
from bitloop.simulate.stimulus import Chunk, Floats
from bitloop.spec import Signal
from bitloop.synthesis import Design
from bitloop.templating import render

_SAMPLES = 2000
"""Compared after the dead time has passed."""


def plant_files(design: Design, templates: Path | None = None) -> dict[str, str]:
    """NAME_plant.h and NAME_plant.c."""
    context = plant_context(design)
    return {
        f"{context['prefix']}.{kind}": render(f"rig/plant.{kind}.j2", context, templates) for kind in "hc"
    }


def plant_context(design: Design) -> dict[str, Any]:
    """What the plant's templates need. Its sums are those of `Loop`, which read the same in C."""
    spec, plant = design.spec, design.sampled_plant
    names = [*(f"s->x[{i}]" for i in range(len(plant.H))), "s->line[s->oldest]" if plant.delay else "input"]
    return {
        "spec": spec,
        "prefix": f"{spec.name}_plant",
        "digest": spec.digest()[:16],
        "delay": plant.delay,
        "output": weighted_sum([*plant.C[0], plant.D[0]], names).split(" + "),
        "updates": [
            weighted_sum([*row, drive], names).split(" + ")
            for row, drive in zip(plant.G, plant.H, strict=True)
        ],
        "sensor": _converter(spec.measurement, "measurement"),
        "actuator": _converter(spec.output, "output"),
    }


def _converter(signal: Signal, key: str) -> Converter:
    """To and from the spec's `counts`, which are the same in every format; without them, only the limits."""
    if signal.counts is None:
        return Converter(*signal.range, 0.0, 0.0, 0.0, 0.0, coded=False)
    return scaling(signal, "q31", key)[1]


def check_plant(design: Design, files: Mapping[str, str], compiler: Compiler) -> None:
    """Compile the plant among `files`, and raise RunError unless it equals `Loop`'s under random inputs."""
    context = plant_context(design)
    sensor, actuator, prefix = context["sensor"], context["actuator"], context["prefix"]
    stimulus = _stimulus(_SAMPLES + design.sampled_plant.delay, sensor, actuator)
    (given, reading), result = single_loop(CType.F64, CType.F64)
    ports = Interface(
        "plant", "", (given, replace(reading, converter=sensor)), replace(result, converter=actuator)
    )
    through = Stepper([f"result = v_{given.name}"], {}, layout(ports.ports))
    rows = np.ascontiguousarray(stimulus.T)
    chunk = Chunk(0, (), rows[0], None, rows[:1], rows[1:2], rows[2:])
    found = Loop(through, design.sampled_plant, ports).advance(chunk)
    expected = np.column_stack((found.plant_output, found.raw(reading)))
    sources = {name: files[name] for name in (f"{prefix}.h", f"{prefix}.c")}
    actual = _run(sources | {"check.c": render("rig/plant_check.c.j2", context)}, stimulus, compiler)
    # An unstable plant ends as NaN, whose sign and payload mean nothing.
    wrong = (expected.view(np.uint64) != actual.view(np.uint64)) & ~(np.isnan(expected) & np.isnan(actual))
    for sample, column in np.argwhere(wrong if sensor.coded else wrong[:, :1])[:1]:
        raise RunError(
            f"{prefix}.c is not bit-exact with {compiler.description}: at sample {sample} its "
            f"{('output', 'sensor code')[column]} is {float(actual[sample, column])!r}, "
            f"and the reference's is {float(expected[sample, column])!r}. "
            "Use flags that neither fuse nor reorder floating-point operations."
        )


def _stimulus(samples: int, sensor: Converter, actuator: Converter) -> Floats:
    """Rows of the actuator's code, a disturbance, and noise that reaches beyond both ends of the sensor."""
    draw, margin = np.random.RandomState(0), (sensor.high - sensor.low) / 8
    return np.column_stack(
        (
            np.round(draw.uniform(actuator.first, actuator.last, samples)),
            draw.uniform(actuator.low, actuator.high, samples) / (8 if actuator.coded else 1),
            draw.uniform(sensor.low - margin, sensor.high + margin, samples),
        )
    )


def _run(sources: Mapping[str, str], stimulus: Floats, compiler: Compiler) -> Floats:
    with tempfile.TemporaryDirectory(prefix="bitloop-") as folder:
        scratch = Path(folder).absolute()
        for name, text in sources.items():
            (scratch / name).write_text(text, encoding="utf-8")
        program, given, taken = scratch / "check", scratch / "inputs", scratch / "outputs"
        stimulus.tofile(given)
        units = [scratch / name for name in sources if name.endswith(".c")]
        compiler.run([*units, "-o", program], "The plant's C does not compile", scratch, TIME_LIMIT)
        status, printed = run_tool([program, given, taken], TIME_LIMIT, subject="The plant's C")
        if status:
            raise RunError(f"The plant's C {ending(status)}:{quoted(printed)}")
        return np.fromfile(taken).reshape(-1, 2)
