"""What a sweep found."""

import math
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

from bitloop.review.metrics import METRICS, Metric
from bitloop.review.tolerance.plants import Kind
from bitloop.spec import Scenario, Spec
from bitloop.verdicts.figures import RESPONSE_LABELS, limits
from bitloop.verdicts.regulation import Regulation
from bitloop.verdicts.results import ScenarioResponse, plain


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
    unmet: tuple[str, ...]
    """A sentence for each requirement that the linear loop misses."""
    exact: bool = True
    """False if `metrics` come from floating point. They are then good to about six digits."""
    regulations: Mapping[str, Regulation] = field(default_factory=dict)
    """The fourth verdict, by the name of the scenario. Empty if the scenarios were not run."""
    loops: Mapping[str, "PlantResult"] = field(default_factory=dict)
    """In a cascade, the linear result of each loop by its name. `metrics` are then the outermost loop's."""

    @property
    def passed(self) -> bool:
        return self.meets_requirements and self.regulates is not False

    @property
    def meets_requirements(self) -> bool:
        """Whether the linear loop is stable and within `[require]`."""
        return not self.unmet

    @property
    def regulates(self) -> bool | None:
        """Whether the compiled C works in every scenario. None if the scenarios were not run."""
        return all(one.regulates for one in self.regulations.values()) if self.regulations else None

    @property
    def responses(self) -> dict[str, ScenarioResponse]:
        """What the plant did in each scenario."""
        return {name: one.response for name, one in self.regulations.items()}

    @property
    def failures(self) -> tuple[str, ...]:
        """A sentence for each thing that failed."""
        in_scenarios = (text for one in self.regulations.values() for text in one.failures)
        return (*self.unmet, *(f"does not regulate: {text}" for text in dict.fromkeys(in_scenarios)))

    def badness(self, metric: Metric) -> tuple[bool, float, float]:
        """Orders results by one figure, the worst last. A degenerate plant has no figure, and comes first."""
        value = self.metrics[metric.key]
        signed = -math.inf if value is None else -value if metric.is_margin else value
        return self.stable is not None, self.unstable_pole or 0, signed

    def severity(self, required: Mapping[str, float], scenarios: Sequence[Scenario]) -> tuple[float, ...]:
        """Orders results as a whole: by instability, then by how far past a limit or how near to one."""
        excesses = [-1.0]
        for (prefix, loop), metric in product({"": self, **self.loops}.items(), METRICS):
            value, limit = loop.metrics[metric.key], required.get(f"{prefix}.{metric.key}")
            excesses.append(_excess(limit, value) if metric.is_margin else _excess(value, limit))
        for scenario in scenarios:
            response = self.regulations[scenario.name].response
            excesses += (_excess(getattr(response, k), getattr(scenario.require, k)) for k in RESPONSE_LABELS)
            if not self.regulations[scenario.name].regulates:  # it can fail without any limit, as when stuck
                excesses.append(min(response.steady_state_error or 0, 1))
        runs_away = any(one.runs_away for one in self.regulations.values())
        faults = self.unstable_pole or 0, self.stable is None, runs_away, not self.passed
        return *faults, max(excesses), self.metrics["peak_sensitivity"] or 0


def all_limits(spec: Spec) -> dict[str, float]:
    """Each limit on the linear loop as ".KEY", and each of a cascade's loop as "LOOP.KEY"."""
    tables = {"": spec.require} | {loop.name: loop.require for loop in spec.loops}
    return {f"{name}.{key}": limit for name, table in tables.items() for key, limit in limits(table).items()}


def _excess(value: float | None, most: float | None) -> float:
    """From -1 to 1, and positive if the value is above what it may be."""
    if value is None or most is None or not value + most:
        return -1.0
    return 1.0 if math.isinf(value) else (value - most) / (value + most)


@dataclass(frozen=True)
class Sweep:
    """What `sweep` returns. It is true if every plant passes in every format."""

    spec: Spec
    seed: int
    results: tuple[PlantResult, ...]
    """One for each plant and format."""
    warnings: tuple[str, ...]
    scenarios: tuple[Scenario, ...] = ()
    """Those that were run."""

    @property
    def passed(self) -> bool:
        return all(result.passed for result in self.results)

    def __bool__(self) -> bool:
        """So that `assert sweep(spec)` means what it seems to."""
        return self.passed

    @cached_property
    def worst_case(self) -> PlantResult:
        """The most unstable loop, or else the one furthest past a limit or nearest to one."""
        required = all_limits(self.spec)
        return max(self.results, key=lambda result: result.severity(required, self.scenarios))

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
            "regulating": sum(bool(result.regulates) for result in results) if self.scenarios else None,
            "kinds": {kind: _tally(r for r in results if r.kind == kind) for kind in kinds},
            "worst": {metric.key: self._worst(metric, results) for metric in METRICS},
            "scenarios": {
                one.name: {key: self._worst_response(one.name, key, results) for key in RESPONSE_LABELS}
                for one in self.scenarios
            },
        }

    def _worst(self, metric: Metric, results: list[PlantResult]) -> dict[str, Any]:
        worst = max(results, key=lambda result: result.badness(metric))
        return {"value": worst.metrics[metric.key], "stable": worst.stable, **self._place(worst)}

    def _worst_response(self, scenario: str, key: str, results: list[PlantResult]) -> dict[str, Any]:
        value, worst = worst_in_scenario(results, scenario, key)
        return {"value": value, **self._place(worst)}

    def _place(self, result: PlantResult) -> dict[str, Any]:
        return {"values": dict(result.values), "reproduce": self._reproduction(result)}

    def _reproduction(self, result: PlantResult) -> str:
        """A shell command, or a Python call for a spec that has no file."""
        if self.spec.source is None:
            more = ", scenarios=True" if self.scenarios else ""
            return f"bitloop.sweep(spec, formats=[{result.format!r}], at={dict(result.values)!r}{more})"
        path = f"./{self.spec.label}" if self.spec.label.startswith("-") else self.spec.label
        words = ["bitloop", "sweep", path, "--format", result.format, *["--scenarios"] * bool(self.scenarios)]
        places = [word for name, value in result.values.items() for word in ("--at", f"{name}={value!r}")]
        return shlex.join([*words, *places])


def worst_in_scenario(
    results: Iterable[PlantResult], scenario: str, key: str
) -> tuple[float | None, PlantResult]:
    """The largest value of one figure of a scenario's run, and the first result that has it."""
    pairs = ((getattr(result.regulations[scenario].response, key), result) for result in results)
    return max(pairs, key=lambda pair: -math.inf if pair[0] is None else pair[0])


def _tally(results: Iterable[PlantResult]) -> dict[str, Any]:
    verdicts = [result.passed for result in results]
    return {"plants": len(verdicts), "meeting": sum(verdicts), "share": sum(verdicts) / len(verdicts)}


def _entry(result: PlantResult) -> dict[str, Any]:
    return {
        "kind": result.kind,
        "values": dict(result.values),
        "format": result.format,
        "meets_requirements": result.meets_requirements,
        "stable": result.stable,
        "metrics": dict(result.metrics),
        "exact": result.exact,
        "regulates": result.regulates,
        "responses": {name: asdict(response) for name, response in result.responses.items()},
        "failures": result.failures,
        **(
            {"loops": {name: dict(one.metrics) for name, one in result.loops.items()}} if result.loops else {}
        ),
    }
