"""What `report` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bitloop.verdicts.results import Verification


@dataclass(frozen=True)
class Report:
    """True if every verdict was run and passed."""

    path: Path
    verification: Verification
    """The verdicts on the targets that the C could be run on."""
    failures: tuple[str, ...]
    """A sentence for each thing that failed, and for each format that was refused."""
    not_run: tuple[str, ...]
    """A sentence for each target that a tool is missing for."""
    warnings: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return not self.failures and not self.not_run

    def __bool__(self) -> bool:
        """So that `assert report(spec, file)` means what it seems to."""
        return self.passed

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data."""
        return self.verification.to_dict() | {
            "passed": self.passed,
            "files": [str(self.path)],
            "failures": list(self.failures),
            "not_run": list(self.not_run),
            "warnings": list(self.warnings),
        }
