"""What a scenario does at given times: calls of the controller's setters, and faults of the sensor."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeVar

from pydantic import PlainValidator

from bitloop.spec import limits
from bitloop.spec.lists import each, items
from bitloop.spec.problem import Problem, shown
from bitloop.spec.series import level
from bitloop.spec.table import FrozenMap, Table
from bitloop.spec.units import TIME
from bitloop.spec.values import caption, native, real, whole

_LARGEST_FLOAT32 = 3.4e38


class Event(Table):
    """Happens just before the first step at or after `time`, in seconds."""

    synonyms = FrozenMap([("at", "time"), ("t", "time")])
    row: ClassVar[tuple[str, ...]] = ()
    """The keys that a plain list of numbers stands for, if one is allowed."""

    time: Annotated[float, PlainValidator(real(TIME, least=0))]

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    @classmethod
    def of(cls, value: object) -> Self:
        if not isinstance(value, list | tuple):
            return super().of(value)
        if len(value) != len(cls.row):
            form = f"[{', '.join(cls.row)}], or " if cls.row else ""
            raise Problem(f"is a list of {len(value)}. Give {form}a table such as {{ {cls.example} }}.")
        return cls(**dict(zip(cls.row, value, strict=True)))


class LoopEvent(Event):
    """A call of a function that each loop of a cascade may have."""

    loop: Annotated[str, PlainValidator(caption)] = ""
    """The loop's name. By default the last loop, which drives the actuator."""


class Tune(LoopEvent):
    """A call of `tune`. A gain that is left out keeps its value."""

    example = "time = 1.5, kp = 2"

    kp: Annotated[float | None, PlainValidator(real())] = None
    ki: Annotated[float | None, PlainValidator(real())] = None
    kd: Annotated[float | None, PlainValidator(real())] = None
    gain: Annotated[float | None, PlainValidator(real())] = None

    @property
    def gains(self) -> dict[str, float]:
        """The gains that are given."""
        return {name: value for name, value in self if name not in ("time", "loop") and value is not None}

    def _complete(self) -> None:
        if not self.gains:
            raise Problem(f"names no gain. Add one, as in {self.example}.")


class Limit(LoopEvent):
    """A call of `limit`, in the output's unit."""

    example = "time = 1.5, low = -6, high = 6"
    row = ("time", "low", "high")

    low: Annotated[float, PlainValidator(level)]
    high: Annotated[float, PlainValidator(level)]

    def _complete(self) -> None:
        if self.low > self.high:
            raise Problem(f"is above high, which is {shown(self.high)}. Exchange the two.", "low")


class Saturated(LoopEvent):
    """A call of `saturated`: +1 if the output cannot usefully rise, -1 if it cannot fall, and else 0."""

    example = "time = 1.5, direction = 1"
    row = ("time", "direction")

    direction: Annotated[int, PlainValidator(whole(-1, 1))]


class SensorFault(Event):
    """The sensor gives `reading` whatever the plant does: for `duration` seconds, or else for one sample."""

    example = "time = 1.5, reading = 0, duration = 0.1"
    row = ("time", "reading")

    reading: Annotated[float, PlainValidator(real(above=-_LARGEST_FLOAT32, below=_LARGEST_FLOAT32))]
    duration: Annotated[float | None, PlainValidator(real(TIME, above=0))] = None


E = TypeVar("E", bound=Event)


def events(kind: type[E]) -> Callable[[object], tuple[E, ...]]:
    """A reader of one event, or of a list of them in order of time."""

    def read(value: object) -> tuple[E, ...]:
        value = native(value)
        entries: list[object] = [value] if isinstance(value, Mapping | Event) else items(value)
        if entries and not any(isinstance(one, Mapping | Event | list | tuple) for one in entries):
            raise Problem(f"is not a list of tables. Write it as [{{ {kind.example} }}].")
        if len(entries) > limits.EVENTS:
            raise Problem(f"has more than the limit of {limits.EVENTS} entries. Thin them out.")
        found = each(entries, kind.of)
        for index in range(1, len(found)):
            earlier, later = found[index - 1].time, found[index].time
            same_loop = getattr(found[index - 1], "loop", "") == getattr(found[index], "loop", "")
            if later < earlier or (later == earlier and same_loop):
                raise Problem(
                    f"the time {shown(later)} s does not come after {shown(earlier)} s. "
                    "Sort by time, and give each time once.",
                    index,
                )
        return found

    return read
