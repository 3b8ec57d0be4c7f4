"""The controller on a device, with the plant around it on the PC."""

from collections.abc import Callable

from bitloop.errors import RunError
from bitloop.program.interface import Interface, Number, layout
from bitloop.program.runner import Action, Call
from bitloop.rig.link import Link
from bitloop.rig.protocol import VERSION, Kind, procedure_kinds
from bitloop.run.loop import LoopSteps
from bitloop.simulate.loop import ClosedLoop, Stepper
from bitloop.simulate.stimulus import Chunk
from bitloop.synthesis import PlantState, SampledPlant

Observer = Callable[[Chunk, bytes], None]
"""Is given each chunk of a closed loop, with the device's records for it."""


class Device:
    """A `LoopRunner` that makes one request for each sample, and calls `stepped` after it."""

    def __init__(self, link: Link, interface: Interface, stepped: Callable[[], None]) -> None:
        self.description = f"{link.name} at {link.baud} baud, protocol {VERSION}"
        self.observer: Observer | None = None
        self._link, self._interface, self._stepped = link, interface, stepped
        self._inputs, self._record = layout(interface.inputs), layout(interface.record)
        self._output_column = interface.record.index(interface.output)
        self._kinds = procedure_kinds(interface)
        self._loop: ClosedLoop | None = None
        self._chunk: Chunk | None = None
        self._records: list[bytes] = []

    def run(self, action: Action) -> bytes:
        if isinstance(action, Call):
            size = layout(self._interface.state).size
            return self._request(
                action.function.upper(), self._kinds[action.function], action.arguments, size
            )
        kind, size = Kind.SPLIT_STEP if action.split else Kind.STEP, self._inputs.size
        return b"".join(
            self._step(kind, action.inputs[at : at + size]) for at in range(0, len(action.inputs), size)
        )

    def start_loop(self, plant: SampledPlant, interface: Interface, state: PlantState) -> None:
        self._loop = ClosedLoop(Stepper.calling(self._control, interface), plant, interface, state)

    def submit(self, action: LoopSteps) -> None:
        self._chunk = action.chunk

    def collect(self) -> bytes:
        """Run the submitted samples. If that breaks off, the observer still gets those that ran."""
        assert self._loop is not None and self._chunk is not None
        self._records = []
        try:
            self._loop.advance(self._chunk)
        finally:
            records = b"".join(self._records)
            if self.observer and records:
                self.observer(self._chunk.part(0, len(self._records)), records)
        return records

    def _control(self, *inputs: Number) -> Number:
        self._records.append(self._step(Kind.STEP, self._inputs.pack(*inputs)))
        output: Number = self._record.unpack(self._records[-1])[self._output_column]
        return output

    def _step(self, kind: Kind, inputs: bytes) -> bytes:
        record = inputs + self._request(kind.name, kind, inputs, self._record.size - len(inputs))
        self._stepped()
        return record

    def _request(self, name: str, kind: int, payload: bytes, size: int) -> bytes:
        reply = self._link.request(name, kind, payload, size)
        if len(reply) != size:
            raise RunError(
                f"{self._link.name}: the reply to {name} has {len(reply)} bytes in place of {size}."
            )
        return reply
