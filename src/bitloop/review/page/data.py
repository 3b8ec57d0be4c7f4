"""Everything that a report rests on. What cannot be had is recorded, and does not stop the rest."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from bitloop.arguments import chosen
from bitloop.build import Build
from bitloop.errors import DesignError, ToolError
from bitloop.realize.choose import Realizer
from bitloop.run.targets import TARGETS, supports
from bitloop.spec import FORMATS, Spec
from bitloop.synthesis import design
from bitloop.verdicts.format_verifier import FormatVerifier
from bitloop.verdicts.results import Result, Verification
from bitloop.verdicts.verify import Progress, VerifyOptions, verify_build

USUAL_TARGETS = ("cortex-m0plus", "cortex-m4f")
"""A core without a floating-point unit, and one with."""
_MOST_EMULATED = 100_000
"""Scenarios of more samples than this go to an emulator only on request."""
NOWHERE = "none"
"""The target of results that were found without running any C."""


@dataclass(frozen=True)
class ReportData:
    build: Build
    """Without the formats that cannot hold the controller at all."""
    refusals: Mapping[str, str]
    """Why, for each format whose C is not handed out."""
    verification: Verification
    results: tuple[Result, ...]
    """The verification's; or if no C could be run, those of the reference alone."""
    missing: Mapping[str, str]
    """The missing tool of each target that was asked for and not run."""
    warnings: tuple[str, ...] = ()
    """Those of the runs that gave `results`."""

    @property
    def failures(self) -> tuple[str, ...]:
        formats: dict[str, dict[str, None]] = {}
        for result in self.results:
            for failure in result.failures:
                if not any(refusal in failure for refusal in self.refusals.values()):
                    of_target = failure.startswith("not bit-exact") or "require.step_cost" in failure
                    on = f" on {result.target}" if of_target else ""
                    formats.setdefault(failure, {})[result.format + on] = None
        failed = (f"{', '.join(where)}: {failure}" for failure, where in formats.items())
        return (*dict.fromkeys(self.refusals.values()), *failed)

    @property
    def not_run(self) -> tuple[str, ...]:
        return tuple(
            f"The bit-exact verdict was not run on {target}. {why}" for target, why in self.missing.items()
        )


def collect(
    spec: Spec,
    formats: Iterable[str],
    targets: Iterable[str],
    cc: str | None,
    cflags: str | None,
    progress: Progress | None,
) -> ReportData:
    asked = chosen(targets, ("host", *TARGETS), "target")
    build, refusals = _build(spec, chosen(formats, FORMATS, "format") or spec.formats)
    if not build.realizations:
        return ReportData(build, refusals, Verification((), ()), (), {})
    short = sum(scenario.length(spec.period) for scenario in build.scenarios) <= _MOST_EMULATED
    tried = tuple(dict.fromkeys(("host", *(asked or (USUAL_TARGETS if short else ())))))
    verification, missing = _verify(build, VerifyOptions(targets=tried, cc=cc, cflags=cflags), progress)
    missing = {target: why for target, why in missing.items() if target in ("host", *asked)}
    judged = verification if verification.results else _without_c(build)
    return ReportData(build, refusals, verification, judged.results, missing, judged.warnings)


def _build(spec: Spec, formats: Sequence[str]) -> tuple[Build, dict[str, str]]:
    realizer, realizations, refusals = Realizer(design(spec)), [], {}
    for format in formats:
        try:
            realizations.append(realizer.realize(format))
            refusal = realizations[-1].refusal
        except DesignError as error:
            refusal = str(error)
        if refusal:
            refusals[format] = refusal
    return Build(realizer.design, realizer, tuple(realizations)), refusals


def _verify(
    build: Build, options: VerifyOptions, progress: Progress | None
) -> tuple[Verification, dict[str, str]]:
    """All targets in one go, or if a tool is missing, each by itself."""
    try:
        return verify_build(build, options, progress), {}
    except ToolError as error:
        if len(options.targets) == 1:
            return Verification((), ()), {options.targets[0]: str(error)}
    found, missing = Verification((), ()), dict[str, str]()
    for target in options.targets:
        if target == "host" or any(supports(target, one.format) for one in build.realizations):
            alone = (
                replace(options, targets=[target]) if target == "host" else VerifyOptions(targets=[target])
            )
            verification, lacking = _verify(build, alone, progress)
            found, missing = found + verification, missing | lacking
    return found, missing


def _without_c(build: Build) -> Verification:
    """All verdicts but the first, on the Python reference, which needs no compiler."""
    results: list[Result] = []
    warnings: dict[str, str] = {}
    for realization in build.realizations:
        verifier = FormatVerifier(realization, {})
        results += (verifier.result_without_c(NOWHERE, scenario) for scenario in build.scenarios)
        warnings = verifier.warnings | warnings
    return Verification(
        tuple(results), (), tuple(f"{build.spec.label}: {text}" for text in warnings.values())
    )
