"""The measurement and the output: their physical range and their converter's counts."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import PlainValidator

from bitloop.lti.values import exact
from bitloop.spec import limits, naming
from bitloop.spec.filter import Filter
from bitloop.spec.lists import each, pair
from bitloop.spec.problem import Problem, shown
from bitloop.spec.table import Table
from bitloop.spec.values import caption, flag, real, whole


def interval(value: object) -> tuple[float, float]:
    """A low and a high end."""
    low, high = pair(value, real(above=-limits.LARGEST_SIGNAL, below=limits.LARGEST_SIGNAL))
    if low > high:
        raise Problem(f"the range is reversed. Write the low end first: [{shown(high)}, {shown(low)}].")
    if high - low < 1 / limits.LARGEST_SIGNAL:
        raise Problem(f"the range is empty: both ends are {shown(low)}. Give a low and a high end.")
    return low, high


def units_a_second(value: object) -> float:
    """The largest change in a second."""
    rate = real(below=limits.LARGEST_SIGNAL)(value)
    if rate <= 0:
        raise Problem(
            f"is {shown(rate)}. Give a rate above 0 in units a second, or remove the key for no limit."
        )
    return rate


def counts_pair(value: object) -> tuple[int, int]:
    first, last = pair(value, whole(-(2**31), 2**31 - 1))
    if first == last:
        raise Problem(f"both counts are {first}. Give the converter's counts at the two ends of range.")
    return first, last


class Signal(Table):
    """The measurement or the output. `range` is in physical units, and `counts` is the same in integers.

    `valid`, `wrap` and `filter` are for the measurement. `adjustable` and `rate_limit` are for the output.

    >>> Signal(range=(0, 360), unit="deg", counts=(0, 4095), wrap=True).wrap
    True
    """

    example = "range = [-10, 10]"

    range: Annotated[tuple[float, float], PlainValidator(interval)]
    """The physical limits: low, high."""
    unit: Annotated[str, PlainValidator(caption)] = ""
    counts: Annotated[tuple[int, int] | None, PlainValidator(counts_pair)] = None
    """The converter's counts at the low and the high end. They run downward if it inverts."""
    valid: Annotated[tuple[float, float] | None, PlainValidator(interval)] = None
    """A reading outside these limits holds the output and the state."""
    wrap: Annotated[bool, PlainValidator(flag)] = False
    """Whether the range is a circle, or a counter that rolls over."""
    filter: Annotated[Filter | None, PlainValidator(Filter.of)] = None
    adjustable: Annotated[bool, PlainValidator(flag)] = False
    """Whether the limits can move at run time."""
    rate_limit: Annotated[float | None, PlainValidator(units_a_second)] = None
    """In units a second."""
    name: Annotated[str, PlainValidator(naming.signal_name)] = ""
    """For one of several measurements: its argument of `step`."""

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    @property
    def turn(self) -> Fraction | None:
        """With `wrap`, the length of a full circle. With `counts`, that is one count more than the range."""
        if not self.wrap:
            return None
        span = exact(self.range[1], "range") - exact(self.range[0], "range")
        return span + span / abs(self.counts[1] - self.counts[0]) if self.counts else span


def measurement_tables(value: object) -> tuple[Signal, ...]:
    """`[measurement]`, or each `[[measurement]]`."""
    if not isinstance(value, list | tuple) or not all(isinstance(one, Mapping | Signal) for one in value):
        return (Signal.of(value),)
    if not 1 <= len(value) <= limits.MEASUREMENTS:
        raise Problem(f"there are {len(value)}. Give from 1 to {limits.MEASUREMENTS} measurements.")
    if len(value) == 1:
        return (Signal.of(value[0]),)
    found = each(list(value), Signal.of)
    check_names([signal.name for signal in found], "measurement")
    return found


def check_names(names: Sequence[str], kind: str) -> None:
    """Refuse a list of measurements or loops in which a name is missing or repeated."""
    for index, name in enumerate(names):
        if not name:
            raise Problem(f'is missing. Name each {kind}, as in name = "speed".', index, "name")
        if name.lower() in map(str.lower, names[:index]):
            raise Problem(f"{shown(name)} names an earlier {kind} too. Choose another.", index, "name")
