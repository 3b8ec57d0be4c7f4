"""The first block: it bounds each argument of `step`, and rejects a sample that cannot be used."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.program import ir
from bitloop.program.interface import CType, Number, Port, rounded
from bitloop.realize.arithmetic import cast
from bitloop.realize.block import Block
from bitloop.realize.blocks.output import Hold
from bitloop.realize.builder import Builder, ends
from bitloop.realize.scaling import exponent
from bitloop.realize.signals import ScaledValue

FLOAT_REACH = 10
"""A float input is clamped at 2^10 times its range, which keeps every state finite."""

Valid = Mapping[Port, tuple[float, float]]
"""The physical limits of the readings that may be used."""


def argument(port: Port) -> ir.Var:
    return ir.Var(port.name, port.ctype)


class InputCheck(Block):
    """Ask for each input with `check` before the statements are written."""

    title = "input check"

    def __init__(self, code: Builder, hold: Hold | None, valid: Valid) -> None:
        super().__init__(code)
        self._hold, self._valid = hold, valid
        self._notes = [
            f"A {port.name} outside {low:.7g} to {high:.7g} {port.unit}".rstrip()
            + " changes nothing but bad_input, and the last output is held."
            for port, (low, high) in valid.items()
        ]

    def check(self, port: Port) -> ScaledValue:
        """The argument, bounded."""
        raise NotImplementedError

    def step(self) -> None:
        self._check(self._hold.reject_step() if self._hold else ())

    def output(self) -> None:
        self._check(self._hold.reject_output() if self._hold else ())

    def resume(self) -> None:
        self._check(self._hold.reject_call() if self._hold else ())

    def _check(self, rejection: tuple[ir.Statement, ...]) -> None:
        for port, limits in self._valid.items():
            reading, is_float = argument(port), port.ctype.is_float
            if port.ctype.bits < 32:
                reading = self.code.let(f"{port.name}_reading", cast(reading, CType.I32))
            low, high = ends(
                *_valid_values(port, *limits), reading.ctype, f"{port.name}_valid", "valid reading"
            )
            self.code.add(ir.If(ir.Outside(reading, low, high, is_float), rejection, note="A broken sensor."))


class IntegerInputs(InputCheck):
    def __init__(self, code: Builder, hold: Hold | None, valid: Valid, as_given: Sequence[Port] = ()) -> None:
        """Of the ports `as_given`, only differences on their circle are read, so they need no bound."""
        super().__init__(code, hold, valid)
        self._as_given = as_given
        self._values: dict[ir.Var, tuple[ir.Expr, str]] = {}
        self.note = " ".join(self._notes)

    def check(self, port: Port) -> ScaledValue:
        value, (low, high) = cast(argument(port), CType.I32), port.ctype.limits
        bounded, period = self.code.local(f"{port.name}_count", CType.I32), port.period
        if period and period < high - low and port not in self._as_given:
            self._values[bounded] = self.code.wrap(value, period), "Whole turns are taken off."
            low, high = -(period // 2), (period - 1) // 2
        # A converter that leaves half of the type unused frees bits for the coefficients.
        elif not period and port.counted and 2 * (port.span + 1) <= high - low + 1:
            low, high = map(int, port.limits)
            limits = ends(low, high, CType.I32, port.name, f"end of the range of {port.name}")
            note = "A count that the converter cannot give is clamped to its range."
            self._values[bounded] = ir.Clamp(value, *limits), note
            self.note = " ".join(["An input beyond the converter's counts is clamped to them.", *self._notes])
        else:
            return ScaledValue.between(value, Fraction(low), Fraction(high))
        self.outputs += (ScaledValue.between(bounded, Fraction(low), Fraction(high)),)
        return self.outputs[-1]

    def _check(self, rejection: tuple[ir.Statement, ...]) -> None:
        super()._check(rejection)
        last_note = ""
        for target, (value, note) in self._values.items():
            self.code.assign(target, value, "" if note == last_note else note)
            last_note = note


class FloatInputs(InputCheck):
    """One test of a float's bits finds NaN, infinity and huge values together."""

    def __init__(self, code: Builder, hold: Hold, valid: Valid) -> None:
        super().__init__(code, hold, valid)
        self._checks: list[tuple[ScaledValue, ir.Expr, tuple[ir.Var, ...]]] = []
        self._manual_check = ir.If(ir.NotFinite((argument(hold.port),)), hold.reject_call())
        general = (
            "An argument that is NaN or infinite changes nothing but bad_input, and the last output is held. "
            "An input beyond about 1,000 times its range is clamped there. Smaller inputs are not clamped."
        )
        self.note = " ".join([general, *self._notes])

    def check(self, port: Port) -> ScaledValue:
        valid = port in self._valid and max(map(abs, self._valid[port])) < _reach(port) / 2
        sources = () if valid else (argument(port),)
        return self._checked(f"{port.name}_value", port, argument(port), sources)

    def check_for_loops(self, port: Port) -> ScaledValue:
        """An argument of a cascade, bounded so that its loops need no test, even of a difference."""
        return self._checked(f"{port.name}_input", port, argument(port), (argument(port),), Fraction(1, 4))

    def check_difference(self, name: str, setpoint: Port, measurement: Port) -> ScaledValue:
        """Their difference, bounded. It costs one test in place of two."""
        sources = argument(setpoint), argument(measurement)
        doubtful = sources[:1] if measurement in self._valid else sources  # a valid reading is finite
        return self._checked(name, measurement, ir.Op("-", *sources), doubtful)

    def _checked(
        self,
        name: str,
        port: Port,
        value: ir.Expr,
        sources: tuple[ir.Var, ...],
        share: Fraction = Fraction(1),
    ) -> ScaledValue:
        signal = ScaledValue(self.code.local(name, port.ctype), share * _reach(port))
        self._checks.append((signal, value, sources))
        self.outputs += (signal,)
        return signal

    def resume(self) -> None:
        self.code.add(self._manual_check)
        super().resume()

    def _check(self, rejection: tuple[ir.Statement, ...]) -> None:
        super()._check(rejection)
        code = self.code
        for signal, value, sources in self._checks:
            name = signal.var.name
            high = code.arithmetic.constant(
                signal.peak, 0, value.ctype, f"{name}_reach", f"where {name} is clamped"
            )
            low = ir.Const(-high.value, value.ctype)
            code.assign(signal.var, value)
            if sources:
                with code.when(ir.Outside(signal.var, low, high), "Not a number, or far beyond the range."):
                    code.add(ir.If(ir.NotFinite(sources), rejection))
                    code.assign(signal.var, ir.CopySign(high, signal.var))


def _reach(port: Port) -> Fraction:
    return Fraction(2) ** (exponent(port.peak) + FLOAT_REACH)


def _valid_values(port: Port, low: float, high: float) -> tuple[Number, Number]:
    """The least and the greatest valid value in the C. A count that lies on a limit is valid."""
    slack = port.converter.slack
    if port.ctype.is_float:
        least, most = port.ctype.limits
        return rounded(port.ctype, max(low - slack, least)), rounded(port.ctype, min(high + slack, most))
    counts = sorted(
        (Fraction(end) - Fraction(port.offset)) / Fraction(port.scale) for end in (low - slack, high + slack)
    )
    first, last = (
        max(math.ceil(counts[0]), port.ctype.limits[0]),
        min(math.floor(counts[1]), port.ctype.limits[1]),
    )
    if first > last:
        raise DesignError(f"no count lies within {port.name}.valid")
    return first, last
