"""The last block: it returns the output, and keeps it for a sample that is rejected."""

from bitloop.program import ir
from bitloop.program.interface import CType, Port
from bitloop.realize.block import Block
from bitloop.realize.builder import Builder
from bitloop.realize.signals import Signal


class Hold:
    """What a function does with a bad input: it sets `bad_input` and changes nothing else."""

    def __init__(self, port: Port) -> None:
        self.port = port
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

    def __init__(self, code: Builder, port: Port, limited: Signal, manual: Signal, hold: Hold | None) -> None:
        """`limited` is the output of a step, in the accumulator's scale, and `manual` that of `resume`."""
        super().__init__(code)
        self._port, self._manual, self._hold = port, manual, hold
        self._result = code.arithmetic.rescale(limited, 0, port.ctype)
        if hold:
            note = "the output to hold if an input is not finite"
            code.member(hold.last.name, port.ctype, port.limits, note, unit=port.unit, setting=0)
            code.flag(hold.flag.name, "1 once an input was NaN or infinite; clear it at will", 0)

    def init(self) -> None:
        if self._hold:
            low, high = self._port.limits
            self.code.assign(
                self._hold.last,
                ir.Const(
                    min(max(0.0, low), high), self._port.ctype, "first_output", "the output nearest to zero"
                ),
            )
            self.code.clear(self._hold.flag)
        if not self.code.members:  # C has no empty struct
            self.code.clear(self.code.flag("unused", "this controller has no memory", 0))

    def step(self) -> None:
        if self._hold:
            self.code.assign(self._hold.last, self._result)
        self.output()

    def output(self) -> None:
        self.code.add(ir.Return(self._result))

    def resume(self) -> None:
        if self._hold:
            self.code.assign(self._hold.last, self._manual.expr)
