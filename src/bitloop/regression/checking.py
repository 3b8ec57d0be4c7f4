"""Checking C against its baseline, and telling why they differ.

Whether C on disk passes rests on the baseline alone: its interface, inputs and outputs. Today's design and
generator only explain, unless it is their C that is checked.
"""

import tempfile
from contextlib import suppress
from pathlib import Path

from bitloop.build import Build
from bitloop.errors import DesignError, RunError, SpecError
from bitloop.handwritten.adapter import ADAPTER, adapter_interface, running
from bitloop.handwritten.judge import judge, measured
from bitloop.handwritten.loop import HostLoop
from bitloop.handwritten.margins import margin_figures
from bitloop.handwritten.response import NotAtRest, Unmeasured, come_to_rest
from bitloop.realize.realization import Realization
from bitloop.regression import differences, snapshot, source_text
from bitloop.regression.baseline import FormatRecord, SourceText
from bitloop.regression.results import CheckResult, Finding
from bitloop.regression.signature import signature_of
from bitloop.regression.spec_check import SpecCheck
from bitloop.simulate.stimulus import Stimulus
from bitloop.verdicts.figures import shortfalls
from bitloop.verdicts.regulation import judge_run

_UNPROVEN = (
    "the overflow proof does not cover edited code, and only outputs were compared: "
    "bitloop verify --source compares the state too"
)


def run_check(check: SpecCheck) -> CheckResult:
    setup = check.setup
    if check.spec and check.spec.plant is None:
        check.note(None, "the spec has no plant, so only the outputs are compared, and no margins")
    if check.realizer and (check.redesigned or not setup.on_disk):
        now = snapshot.coefficients(check.realizer.design)
        check.add(None, differences.in_coefficients(check.recorded.coefficients, now))
    with tempfile.TemporaryDirectory(prefix="bitloop-") as scratch:
        for format in check.formats:
            try:
                if setup.adapter:
                    _check_firmware(check)
                elif setup.source:
                    _FormatCheck(check, format, Path(scratch)).check_committed(setup.source)
                else:
                    _FormatCheck(check, format, Path(scratch)).check_generated()
            except RunError as error:
                check.add(format, [Finding("run", str(error), fails=True)])
    return check.result()


def _check_firmware(check: SpecCheck) -> None:
    format, setup = ADAPTER.format, check.setup
    was = check.recorded.formats[format]
    text = source_text.firmware(setup.adapter, setup.include, check.path.parent)
    same_code = sorted(text.files.values()) == sorted(was.text.files.values())
    if not same_code:
        check.add_edits(format, text, constants_fail=False)
    recorded = was.signature.interface(format)
    with running(setup.adapter, setup.compiler, recorded) as runner:
        check.add_outputs(format, list(differences.in_outputs(was, format, runner)), same_code)
        if check.realizer is None:
            return
        # If the team has changed nothing, a new failure comes from a stricter bitloop, and is only reported.
        design, excused = check.realizer.design, check.upgraded and not check.causes
        try:
            interface = adapter_interface(design)
            if signature_of(interface).latest().interface(format) != recorded:
                raise RunError("the spec now needs other functions in the adapter: record it anew")
            verification = judge(HostLoop(runner, design, interface), setup.tools)
        except (DesignError, RunError, SpecError) as error:
            if not excused:
                raise
            check.note_generator_change()
            check.add(format, [Finding("run", f"this bitloop cannot verify the unchanged C: {error}")])
            return
    if check.causes:
        check.add_figures(format, measured(verification), ", measured")
    for failure in dict.fromkeys(text for result in verification.results for text in result.failures):
        unfaithful = failure.startswith("not faithful")
        check.add(format, [Finding("fidelity" if unfaithful else "requirement", failure, not excused)])
        check.causes.update(["generator"] if excused else [])


class _FormatCheck:
    """One format of generated C: as recorded, and as today's generator writes it into `scratch`."""

    def __init__(self, check: SpecCheck, format: str, scratch: Path) -> None:
        self._check, self._format, self._scratch = check, format, scratch
        self._was = check.recorded.formats[format]
        self._interface = self._was.signature.interface(format)
        self._realization: Realization | None = None
        self._now: FormatRecord | None = None
        if realizer := check.realizer:
            try:
                self._realization = realizer.realize(format)
                Build(realizer.design, realizer, (self._realization,)).write(scratch)
                self._now = snapshot.format_record(self._realization, scratch)
            except DesignError as error:
                refusal = f"can no longer be generated: {error}"
                check.add(format, [Finding("run", refusal, fails=not check.setup.on_disk)])
            if not self._now or self._now.text.files != self._was.text.files:
                check.note_generator_change()

    def check_generated(self) -> None:
        """No C is committed, so the team builds whatever today's generator writes."""
        if now := self._now:
            self._explain(now)
            self._replay(now.text, self._scratch, now)
            self._check_requirements(snapshot.figures_of(now))
            self._check_scenarios(self._scratch)

    def check_committed(self, source: Path) -> None:
        check, was, now = self._check, self._was, self._now
        text = source_text.generated(source, self._interface.prefix)
        kept = text.files == was.text.files
        renewed = now is not None and text.files == now.text.files
        if now and (check.redesigned or (renewed and not kept)):
            self._explain(now)
        if now and kept and not renewed:
            self._preview(now)
        if kept or renewed or len(text.files) < len(was.text.files):
            self._replay(text, source, now if renewed else None)
        elif text.banner not in ("", was.text.banner, now and now.text.banner):
            check.note_generator_change()
            check.note(self._format, f"the C was replaced by that of another run: {text.banner}")
            self._replay(text, source)
        else:
            check.add_edits(self._format, text, constants_fail=True)
            if not self._replay(text, source):
                check.note(self._format, _UNPROVEN)
            elif not check.redesigned:
                self._measure(source)
        if now and (renewed or check.redesigned):
            self._check_requirements(snapshot.figures_of(now))
        else:  # a figure that the recording version did not know comes from today's design
            later = snapshot.figures_of(now) if now and check.upgraded and was.figures else {}
            self._check_requirements(later | snapshot.figures_of(was))
        self._check_scenarios(source)

    def _explain(self, now: FormatRecord) -> None:
        was, add = self._was, self._check.add
        self._check.add_figures(self._format, snapshot.figures_of(now))
        add(self._format, differences.in_interface(was.signature, now.signature))
        if not self._check.redesigned:  # otherwise the coefficients already show the change
            add(self._format, differences.in_constants(was.text, now.text))

    def _outputs(self, folder: Path, now: FormatRecord | None) -> list[Finding]:
        """How the C in `folder` differs, unless it is known not to take the recorded calls."""
        if now and now.signature.interface(self._format) != self._interface:
            return []
        with self._check.setup.runner(self._interface, folder) as runner:
            return list(differences.in_outputs(self._was, self._format, runner))

    def _replay(self, text: SourceText, folder: Path, now: FormatRecord | None = None) -> bool:
        """Whether any output differs."""
        found = self._outputs(folder, now)
        self._check.add_outputs(self._format, found, text.files == self._was.text.files)
        return bool(found)

    def _preview(self, now: FormatRecord) -> None:
        """The committed C is as recorded, and `generate` would change it."""
        check = self._check
        with suppress(RunError):
            found = self._outputs(self._scratch, now)
            if check.redesigned:
                check.add(self._format, found)
                check.note(self._format, "the committed C is still the old one: run bitloop generate")
                return
            found = [*differences.in_interface(self._was.signature, now.signature), *found]
            effect = f"which behaves otherwise: {found[0].message}" if found else "with the same outputs"
            check.note(self._format, f"bitloop generate would now write other C, {effect}")

    def _measure(self, source: Path) -> None:
        """What an edit did to the margins."""
        realization, then, now = self._realization, self._was.signature, self._now and self._now.signature
        if not (realization and realization.design.has_plant and now) or (now.inputs, now.output) != (
            then.inputs,
            then.output,
        ):
            return
        interface, before = realization.program.interface, snapshot.figures_of(self._was)
        with self._check.setup.runner(self._interface, source) as runner, suppress(Unmeasured):
            try:
                rest = come_to_rest(HostLoop(runner, realization.design, interface))
            except NotAtRest as fault:
                self._check.add(self._format, [Finding("figure", f"the loop does not come to rest: {fault}")])
                return
            after = margin_figures(rest)[0]
            # A smaller change could be the error of measuring.
            moved = {k: v for k, v in after.items() if k in before and abs(v - before[k]) > before[k] / 200}
            found = differences.in_figures({k: before[k] for k in moved}, moved, ", measured on the C")
            self._check.add(self._format, found)

    def _check_scenarios(self, folder: Path) -> None:
        """If the team changed the scenarios or the requirements, the C in `folder` must still regulate."""
        check, realization, now = self._check, self._realization, self._now
        if not check.asks_anew or check.redesigned:
            return
        if (
            not (check.realizer and realization and now)
            or now.signature.interface(self._format) != self._interface
        ):
            check.note(
                self._format, "the scenarios were not run, because this bitloop generates other C functions"
            )
            return
        design, interface = realization.design, realization.program.interface
        with check.setup.runner(self._interface, folder) as runner:
            loop = HostLoop(runner, design, interface)
            for scenario in Build(design, check.realizer, ()).scenarios:
                stimulus = Stimulus.of(design.spec, scenario, loop.plant)
                loop.restart(watch=True, state=stimulus.plant_state)
                found = judge_run(scenario, stimulus, interface, realization.analysis, loop.advance)
                failures = (f"does not regulate: {text}" for text in found.failures)
                check.add(self._format, (Finding("requirement", text, fails=True) for text in failures))
                for text in found.warnings.values():
                    check.note(self._format, text)

    def _check_requirements(self, figures: dict[str, float]) -> None:
        """A changed requirement is compared with the figures, so that it needs no new baseline."""
        spec = self._check.spec
        if spec and spec.plant and "spec" in self._check.causes:
            missed = list(shortfalls(spec.require, figures, "computed"))
            found = missed if figures else ["the closed loop is unstable"]
            self._check.add(
                self._format, [Finding("requirement", f"requirement not met: {t}", True) for t in found]
            )
