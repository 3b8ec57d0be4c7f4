"""Compiling a controller for this machine, and running it in a child process."""

import shutil
import tempfile
import weakref
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

from bitloop.program.interface import Interface
from bitloop.program.runner import Action
from bitloop.run.child import Child
from bitloop.run.compiler import LIBRARY_SUFFIX, POSITION_INDEPENDENT, Compiler
from bitloop.run.harness import HarnessRequest, Opcode, activity, compile_harness, controller_source, encode
from bitloop.run.loop import LoopSteps, compile_loop, encode_loop, encode_start
from bitloop.run.process import TIME_LIMIT
from bitloop.synthesis import PlantState, SampledPlant

__all__ = ["Compiler", "HostRunner"]


class HostRunner:
    """A `Runner` for PREFIX.h and PREFIX.c in `folder`, which also runs them in their own closed loop.

    Constructing it compiles and loads the C. Several threads may construct runners at once; each
    runner serves one thread at a time. After a RunError every later action raises it again.
    """

    def __init__(
        self,
        interface: Interface,
        folder: Path,
        cc: str | None = None,
        cflags: str | None = None,
        extra_sources: Iterable[Path] = (),
        time_limit: float = TIME_LIMIT,
    ) -> None:
        self.interface = interface
        self.compiler = Compiler.find(cc, cflags)
        self._plant: SampledPlant | None = None
        sources = [controller_source(interface, Path(folder)), *(Path(p).absolute() for p in extra_sources)]
        scratch = Path(tempfile.mkdtemp(prefix="bitloop-")).absolute()
        library = scratch / f"controller{LIBRARY_SUFFIX}"
        with ExitStack() as owned:
            owned.callback(shutil.rmtree, scratch, ignore_errors=True)
            self._child = owned.enter_context(closing(Child(library, time_limit)))
            self._build(sources, library, max(time_limit, TIME_LIMIT))
            self._child.send(HarnessRequest(Opcode.RESET, 1, b"", 0), f"Loading {sources[0].name}")
            self._child.receive()
            # Remove the files now, in case bitloop is killed. Windows keeps a loaded DLL until `close`.
            shutil.rmtree(scratch, ignore_errors=True)
            self._release = weakref.finalize(self, owned.pop_all().close)

    def _build(self, sources: list[Path], library: Path, time_limit: float) -> None:
        scratch, source = library.parent, sources[0]
        loop = compile_loop(self.compiler, scratch, time_limit)
        harness = compile_harness(
            self.compiler, "run/host.c.j2", self.interface, source, POSITION_INDEPENDENT, scratch, time_limit
        )
        inputs: list[str | Path] = ["-iquote", source.parent, *sources, "-x", "none", harness, loop]
        self.compiler.build_library(inputs, library, f"{source} does not compile", time_limit)

    @property
    def description(self) -> str:
        """The compiler, its version and the flags."""
        return self.compiler.description

    def start_loop(self, plant: SampledPlant, interface: Interface, state: PlantState) -> None:
        """Set up the plant, and the converters of `interface`, for the `LoopSteps` that follow.

        The controller keeps its state.
        """
        self._need_idle()
        self._send(encode_start(plant, interface, state))
        self.collect()
        self._plant = plant

    def submit(self, action: Action | LoopSteps) -> None:
        """Start an action and return at once. Several may wait, and they run in order."""
        if not isinstance(action, LoopSteps):
            self._send(encode(self.interface, action))
        elif self._plant:
            self._send(encode_loop(self.interface, self._plant, action))
        else:
            raise ValueError("call start_loop before the first LoopSteps")

    def collect(self) -> bytes:
        """The result of the oldest submitted action. The time limit runs from this call."""
        return self._child.receive()

    def run(self, action: Action | LoopSteps) -> bytes:
        """The packed state after a `Call`, or a packed record for each sample of `Steps` or `LoopSteps`."""
        self._need_idle()
        self.submit(action)
        return self.collect()

    def close(self) -> None:
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _send(self, request: HarnessRequest) -> None:
        self._child.send(request, activity(self.interface, request.operation))

    def _need_idle(self) -> None:
        if self._child.unanswered:
            raise ValueError("collect the submitted actions first")
