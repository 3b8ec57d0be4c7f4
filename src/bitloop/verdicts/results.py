"""What a verification found."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from bitloop.run.cost import Cost


@dataclass(frozen=True)
class RawValue:
    """One value, as its bits and as what it stands for."""

    hex: str
    physical: float
    unit: str

    def __str__(self) -> str:
        return f"{self.hex} ({f'{self.physical:.10g} {self.unit}'.rstrip()})"


@dataclass(frozen=True)
class Mismatch:
    """The first value in which the C differs from the reference. Samples count from 0."""

    where: str
    sample: int
    variable: str
    expected: RawValue
    actual: RawValue
    hint: str = ""

    def __str__(self) -> str:
        return (
            f"{self.where}, sample {self.sample}: {self.variable} is {self.actual} in the C "
            f"and {self.expected} in the reference. {self.hint}".rstrip()
        )


@dataclass(frozen=True)
class ScenarioResponse:
    """What the plant did in one scenario, also between the samples. A figure that does not apply is None.

    The first three are those of the worst step of the setpoint.
    """

    overshoot: float | None = None
    """Percent of the step."""
    settling_time: float | None = None
    """Seconds until it stays within 2% of the step. Infinite if a step did not settle."""
    steady_state_error: float | None = None
    """A share of the step."""
    max_error: float | None = None
    """The largest distance from the setpoint, in the measurement's unit, from `require.after` on."""
    ripple: float | None = None
    """The error at the end, from peak to peak, in the measurement's unit."""


def worst_response(responses: Iterable[ScenarioResponse]) -> ScenarioResponse:
    """The largest of each figure."""
    columns = zip(*(vars(response).values() for response in responses), strict=True)
    return ScenarioResponse(*(max((v for v in column if v is not None), default=None) for column in columns))


@dataclass(frozen=True)
class Result:
    """The four verdicts for one format, target and scenario. One that could not be given is None.

    For a spec without a plant there is only `bit_exact`. `deviation` and `tolerance` are then NaN.
    """

    spec: str
    format: str
    target: str
    scenario: str
    samples: int
    bit_exact: bool | None
    """In this scenario and under the stress inputs. None for hand-written C, which has no reference."""
    faithful: bool | None
    meets_requirements: bool | None
    """Whether the linear loop is stable and within `[require]`, and the step within `require.step_cost`."""
    deviation: float
    """The largest distance of the plant's output from the ideal loop's."""
    tolerance: float
    mismatch: Mismatch | None
    failures: tuple[str, ...]
    """A sentence for each thing that failed."""
    regulates: bool | None
    """Whether the loop works in this scenario. False too if the C could not be run in its own loop."""
    response: ScenarioResponse

    @property
    def passed(self) -> bool:
        verdicts = self.bit_exact, self.faithful, self.meets_requirements, self.regulates
        return all(verdict or verdict is None for verdict in verdicts)


@dataclass(frozen=True)
class Run:
    """How one format was run on one target."""

    spec: str
    format: str
    target: str
    compiler: str
    stress_samples: int
    cost: Cost | None


@dataclass(frozen=True)
class Verification:
    results: tuple[Result, ...]
    runs: tuple[Run, ...]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """Facts that need no action as a rule: limit cycles, and subnormal numbers."""

    @property
    def passed(self) -> bool:
        return bool(self.results) and all(result.passed for result in self.results)

    def __bool__(self) -> bool:
        """So that `assert verify(spec)` means what it seems to."""
        return self.passed

    def __add__(self, other: "Verification") -> "Verification":
        return Verification(
            *(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data, with None for a number that is not finite."""
        return {"passed": self.passed, **plain(asdict(self))}


def plain(value: Any) -> Any:
    """Data that strict JSON can hold."""
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, tuple | list):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
