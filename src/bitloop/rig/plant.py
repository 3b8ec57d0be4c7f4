"""The sampled plant as C, and the check that it gives the same bits as the plant in the verdicts."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bitloop.errors import RunError
from bitloop.program.converter import Converter
from bitloop.program.interface import CType, Interface, Port, Role, layout, plain_port
from bitloop.run.compiler import Compiler
from bitloop.run.process import TIME_LIMIT, ending, quoted, run_tool
from bitloop.simulate.loop import ClosedLoop, Stepper
from bitloop.simulate.stimulus import Chunk, Floats
from bitloop.spec import Spec
from bitloop.synthesis import SampledPlant
from bitloop.templating import render

_SAMPLES = 2000
"""Compared after the dead time has passed."""


class ExportedPlant:
    """NAME_plant.h and NAME_plant.c.

    `interface` may be that of any format. Only its names, units and `counts` reach the C.
    """

    def __init__(
        self, spec: Spec, plant: SampledPlant, interface: Interface, templates: Path | None = None
    ) -> None:
        self._plant, self._prefix = plant, f"{spec.name}_plant"
        self._measurements = [_in_counts(port) for port in interface.measurements]
        self._output = _in_counts(interface.output)
        first_only = self._measurements[:1] if self._measurements[0].counted else []
        self._sensors = self._measurements if all(port.counted for port in self._measurements) else first_only
        self._context: dict[str, Any] = {
            "spec": spec,
            "prefix": self._prefix,
            "name": spec.name,
            "digest": spec.digest()[:16],
            "plant": plant,
            "measurements": self._measurements,
            "sensors": self._sensors,
            "actuator": self._output,
        }
        self.files = {
            f"{self._prefix}.{kind}": render(f"rig/plant.{kind}.j2", self._context, templates)
            for kind in "hc"
        }

    def check(self, compiler: Compiler) -> None:
        """Compile the files, and raise RunError unless they equal the Python plant under random inputs."""
        plant, sensor = self._plant, self._measurements[0].converter
        initial = (sensor.low + 2 * sensor.high) / 3 if plant.rests_at_any_level else None
        chunk = self._random_inputs()
        sources = {"check.c": render("rig/plant_check.c.j2", {**self._context, "initial": initial})}
        given = np.vstack((chunk.inputs, chunk.disturbances, chunk.noise)).T
        names = self._column_names()
        actual = _run(self.files | sources, given, compiler).reshape(-1, len(names))
        starts = [None] if initial is None else [None, initial]
        expected = np.vstack([self._expected(chunk, start) for start in starts])
        # An unstable plant ends as NaN, whose sign and payload mean nothing.
        wrong = (expected.view(np.uint64) != actual.view(np.uint64)) & ~(
            np.isnan(expected) & np.isnan(actual)
        )
        for row, column in np.argwhere(wrong)[:1]:
            warm, sample = divmod(int(row), len(chunk))
            raise RunError(
                f"{self._prefix}.c is not bit-exact with {compiler.description}: at sample {sample}"
                f"{' after a warm start' if warm else ''} its {names[column]} is "
                f"{float(actual[row, column])!r}, and the reference's is {float(expected[row, column])!r}. "
                "Use flags that neither fuse nor reorder floating-point operations."
            )

    def _column_names(self) -> list[str]:
        """What the check's C writes for each sample."""

        def named(what: str, ports: Sequence[Port]) -> list[str]:
            return [f"{what} for {port.name}" if len(self._measurements) > 1 else what for port in ports]

        return [*named("output", self._measurements), *named("sensor count", self._sensors)]

    def _random_inputs(self) -> Chunk:
        """The actuator's value, the disturbances, and noise that reaches beyond both ends of each sensor."""
        draw, samples = np.random.RandomState(0), _SAMPLES + self._plant.delay

        def around(converter: Converter, margin: float) -> Floats:
            beyond = margin * (converter.high - converter.low)
            return draw.uniform(converter.low - beyond, converter.high + beyond, samples)

        actuator = self._output.converter
        counts = np.round(draw.uniform(actuator.first, actuator.last, samples))
        drive = counts if actuator.coded else around(actuator, 0)
        disturbances = np.array([around(actuator, 0) / 8 for _ in self._plant.at_input])
        sensors = zip(self._measurements, self._plant.output_offsets, strict=True)
        noise = np.array([around(port.converter, 1 / 8) - offset for port, offset in sensors])
        return Chunk(0, (), drive, None, drive[np.newaxis], disturbances, noise)

    def _expected(self, chunk: Chunk, initial: float | None) -> Floats:
        """The Python plant's results, under a controller that passes its setpoint on to the actuator."""
        drive = plain_port("drive", CType.F64, Role.SETPOINT)
        sensors = [replace(port, name=f"sensor{index}") for index, port in enumerate(self._measurements)]
        interface = Interface("plant", "f64", (drive, *sensors), replace(self._output, name="actuator"))
        open_loop = Stepper([f"result = v_{drive.name}"], {}, layout(interface.ports))
        found = ClosedLoop(open_loop, self._plant, interface, self._plant.at_rest(initial)).advance(chunk)
        return np.column_stack((*found.plant_outputs, *map(found.raw, sensors[: len(self._sensors)])))


def _in_counts(port: Port) -> Port:
    """The port as a double that holds the spec's `counts`, or without them the physical value."""
    converter = port.converter
    if not port.counted:
        converter = replace(converter, step=0.0, offset=0.0, first=0.0, last=0.0)
    return replace(port, ctype=CType.F64, converter=replace(converter, coded=port.counted))


def _run(sources: Mapping[str, str], given: Floats, compiler: Compiler) -> Floats:
    with tempfile.TemporaryDirectory(prefix="bitloop-") as folder:
        scratch = Path(folder).absolute()
        for name, text in sources.items():
            (scratch / name).write_text(text, encoding="utf-8")
        program, inputs, outputs = scratch / "check.exe", scratch / "inputs", scratch / "outputs"
        given.tofile(inputs)
        units = [scratch / name for name in sources if name.endswith(".c")]
        compiler.run([*units, "-o", program], "The plant's C does not compile", scratch, TIME_LIMIT)
        status, printed = run_tool([program, inputs, outputs], TIME_LIMIT, subject="The plant's C")
        if status:
            raise RunError(f"The plant's C {ending(status)}:{quoted(printed)}")
        return np.fromfile(outputs)
