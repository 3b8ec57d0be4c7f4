"""Verifying specs: generate or find the C, compile it for each target, and gather the verdicts."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from bitloop.arguments import chosen
from bitloop.build import Build, files_of
from bitloop.errors import RunError, SpecError
from bitloop.files import write_generated
from bitloop.realize.realization import Realization
from bitloop.run.host import Compiler, HostRunner
from bitloop.run.targets import TARGETS, TargetRunner, open_target, supports
from bitloop.spec import Spec
from bitloop.templating import is_generated
from bitloop.verdicts.format_verifier import FormatVerifier
from bitloop.verdicts.results import Result, Run, Verification
from bitloop.verdicts.step_cost import unchecked

AnyRunner = HostRunner | TargetRunner
Progress = Callable[[int, int], None]
"""Is told the work done and the work in all."""


@dataclass(frozen=True)
class VerifyOptions:
    """See `bitloop.verify`."""

    formats: Sequence[str] = ()
    targets: Sequence[str] = ()
    output: Path | None = None
    source: Path | None = None
    templates: Path | None = None
    cc: str | None = None
    cflags: str | None = None
    trace: Path | None = None


def verify_specs(
    specs: Sequence[Spec], options: VerifyOptions, progress: Progress | None = None
) -> Verification:
    """Verify each spec, on all cores if there are several."""
    names = [spec.name.lower() for spec in specs]
    if (options.output or options.trace) and (
        twins := [s.label for s in specs if names.count(s.name.lower()) > 1]
    ):
        raise SpecError(
            f"{' and '.join(twins)}: name: their files would replace each other. Give each its own name."
        )
    if len(specs) == 1:
        return _verify_spec(specs[0], options, progress)
    from joblib import Parallel, cpu_count, delayed

    found = Verification((), ())
    workers = Parallel(n_jobs=min(len(specs), cpu_count()) or 1, return_as="generator")
    with tempfile.TemporaryDirectory(prefix="bitloop-", ignore_cleanup_errors=True) as scratch:
        work = (delayed(_verify_in_worker)(spec, options, scratch, os.getpid()) for spec in specs)
        for done, one in enumerate(workers(work), 1):
            found += one
            if progress:
                progress(done, len(specs))
    return found


def _verify_in_worker(spec: Spec, options: VerifyOptions, scratch: str, parent: int) -> Verification:
    """After Ctrl-C or an error the workers are killed, so their files go where the parent clears them."""
    if os.getpid() == parent:
        return _verify_spec(spec, options)
    before, tempfile.tempdir = tempfile.tempdir, scratch
    try:
        return _verify_spec(spec, options)
    finally:
        tempfile.tempdir = before


def _verify_spec(spec: Spec, options: VerifyOptions, progress: Progress | None = None) -> Verification:
    return verify_build(Build.of(spec, options.formats), options, progress)


def verify_build(build: Build, options: VerifyOptions, progress: Progress | None = None) -> Verification:
    spec, scenarios = build.spec, build.scenarios
    targets = chosen(options.targets, ("host", *TARGETS), "target") or ("host",)
    warnings = [
        f"{spec.label}: {warning}" for warning in (*build.warnings, *unchecked(spec.require, targets))
    ]
    notes: list[str] = []
    jobs = [(r, t) for r in build.realizations for t in targets if t == "host" or supports(t, r.format)]
    if len(jobs) < len(build.realizations) * len(targets):
        reason = f"{spec.label}: f64 cannot run on avr, whose double has 32 bits"
        if not jobs:
            raise SpecError(f"{reason}. Use f32.")
        warnings.append(f"{reason}, so it is left out there.")
    formats = {realization.format: realization for realization, _ in jobs}
    done, total = 0, len(formats) * sum(scenario.length(spec.period) for scenario in scenarios)

    def advance(samples: int) -> None:
        nonlocal done
        done += samples
        if progress:
            progress(done, total)

    results: list[Result] = []
    runs: list[Run] = []
    of_scenarios: dict[str, str] = {}  # each warning once, with the figures of the first format that has it
    with _sources(build, options) as folders, _compiled(jobs, folders, options) as runners:
        for format, realization in formats.items():
            verifier = FormatVerifier(
                realization, {t: runner.result() for (f, t), runner in runners.items() if f == format}
            )
            for index, scenario in enumerate(scenarios):
                results += verifier.results(index, scenario, options.trace, advance)
            runs += verifier.runs()
            for key, text in verifier.warnings.items():
                of_scenarios.setdefault(key, f"{spec.label}: {text}")
            notes += [f"{spec.label}: {format}: {note}" for note in notes_on(realization, verifier.subnormal)]
    return Verification(tuple(results), tuple(runs), (*warnings, *of_scenarios.values()), tuple(notes))


@contextmanager
def _sources(build: Build, options: VerifyOptions) -> Iterator[dict[str, Path]]:
    """The folder of each format's C. C that is not faithful is verified, but never kept."""
    if options.source is not None:
        if options.output or options.templates:
            raise SpecError("--source checks C that exists already, so it cannot go with -o or --templates.")
        if not options.source.is_dir():
            raise SpecError(f"{options.source}: no such folder. Give --source the folder that holds the C.")
        yield {realization.format: options.source for realization in build.realizations}
        return
    with tempfile.TemporaryDirectory(prefix="bitloop-") as scratch:
        folders = {
            r.format: Path(scratch) if r.refusal else options.output or Path(scratch)
            for r in build.realizations
        }
        for folder in dict.fromkeys(folders.values()):
            there = [
                realization for realization in build.realizations if folders[realization.format] == folder
            ]
            write_generated(folder, files_of(there, options.templates), is_generated)
        yield folders


@contextmanager
def _compiled(
    jobs: Sequence[tuple[Realization, str]], folders: dict[str, Path], options: VerifyOptions
) -> Iterator[dict[tuple[str, str], Future[AnyRunner | RunError]]]:
    """A runner for each format and target, compiled in the background. C that fails to is a verdict."""
    on_host = any(target == "host" for _, target in jobs)
    if on_host:
        Compiler.find(options.cc, options.cflags)

    def start(realization: Realization, target: str) -> AnyRunner | RunError:
        interface, folder = realization.program.interface, folders[realization.format]
        try:
            if target == "host":
                return HostRunner(interface, folder, options.cc, options.cflags)
            cc, cflags = (None, None) if on_host else (options.cc, options.cflags)
            return open_target(target, interface, folder, cc, cflags)
        except RunError as error:
            return error

    def close(started: Future[AnyRunner | RunError]) -> None:
        with suppress(Exception):  # whoever needed the runner has seen why there is none
            if not started.cancel() and not isinstance(runner := started.result(), RunError):
                runner.close()

    with ThreadPoolExecutor(max_workers=4) as pool, ExitStack() as stack:
        runners = {
            (realization.format, target): pool.submit(start, realization, target)
            for realization, target in jobs
        }
        for started in runners.values():
            stack.callback(close, started)
        yield runners


def notes_on(realization: Realization, subnormal: str | None) -> Iterator[str]:
    spec, cycle = realization.design.spec, realization.limit_cycle
    if spec.plant is None:
        size = f"{realization.deviation:.2g} {spec.output.unit}".rstrip()
        yield f"for the standard inputs, the output is within {size} of the ideal controller's"
    if cycle and cycle.plant_output > realization.tolerance / 1000:  # `design` shows the least ones too
        yield (
            f"limit cycle of {f'{cycle.plant_output:.2g} {spec.measurement.unit}'.rstrip()} at the plant's "
            f"output and {f'{cycle.controller_output:.2g} {spec.output.unit}'.rstrip()} at its input"
        )
    if subnormal:
        yield f"{subnormal}; a target that flushes such numbers to zero will differ there"
