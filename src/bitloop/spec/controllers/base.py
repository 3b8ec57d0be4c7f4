"""What the tables of all controller families share."""

import math
import re
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Self, get_args

from pydantic import PlainValidator

from bitloop.spec.problem import Problem
from bitloop.spec.table import Table
from bitloop.spec.units import ANGLE, FREQUENCY
from bitloop.spec.values import choice, folded, real

NUMBER = PlainValidator(real())
POSITIVE_FREQUENCY = PlainValidator(real(FREQUENCY, above=0))
PHASE_MARGIN = PlainValidator(real(ANGLE, above=0, below=180))

_OTHER_NAMES = {"2p2z": "type2", "typeii": "type2", "3p3z": "type3", "typeiii": "type3"}


class _WithUnit(float):
    """A frequency in rad/s that was written with a unit."""


def frequency_with_unit(value: object) -> float:
    """A frequency above 0 in rad/s, which remembers for `doubt_about_units` whether it had a unit."""
    frequency = real(FREQUENCY, above=0)(value)
    has_unit = isinstance(value, _WithUnit) or (isinstance(value, str) and re.search("(?i)hz|rad", value))
    return _WithUnit(frequency) if has_unit else frequency


def doubt_about_units(key: str, frequencies: Iterable[float]) -> list[str]:
    """A warning if a round number has no unit, for keys whose users usually think in hertz."""
    bare = [w for w in frequencies if not isinstance(w, _WithUnit) and w == float(f"{w:.4g}")]
    return [
        f"controller.{key}: {w:g} has no unit, so it is in rad/s, which is {w / math.tau:.4g} Hz. "
        f'Write "{w:g} Hz" or "{w:g} rad/s"'
        for w in bare[:1]
    ]


def type_word(*kinds: str) -> Callable[[object], str]:
    """A reader of the key `type`, which takes other names for these kinds too."""

    def read(value: object) -> str:
        return choice(kinds)(_OTHER_NAMES.get(folded(value), value) if isinstance(value, str) else value)

    return read


def one_of(words: object) -> PlainValidator:
    """A validator for the words of a `Literal`."""
    return PlainValidator(choice(get_args(words)))


class ControllerTable(Table):
    """The base of every `[controller]` table. A key that all families take belongs here."""

    def at_period(self, period: Fraction) -> Self:
        """This table in a loop with this sample time. Raises `Problem` if a key does not suit it."""
        return self


def check_below_nyquist(frequency: float | None, period: Fraction, *key: str | int) -> None:
    """Refuse a frequency, in rad/s, that the samples cannot show."""
    nyquist = math.pi / float(period)
    if frequency is not None and frequency >= nyquist * (1 - 1e-15):
        raise Problem(
            f"{frequency:.6g} rad/s is not below the Nyquist frequency of {nyquist:.6g} rad/s. "
            "Lower it, or sample faster.",
            *key,
        )
