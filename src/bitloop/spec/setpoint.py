"""The tables `[setpoint]` and `[feedforward]`."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import PlainValidator

from bitloop.spec.filter import Filter
from bitloop.spec.problem import Problem
from bitloop.spec.signal import counts_pair, interval, units_a_second
from bitloop.spec.table import Table


class Setpoint(Table):
    """What happens to the setpoint before the controller sees it.

    `rate_limit` is in the measurement's unit for each second. `filter` is a transfer function in s or z, and
    comes after the rate limit. Both start from the first measurement.

    >>> Setpoint(rate_limit=500, filter="1/(0.01*s + 1)").rate_limit
    500.0
    """

    example = "rate_limit = 100"

    rate_limit: Annotated[float | None, PlainValidator(units_a_second)] = None
    filter: Annotated[Filter | None, PlainValidator(Filter.of)] = None

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...


class Feedforward(Table):
    """What is added to the controller's output before saturation, in the output's unit.

    `range` makes it an argument of `step`, and `counts` gives that argument's integer values at the two ends.
    `tf` computes it from the setpoint, after the setpoint's rate limit and filter. Both may be used together.

    >>> Feedforward(range=(-12, 12), tf="0.02*s + 0.04").range
    (-12.0, 12.0)
    """

    example = "range = [-12, 12]"

    range: Annotated[tuple[float, float] | None, PlainValidator(interval)] = None
    counts: Annotated[tuple[int, int] | None, PlainValidator(counts_pair)] = None
    tf: Annotated[Filter | None, PlainValidator(Filter.of)] = None

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    def _complete(self) -> None:
        if self.counts is not None and self.range is None:
            raise Problem("has no effect without range. Add range, or remove it.", "counts")
