"""The check of one spec while it runs: the spec, its baseline, and the findings so far."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import get_args

from bitloop.arguments import as_spec
from bitloop.errors import DesignError, SpecError
from bitloop.handwritten.adapter import ADAPTER, require_files
from bitloop.realize.choose import Realizer
from bitloop.regression import baseline, differences, snapshot
from bitloop.regression.baseline import SourceText
from bitloop.regression.build_setup import BuildSetup
from bitloop.regression.results import Cause, CheckResult, Finding
from bitloop.spec import Spec
from bitloop.synthesis import design
from bitloop.version import __version__


class SpecCheck:
    """Making one reads and compares the spec and the baseline. It raises SpecError for bad input."""

    def __init__(self, given: Spec | Path, path: Path, setup: BuildSetup) -> None:
        if not path.exists():
            as_spec(given)  # a misspelt spec is not a missing baseline
        self._label = str(given) if isinstance(given, Path) else given.label
        self._findings: list[Finding] = []
        self.causes: set[Cause] = set()
        self.path, self.recorded = path, baseline.read(path)
        self.setup = setup.with_defaults(self.recorded.code, path.parent)
        self.formats = self.setup.formats or tuple(self.recorded.formats)
        self.upgraded = self.recorded.bitloop != __version__
        self._require_c()
        same_text = self.recorded.spec_file != "" and snapshot.file_hash(given) == self.recorded.spec_file
        self.spec = self._load(given, needed=not (same_text and self.setup.on_disk))
        keys = snapshot.spec_keys(self.spec) if self.spec else self.recorded.spec
        # The same text is the same spec, even to a version that reads it otherwise. Only a CSV can differ.
        edits = [
            f for f in differences.in_spec(self.recorded.spec, keys) if not same_text or f.name == "scenario"
        ]
        self.add(None, edits)
        self.causes.update(["spec"] if edits else [])
        self.redesigned = any(finding.fails for finding in edits)
        """Whether the spec changed in a way that can bear on the C or the loop."""
        self.asks_anew = any(f.name == "scenario" or (f.name or "").startswith("require.") for f in edits)
        """Whether the scenarios or the requirements changed."""

    @cached_property
    def realizer(self) -> Realizer | None:
        """None if today's bitloop makes no design of the spec, which C on disk does not need."""
        try:
            return Realizer(design(self.spec)) if self.spec else None
        except DesignError as error:
            self.note_generator_change()
            self.add(None, [Finding("run", str(error), fails=not self.setup.on_disk)])
            return None

    def add(self, format: str | None, findings: Iterable[Finding]) -> None:
        self._findings += [replace(finding, format=format) for finding in findings]

    def note(self, format: str | None, message: str) -> None:
        self.add(format, [Finding("note", message)])

    def add_outputs(self, format: str, found: list[Finding], same_code: bool) -> None:
        self.add(format, found)
        if found and same_code:
            self.causes.add("compiler")
            tools = f"recorded with {self.recorded.compiler}, checked with {self.setup.description}"
            self.note(format, f"the code is the same: {tools}")

    def add_figures(self, format: str, now: dict[str, float], how: str = "") -> None:
        """After an upgrade, a figure that the baseline lacks is new to bitloop, and is no change."""
        before = snapshot.figures_of(self.recorded.formats[format])
        comparable = {key: value for key, value in now.items() if key in before or not self.upgraded}
        self.add(format, differences.in_figures(before, comparable, how))

    def add_edits(self, format: str, now: SourceText, constants_fail: bool) -> None:
        was = self.recorded.formats[format].text
        self.causes.add("source")
        names = [name for name, *_ in differences.changed(was.files, now.files)]
        self.note(format, f"code changed in {', '.join(names)}")
        self.add(format, differences.in_constants(was, now, constants_fail))

    def note_generator_change(self) -> None:
        """For C that is generated otherwise now. If the spec has changed, that alone explains it."""
        if self.upgraded or "spec" not in self.causes:
            self.causes.add("generator")

    def result(self) -> CheckResult:
        versions = Finding(
            "note", f"recorded with bitloop {self.recorded.bitloop}, checked with {__version__}"
        )
        scripts = (self.recorded.formats[format].script(format) for format in self.formats)
        return CheckResult(
            spec=self._label,
            baseline=str(self.path),
            formats=self.formats,
            samples=sum(row.samples for script in scripts for _, rows in script for row in rows),
            passed=not any(finding.fails for finding in self._findings),
            causes=tuple(cause for cause in get_args(Cause) if cause in self.causes),
            findings=(*self._findings, *[versions] * (self.upgraded and "generator" in self.causes)),
        )

    def _load(self, given: Spec | Path, needed: bool) -> Spec | None:
        try:
            return as_spec(given)
        except SpecError as error:
            if needed or not self.upgraded:
                raise
            self.causes.add("generator")
            self.note(None, f"this bitloop cannot read the unchanged spec: {error}")
            return None

    def _require_c(self) -> None:
        setup, recorded = self.setup, self.recorded.formats
        if bool(setup.adapter) != (ADAPTER.format in recorded):
            kind = "generated C, so leave out --adapter" if setup.adapter else "firmware, so give --adapter"
            raise SpecError(f"{self.path}: is the baseline of {kind}, or record it anew.")
        if missing := [format for format in self.formats if format not in recorded]:
            raise SpecError(f"{self.path}: holds {', '.join(recorded)}, and no {missing[0]}. Record it anew.")
        if setup.source and not setup.source.is_dir():
            raise SpecError(f"{setup.source}: no such folder. Give --source the folder that holds the C.")
        require_files(setup.adapter)
