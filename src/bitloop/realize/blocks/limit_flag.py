"""For an inner loop of a cascade: the flag that tells the loops outside it that it is at a limit."""

from bitloop.program import ir
from bitloop.program.interface import CType
from bitloop.realize.block import Block
from bitloop.realize.builder import Builder

AT_LIMIT = ir.Var("at_limit", CType.I32, stored=True)


class LimitFlag(Block):
    """Clears the flag. The blocks after it set the flag where they reach a limit."""

    title = "limit flag"

    def __init__(self, code: Builder) -> None:
        super().__init__(code)
        note = "+1 if it could not follow a higher setpoint in its last step, and -1 if not a lower one"
        code.member(AT_LIMIT.name, AT_LIMIT.ctype, (-1, 1), note, setting=0)

    def init(self) -> None:
        self.step()

    def step(self) -> None:
        self.code.clear(AT_LIMIT)


def flagging(sign: int, upper: bool) -> tuple[ir.Assign, ...]:
    """The statements for a value that is at its upper or its lower limit.

    `sign` is +1 if a higher setpoint raises that value, -1 if it lowers it, and 0 if there is no flag.
    """
    return (ir.Assign(AT_LIMIT, ir.Const(sign if upper else -sign, CType.I32)),) if sign else ()
