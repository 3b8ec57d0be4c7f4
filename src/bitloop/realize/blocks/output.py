"""The last block: it returns the output, and keeps it for a sample that is rejected."""

from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import CType, Port
from bitloop.realize.arithmetic import cast
from bitloop.realize.block import Block, SetterPart
from bitloop.realize.builder import Builder
from bitloop.realize.controller.saturation import Demand
from bitloop.realize.signals import ScaledValue


class Hold:
    """What a function does with a bad input: it sets `bad_input` and changes nothing else."""

    def __init__(self, port: Port, reason: str) -> None:
        """`reason` says what an input was, if it was bad."""
        self.port, self.reason = port, reason
        self.last = ir.Var("last_output", port.ctype, stored=True)
        self.flag = ir.Var("bad_input", CType.U16, stored=True)

    def reject_step(self) -> tuple[ir.Statement, ...]:
        return ir.Assign(self.flag, ir.Const(1, CType.U16)), ir.Return(self.last)

    def reject_output(self) -> tuple[ir.Statement, ...]:
        return (ir.Return(self.last),)

    def reject_call(self) -> tuple[ir.Statement, ...]:
        return ir.Assign(self.flag, ir.Const(1, CType.U16)), ir.Return()


class Output(Block):
    title = "output"

    def __init__(self, code: Builder, demand: Demand, limited: ScaledValue, hold: Hold | None) -> None:
        """`limited` is the output of `step` and of `resume`, in the scale of the demand."""
        super().__init__(code)
        self._demand, self._hold, port = demand, hold, demand.port
        self._result = code.arithmetic.rescale(limited, 0, port.ctype)
        if hold:
            note = "the output to hold if an input is bad"
            code.member(hold.last.name, port.ctype, port.limits, note, unit=port.unit, setting=0)
            code.flag(hold.flag.name, f"1 once an input was {hold.reason}; clear it at will", 0)
        if hold and demand.adjustable:
            self.setters = {"limit": SetterPart((), self._limit, "")}

    def init(self) -> None:
        if self._hold:
            port = self._demand.port
            first = self.code.arithmetic.constant(
                self._demand.nearest_to_zero, 0, port.ctype, "first_output", "the output nearest to zero"
            )
            self.code.assign(self._hold.last, first)
            self.code.clear(self._hold.flag)
        if not self.code.members:  # C has no empty struct
            self.code.clear(self.code.flag("unused", "this controller has no memory", 0))

    def step(self) -> None:
        self.resume()
        self.output()

    def output(self) -> None:
        self.code.add(ir.Return(self._result))

    def resume(self) -> None:
        if self._hold:
            self.code.assign(self._hold.last, self._result)

    def _limit(self) -> None:
        assert self._hold and self._demand.adjustable
        arithmetic, last, bits = self.code.arithmetic, self._hold.last, self._demand.fraction_bits
        low, high = (
            arithmetic.rescale(ScaledValue(end, Fraction(0), bits), 0, arithmetic.operand_type)
            for end in self._demand.adjustable
        )
        within = ir.Op("min", ir.Op("max", cast(last, arithmetic.operand_type), low), high)
        self.code.assign(
            last, cast(within, last.ctype), "An output that is held keeps to the new limits too."
        )
