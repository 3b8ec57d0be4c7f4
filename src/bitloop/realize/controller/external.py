"""`controller.external_saturation`: the firmware reports that something downstream is at its limit."""

from collections.abc import Callable

from bitloop.program import ir
from bitloop.program.interface import CType, Port, Setting
from bitloop.realize.block import SetterPart
from bitloop.realize.builder import Builder

_NOTE = (
    "Report that something downstream is at its limit, until the next call. With +1 the controller does not "
    "integrate toward a larger physical output, and with -1 not toward a smaller one. 0 frees it."
)


class ExternalSaturation:
    def __init__(self, code: Builder, actuator: Port) -> None:
        self._code, self._inverted = code, actuator.scale < 0
        note = "the direction in which something downstream is at its limit"
        self._direction = code.member("saturated", CType.I32, (-1, 1), note, setting=0)
        self.setter = SetterPart((Setting("direction", CType.I32, -1, 1, 0),), self._set, _NOTE)

    def init(self) -> None:
        self._code.clear(self._direction)

    def either_way(self, write: Callable[[bool], None]) -> None:
        """Add the statements for each direction. `write` is told whether the demand may not rise."""
        bodies, zero = [], ir.Const(0, CType.I32)
        for positive in (True, False):
            with self._code.collect() as body:
                write(positive != self._inverted)
            bodies.append(tuple(body))
        negative = ir.If(ir.Compare("<", self._direction, zero), bodies[1])
        note = "External saturation: do not integrate further that way."
        self._code.add(ir.If(ir.Compare(">", self._direction, zero), bodies[0], (negative,), note))

    def _set(self) -> None:
        sign = ir.Clamp(ir.Var("direction", CType.I32), ir.Const(-1, CType.I32), ir.Const(1, CType.I32))
        self._code.assign(self._direction, sign)
