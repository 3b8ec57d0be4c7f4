"""The four verdicts for the controller on a device."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bitloop.arguments import chosen
from bitloop.build import Build
from bitloop.errors import ToolError
from bitloop.files import replacing
from bitloop.program.interface import layout
from bitloop.program.runner import Steps
from bitloop.realize.realization import Realization
from bitloop.rig.device import Device
from bitloop.rig.handshake import handshake
from bitloop.rig.link import Link, open_link
from bitloop.simulate.fidelity import ideal_loop
from bitloop.simulate.loop import Replay
from bitloop.simulate.stimulus import Chunk, Stimulus
from bitloop.simulate.stress import stress
from bitloop.spec import FORMATS, Scenario, Spec
from bitloop.verdicts.format_verifier import FormatVerifier
from bitloop.verdicts.results import Result, Verification
from bitloop.verdicts.trace import Trace, plant_outputs, trace_path
from bitloop.verdicts.verify import Progress, notes_on

TARGET = "device"


def verify_device(
    spec: Spec,
    port: str,
    format: str | None,
    baud: int,
    timeout: float,
    boot_time: float,
    traces: Path | None,
    progress: Progress | None = None,
) -> Verification:
    """See `bitloop.hil`."""
    wanted = None if format is None else chosen(format, FORMATS, "format")[0]
    with open_link(port, baud, timeout, boot_time) as link:
        return _HilRun(handshake(link, spec, wanted), link, progress).verify(traces)


class _HilRun:
    def __init__(self, build: Build, link: Link, progress: Progress | None) -> None:
        self._build, self._link, self._progress = build, link, progress
        program = build.realizations[0].program
        stressed = sum(len(action.inputs) for action in stress(program) if isinstance(action, Steps))
        self._done, self._total = 0, stressed // layout(program.interface.inputs).size
        self._total += sum(scenario.length(build.spec.period) for scenario in build.scenarios)
        self._device = Device(link, program.interface, self._stepped)

    def verify(self, traces: Path | None) -> Verification:
        build, (realization,) = self._build, self._build.realizations
        with self._during("the stress inputs", None):
            verifier = FormatVerifier(realization, {TARGET: self._device})
        results: list[Result] = []
        for index, scenario in enumerate(build.scenarios):
            path = traces and trace_path(traces, realization.program.interface.prefix, index, scenario.name)
            with (
                self._during(f'scenario "{scenario.name}"', path),
                _tracing(self._device, realization, scenario, path),
            ):
                results += verifier.results(index, scenario, None, lambda _: None)
        label = build.spec.label
        notes = [
            f"{label}: {realization.format}: {note}" for note in notes_on(realization, verifier.subnormal)
        ]
        if self._link.repeats:
            notes.append(
                f"{self._link.name}: requests sent again because no reply came: {self._link.repeats}"
            )
        warnings = tuple(f"{label}: {warning}" for warning in (*build.warnings, *verifier.warnings.values()))
        return Verification(tuple(results), tuple(verifier.runs()), warnings, tuple(notes))

    def _stepped(self) -> None:
        self._done += 1
        if self._progress:
            self._progress(self._done, self._total)

    @contextmanager
    def _during(self, where: str, trace: Path | None) -> Iterator[None]:
        """If the device is lost, add to the message how far the run had come."""
        start = self._done
        try:
            yield
        except ToolError as error:
            sample = self._done - start
            kept = f" The trace so far is in {trace}." if trace and sample else ""
            raise ToolError(f"{error}\nThe run ended at sample {sample} of {where}.{kept}") from error


@contextmanager
def _tracing(
    device: Device, realization: Realization, scenario: Scenario, path: Path | None
) -> Iterator[None]:
    """Write the device's own loop to `path`, and keep what there is if the run breaks off."""
    if path is None:
        yield
        return
    design, interface, broken = realization.design, realization.program.interface, None
    start = Stimulus.of(design.spec, scenario, design.sampled_plant).plant_state
    plant = Replay(design.sampled_plant, interface, start, between=False)
    ideal = ideal_loop(design, interface, start)
    with replacing(path) as stream:
        trace = Trace(stream, realization)

        def observer(chunk: Chunk, records: bytes) -> None:
            actual, wanted = plant.advance(chunk, records), ideal.advance(chunk)
            trace.add(
                records, plant_outputs("plant_output", actual) | plant_outputs("ideal_plant_output", wanted)
            )

        device.observer = observer
        try:
            yield
        except BaseException as error:  # Ctrl-C too
            if not stream.tell():
                raise
            broken = error
    if broken:
        raise broken
