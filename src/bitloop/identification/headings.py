"""What a column's heading says: its words, its unit, and the role that they suggest."""

import re
from dataclasses import dataclass
from fractions import Fraction

from bitloop.spec.csvfile import TIME_HEADINGS, name_and_unit
from bitloop.spec.problem import Problem
from bitloop.spec.units import FREQUENCY, TIME, Units

_ROLES = {
    "index": "index idx unnamed row sample samples sequence seq n k i no nr id",
    "time": f"{' '.join(TIME_HEADINGS)} timestamp datetime date clock uptime millis micros ticks ts axis",
    "setpoint": "setpoint sp set ref reference r target sollwert soll consigne error err",
    "input": "u pwm duty mv op co cv command cmd control drive actuator throttle valve q stimulus excitation "
    "relay stellgröße stellwert",
    "response": "y pv response measurement measured meas sensor feedback actual istwert temp temperature "
    "temperatur température speed rpm velocity drehzahl position pos angle level pressure flow",
    "weak input": "heater heating heizung power voltage volts vin torque force pump fan",
    "frequency": "f freq frequency frequenz fréquence w ω omega hz",
    "gain": "gain mag magnitude amplitude ampl abs db betrag",
    "phase": "phase phi φ deg degrees",
    "real": "re real",
    "imaginary": "im imag imaginary",
}
RESPONSE_WORDS = {word for role in ("gain", "phase", "real", "imaginary") for word in _ROLES[role].split()}
"""Those that name a part of a frequency response."""
_UNIT_ENDINGS = {
    "c": "°C", "degc": "°C", "degf": "°F", "k": "K", "v": "V", "mv": "mV", "a": "A", "ma": "mA", "w": "W",
    "pct": "%", "percent": "%", "rpm": "rpm", "mm": "mm", "bar": "bar",
    "db": "dB", "deg": "deg", "rad": "rad",
}  # fmt: skip
_TIME_WORDS = {"millis": "ms", "micros": "us", "nanos": "ns"}
_CHANNEL = re.compile(
    r"(?i)(?<![a-z])(?:ch|chan|channel|kanal|trace|probe|sensor|motor|phase|zone)[ _-]*[a-h]$"
)


@dataclass(frozen=True)
class Heading:
    text: str
    words: tuple[str, ...]
    """In lower case, without the unit."""
    unit: str

    def suggests(self, role: str) -> bool:
        """Whether a word of the heading is usual for this role."""
        return not set(self.words).isdisjoint(_ROLES[role].split())

    @property
    def seconds(self) -> Fraction | None:
        """The length of its unit, if that is a unit of time."""
        return _factor(TIME, self.unit)

    @property
    def radians_per_second(self) -> Fraction | None:
        """The size of its unit, if that is a unit of frequency."""
        return _factor(FREQUENCY, self.unit)

    @property
    def has_axis_unit(self) -> bool:
        return bool(self.seconds or self.radians_per_second)

    @property
    def is_axis(self) -> bool:
        """Whether it can be the heading of times or of frequencies."""
        return self.suggests("time") or self.suggests("frequency") or self.has_axis_unit


def heading(text: str, unit: str = "") -> Heading:
    """Read `time (ms)`, `time [ms]`, `time/ms`, `time_ms`, `timeMs` or `millis()`.

    `unit` is what the file states elsewhere, such as in a row of units.
    """
    name, stated = name_and_unit(text) or (text[:200], "")
    if not stated and (
        ending := re.search(r"(?i)[ _/,]+(rad(?:/|_per_|_|p)?s(?:ec)?)$|[ _/,]*(%|°.?)$", name)
    ):
        name, stated = name[: ending.start()], ending[2] or "rad/s"
    spelled = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name))
    words = [word.lower() for word in spelled]
    # A last letter may name a channel, as in "Channel A".
    if words and not stated and not (len(words[-1]) == 1 and (unit or _CHANNEL.search(name))):
        last = _TIME_WORDS.get(words[-1], spelled[-1])
        if _factor(TIME, last) or _factor(FREQUENCY, last):
            stated = last if len(words) > 1 or len(last) > 1 else ""  # a lone "h" may be a height
        elif len(words) > 1 and words[-1] in _UNIT_ENDINGS:
            stated = _UNIT_ENDINGS[words[-1]]
            words = words if stated in ("rpm", "dB", "deg") else words[:-1]
    return Heading(text, tuple(words), stated or unit)


def _factor(units: Units, unit: str) -> Fraction | None:
    try:
        return units.factor(unit)
    except Problem:  # mhz, which may be milli or mega
        return None
