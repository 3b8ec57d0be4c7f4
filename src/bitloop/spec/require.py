"""What the closed loop must achieve."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import PlainValidator

from bitloop.spec.problem import Problem, under
from bitloop.spec.table import FrozenMap, Table, known_keys
from bitloop.spec.units import ANGLE, DECIBELS, PERCENT, TIME
from bitloop.spec.values import real, whole

TARGET_NAMES = ("cortex-m0plus", "cortex-m4f", "rv32imc", "avr")


def _step_cost(value: object) -> int | Mapping[str, int]:
    count = whole(1, 10**9)
    if not isinstance(value, Mapping):
        return count(value)
    limits = []
    for target, limit in known_keys(value, TARGET_NAMES).items():
        with under(target):
            limits.append((target, count(limit)))
    if not limits:
        raise Problem("is empty. Give a number, or one for each target, such as { cortex-m4f = 60 }.")
    return FrozenMap(limits)


class Require(Table):
    """`[require]`: limits on the linear loop, and on the C. Each is None when it is not asked for."""

    example = "phase_margin = 45"

    phase_margin: Annotated[float | None, PlainValidator(real(ANGLE, least=0, below=180))] = None
    """Degrees, at least."""
    gain_margin_db: Annotated[float | None, PlainValidator(real(DECIBELS, least=0))] = None
    """Decibels, at least."""
    peak_sensitivity: Annotated[float | None, PlainValidator(real(least=1))] = None
    """The largest |1 / (1 + L)|, as a ratio, at most."""
    overshoot: Annotated[float | None, PlainValidator(real(PERCENT, least=0))] = None
    """Percent, at most."""
    settling_time: Annotated[float | None, PlainValidator(real(TIME, above=0))] = None
    """Seconds, at most."""
    steady_state_error: Annotated[float | None, PlainValidator(real(least=0))] = None
    """A share of the step, at most."""
    fidelity: Annotated[float | None, PlainValidator(real(above=0))] = None
    """How far the plant's output may be from that of the ideal loop, in the measurement's unit."""
    step_cost: Annotated[int | Mapping[str, int] | None, PlainValidator(_step_cost)] = None
    """The longest path through the compiled step, at most: instructions, and on AVR cycles."""

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    def step_cost_on(self, target: str) -> int | None:
        """The limit for one emulated target.

        >>> Require(step_cost={"avr": 400}).step_cost_on("avr")
        400
        """
        return self.step_cost.get(target) if isinstance(self.step_cost, Mapping) else self.step_cost


class ScenarioRequire(Table):
    """`[scenario.require]`: upper limits on one run, with saturation, converters and noise.

    Each is None when it is not asked for. The first three hold for the worst step of the setpoint.

    >>> ScenarioRequire(overshoot="5%", max_error=0.5, after="200 ms").after
    0.2
    """

    example = "overshoot = 5"

    overshoot: Annotated[float | None, PlainValidator(real(PERCENT, least=0))] = None
    """Percent of the step."""
    settling_time: Annotated[float | None, PlainValidator(real(TIME, above=0))] = None
    """Seconds."""
    steady_state_error: Annotated[float | None, PlainValidator(real(least=0))] = None
    """A share of the step."""
    max_error: Annotated[float | None, PlainValidator(real(least=0))] = None
    """The distance from the setpoint, in the measurement's unit, from the time `after` on."""
    after: Annotated[float, PlainValidator(real(TIME, least=0))] = 0.0
    """Seconds."""
    ripple: Annotated[float | None, PlainValidator(real(least=0))] = None
    """Peak to peak at the end of the run, in the measurement's unit."""

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    def _complete(self) -> None:
        if self.after and self.max_error is None:
            raise Problem("says only from when max_error holds. Add max_error, or remove it.", "after")
