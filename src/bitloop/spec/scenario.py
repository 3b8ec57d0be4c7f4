"""One run of the closed loop: how long, and with what setpoint, disturbance and noise."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from pydantic import Field, PlainValidator

from bitloop.spec import limits
from bitloop.spec.events import Limit, Saturated, SensorFault, Tune, events
from bitloop.spec.lists import each, items, matrix
from bitloop.spec.problem import Problem, shown, under
from bitloop.spec.require import ScenarioRequire
from bitloop.spec.series import Points, level, read_csv, refuse_disorder
from bitloop.spec.table import FrozenMap, Table
from bitloop.spec.text import plain_signs
from bitloop.spec.units import SAMPLES, TIME
from bitloop.spec.values import caption, choice, flag, native, number, real, whole
from bitloop.spec.waveform import is_waveform

T = TypeVar("T")

Series = Points | str
"""Pairs of a time and a value, or the text of an expression in t."""

SERIES_KEYS = ("setpoint", "disturbance", "feedforward")

_AT_REST: Points = ((0.0, 0.0),)
_FILE_ENDINGS = (".csv", ".tsv", ".txt", ".dat")


def file_named(value: object) -> Path | None:
    """The file that a setpoint or a disturbance names, if it names one."""
    if isinstance(value, str) and value.strip().lower().endswith(_FILE_ENDINGS):
        return Path(value.strip().replace("\\", "/"))
    return value if isinstance(value, Path) else None


def _series(value: object, key: str) -> Series:
    if path := file_named(value):
        return read_csv(path, key)
    value = native(value)
    if isinstance(value, str) and value.strip().lower().endswith((".xlsx", ".xls", ".ods", ".mat")):
        raise Problem(f"{shown(value)} is not a text file. Save it as CSV.")
    if not isinstance(value, list | tuple) and not (isinstance(value, str) and "[" in value):
        return _level_or_waveform(value)
    entries = items(value)
    if len(entries) > limits.POINTS:
        raise Problem(f"has more than the limit of {limits.POINTS} points. Thin them out.")
    rows = matrix(entries)
    if not rows or len(rows[0]) != 2 or not isinstance(entries[0], list | tuple):
        raise Problem(
            "is not a list of pairs. Give a number, [[time, value], ...], an expression in t, "
            "or a CSV file's name."
        )
    times = each([row[0] for row in rows], real(TIME, least=0))
    for index in range(1, len(times)):
        if times[index] <= times[index - 1]:
            with under(index):
                refuse_disorder(times[index - 1], times[index])
    return tuple(zip(times, each([row[1] for row in rows], level), strict=True))


def _level_or_waveform(value: object) -> Series:
    try:
        return ((0.0, level(value)),)
    except Problem:
        if isinstance(value, str) and is_waveform(value):
            return plain_signs(value)
        raise


def _by_name(value: Mapping[Any, Any], read: Callable[[object], T]) -> FrozenMap[T]:
    found = []
    for name, entry in value.items():
        with under(str(name)):
            found.append((str(name), read(entry)))
    return FrozenMap(found)


def _for_loops(key: str) -> PlainValidator:
    read = partial(_series, key=key)
    return PlainValidator(lambda value: _by_name(value, read) if isinstance(value, Mapping) else read(value))


def _noise(value: object) -> float | Mapping[str, float]:
    read = real(least=0, below=limits.LARGEST_SIGNAL)
    return _by_name(value, read) if isinstance(value, Mapping) else read(value)


class Scenario(Table):
    """A test run of the closed loop.

    A series is a number, a list of (time, value), the name of a CSV file, or an expression in t. Each value
    of a list holds until the next. Before the first, the setpoint is where the plant starts, and the
    disturbance and the feedforward are 0. `tune`, `limit`, `saturated` and `sensor_fault` are lists of
    tables, each with a `time` in seconds.

    >>> Scenario(duration=600, initial=325, setpoint="330 + 5*sin(0.06*t)", require={"max_error": 6}).start
    'init'
    """

    example = "duration = 2.0"

    name: Annotated[str, PlainValidator(caption)] = ""
    """A spec names an unnamed scenario after its position."""
    duration: Annotated[float | None, PlainValidator(real(TIME, above=0))] = None
    samples: Annotated[int | None, PlainValidator(whole(1, limits.SAMPLES, SAMPLES))] = None
    setpoint: Annotated[Series, PlainValidator(lambda value: _series(value, "setpoint"))] = _AT_REST
    """In the measurement's unit. `setpoint_series` tells a setpoint of 0 from none."""
    disturbance: Annotated[Series | Mapping[str, Series], _for_loops("disturbance")] = _AT_REST
    """Added at the plant's input, unless the plant gives it a path of its own. See `series_by_loop`."""
    noise: Annotated[float | Mapping[str, float], PlainValidator(_noise)] = 0.0
    """The standard deviation at the first sensor, or a table of them by the names of the measurements."""
    feedforward: Annotated[Series | Mapping[str, Series], _for_loops("feedforward")] = _AT_REST
    """The argument of `step` that `feedforward.range` adds, in the output's unit."""
    tune: Annotated[tuple[Tune, ...], PlainValidator(events(Tune))] = ()
    limit: Annotated[tuple[Limit, ...], PlainValidator(events(Limit))] = ()
    saturated: Annotated[tuple[Saturated, ...], PlainValidator(events(Saturated))] = ()
    sensor_fault: Annotated[tuple[SensorFault, ...], PlainValidator(events(SensorFault))] = ()
    """Readings of the first sensor that do not come from the plant."""
    seed: Annotated[int, PlainValidator(whole(0, 2**64 - 1))] = 0
    initial: Annotated[float | None, PlainValidator(level)] = None
    """The measurement at which the plant starts, at rest. By default, that of the operating point."""
    start: Annotated[Literal["init", "resume"], PlainValidator(choice(("init", "resume")))] = "init"
    """With "resume", the controller takes over from the output that holds the plant at `initial`."""
    settles: Annotated[bool, PlainValidator(flag)] = True
    """False for a run that saturates on purpose, or ends before the loop has settled."""
    require: Annotated[ScenarioRequire, PlainValidator(ScenarioRequire.of)] = Field(
        default_factory=ScenarioRequire
    )

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    @property
    def setpoint_series(self) -> Series:
        """The setpoint, with no points if none is given: it then stays where the plant starts."""
        return self.setpoint if self._given("setpoint") else ()

    def series_by_loop(self, key: str, loops: Sequence[str]) -> Mapping[str, Series]:
        """The `disturbance` or the `feedforward` of each loop that has one.

        In a cascade these keys may be tables by the loops' names. A plain series is for the last loop.
        """
        given = getattr(self, key)
        return given if isinstance(given, Mapping) else {loops[-1]: given} if self._given(key) else {}

    def noise_at(self, names: Sequence[str]) -> tuple[float, ...]:
        """The standard deviation for each of the measurements with these names."""
        given = self.noise if isinstance(self.noise, Mapping) else {names[0]: self.noise}
        return tuple(given.get(name, 0.0) for name in names)

    def length(self, period: Fraction | float) -> int:
        """The number of samples: those taken before `duration` has passed."""
        if self.samples is not None:
            return self.samples
        # A duration that is a whole number of periods but for its rounding gains no sample.
        return math.ceil(number(self.duration) / number(period) * (1 - Fraction(1, 10**12)))

    def _complete(self) -> None:
        if self.duration is None and self.samples is None:
            raise Problem("has no length. Give duration in seconds, or samples.")
        if self.duration is not None and self.samples is not None:
            raise Problem("contradicts duration. Keep one of the two.", "samples")
