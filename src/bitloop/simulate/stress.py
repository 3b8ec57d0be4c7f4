"""The stress inputs: open-loop calls that are meant to reach every branch of a controller's C.

Nearly all are made from the interface alone: the role, type and range of each port, and the setters. So
they aim at the places where any block can have a branch: the ends of each range and type, errors of every
size, and the output at, near and beyond its limits. `make mutation` measures how well they do.
"""

import itertools
import math
from collections.abc import Iterable, Iterator

from bitloop.program.interface import Interface, Number, Role, Setter, layout
from bitloop.program.program import Program
from bitloop.program.runner import Action, Call, Steps
from bitloop.simulate.edges import inputs_at_edges
from bitloop.simulate.values import (
    Arguments,
    Values,
    at,
    call_orders,
    defaults,
    extremes,
    moved,
    not_finite,
    replaced,
    spread,
    typed,
)

_RUN = 32
"""Samples in a pattern that is held or repeated."""

_FINEST = 2**-22
"""A share of a range that float32 still resolves. For an integer it is one count or a few hundred."""

_SIGNS = (1, -1)


def stress(program: Program, seed: int = 0) -> list[Action]:
    """Calls of every function of the C API. The first is `init`."""
    patterns = _Patterns(program.interface, seed)
    return [*patterns.all(), *patterns.first_calls(inputs_at_edges(program))]


def stress_of_interface(interface: Interface, seed: int = 0) -> list[Action]:
    """The part of `stress` that needs no reference."""
    return list(_Patterns(interface, seed).all())


def _corners(ends: list[tuple[Number, Number]]) -> list[Arguments]:
    """Each combination of ends in which at most one argument differs from the others.

    That is all of them for up to three arguments. The list reversed has the opposite corners.
    """
    sides = (one for one in itertools.product((0, 1), repeat=len(ends)) if min(map(one.count, (0, 1))) <= 1)
    return [tuple(pair[side] for pair, side in zip(ends, one, strict=True)) for one in sides]


class _Patterns:
    def __init__(self, interface: Interface, seed: int) -> None:
        self._interface, self._values = interface, Values(interface, seed)
        self._inputs, self._output = interface.inputs, interface.output
        self._split = False

    def all(self) -> Iterator[Action]:
        # `output` has branches of its own, so a split step takes the short patterns a second time.
        for split in (False, True) if self._interface.split else (False,):
            self._split = split
            yield from self._call_orders()
            yield from self._errors_of_every_size()
            yield from self._output_limits()
            yield from self._ends_of_each_input()
            yield from self._not_finite_steps()
            yield from self._wild_readings()
        self._split = False
        yield from self._full_scale()
        yield from self._resume_with_any_arguments()
        yield from self._extremes_with_valid_readings()
        for setter in self._interface.setters:
            yield from self._setter_with_any_arguments(setter)
            yield from self._setter_at_the_limits(setter)
        yield from self._not_finite_calls()
        yield from self._errors_in_each_measurement()
        yield from self._everything_at_random()

    def first_calls(self, rows: Iterable[Arguments]) -> Iterator[Action]:
        """Each of these inputs in the first step after `init`, and in `resume`."""
        for inputs in rows:
            for split in (False, True) if self._interface.split else (False,):
                self._split = split
                yield from (self._call("init"), self._steps([inputs]))
            yield self._resume(inputs, at(self._output, 0.5))

    def _call_orders(self) -> Iterator[Action]:
        for order in call_orders(self._interface):
            yield self._call("init")
            rest = self._somewhere()
            yield from (self._ordinary(name, rest) for name in order)
            yield self._steps(self._values.near(rest, 2**-8) for _ in range(3))

    def _errors_of_every_size(self) -> Iterator[Action]:
        """From none to half the range and back, which crosses any deadband, rate limit or output limit."""
        shares = [0.0, *(2.0**-bits for bits in range(22, 0, -1))]
        yield self._call("init")  # the patterns from here on aim at the first limits and settings
        for sign in _SIGNS:
            rest = self._values.rest(0.5)
            yield self._resume(rest, at(self._output, 0.5))
            yield self._steps(self._values.with_error(rest, sign * s) for s in (*shares, *shares[::-1]))
        for bits in (14, 10, 6, 2):
            rest = self._somewhere()
            yield self._resume(rest, at(self._output, self._values.between(0.2, 0.8)))
            yield self._steps(self._values.near(rest, 2.0**-bits) for _ in range(_RUN))

    def _output_limits(self) -> Iterator[Action]:
        """From exactly at each limit and from just inside it, with errors that push out and pull back.

        A large error that is held, or that grows by one count, lets an integrator creep across the limit.
        """
        rest = self._values.rest(0.5)
        starts = (0, 0), (_FINEST, _FINEST), (2**-9, 2**-9), (0, 2**-5), (_FINEST, 2**-3), (0.002, 0.3)
        for (end, inward), (inside, error), sign in itertools.product(((0, 1), (1, -1)), starts, _SIGNS):
            first = self._values.with_error(rest, sign * error)
            yield self._resume(first, moved(self._output, at(self._output, end), inward * inside))
            held = self._values.with_error(first, sign * _FINEST) if error and not inside else first
            later = (sign * _FINEST, sign * error / 2, -sign * 2**-12, 0.0, -sign * 2**-7)
            yield self._steps([held] * 4 + [self._values.with_error(rest, share) for share in later])

    def _ends_of_each_input(self) -> Iterator[Action]:
        """Each input alone goes through its range and beyond, and jumps from end to end as if it wrapped."""
        for index, port in enumerate(self._inputs):
            rest = self._somewhere()
            low, high = port.limits
            values = [at(port, k / 16) for k in range(17)]
            values += [moved(port, end, sign * _FINEST) for end in (high, low) for sign in (-1, 0, 1)]
            for end in port.usable if port.valid else ():
                values += [moved(port, end, sign * _FINEST) for sign in (-1, 0, 1)]
            values += [high, low, high, typed(0, port.ctype), typed(-0.0, port.ctype), *extremes(port.ctype)]
            values += [at(port, 0.5 + sign * 4.0**power) for power in range(7) for sign in _SIGNS]
            yield from (self._call("init"), self._resume(rest, at(self._output, 0.5)))
            yield self._steps([*(replaced(rest, index, value) for value in values), rest, rest])

    def _not_finite_steps(self) -> Iterator[Action]:
        """`bad_input` stays set, so each input's turn begins with `init`."""
        for index, port in enumerate(self._inputs):
            for good_steps in (0, 2) if port.ctype.is_float else ():
                rows = [self._values.near(self._values.rest(0.5), 2**-8) for _ in range(good_steps + 6)]
                for k, value in enumerate(not_finite(port.ctype)):
                    rows[good_steps + 2 * k] = replaced(rows[0], index, value)
                yield from (self._call("init"), self._steps(rows))

    def _wild_readings(self) -> Iterator[Action]:
        """A float reading that jumps between far outside its range and less far, on the same side.

        A derivative then saturates the output against the error, which would pump an integral.
        """
        if not self._interface.measurements[0].ctype.is_float:
            return
        rest = self._values.rest(0.5)
        for sign, near in itertools.product(_SIGNS, (16, 1 + 2**-11, 1 - 2**-11)):
            yield self._resume(rest, at(self._output, 0.5 - sign * 0.49))
            yield self._steps([self._values.with_error(rest, -sign * share) for share in (256, near)] * 8)

    def _full_scale(self) -> Iterator[Action]:
        """The ends of the ranges and of the types: held, alternating, and as noise."""
        yield self._call("init")
        for ends in ([port.limits for port in self._inputs], [extremes(p.ctype) for p in self._inputs]):
            corners = _corners(ends)
            yield self._steps(corner for corner in corners for _ in range(_RUN))
            for pair in zip(corners[: len(ends)], corners[::-1], strict=False):
                yield self._steps(pair[k // hold % 2] for hold in (1, 2, 3, 8) for k in range(_RUN))
            shares = ([self._values.random() for _ in ends] for _ in range(4 * _RUN))
            yield self._steps(
                tuple(
                    typed((1 - share) * low + share * high, port.ctype)
                    for port, (low, high), share in zip(self._inputs, ends, row, strict=True)
                )
                for row in shares
            )

    def _resume_with_any_arguments(self) -> Iterator[Action]:
        ports = self._interface.ports
        for *inputs, output in _corners([extremes(port.ctype) for port in ports]):
            yield self._resume(tuple(inputs), output)
            yield self._steps([tuple(inputs), self._somewhere()] * 3)
        for (index, port), share in itertools.product(enumerate(ports), (-_FINEST, _FINEST, 40.0)):
            beyond = moved(port, port.limits[share > 0], share)
            ordinary = (*self._somewhere(), at(self._output, 0.5))
            yield self._call("resume", *replaced(ordinary, index, beyond))

    def _extremes_with_valid_readings(self) -> Iterator[Action]:
        """With `measurement.valid`, the corners above are rejected before the other inputs are looked at."""
        if not any(port.valid for port in self._inputs):
            return
        for index, port in enumerate(self._inputs):
            for side, value in enumerate(extremes(port.ctype) if port.role is not Role.MEASUREMENT else ()):
                row = replaced(self._values.rest(1 - side), index, value)
                yield from (self._resume(row, at(self._output, 0.5)), self._steps([row] * 2 * _RUN))
        for index, port in enumerate(self._inputs):
            for value in extremes(port.ctype) if port.valid else ():  # only init clears bad_input
                yield self._call("init")
                yield self._resume(replaced(self._values.rest(0), index, value), at(self._output, 0.5))

    def _setter_with_any_arguments(self, setter: Setter) -> Iterator[Action]:
        """Within the ranges, at their ends and beyond, in both orders. Each must act on a running loop."""
        cases = [
            *(self._values.settings(setter) for _ in range(3)),
            *(spread(setter, *shares) for shares in ((0, 1), (1, 0), (0.5, 0.5), (0.6, 0.4))),
            *_corners([extremes(one.ctype) for one in setter.arguments]),
            defaults(setter),
        ]
        rest = self._values.rest(0.5)
        yield self._resume(rest, at(self._output, 0.5))
        shares = (2**-9, -(2**-9), 0.5, 0.5, -0.5, -0.5, 0.0, 0.0)
        for number, arguments in enumerate(cases):
            last = (-0.5) ** (1 + number % 8)  # the error that the next call meets
            yield self._call(setter.name, *arguments)
            yield self._steps(self._values.with_error(rest, share) for share in (*shares, last))

    def _setter_at_the_limits(self, setter: Setter) -> Iterator[Action]:
        """Settings that fall and rise while the output is at a limit, or far beyond it."""
        rest = self._values.rest(0.5)
        errors = (0, 0), (2**-6, 2**-6), (-(2**-6), -(2**-6)), (0, 0.5), (0, -0.5)  # in resume, and in step
        for end, (first, later) in itertools.product((0, 1), errors):
            yield self._resume(self._values.with_error(rest, first), at(self._output, end))
            if first:  # the output is exactly at its limit
                yield self._call(setter.name, *spread(setter, 0.4, 0.6))
            for arguments in (spread(setter, 0, 0.1), spread(setter, 0.9, 1)):
                yield self._steps([self._values.with_error(rest, later)] * 2)
                yield self._call(setter.name, *arguments)
        yield self._steps([rest] * 2)
        yield self._call(setter.name, *defaults(setter))

    def _not_finite_calls(self) -> Iterator[Action]:
        rest = self._values.rest(0.5)
        for name, fields in self._interface.procedures.items():
            for index, field in enumerate(fields):
                if field.ctype.is_float:
                    yield from (self._call("init"), self._ordinary("step", rest))
                for value in not_finite(field.ctype):
                    yield self._call(name, *replaced(self._values.ordinary(name, rest), index, value))

    def _errors_in_each_measurement(self) -> Iterator[Action]:
        """Each with a size and a sign of its own, so that the loops of a cascade saturate apart."""

        def share() -> float:
            return math.copysign(2 ** -self._values.between(1, 7), self._values.random() - 0.5)

        rest = self._values.rest(0.5)
        for _ in range(8 * (len(self._interface.measurements) - 1)):
            yield self._resume(rest, at(self._output, self._values.random()))
            held = self._values.with_error(rest, share() / 64)
            yield self._steps(
                tuple(
                    moved(port, value, share()) if port in self._interface.measurements[1:] else value
                    for port, value in zip(self._inputs, held, strict=True)
                )
                for _ in range(2 * _RUN)
            )

    def _everything_at_random(self) -> Iterator[Action]:
        """The settings in combination, with inputs that move by any amount."""
        yield self._call("init")
        for _ in range(2 + 2 * len(self._interface.setters)):
            rest = self._somewhere()
            yield from (self._ordinary(name, rest) for name in self._interface.procedures if name != "init")
            yield self._steps(self._values.near(rest, 2 ** -self._values.between(1, 12)) for _ in range(_RUN))

    def _somewhere(self) -> Arguments:
        """Inputs at rest, well inside their ranges."""
        share, others = (self._values.between(0.3, 0.7) for _ in range(2))
        return self._values.rest(share, others if self._values.random() < 0.5 else None)

    def _ordinary(self, name: str, rest: Arguments) -> Action:
        arguments = self._values.ordinary(name, rest)
        return self._steps([arguments]) if name == "step" else self._call(name, *arguments)

    def _resume(self, inputs: Arguments, output: Number) -> Call:
        return self._call("resume", *inputs, output)

    def _call(self, name: str, *arguments: Number) -> Call:
        return Call(name, layout(self._interface.procedures[name]).pack(*arguments))

    def _steps(self, rows: Iterable[Arguments]) -> Steps:
        pack = layout(self._inputs).pack
        return Steps(b"".join(pack(*row) for row in rows), self._split)
