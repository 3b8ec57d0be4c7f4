"""The keys of a proportional-resonant controller."""

from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import PlainValidator

from bitloop.spec import limits
from bitloop.spec.controllers.base import NUMBER, ControllerTable, check_below_nyquist, frequency_with_unit
from bitloop.spec.lists import each
from bitloop.spec.problem import Problem
from bitloop.spec.table import Table
from bitloop.spec.units import ANGLE
from bitloop.spec.values import choice, real

_MOST_RESONANCES = (limits.ORDER - 1) // 2


class Resonance(Table):
    """One resonant term: gain · (s·cos(lead) − ω·sin(lead)) / (s² + 2·damping·ω·s + ω²).

    `frequency` is ω, in rad/s or with a unit. `damping` is a ratio below 1. `lead` is the phase lead at ω
    in degrees, which makes up for the lag of the loop there.

    >>> round(Resonance(frequency="50 Hz", gain=2000).frequency, 2)
    314.16
    """

    example = '{ frequency = "50 Hz", gain = 2000 }'

    frequency: Annotated[float, PlainValidator(frequency_with_unit)]
    gain: Annotated[float, NUMBER]
    damping: Annotated[float, PlainValidator(real(least=0, below=1))] = 0.0
    lead: Annotated[float, PlainValidator(real(ANGLE, above=-360, below=360))] = 0.0

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    def _complete(self) -> None:
        if not self.gain:
            raise Problem("is 0, so the term does nothing. Give a gain, or remove the term.", "gain")


def _resonances(value: object) -> tuple[Resonance, ...]:
    given = list(value) if isinstance(value, list | tuple) else [value]
    if not 1 <= len(given) <= _MOST_RESONANCES:
        raise Problem(f"has {len(given)} terms. Give 1 to {_MOST_RESONANCES}, such as [{Resonance.example}].")
    terms = each(given, Resonance.of)
    for index, term in enumerate(terms):
        if any(abs(term.frequency / earlier.frequency - 1) < 1e-9 for earlier in terms[:index]):
            raise Problem("is that of an earlier term too. Keep one of the two.", index, "frequency")
    return terms


class Resonant(ControllerTable):
    """A proportional-resonant (PR) controller: kp + ki/s, plus one `Resonance` for each frequency.

    >>> pr = Resonant(kp=10, resonances=[{"frequency": f"{50 * n} Hz", "gain": 2000} for n in (1, 3, 5)])
    >>> len(pr.resonances)
    3
    """

    example = f"resonances = [{Resonance.example}]"

    type: Annotated[Literal["resonant"], PlainValidator(choice(["resonant"]))] = "resonant"
    kp: Annotated[float, NUMBER] = 0.0
    ki: Annotated[float, NUMBER] = 0.0
    resonances: Annotated[tuple[Resonance, ...], PlainValidator(_resonances)]

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    def at_period(self, period: Fraction) -> Self:
        for index, term in enumerate(self.resonances):
            check_below_nyquist(term.frequency, period, "resonances", index, "frequency")
        return self
