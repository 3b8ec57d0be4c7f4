"""Cross-compiling a controller, running its machine code in an emulator, and counting what it costs."""

import tempfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Self

from bitloop.errors import RunError, SpecError, ToolError
from bitloop.program.interface import Interface, layout
from bitloop.program.runner import Action, Call, Steps
from bitloop.run.bound import PathBound, bound
from bitloop.run.compiler import need_package
from bitloop.run.cost import Cost, Tally
from bitloop.run.cross import TARGETS, Target, Toolchain, find_toolchain
from bitloop.run.harness import HarnessRequest, Opcode, controller_source, encode
from bitloop.run.machine import Machine
from bitloop.run.process import TIME_LIMIT

__all__ = ["TARGETS", "Cost", "TargetRunner", "open_target", "supports"]


def _target(name: str) -> Target:
    if name not in TARGETS:
        raise SpecError(f"There is no target {name!r}. Choose from {', '.join(TARGETS)}.")
    return TARGETS[name]


def supports(target: str, format: str) -> bool:
    """Whether a format can be compiled for a target. AVR's `double` has 32 bits, which rules out f64."""
    return not (_target(target).family == "avr" and format == "f64")


class TargetRunner:
    """A `Runner` on an emulated target, from `open_target`. After a RunError every action raises it again."""

    def __init__(
        self,
        target: Target,
        interface: Interface,
        description: str,
        machine: Machine,
        scratch: tempfile.TemporaryDirectory[str],
    ) -> None:
        self.interface = interface
        self.description = description
        """The cross compiler, its version and the flags."""
        self._target, self._machine = target, machine
        self._scratch = scratch
        self._failure: Exception | None = None
        self._stack: int
        self.reset_cost()

    def run(self, action: Action) -> bytes:
        """The packed state after a `Call`, or a packed record for each of `Steps`."""
        if self._failure is not None:
            raise self._failure
        request = encode(self.interface, action)
        try:
            if isinstance(action, Call):
                return self._machine.execute(request, ()).reply
            size = self._machine.capacity * layout(self.interface.inputs).size
            batches = (action.inputs[start : start + size] for start in range(0, len(action.inputs), size))
            return b"".join(self._steps(Steps(inputs, action.split)) for inputs in batches)
        except BaseException as error:
            self._failure = error if isinstance(error, RunError) else ValueError("the runner was interrupted")
            raise

    def _steps(self, steps: Steps) -> bytes:
        request = encode(self.interface, steps)
        tally = self._output if steps.split else self._step
        weights = tally.weights(request.times)
        execution = self._machine.execute(request, [weight > 0 for weight in weights])
        tally.add(weights, execution.counts)
        self._stack = max(self._stack, execution.stack)
        return execution.reply

    def reset_cost(self, every_step: bool = False) -> None:
        """Forget the steps so far. `every_step` counts all that follow, however slow that is."""
        every_call = every_step or self._machine.counts_freely
        self._step, self._output = Tally(every_call), Tally(every_call)
        self._stack = 0

    def cost(self) -> Cost:
        """The cost of the steps since `reset_cost`, or since the start."""
        step, output, sizes = self._step, self._output, self._machine.sizes
        longest, to_output = self._bounds
        return Cost(
            unit=self._machine.unit,
            mean=step.mean,
            worst=step.worst,
            output_mean=output.mean,
            output_worst=output.worst,
            steps=step.calls + output.calls,
            counted=step.counted + output.counted,
            step_bytes=sizes.step_bytes,
            flash=sizes.flash,
            ram=sizes.ram,
            stack=self._stack,
            bound=longest.cost,
            output_bound=to_output.cost,
            no_bound=longest.reason,
            estimated_cycles=longest.cycles,
            cycle_assumptions=longest.assumptions,
        )

    @cached_property
    def _bounds(self) -> tuple[PathBound, PathBound]:
        """Of `step`, and of `output`."""
        target, image, prefix = self._target, self._machine.image, self.interface.prefix
        to_output = bound(target, image, f"{prefix}_output") if self.interface.split else PathBound()
        return bound(target, image, f"{prefix}_step"), to_output

    def close(self) -> None:
        self._failure = ValueError("the runner is closed")
        self._scratch.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_target(
    name: str,
    interface: Interface,
    folder: Path,
    cc: str | None = None,
    cflags: str | None = None,
    time_limit: float = TIME_LIMIT,
) -> TargetRunner:
    """Cross-compile PREFIX.h and PREFIX.c in `folder`, and load them into the target's emulator.

    `cc` names the cross compiler, or is "ziglang". `cflags` adds to the target's flags.
    """
    target = _target(name)
    if not supports(name, interface.format):
        raise SpecError(f"{interface.format} cannot run on {name}, whose double has 32 bits. Use f32.")
    toolchain = find_toolchain(target, cc, cflags)
    kind = _machine_type(target)
    source = controller_source(interface, Path(folder))
    scratch = tempfile.TemporaryDirectory(prefix="bitloop-")
    try:
        machine = kind(target, toolchain, interface, source, Path(scratch.name).absolute(), time_limit)
        machine.execute(HarnessRequest(Opcode.RESET, 1, b"", 0), ())
        return TargetRunner(target, interface, toolchain.compiler.description, machine, scratch)
    except BaseException:
        scratch.cleanup()
        raise


def _machine_type(target: Target) -> Callable[[Target, Toolchain, Interface, Path, Path, float], Machine]:
    need_package("elftools", "pyelftools", f"The target {target.name}")
    if target.family == "avr":
        from bitloop.run.avr_machine import AvrMachine

        return AvrMachine
    need_package("unicorn", "unicorn", f"The target {target.name}")
    try:
        from bitloop.run.unicorn_machine import UnicornMachine
    except ImportError as error:
        raise ToolError(
            f"The emulator of {target.name} does not load: {error}. Install the package unicorn again, "
            "or raise the limit on virtual memory (ulimit -v)."
        ) from error
    return UnicornMachine
