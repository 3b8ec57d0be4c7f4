"""What a sweep found."""

import math
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bitloop.review.metrics import METRICS, Metric
from bitloop.review.tolerance.plants import Kind
from bitloop.spec import Spec
from bitloop.verdicts.figures import limits
from bitloop.verdicts.results import plain


@dataclass(frozen=True)
class PlantResult:
    """What a sweep found for one plant in one format."""

    kind: Kind
    values: Mapping[str, float]
    """Of the plant's parameters. Those that are left out are nominal."""
    format: str
    stable: bool | None
    """None if these values give a plant that no loop can be closed around."""
    unstable_pole: float | None
    """The magnitude of an unstable loop's largest pole."""
    metrics: Mapping[str, float | None]
    """The linear loop's figures, in degrees, dB, percent and seconds. None for one that does not exist."""
    failures: tuple[str, ...]
    """A sentence for each requirement that is missed."""
    exact: bool = True
    """False if the figures come from floating point. They are then good to six digits."""

    @property
    def passed(self) -> bool:
        return not self.failures

    def badness(self, metric: Metric) -> tuple[bool, float, float]:
        """Orders results by one figure, the worst last. A degenerate plant has no figure, and comes first."""
        value = self.metrics[metric.key]
        signed = -math.inf if value is None else -value if metric.is_margin else value
        return self.stable is not None, self.unstable_pole or 0, signed

    def severity(self, required: Mapping[str, float]) -> tuple[float, ...]:
        """Orders results as a whole: by instability, then by how far past a limit or how near to one."""
        excesses = [-1.0]
        for metric in METRICS:
            value, limit = self.metrics[metric.key], required.get(metric.key)
            if value is not None and limit is not None and value + limit:
                excesses.append((limit - value if metric.is_margin else value - limit) / (value + limit))
        sensitivity = self.metrics["peak_sensitivity"] or 0
        return self.unstable_pole or 0, self.stable is None, not self.passed, max(excesses), sensitivity


@dataclass(frozen=True)
class Sweep:
    """What `sweep` returns. It is true if every plant passes in every format."""

    spec: Spec
    seed: int
    results: tuple[PlantResult, ...]
    """One for each plant and format."""
    warnings: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return all(result.passed for result in self.results)

    def __bool__(self) -> bool:
        """So that `assert sweep(spec)` means what it seems to."""
        return self.passed

    @cached_property
    def worst_case(self) -> PlantResult:
        """The most unstable loop, or else the one furthest past a limit or nearest to one."""
        required = limits(self.spec.require)
        return max(self.results, key=lambda result: result.severity(required))

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data."""
        formats = dict.fromkeys(result.format for result in self.results)
        document = {
            "passed": self.passed,
            "spec": self.spec.label,
            "seed": self.seed,
            "formats": {format: self._summary(format) for format in formats},
            "worst_case": _entry(self.worst_case) | {"reproduce": self._reproduction(self.worst_case)},
            "results": [_entry(result) for result in self.results],
            "warnings": self.warnings,
        }
        return dict(plain(document))

    def _summary(self, format: str) -> dict[str, Any]:
        results = [result for result in self.results if result.format == format]
        kinds = dict.fromkeys(result.kind for result in results)
        return {
            **_tally(results),
            "unstable": sum(result.stable is False for result in results),
            "degenerate": sum(result.stable is None for result in results),
            "kinds": {kind: _tally(r for r in results if r.kind == kind) for kind in kinds},
            "worst": {metric.key: self._worst(metric, results) for metric in METRICS},
        }

    def _worst(self, metric: Metric, results: list[PlantResult]) -> dict[str, Any]:
        worst = max(results, key=lambda result: result.badness(metric))
        return {
            "value": worst.metrics[metric.key],
            "stable": worst.stable,
            "values": dict(worst.values),
            "reproduce": self._reproduction(worst),
        }

    def _reproduction(self, result: PlantResult) -> str:
        """A shell command, or a Python call for a spec that has no file."""
        if self.spec.source is None:
            return f"bitloop.sweep(spec, formats=[{result.format!r}], at={dict(result.values)!r})"
        path = f"./{self.spec.label}" if self.spec.label.startswith("-") else self.spec.label
        places = [word for name, value in result.values.items() for word in ("--at", f"{name}={value!r}")]
        return shlex.join(["bitloop", "sweep", path, "--format", result.format, *places])


def _tally(results: Iterable[PlantResult]) -> dict[str, Any]:
    verdicts = [result.passed for result in results]
    return {"plants": len(verdicts), "meeting": sum(verdicts), "share": sum(verdicts) / len(verdicts)}


def _entry(result: PlantResult) -> dict[str, Any]:
    return {
        "kind": result.kind,
        "values": dict(result.values),
        "format": result.format,
        "meets_requirements": result.passed,
        "stable": result.stable,
        "metrics": dict(result.metrics),
        "exact": result.exact,
        "failures": result.failures,
    }
