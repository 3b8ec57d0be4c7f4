"""The verdicts on existing firmware: faithful to the design, within the requirements, and regulating."""

import csv
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bitloop.errors import RunError, SpecError
from bitloop.files import replacing
from bitloop.handwritten.adapter import ADAPTER, adapter_interface, running
from bitloop.handwritten.loop import HostLoop
from bitloop.handwritten.margins import margin_figures
from bitloop.handwritten.response import NotAtRest, Unmeasured, come_to_rest, step_figures
from bitloop.program.interface import Interface
from bitloop.run.host import Compiler
from bitloop.simulate.fidelity import IdealComparison, tolerance
from bitloop.simulate.loop import Samples
from bitloop.simulate.scenarios import standard_scenarios
from bitloop.simulate.stimulus import Chunk, Stimulus
from bitloop.spec import Scenario, Spec
from bitloop.synthesis import Design
from bitloop.synthesis import design as design_loop
from bitloop.verdicts.faithful import fidelity
from bitloop.verdicts.figures import FIGURES, shortfalls, with_unit
from bitloop.verdicts.regulation import Judge
from bitloop.verdicts.results import Result, Run, ScenarioResponse, Verification
from bitloop.verdicts.trace import trace_path
from bitloop.verdicts.verify import VerifyOptions


@dataclass(frozen=True)
class FirmwareResult(Result):
    """There is no reference whose bits it could equal, so `bit_exact` is None."""

    measured: dict[str, float] = field(default_factory=dict)


def verify_firmware(specs: Sequence[Spec], files: Sequence[Path], options: VerifyOptions) -> Verification:
    """`verify --adapter`."""
    if len(specs) != 1:
        raise SpecError("--adapter is one controller, so it goes with one spec.")
    if options.formats or options.output or options.source or options.templates:
        raise SpecError(
            "--adapter checks your own C, so it cannot go with --format, -o, --source or --templates."
        )
    if {target.strip().lower() for target in options.targets} - {"host"}:
        raise SpecError("--adapter runs on the host only. Leave out --target.")
    design, compiler = design_loop(specs[0]), Compiler.find(options.cc, options.cflags)
    interface = adapter_interface(design)
    try:
        with running(files, compiler, interface) as runner:
            return judge(HostLoop(runner, design, interface), compiler, options.trace)
    except RunError as error:
        return Verification((_not_run(design, interface, error),), (_run(design.spec, compiler),))


def judge(loop: HostLoop, compiler: Compiler, traces: Path | None = None) -> Verification:
    """A result for each scenario. Raises RunError if the C crashes or hangs."""
    design, spec = loop.design, loop.design.spec
    figures, unmet, notes = _measure(loop)
    results, cautions = [], list(design.warnings)
    for index, scenario in enumerate(spec.scenarios or standard_scenarios(design)):
        trace = traces and trace_path(traces, f"{spec.name}_{ADAPTER.format}", index, scenario.name)
        result = _run_scenario(loop, scenario, trace, cautions)
        failures = (*result.failures, *unmet)
        results.append(replace(result, meets_requirements=not unmet, failures=failures, measured=figures))
    warnings, remarks = (tuple(f"{spec.label}: {text}" for text in texts) for texts in (cautions, notes))
    return Verification(tuple(results), (_run(spec, compiler),), warnings, remarks)


def measured(verification: Verification) -> dict[str, float]:
    """The figures of a firmware's verification, which all its results share."""
    return next(result.measured for result in verification.results if isinstance(result, FirmwareResult))


def _measure(loop: HostLoop) -> tuple[dict[str, float], list[str], list[str]]:
    """The figures, the requirements that they miss, and how each was measured or why it was not."""
    if not loop.design.analysis.stable:
        return {}, ["requirement not met: the designed loop is unstable, so the C was not measured"], []
    try:
        rest = come_to_rest(loop)
    except NotAtRest as fault:
        return {}, [f"requirement not met: the loop does not come to rest: {fault}"], []
    figures, notes = dict[str, float](), []
    for what, experiment in (("margins", margin_figures), ("step metrics", step_figures)):
        try:
            found, method = experiment(rest)
        except Unmeasured as reason:
            notes.append(f"the {what} could not be measured: {reason}")
        else:
            figures |= {key: float(value) for key, value in found.items()}
            notes.append(f"the {what} were measured with {method}")
    figures = {key: figures[key] for key in FIGURES if key in figures}
    missed = shortfalls(loop.design.spec.require, figures, "measured")
    return figures, [f"requirement not met: {text}" for text in missed], notes


def _run_scenario(
    loop: HostLoop, scenario: Scenario, trace: Path | None, warnings: list[str]
) -> FirmwareResult:
    """The second and the fourth verdict. The scenario's warnings are added to `warnings`."""
    design, spec, interface = loop.design, loop.design.spec, loop.interface
    stimulus = Stimulus.of(spec, scenario, design.sampled_plant)
    if stimulus.resumes:
        warnings.append(f'scenario "{scenario.name}": an adapter has no resume, so this run starts with init')
        stimulus = replace(stimulus, resumes=False)
    comparison = IdealComparison(design, interface, stimulus)
    regulation_judge, beyond_limits = Judge(scenario, stimulus, interface, design.analysis), None
    loop.restart(watch=True, state=stimulus.plant_state)
    with ExitStack() as stack:
        writer = trace and csv.writer(stack.enter_context(replacing(trace)), lineterminator="\n")
        for chunk in stimulus.chunks(interface):
            samples = loop.advance(chunk)
            ideal = comparison.add(chunk, samples.plant_output)
            regulation_judge.add(chunk, samples)
            beyond_limits = beyond_limits or _beyond_limits(loop, scenario, chunk, samples)
            if writer:
                k = np.arange(chunk.start, chunk.start + len(chunk))
                columns = {"sample": k, "time (s)": k * spec.sample_time}
                columns |= {port.name: samples.physical(port) for port in interface.ports}
                columns |= {"plant_output": samples.plant_output, "ideal_plant_output": ideal.plant_output}
                writer.writerows([] if chunk.start else [columns])
                writer.writerows(zip(*(column.tolist() for column in columns.values()), strict=True))
    regulation = regulation_judge.verdict()
    deviation, strayed = fidelity(spec, scenario, comparison, regulation)
    unfaithful = [f"not faithful: {text}" for text in (beyond_limits, strayed) if text]
    warnings += regulation.warnings.values()
    return FirmwareResult(
        spec=spec.label,
        format=ADAPTER.format,
        target="host",
        scenario=scenario.name,
        samples=stimulus.length,
        bit_exact=None,
        faithful=not unfaithful,
        meets_requirements=True,
        deviation=deviation,
        tolerance=comparison.tolerance,
        mismatch=None,
        failures=(*unfaithful, *(f"does not regulate: {text}" for text in regulation.failures)),
        regulates=regulation.regulates,
        response=regulation.response,
    )


def _beyond_limits(loop: HostLoop, scenario: Scenario, chunk: Chunk, samples: Samples) -> str | None:
    """A sentence on the first output of this chunk that is outside its range."""
    actuator, outputs = loop.actuator, samples.physical(loop.interface.output)
    # A limit that the firmware holds in a float lies a little beside the spec's.
    slack = max(abs(actuator.step) / 2, 2**-22 * max(-actuator.low, actuator.high))
    inside = (outputs >= actuator.low - slack) & (outputs <= actuator.high + slack)
    if inside.all():
        return None
    at = int(inside.argmin())
    value = with_unit(outputs[at], loop.interface.output.unit)
    return (
        f'scenario "{scenario.name}", sample {chunk.start + at}: the output is {value}, outside output.range'
    )


def _not_run(design: Design, interface: Interface, error: RunError) -> FirmwareResult:
    spec = design.spec
    return FirmwareResult(
        spec=spec.label,
        format=ADAPTER.format,
        target="host",
        scenario="running the C",
        samples=0,
        bit_exact=None,
        faithful=False,
        meets_requirements=False,
        deviation=np.inf,
        tolerance=tolerance(design, interface),
        mismatch=None,
        failures=(str(error),),
        regulates=False,
        response=ScenarioResponse(),
    )


def _run(spec: Spec, compiler: Compiler) -> Run:
    return Run(spec.label, ADAPTER.format, "host", compiler.description, 0, None)
