"""The first block: it bounds each argument of `step`, and rejects a sample that cannot be used."""

from collections.abc import Sequence
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import CType, Port
from bitloop.realize.arithmetic import cast
from bitloop.realize.block import Block
from bitloop.realize.blocks.output import Hold
from bitloop.realize.builder import Builder, ends
from bitloop.realize.scaling import exponent
from bitloop.realize.signals import Signal

FLOAT_REACH = 10
"""A float input is clamped at 2^10 times its range, which keeps every state finite."""


def argument(port: Port) -> ir.Var:
    return ir.Var(port.name, port.ctype)


class IntegerInputs(Block):
    title = "input check"

    def __init__(self, code: Builder, ports: Sequence[Port]) -> None:
        super().__init__(code)
        self.signals: dict[Port, Signal] = {}
        self._clamped: list[Port] = []
        for port in ports:
            value, (low, high) = cast(argument(port), CType.I32), port.ctype.limits
            # A converter that leaves half of the type unused frees bits for the coefficients.
            if port.counted and 2 * (port.span + 1) <= high - low + 1:
                value, (low, high) = code.local(f"{port.name}_count", CType.I32), map(int, port.limits)
                self._clamped.append(port)
            self.signals[port] = Signal.between(value, Fraction(low), Fraction(high))
        self.outputs = tuple(self.signals[port] for port in self._clamped)
        self.note = "An input beyond the converter's counts is clamped to them." if self._clamped else ""

    def step(self) -> None:
        note = "A count that the converter cannot give is clamped to its range."
        for port in self._clamped:
            low, high = ends(*port.limits, CType.I32, port.name, f"end of the range of {port.name}")
            self.code.assign(
                self.signals[port].var, ir.Clamp(cast(argument(port), CType.I32), low, high), note
            )
            note = ""


class FloatInputs(Block):
    """One test of a float's bits finds NaN, infinity and huge values together."""

    title = "input check"
    note = (
        "An argument that is NaN or infinite changes nothing but bad_input, and the last output is held. "
        "An input beyond about 1,000 times its range is clamped there. Smaller inputs are not clamped."
    )

    def __init__(self, code: Builder, hold: Hold) -> None:
        super().__init__(code)
        self._hold = hold
        self._checks: list[tuple[Signal, ir.Expr, tuple[ir.Var, ...]]] = []
        self._manual = argument(hold.port)

    def check(self, port: Port) -> Signal:
        """The argument, bounded."""
        return self._checked(f"{port.name}_value", port, argument(port), (argument(port),))

    def check_difference(self, name: str, setpoint: Port, measurement: Port) -> Signal:
        """Their difference, bounded. It costs one test in place of two."""
        sources = argument(setpoint), argument(measurement)
        return self._checked(name, measurement, ir.Op("-", *sources), sources)

    def _checked(self, name: str, port: Port, value: ir.Expr, sources: tuple[ir.Var, ...]) -> Signal:
        signal = Signal(self.code.local(name, port.ctype), Fraction(2) ** (exponent(port.peak) + FLOAT_REACH))
        self._checks.append((signal, value, sources))
        self.outputs += (signal,)
        return signal

    def step(self) -> None:
        self._check(self._hold.reject_step())

    def output(self) -> None:
        self._check(self._hold.reject_output())

    def resume(self) -> None:
        self.code.add(ir.If(ir.NotFinite((self._manual,)), self._hold.reject_call()))
        self._check(self._hold.reject_call())

    def _check(self, rejection: tuple[ir.Statement, ...]) -> None:
        code = self.code
        for signal, value, sources in self._checks:
            name = signal.var.name
            high = code.arithmetic.constant(
                signal.peak, 0, value.ctype, f"{name}_reach", f"where {name} is clamped"
            )
            low = ir.Const(-high.value, value.ctype)
            code.assign(signal.var, value)
            with code.when(ir.Outside(signal.var, low, high), "Not a number, or far beyond the range."):
                code.add(ir.If(ir.NotFinite(sources), rejection))
                code.assign(signal.var, ir.CopySign(high, signal.var))
