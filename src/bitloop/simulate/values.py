"""Arguments for a controller's C functions, chosen from the roles, types and ranges of its interface.

The stress inputs and the vectors of a baseline are both made of these. A share is a position in a range:
0 is its low end, 1 its high end, and other numbers lie between or beyond them. With `measurement.valid`,
the range is that of the valid readings.
"""

import itertools
import math
import random
from collections.abc import Sequence

from bitloop.program.interface import CType, Interface, Number, Port, Role, Setter, Setting, rounded

Arguments = tuple[Number, ...]


def typed(value: Number, ctype: CType) -> Number:
    """The nearest finite value of a C type."""
    least, most = ctype.limits
    value = min(max(value, least), most)
    return rounded(ctype, value) if ctype.is_float else round(value)


def extremes(ctype: CType) -> tuple[Number, Number]:
    """The least and the greatest finite value of a C type."""
    return typed(-math.inf, ctype), typed(math.inf, ctype)


def not_finite(ctype: CType) -> tuple[float, ...]:
    return (math.nan, math.inf, -math.inf) if ctype.is_float else ()


def at(field: Port | Setting, share: float) -> Number:
    """The value at this share of the field's range."""
    low, high = _ends(field)
    return typed((1 - share) * low + share * high, field.ctype)


def moved(field: Port | Setting, value: Number, share: float) -> Number:
    """A value moved by this share of the field's range. An integer moves by at least one count."""
    low, high = _ends(field)
    distance = share * high - share * low
    if distance and not field.ctype.is_float:
        distance = math.copysign(max(abs(distance), 1), distance)
    return typed(value + distance, field.ctype)


def replaced(arguments: Sequence[Number], index: int, value: Number) -> Arguments:
    return *arguments[:index], value, *arguments[index + 1 :]


def _ends(field: Port | Setting) -> tuple[Number, Number]:
    return field.usable if isinstance(field, Port) else (field.low, field.high)


class Values:
    """Seeded arguments for `step` and the setters of one interface."""

    def __init__(self, interface: Interface, seed: int = 0) -> None:
        self._interface, self._inputs = interface, interface.inputs
        self._controlled = interface.measurements[0]
        self.random = random.Random(seed).random  # the one method whose stream Python promises to keep

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.random()

    def rest(self, share: float, others: float | None = None) -> Arguments:
        """Inputs with no error: the setpoint and its measurement are at this share of their range.

        Each other input is at the share `others`, or else as near to physical zero as its range allows.
        """

        def value(port: Port) -> Number:
            if port.role is Role.SETPOINT or port is self._controlled:
                return at(port, share)
            return typed(port.converter.argument(0.0), port.ctype) if others is None else at(port, others)

        return tuple(map(value, self._inputs))

    def with_error(self, inputs: Arguments, share: float) -> Arguments:
        """The same inputs, with the controlled measurement lower by this share of its range."""
        index = self._inputs.index(self._controlled)
        return replaced(inputs, index, moved(self._controlled, inputs[index], -share))

    def with_opposite_error(self, inputs: Arguments) -> Arguments:
        """The same inputs, with the setpoint and its measurement exchanged."""
        first, second = map(self._inputs.index, (self._interface.setpoint, self._controlled))
        return replaced(replaced(inputs, first, inputs[second]), second, inputs[first])

    def near(self, inputs: Arguments, share: float) -> Arguments:
        """Each input moved at random, by up to this share of its range."""
        pairs = zip(self._inputs, inputs, strict=True)
        return tuple(moved(port, value, self.between(-share, share)) for port, value in pairs)

    def settings(self, setter: Setter) -> Arguments:
        """Random arguments within their ranges. They rise, so that a pair of limits is in order."""
        shares = sorted(self.random() for _ in setter.arguments)
        return tuple(map(at, setter.arguments, shares))

    def ordinary(self, function: str, rest: Arguments) -> Arguments:
        """Random arguments for `step`, `resume` or a setter, as a loop near these inputs would give them."""
        if setter := next((one for one in self._interface.setters if one.name == function), None):
            return self.settings(setter)
        inputs = self.near(rest, 2**-8)
        return inputs if function == "step" else (*inputs, at(self._interface.output, self.between(0.3, 0.7)))


def call_orders(interface: Interface) -> list[tuple[str, ...]]:
    """Every order of `step`, `resume` and a setter. With several setters, every ordered pair of them all."""
    names = ["step", *(name for name in interface.procedures if name != "init")]
    return list(itertools.permutations(names, len(names) if len(names) <= 3 else 2))


def defaults(setter: Setter) -> Arguments:
    """The arguments that restore what `init` sets."""
    return tuple(setting.default for setting in setter.arguments)


def spread(setter: Setter, first: float, last: float) -> Arguments:
    """Arguments at evenly spaced shares of their ranges, from `first` to `last`."""
    gaps = max(len(setter.arguments) - 1, 1)
    return tuple(at(one, first + (last - first) * k / gaps) for k, one in enumerate(setter.arguments))
