"""What the tables of all controller families share."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Annotated, Any, ClassVar, Self, get_args

from pydantic import PlainValidator

from bitloop.spec.lists import vector
from bitloop.spec.problem import Problem, under
from bitloop.spec.signal import interval
from bitloop.spec.table import FrozenMap, Table, as_mapping, known_keys
from bitloop.spec.units import ANGLE, FREQUENCY
from bitloop.spec.values import choice, flag, folded, real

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


def tunable_ranges(*gains: str) -> PlainValidator:
    """A validator for `[controller.tunable]`, which gives the ranges of these gains in this order."""

    def read(value: object) -> FrozenMap[tuple[float, float]]:
        given = known_keys(as_mapping(value, f"{gains[0]} = [0.5, 4]"), (*gains, "bumpless"))
        ranges = []
        for gain in (gain for gain in gains if gain in given):
            with under(gain):
                ranges.append((gain, interval(given[gain])))
        return FrozenMap(ranges)

    return PlainValidator(read)


def _integral_limit(value: object) -> tuple[float, float]:
    if len(vector(value)) != 1:
        return interval(value)
    size = real(above=0)(vector(value)[0])
    return interval((-size, size))


class ControllerTable(Table):
    """The base of every `[controller]` table, with the keys that all families take."""

    hidden = ("bumpless",)
    reads_several: ClassVar[bool] = False
    """Whether the family takes more than one measurement."""

    deadband: Annotated[float, PlainValidator(real(least=0))] = 0.0
    """In the measurement's unit. An error within it counts as zero, and a larger one is reduced by it."""
    integral_limit: Annotated[tuple[float, float] | None, PlainValidator(_integral_limit)] = None
    """The bounds of the integral term, in the output's unit."""
    external_saturation: Annotated[bool, PlainValidator(flag)] = False
    """Whether the firmware can report that something downstream is at its limit."""
    tunable: Annotated[Mapping[str, tuple[float, float]], tunable_ranges("gain")] = FrozenMap()
    """The range of `gain`, a factor on the whole controller that may change at run time."""
    bumpless: Annotated[bool, PlainValidator(flag)] = True
    """Whether new gains leave the output where it is. A spec gives it as `tunable.bumpless`."""

    @classmethod
    def _proper(cls, keys: Mapping[Any, Any]) -> dict[str, Any]:
        found = super()._proper(keys)
        for key, value in found["tunable"].items() if isinstance(found.get("tunable"), Mapping) else ():
            if folded(str(key)) == "bumpless":
                with under("tunable", "bumpless"):
                    found["bumpless"] = flag(value)
        return found

    @property
    def plant_key(self) -> str | None:
        """The key that makes bitloop design the controller from the plant, if there is one."""
        if self.reads_several:
            return "type"
        return next(iter(self._given("crossover", "peak_sensitivity")), None)

    def check_tunable(self) -> None:
        """Refuse a `[controller.tunable]` that has no meaning."""
        if self._given("bumpless") and not self.tunable:
            raise Problem(
                "has no effect without a gain that can change. Add a range, or remove it.",
                "tunable",
                "bumpless",
            )
        low, high = self.tunable.get("gain", (1, 1))
        if not low <= 1 <= high:
            raise Problem("leaves out 1, which is the factor's first value. Widen it.", "tunable", "gain")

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
