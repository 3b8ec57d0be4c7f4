"""Collects specs as tests, but only when asked to.

pytest loads this module in every run wherever bitloop is installed, so it imports the rest only for a spec.
It must also load in pytest 6, which lacks the names that collecting needs.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from bitloop.verdicts.results import Verification

_WARNING = "bitloop.warning"
_LOOP = {"plant", "controller"}
_KEY = re.compile(
    r"""^[ \t\[]*["']?(plant|controller|measurement|output|sample_time|sample_rate)["']?[ \t]*[\].=]""",
    re.IGNORECASE | re.MULTILINE,
)


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("bitloop").addoption(
        "--bitloop", action="store_true", help="collect every TOML file that is a bitloop spec"
    )
    parser.addini("bitloop_specs", "glob patterns of bitloop specs to collect, from the rootdir", "linelist")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "bitloop: a bitloop spec, verified or checked against its baseline")
    patterns = config.getini("bitloop_specs")
    if int(pytest.__version__.partition(".")[0]) >= 7:
        config.pluginmanager.register(_Collector(_listed(patterns, config.rootpath)))
    elif patterns or config.getoption("bitloop"):
        raise pytest.UsageError(
            "bitloop needs pytest 7 or later to collect specs. Run: pip install -U pytest"
        )


def pytest_terminal_summary(terminalreporter: Any) -> None:
    """These are no Python warnings, because `-W error` would turn one into a failure."""
    reports = (r for outcome in ("passed", "failed") for r in terminalreporter.stats.get(outcome, ()))
    properties = (pair for report in reports for pair in getattr(report, "user_properties", ()))
    if warnings := [text for name, text in properties if name == _WARNING]:
        terminalreporter.section("bitloop warnings", yellow=True)
        for text in warnings:
            terminalreporter.line(text)


def _listed(patterns: list[str], root: Path) -> set[Path]:
    paths: set[Path] = set()
    for pattern in patterns:
        found = [] if Path(pattern).is_absolute() else list(root.glob(pattern))
        if not found:
            raise pytest.UsageError(
                f"bitloop_specs: {pattern!r} matches no file. Give a pattern relative to {root}."
            )
        paths.update(path.resolve() for path in found)
    return paths


class _Collector:
    """Holds the hook that pytest 6 would reject for its argument `file_path`."""

    def __init__(self, listed: set[Path]) -> None:
        self._listed = listed

    def pytest_collect_file(self, file_path: Path, parent: pytest.Collector) -> SpecFile | None:
        if file_path.suffix.lower() != ".toml":
            return None
        named = parent.session.isinitpath(file_path) or file_path.resolve() in self._listed
        if (named or parent.config.getoption("bitloop")) and _is_spec(file_path, named):
            return SpecFile.from_parent(parent, path=file_path)
        return None


def _is_spec(path: Path, named: bool) -> bool:
    """By its keys and without parsing it, so that a broken spec fails and is not passed over."""
    if path.name == "pyproject.toml":
        return False
    from bitloop.regression.baseline import beside

    try:
        letters = re.sub(rb"[^\t\n -~]", b"", path.read_bytes().replace(b"\r", b"\n"))  # of any encoding
    except OSError:
        return named
    keys = {key.lower() for key in _KEY.findall(letters.decode())}
    return beside(path).exists() or (bool(keys & _LOOP) and (named or len(keys) >= 3))


class SpecFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        """`check` if there is a baseline, and `verify` unless that baseline is of the team's own files."""
        from bitloop.errors import SpecError
        from bitloop.regression.baseline import beside, read

        commands = ["verify"]
        if (baseline := beside(self.path)).exists():
            try:
                code = read(baseline).code
                commands = ["check"] if code.source or code.adapter else ["verify", "check"]
            except SpecError:
                commands = ["check"]  # which says what is wrong with it
        for command in commands:
            yield SpecItem.from_parent(self, name=command)


class SpecItem(pytest.Item):
    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.add_marker("bitloop")

    def runtest(self) -> None:
        import bitloop
        from bitloop.regression.api import check

        try:
            if self.name == "check":
                comparison = check(self.path)
                passed, report = comparison.passed, str(comparison)
            else:
                found = bitloop.verify(self.path)
                self._keep(found)
                failures = (f"{r.format}: {text}" for r in found.results for text in r.failures)
                passed, report = found.passed, "\n".join(dict.fromkeys(failures))
        except bitloop.BitloopError as error:
            passed, report = False, str(error)
        if not passed:
            pytest.fail(report, pytrace=False)

    def _keep(self, found: Verification) -> None:
        """As properties, which reach the summary and the JUnit file from a worker process too."""
        from bitloop.verdicts.junit import verification_cases

        self.user_properties += [(_WARNING, text) for text in found.warnings]
        for case in verification_cases(found):
            self.user_properties += [(f"{case.name}: {key}", f"{value:.6g}") for key, value in case.figures]

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"bitloop {self.name} {self.path.name}"
