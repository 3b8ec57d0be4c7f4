"""The verdicts on one format: the reference, the ideal loop and the C on each target, run side by side."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol, runtime_checkable

from bitloop.errors import RunError
from bitloop.files import replacing
from bitloop.program.interface import Interface, layout
from bitloop.program.runner import Call, Runner, Steps
from bitloop.realize.realization import Realization
from bitloop.run.loop import LoopSteps
from bitloop.run.targets import TargetRunner
from bitloop.simulate.fidelity import IdealComparison, unpack
from bitloop.simulate.loop import ClosedLoop, Replay
from bitloop.simulate.reference import Reference
from bitloop.simulate.stimulus import Chunk, Stimulus
from bitloop.simulate.stress import stress
from bitloop.spec import Scenario
from bitloop.synthesis import PlantState, SampledPlant
from bitloop.verdicts.exact import first_mismatch, first_subnormal, replay
from bitloop.verdicts.faithful import fidelity
from bitloop.verdicts.figures import followed_sines
from bitloop.verdicts.regulation import Judge, Regulation
from bitloop.verdicts.requirements import unmet
from bitloop.verdicts.results import Mismatch, Result, Run, ScenarioResponse
from bitloop.verdicts.step_cost import too_costly
from bitloop.verdicts.trace import Trace, plant_outputs, trace_path


@runtime_checkable
class LoopRunner(Runner, Protocol):
    """A runner that closes its own loop, as `HostRunner` describes."""

    @property
    def description(self) -> str: ...

    def start_loop(self, plant: SampledPlant, interface: Interface, state: PlantState) -> None: ...

    def submit(self, action: LoopSteps) -> None: ...

    def collect(self) -> bytes: ...


@dataclass
class _Target:
    """The C on one target. Without a runner it did not compile, or has crashed."""

    runner: LoopRunner | TargetRunner | None
    compiler: str = ""
    fault: Mismatch | RunError | None = None
    """What fails all of its scenarios."""
    mismatch: Mismatch | RunError | None = None
    """What fails the present one."""
    own_run: tuple[Replay, Judge] | None = None
    """The plant and the judge of its own loop, once that has left the reference's."""

    @contextmanager
    def catching_crashes(self) -> Iterator[None]:
        try:
            yield
        except RunError as error:
            self.runner, self.fault, self.mismatch = None, self.fault or error, error


class FormatVerifier:
    """Runs the stress inputs when it is made, and then one scenario for each call of `results`.

    The host and a device close their own loops. An emulated target is given the reference's inputs, which is
    the same test: as long as all its outputs are equal, a loop around it would have given it these.
    So while a target is bit-exact, the reference's run is its run, and one judge serves them all.
    """

    def __init__(
        self, realization: Realization, runners: Mapping[str, LoopRunner | TargetRunner | RunError]
    ) -> None:
        self._realization, self._spec = realization, realization.design.spec
        self._interface, self._plant = realization.program.interface, realization.design.sampled_plant
        self._targets = {
            name: _Target(None, fault=r) if isinstance(r, RunError) else _Target(r, r.description)
            for name, r in runners.items()
        }
        sines = followed_sines(realization.design)
        self._unmet = unmet(self._spec.require, realization.analysis, sines) if self._spec.plant else ()
        self._too_costly = {
            name: tuple(too_costly(self._spec.require, name, runner.cost()))
            for name, runner in runners.items()
            if isinstance(runner, TargetRunner)
        }
        self.subnormal: str | None = None
        """Where the reference first held a subnormal number in a scenario."""
        self.warnings: dict[str, str] = {}
        """Those of the scenarios so far, as in `Regulation.warnings`."""
        reference = Reference(realization.program)
        script = [(action, reference.run(action)) for action in stress(realization.program)]
        steps = b"".join(action.inputs for action, _ in script if isinstance(action, Steps))
        self._stress_samples = len(steps) // layout(self._interface.inputs).size
        for target, runner in self._running():
            with target.catching_crashes():
                target.fault = replay(realization, runner, script, "stress inputs")

    def runs(self) -> Iterator[Run]:
        for name, target in self._targets.items():
            cost = target.runner.cost() if isinstance(target.runner, TargetRunner) else None
            yield Run(
                self._spec.label, self._interface.format, name, target.compiler, self._stress_samples, cost
            )

    def results(
        self, index: int, scenario: Scenario, traces: Path | None, advance: Callable[[int], None]
    ) -> Iterator[Result]:
        """A result for each target. `advance` is told each number of samples that has been run."""
        if self._spec.plant is None:
            self._run_open_loop(index, scenario, traces, advance)
            for name, target in self._targets.items():
                yield self._open_loop_result(name, scenario, target.mismatch or target.fault)
            return
        comparison, of_reference = self._simulate(index, scenario, traces, advance)
        for name, target in self._targets.items():
            regulation: Regulation | None = of_reference
            if not target.runner or target.mismatch:
                regulation = target.own_run[1].verdict() if target.runner and target.own_run else None
            wrong = target.mismatch or target.fault
            yield self._result(name, scenario, comparison, of_reference, wrong, regulation)

    def result_without_c(self, target: str, scenario: Scenario) -> Result:
        """The verdicts on the reference alone, for when there is no compiler. It is not shown bit-exact."""
        if self._spec.plant is None:
            return replace(self._open_loop_result(target, scenario, None), bit_exact=False)
        comparison, regulation = self._simulate(0, scenario, None, lambda _: None)
        return replace(
            self._result(target, scenario, comparison, regulation, None, regulation), bit_exact=False
        )

    def _result(
        self,
        target: str,
        scenario: Scenario,
        comparison: IdealComparison,
        of_reference: Regulation,
        wrong: Mismatch | RunError | None,
        regulation: Regulation | None,
    ) -> Result:
        """`regulation` is None for C that could not be run in its own loop."""
        deviation, strayed = fidelity(self._spec, scenario, comparison, of_reference)
        unfaithful = [*filter(None, (strayed, self._realization.refusal))]
        missed = (*self._unmet, *self._too_costly.get(target, ()))
        failures = [f"not bit-exact: {wrong}"] if wrong else []
        failures += [f"does not regulate: {reason}" for reason in (regulation.failures if regulation else ())]
        failures += [f"not faithful: {reason}" for reason in unfaithful]
        failures += [f"requirement not met: {reason}" for reason in missed]
        for key, text in (regulation or of_reference).warnings.items():
            self.warnings.setdefault(key, text)
        return Result(
            spec=self._spec.label,
            format=self._interface.format,
            target=target,
            scenario=scenario.name,
            samples=scenario.length(self._spec.period),
            bit_exact=wrong is None,
            faithful=not unfaithful,
            meets_requirements=not missed,
            deviation=deviation,
            tolerance=comparison.tolerance,
            mismatch=wrong if isinstance(wrong, Mismatch) else None,
            failures=tuple(failures),
            regulates=regulation is not None and regulation.regulates,
            response=regulation.response if regulation else ScenarioResponse(),
        )

    def _open_loop_result(self, target: str, scenario: Scenario, wrong: Mismatch | RunError | None) -> Result:
        missed = self._too_costly.get(target, ())
        failures = [f"not bit-exact: {wrong}"] if wrong else []
        return Result(
            spec=self._spec.label,
            format=self._interface.format,
            target=target,
            scenario=scenario.name,
            samples=scenario.length(self._spec.period),
            bit_exact=wrong is None,
            faithful=None,
            meets_requirements=False if missed else None,
            deviation=math.nan,
            tolerance=math.nan,
            mismatch=wrong if isinstance(wrong, Mismatch) else None,
            failures=(*failures, *(f"requirement not met: {reason}" for reason in missed)),
            regulates=None,
            response=ScenarioResponse(),
        )

    def _run_open_loop(
        self, index: int, scenario: Scenario, traces: Path | None, advance: Callable[[int], None]
    ) -> None:
        """As `_simulate` for a spec without a plant: there is no loop to judge."""
        realization, interface = self._realization, self._interface
        stimulus, where = Stimulus.of(self._spec, scenario, self._plant), f'scenario "{scenario.name}"'
        reference = ClosedLoop(
            Reference(realization.program).stepper(), self._plant, interface, stimulus.plant_state
        )
        self._start(stimulus)
        with ExitStack() as stack:
            path = traces and trace_path(traces, interface.prefix, index, scenario.name)
            trace = path and Trace(stack.enter_context(replacing(path)), realization)
            for chunk in stimulus.chunks(interface):
                self._submit(chunk)
                expected = reference.advance(chunk).records
                self._collect(chunk, expected, where, stimulus.plant_state, None)
                if trace:
                    trace.add(expected, {})
                advance(len(chunk))

    def _running(self) -> list[tuple[_Target, LoopRunner | TargetRunner]]:
        """An emulator stops at its first mismatch, since the reference's inputs are then not its own."""
        return [
            (target, target.runner)
            for target in self._targets.values()
            if target.runner and (target.own_run or not target.mismatch)
        ]

    def _simulate(
        self, index: int, scenario: Scenario, traces: Path | None, advance: Callable[[int], None]
    ) -> tuple[IdealComparison, Regulation]:
        """Run all the loops through a scenario, and give what was found of the reference."""
        realization, interface = self._realization, self._interface
        stimulus, where = Stimulus.of(self._spec, scenario, self._plant), f'scenario "{scenario.name}"'
        stepper = Reference(realization.program).stepper()
        reference = ClosedLoop(stepper, self._plant, interface, stimulus.plant_state, between=True)
        comparison = IdealComparison(realization.design, interface, stimulus)
        judge = Judge(scenario, stimulus, interface, realization.analysis)
        self._start(stimulus)
        with ExitStack() as stack:
            path = traces and trace_path(traces, interface.prefix, index, scenario.name)
            trace = path and Trace(stack.enter_context(replacing(path)), realization)
            for chunk in stimulus.chunks(interface):
                self._submit(chunk)
                plant_before, samples = reference.plant_state, reference.advance(chunk)
                ideal = comparison.add(chunk, samples.plant_output)
                self._collect(chunk, samples.records, where, plant_before, judge)
                judge.add(chunk, samples)
                if not self.subnormal and (found := first_subnormal(interface.record, samples.records)):
                    self.subnormal = f"{found[1]} is subnormal at sample {chunk.start + found[0]} of {where}"
                if trace:
                    signals = plant_outputs("plant_output", samples) | plant_outputs(
                        "ideal_plant_output", ideal
                    )
                    trace.add(samples.records, signals)
                advance(len(chunk))
        return comparison, judge.verdict()

    def _start(self, stimulus: Stimulus) -> None:
        for target in self._targets.values():
            target.mismatch = target.own_run = None
        for target, runner in self._running():
            with target.catching_crashes():
                runner.run(Call("init"))
                if isinstance(runner, LoopRunner):
                    runner.start_loop(self._plant, self._interface, stimulus.plant_state)

    def _submit(self, chunk: Chunk) -> None:
        """The host then runs while Python does."""
        for target, runner in self._running():
            with target.catching_crashes():
                for call in chunk.calls:
                    runner.run(call)
                if isinstance(runner, LoopRunner):
                    runner.submit(LoopSteps(chunk))

    def _collect(
        self, chunk: Chunk, expected: bytes, where: str, state: PlantState, judge: Judge | None
    ) -> None:
        """Compare each target with the reference, whose `state` and `judge` are from before the chunk."""
        interface = self._interface
        for target, runner in self._running():
            with target.catching_crashes():
                actual = (
                    runner.collect() if isinstance(runner, LoopRunner) else runner.run(self._inputs(expected))
                )
                if not target.mismatch:
                    target.mismatch = first_mismatch(
                        self._realization, interface.record, expected, actual, where, chunk.start
                    )
                    if judge and target.mismatch and isinstance(runner, LoopRunner):
                        target.own_run = Replay(self._plant, interface, state, between=True), judge.fork()
                if target.own_run:
                    own_plant, own_judge = target.own_run
                    own_judge.add(chunk, own_plant.advance(chunk, actual))

    def _inputs(self, records: bytes) -> Steps:
        interface = self._interface
        inputs = unpack(interface.record, records)[[port.name for port in interface.inputs]]
        return Steps(inputs.astype(unpack(interface.inputs, b"").dtype).tobytes())
