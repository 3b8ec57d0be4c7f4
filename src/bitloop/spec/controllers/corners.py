"""The keys of the compensators that are described by their corner frequencies: type II, type III and lead."""

import re
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import PlainValidator

from bitloop.spec.controllers.base import (
    NUMBER,
    PHASE_MARGIN,
    POSITIVE_FREQUENCY,
    ControllerTable,
    check_below_nyquist,
    frequency_with_unit,
    type_word,
)
from bitloop.spec.lists import each, vector
from bitloop.spec.problem import Problem, shown
from bitloop.spec.units import FREQUENCY
from bitloop.spec.values import choice, real

_UNIT_AT_END = re.compile(r"(?i)(hz|rad/s)$")
_AFTER_UNIT = re.compile(r"(?i)(?:(?<=hz)|(?<=rad/s))[\s,;]+")


def _corner(value: object) -> float:
    if real(FREQUENCY)(value) <= 0:
        raise Problem(
            f'is {shown(value)}. Give a corner frequency above 0, such as "2 kHz", not a root in s. '
            "The integrator of type II and type III is not listed."
        )
    return frequency_with_unit(value)


def _corners(value: object) -> tuple[float, ...]:
    # In a list without quotes, such as [2 kHz, 2.5 kHz], each unit ends an entry.
    if isinstance(value, str) and _UNIT_AT_END.search(text := value.strip().strip("[]").strip()):
        value = _AFTER_UNIT.split(text)
    return tuple(sorted(each(vector(value), _corner)))


class CornerCompensator(ControllerTable):
    """gain · Π(1 + s/zero) / Π(1 + s/pole), with or without an integrator."""

    example = 'crossover = "10 kHz"'
    title: ClassVar[str]
    sections: ClassVar[int]
    """How many zeros it has, and how many poles beside the integrator."""
    integrates: ClassVar[bool]

    zeros: Annotated[tuple[float, ...] | None, PlainValidator(_corners)] = None
    """Corner frequencies in rad/s, the lowest first."""
    poles: Annotated[tuple[float, ...] | None, PlainValidator(_corners)] = None
    """Corner frequencies in rad/s, the lowest first."""
    gain: Annotated[float | None, PlainValidator(real(FREQUENCY))] = None
    """With an integrator, the frequency in rad/s at which the integrator alone has a gain of 1."""
    crossover: Annotated[float | None, POSITIVE_FREQUENCY] = None
    """In rad/s."""
    phase_margin: Annotated[float | None, PHASE_MARGIN] = None
    """In degrees."""

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    def at_period(self, period: Fraction) -> Self:
        check_below_nyquist(self.crossover, period, "crossover")
        return self

    def _complete(self) -> None:
        ways = "Give crossover and phase_margin; or zeros and poles, with gain or crossover."
        if self.phase_margin is not None:
            for key in self._given("zeros", "poles", "gain"):
                raise Problem(f"contradicts phase_margin, which sets it. {ways}", key)
            if self.crossover is None:
                raise Problem(f"is missing. {ways}", "crossover")
            return
        if not self._given("zeros", "poles"):
            raise Problem(f"is missing. {ways}", "phase_margin")
        for key, corners in (("zeros", self.zeros), ("poles", self.poles)):
            if corners is None:
                raise Problem(f"is missing. {ways}", key)
            if len(corners) != self.sections:
                beside = " beside its integrator" if self.integrates and key == "poles" else ""
                raise Problem(
                    f"lists {len(corners)}, and a {self.title} compensator has {self.sections}{beside}. "
                    'Change the list, or use type = "transfer_function".',
                    key,
                )
        if self.gain is not None and self.crossover is not None:
            raise Problem("contradicts crossover, which sets the gain. Keep one.", "gain")
        if not self.gain and self.crossover is None:
            raise Problem("is missing or 0. Give gain, or crossover to have the gain computed.", "gain")


class Type2(CornerCompensator):
    """A type II (2p2z) compensator: gain / s · (1 + s/zero) / (1 + s/pole).

    Give `crossover` and `phase_margin` (degrees); or `zeros` and `poles`, with `gain` or `crossover`.
    A frequency is a number in rad/s, or text with a unit.

    >>> round(Type2(zeros=["1 kHz"], poles=["50 kHz"], crossover="5 kHz").zeros[0])
    6283
    """

    title = "type II"
    sections = 1
    integrates = True

    type: Annotated[Literal["type2"], PlainValidator(type_word("type2"))] = "type2"

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...


class Type3(CornerCompensator):
    """A type III (3p3z) compensator: an integrator, two zeros and two poles. The keys are those of `Type2`.

    >>> Type3(crossover="10 kHz", phase_margin=55).type
    'type3'
    """

    title = "type III"
    sections = 2
    integrates = True

    type: Annotated[Literal["type3"], PlainValidator(type_word("type3"))] = "type3"

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...


class Lead(CornerCompensator):
    """A lead compensator: gain · (1 + s/zero) / (1 + s/pole).

    The keys are those of `Type2`, but `gain` is the gain at DC, in output units for each measurement unit.

    >>> Lead(zeros=[2], poles=[20], gain=5).poles
    (20.0,)
    """

    title = "lead"
    sections = 1
    integrates = False

    type: Annotated[Literal["lead"], PlainValidator(choice(["lead"]))] = "lead"
    gain: Annotated[float | None, NUMBER] = None

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...
