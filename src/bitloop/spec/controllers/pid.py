"""The keys of a PID controller."""

from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import PlainValidator

from bitloop.spec.controllers.base import (
    NUMBER,
    PHASE_MARGIN,
    POSITIVE_FREQUENCY,
    ControllerTable,
    check_below_nyquist,
    one_of,
    tunable_ranges,
)
from bitloop.spec.problem import Problem, shown
from bitloop.spec.table import FrozenMap
from bitloop.spec.units import TIME
from bitloop.spec.values import choice, real

Rule = Literal["tustin", "backward_euler", "forward_euler"]
Terms = Literal["pid", "pi", "pd"]
Form = Literal["positional", "velocity"]
AntiWindup = Literal["clamp", "back_calculation", "none"]

_GAINS = ("kp", "ki", "kd")


class Pid(ControllerTable):
    """A PID controller. Give its gains, or targets from which bitloop computes them.

    The four ways are: `kp`, `ki` (1/s) and `kd` (s); `kp`, `ti` (s) and `td` (s); `crossover` (rad/s) and
    `phase_margin` (degrees); or `peak_sensitivity` alone. With targets, `terms` says which gains to use.

    >>> Pid(kp=2, ti="500 ms").ti
    0.5
    >>> Pid(peak_sensitivity=1.4, terms="pi").has_targets
    True
    """

    example = "kp = 2.0"

    type: Annotated[Literal["pid"], PlainValidator(choice(["pid"]))] = "pid"
    kp: Annotated[float | None, NUMBER] = None
    ki: Annotated[float | None, NUMBER] = None
    kd: Annotated[float | None, NUMBER] = None
    ti: Annotated[float | None, PlainValidator(real(TIME, above=0))] = None
    td: Annotated[float | None, PlainValidator(real(TIME, least=0))] = None
    crossover: Annotated[float | None, POSITIVE_FREQUENCY] = None
    """In rad/s."""
    phase_margin: Annotated[float | None, PHASE_MARGIN] = None
    """In degrees."""
    peak_sensitivity: Annotated[float | None, PlainValidator(real(least=1.01, below=10))] = None
    """The largest |1 / (1 + L)| allowed, as a ratio. The gains have the largest ki that keeps it."""
    terms: Annotated[Terms, one_of(Terms)] = "pid"
    filter_time: Annotated[float, PlainValidator(real(TIME, least=0))] = 0.0
    form: Annotated[Form, one_of(Form)] = "positional"
    integral: Annotated[Rule, one_of(Rule)] = "tustin"
    derivative: Annotated[Rule, one_of(Rule)] = "backward_euler"
    setpoint_weight: Annotated[float, NUMBER] = 1.0
    derivative_weight: Annotated[float, NUMBER] = 0.0
    anti_windup: Annotated[AntiWindup, one_of(AntiWindup)] = "clamp"
    tracking_time: Annotated[float | None, PlainValidator(real(TIME, above=0))] = None
    tunable: Annotated[Mapping[str, tuple[float, float]], tunable_ranges(*_GAINS)] = FrozenMap()
    """The range of each of kp, ki and kd that may change at run time, in that order."""

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    @property
    def has_targets(self) -> bool:
        """Whether bitloop computes the gains."""
        return self.crossover is not None or self.peak_sensitivity is not None

    def at_period(self, period: Fraction) -> Self:
        check_below_nyquist(self.crossover, period, "crossover")
        if self.tracking_time is not None and self.tracking_time < float(period):
            raise Problem(f"is shorter than a sample. Give {shown(period)} s or more.", "tracking_time")
        return self

    def _complete(self) -> None:
        if self.peak_sensitivity is not None:
            self._check_peak_sensitivity()
        elif self._given("crossover", "phase_margin"):
            for key in self._given(*_GAINS, "ti", "td"):
                raise Problem(
                    "contradicts crossover and phase_margin, which set the gains. Keep one way.", key
                )
            for key in {"crossover", "phase_margin"} - self.model_fields_set:
                raise Problem("is missing. The gains are computed from both crossover and phase_margin.", key)
        else:
            self._check_gains()
        if self.anti_windup == "back_calculation" and self.tracking_time is None:
            raise Problem("back_calculation needs tracking_time. Add it, in seconds.", "anti_windup")
        if self.anti_windup != "back_calculation" and self.tracking_time is not None:
            raise Problem(
                'has no effect here. Add anti_windup = "back_calculation", or remove it.', "tracking_time"
            )

    def _check_peak_sensitivity(self) -> None:
        for key in self._given(*_GAINS, "ti", "td", "crossover", "phase_margin"):
            raise Problem(
                "contradicts peak_sensitivity, which sets the gains. Keep one way. "
                "To check the peak sensitivity only, move it to [require].",
                key,
            )
        if self.terms == "pd":
            raise Problem('has no ki for peak_sensitivity to maximize. Use "pi" or "pid".', "terms")
        if self._given("filter_time") and not self.filter_time:
            raise Problem("is 0. Give a time above 0, or remove it so that bitloop chooses.", "filter_time")

    def _check_gains(self) -> None:
        if self._given("terms"):
            raise Problem(
                "has no effect without crossover and phase_margin, or peak_sensitivity. Remove it.", "terms"
            )
        for time in self._given("ti", "td"):
            for gain in self._given("ki", "kd"):
                raise Problem(f"contradicts {gain}. Give kp, ki and kd, or kp, ti and td.", time)
            if not self.kp:
                raise Problem("scales kp, which is missing or 0. Give kp, or use ki and kd.", time)
        if not (self.kp or self.ki or self.kd or self.tunable):
            raise Problem(
                "has no gain other than 0. Give kp, ki or kd; or a target such as peak_sensitivity = 1.4."
            )
        kp = self.kp or 0.0
        ki = kp / self.ti if self.ti else self.ki or 0.0
        kd = kp * self.td if self.td else self.kd or 0.0
        for gain, value in zip(_GAINS, (kp, ki, kd), strict=True):
            low, high = self.tunable.get(gain, (value, value))
            if not low - 1e-15 * abs(low) <= value <= high + 1e-15 * abs(high):
                raise Problem(
                    f"leaves out the first value of {gain}, {shown(value)}. Widen it.", "tunable", gain
                )
