"""The errors at which a fixed-point controller just reaches a limit. A search on the reference finds them.

Without an integrator, the sum cannot creep up to a limit. Only one or two errors put it between the cheap
test for being near the limit and the exact one.
"""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cache

from bitloop.program.interface import Number, layout
from bitloop.program.program import Program
from bitloop.program.runner import Call, Steps
from bitloop.simulate.reference import Reference
from bitloop.simulate.values import Arguments, Values, replaced

_MOST_EDGES = 4
"""For each sign of the error."""


def inputs_at_edges(program: Program) -> Iterator[Arguments]:
    """Inputs for the first step after `init`, on both sides of each error at which a value saturates."""
    interface = program.interface
    sensor = interface.measurements[0]
    if sensor.ctype.is_float:
        return
    reference, rest = Reference(program), Values(interface).rest(0.5)
    index = interface.inputs.index(sensor)

    @cache
    def results(count: int) -> tuple[Number, ...]:
        """The output and the state."""
        reference.run(Call("init"))
        record = reference.run(Steps(layout(interface.inputs).pack(*replaced(rest, index, count))))
        return layout(interface.record).unpack(record)[len(rest) :]

    middle = int(rest[index])
    for end in map(int, sensor.usable):
        counts = range(middle, end, 1 if end > middle else -1)
        if len(counts) < 16:
            continue
        first, late, last = (results(counts[k]) for k in (0, len(counts) * 7 // 8, -1))
        saturating = [k for k, value in enumerate(last) if first[k] != value == late[k]]
        edges = {bisect_left(counts, True, key=lambda c: results(c)[k] == last[k]) for k in saturating}
        for edge in sorted(edges)[:_MOST_EDGES]:
            yield from (replaced(rest, index, count) for count in counts[max(edge - 1, 0) : edge + 2])
