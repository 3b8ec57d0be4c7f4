"""What a check found."""

from dataclasses import asdict, dataclass
from typing import Any, Literal, get_args

from bitloop.handwritten.adapter import ADAPTER
from bitloop.verdicts.junit import Case
from bitloop.verdicts.results import plain

Cause = Literal["spec", "source", "generator", "compiler"]
Kind = Literal[
    "spec",
    "coefficient",
    "constant",
    "figure",
    "interface",
    "output",
    "requirement",
    "fidelity",
    "run",
    "note",
]


@dataclass(frozen=True)
class Finding:
    """One difference from the baseline."""

    kind: Kind
    message: str
    fails: bool = False
    """Otherwise it only explains."""
    format: str | None = None
    """None for what concerns the whole spec."""
    name: str | None = None
    """The key, coefficient, figure, constant or vector."""
    before: float | str | None = None
    after: float | str | None = None
    sample: int | None = None
    """Of the first output that differs, counted from 0 in its vector."""


@dataclass(frozen=True)
class CheckResult:
    """One spec against its baseline."""

    spec: str
    baseline: str
    formats: tuple[str, ...]
    samples: int
    passed: bool
    causes: tuple[Cause, ...]
    """What is not as it was recorded, whether or not that fails the check."""
    findings: tuple[Finding, ...]


@dataclass(frozen=True)
class Comparison:
    """What `bitloop.check` returns. It is true if all passed, and prints as the command's report."""

    results: tuple[CheckResult, ...]

    @property
    def passed(self) -> bool:
        return bool(self.results) and all(result.passed for result in self.results)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        failed = sum(not result.passed for result in self.results)
        blocks = ["\n".join(_report(result)) for result in self.results]
        return "\n\n".join([*blocks, f"{len(self.results) - failed} passed, {failed} failed"])

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data, with None for a number that is not finite."""
        return {"passed": self.passed, **plain(asdict(self))}


_CAUSES_IN_WORDS: dict[Cause, str] = {
    "spec": "the spec changed",
    "source": "the C was edited",
    "generator": "the generator changed",
    "compiler": "the compiler or its flags changed the results",
}
_MOST_LINES = 8
"""Of one kind and format. A deadbeat controller can have a hundred coefficients."""


def cases(comparison: Comparison) -> list[Case]:
    """For JUnit: one for each spec's own keys, and one for each of its formats."""
    found = []
    for result in comparison.results:
        for format in (None, *result.formats):
            own = [finding for finding in result.findings if finding.format == format]
            messages = [finding.message for finding in sorted(own, key=lambda finding: not finding.fails)]
            failures = (*messages, _headline(result)) if any(finding.fails for finding in own) else ()
            found.append(Case(result.spec, f"{format or 'spec'} against the baseline", failures))
    return found


def _headline(result: CheckResult) -> str:
    causes = " and ".join(_CAUSES_IN_WORDS[cause] for cause in result.causes)
    if not result.passed:
        return f"FAIL: {causes or 'the C is not as recorded'}"
    same = f"{result.samples} samples of {', '.join(result.formats)} are bit for bit as recorded"
    return f"pass: {causes}, but {same}" if causes else f"pass: {same}"


def _report(result: CheckResult) -> list[str]:
    """What several formats have in common is said once."""
    shared: dict[tuple[Kind, str], list[str]] = {}
    for finding in sorted(result.findings, key=lambda finding: get_args(Kind).index(finding.kind)):
        shared.setdefault((finding.kind, finding.message), []).extend(filter(None, [finding.format]))
    groups: dict[tuple[Kind, str], list[str]] = {}
    for (kind, message), formats in shared.items():
        groups.setdefault((kind, f"{', '.join(formats)}: " if formats else ""), []).append(message)
    lines = [f"{result.spec}: {_headline(result)}"]
    for (_, label), messages in groups.items():
        more = len(messages) - _MOST_LINES
        shown = [*messages[:_MOST_LINES], f"and {more} more, which --json lists"] if more > 1 else messages
        lines += [f"  {label}{message}" for message in shown]
    failing = {finding.kind for finding in result.findings if finding.fails}
    if failing and "source" in result.causes and result.formats != (ADAPTER.format,):
        lines.append("  Make the change in the spec, and restore the C with bitloop generate.")
    elif failing and not failing & {"requirement", "fidelity", "run"}:
        lines.append("  If this is intended, run bitloop record and commit the new baseline.")
    return lines
