"""What a controller costs on a target, and which of its steps are counted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Unit = Literal["instructions", "cycles"]

LEADING_STEPS = 1000
STRIDE = 31
"""A prime, so that it keeps in step with no alternating or decimal pattern of inputs."""


@dataclass(frozen=True)
class Cost:
    """Counts are for one call, with its return and the run-time helpers; None if none was made."""

    unit: Unit
    mean: float | None
    worst: int | None
    """Of `step`."""
    output_mean: float | None
    output_worst: int | None
    """Of `output`, in split steps."""
    steps: int
    counted: int
    """The steps that ran, split or not, and those of them that the counts come from."""
    step_bytes: int
    """The code of `step` alone, with its literal pool."""
    flash: int
    """Bytes of all the controller's code and constants, with the helpers that it pulls in."""
    ram: int
    """Bytes of the state, and of any variables or constants that the C keeps in RAM."""
    stack: int
    """The most bytes of stack that a step wrote to."""
    bound: int | None = None
    """The longest path through the compiled `step` and its helpers. No input or state costs more."""
    output_bound: int | None = None
    """The same for `output`, in a split step."""
    no_bound: str | None = None
    """Why `bound` is None."""
    estimated_cycles: int | None = None
    """Of the longest path through `step`, from the processor's published timings. It is no measurement."""
    cycle_assumptions: str | None = None
    """What that estimate takes for granted."""


class Tally:
    """The counts of one function. They depend on the calls made, and not on how those were batched."""

    def __init__(self, every_call: bool) -> None:
        self.calls = 0
        self.counted = 0
        self.worst: int | None = None
        self._every_call = every_call
        self._total = 0
        self._weight = 0

    @property
    def mean(self) -> float | None:
        return self._total / self._weight if self._weight else None

    def weights(self, calls: int) -> list[int]:
        """How many calls each of the next ones stands for: 0 for one that is not to be counted."""
        if self._every_call:
            return [1] * calls
        first = self.calls - LEADING_STEPS
        return [1 if k < 0 else STRIDE * (k % STRIDE == STRIDE - 1) for k in range(first, first + calls)]

    def add(self, weights: Sequence[int], counts: Sequence[int]) -> None:
        """Take the counts of those calls that had a weight."""
        self.calls += len(weights)
        for weight, count in zip(filter(None, weights), counts, strict=True):
            self.counted += 1
            self.worst = max(count, self.worst or 0)
            self._total += weight * count
            self._weight += weight
