"""What a controller family is given, and what it gives back."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Protocol

from bitloop.lti import TransferFunction
from bitloop.spec import Spec
from bitloop.spec.problem import shown
from bitloop.synthesis.effort import DeadbeatMetrics
from bitloop.synthesis.law import Law

if TYPE_CHECKING:
    from bitloop.synthesis.result import Design

Keys = Mapping[str, object]


class Retry(Protocol):
    """Tries a fix before a message advises it."""

    def __call__(self, controller: Keys | None = None, **spec_keys: object) -> "Design | None":
        """The design with these keys changed, if it exists and its loop is stable."""


@dataclass(frozen=True)
class DesignRequest:
    """The input of a family's `design` function, beside its own keys."""

    spec: Spec
    plant: TransferFunction
    """The plant as the controller sees it, in z: everything from its output to its feedback input."""
    retry: Retry

    def stable_fixes(self, fixes: Iterable[Keys]) -> str:
        """Those changes of the controller's keys that give a stable loop, as text. Empty if none does."""
        return ", or ".join(written(fix) for fix in fixes if self.retry(fix))


@dataclass(frozen=True)
class SampledController:
    """The result of a family's `design` function."""

    law: Law
    feedback: TransferFunction
    """Measurement to minus output."""
    setpoint_path: TransferFunction
    warnings: tuple[str, ...] = ()
    deadbeat: DeadbeatMetrics | None = None
    prototype: TransferFunction | None = None
    """The controller in s, if it has one."""
    settings: tuple[tuple[str, str], ...] = ()
    """Labels and values that describe it to a reader."""
    resonances: tuple[float, ...] = ()
    """The frequencies of its resonant terms in rad/s, the lowest first."""
    other_feedback: tuple[TransferFunction, ...] = ()
    """As `feedback`, and over the same denominator, for each measurement after the first."""
    feedforward_path: TransferFunction | None = None
    """From what is added to the demand to the output, if the controller sees the sum and reacts to it."""


def frequency_text(frequency: float | Fraction) -> str:
    """A frequency in rad/s, written in both units."""
    return f"{frequency / math.tau:.6g} Hz ({float(frequency):.6g} rad/s)"


def written(keys: Keys) -> str:
    """Keys as a spec has them."""
    return " and ".join(f"{key} = {shown(value)}" for key, value in keys.items() if value is not None)
