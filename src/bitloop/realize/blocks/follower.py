"""What the ramp and the filters share: a state that starts at rest, at a signal of the first step."""

from bitloop.program import ir
from bitloop.program.interface import CType
from bitloop.program.rewriting import without_stores
from bitloop.realize.block import Block
from bitloop.realize.builder import Builder
from bitloop.realize.signals import ScaledValue


class Follower(Block):
    """A block that follows the signal `source`. After `init` and in `resume` it is at rest at `start`."""

    result: ScaledValue

    def __init__(self, code: Builder, source: ScaledValue, start: ScaledValue, flag: str) -> None:
        super().__init__(code)
        self.source, self._start = source, start
        self._started = code.flag(flag, "0 until the first step", 1)

    def rest(self, level: ScaledValue | None) -> None:
        """Put the state at rest at this level, or at any level."""
        raise NotImplementedError

    def follow(self) -> None:
        """Set `result`, and update the state."""
        raise NotImplementedError

    def init(self) -> None:
        self.rest(None)
        self.code.clear(*self.code.residuals.values(), self._started)

    def step(self) -> None:
        with self.code.when(ir.Unset(self._started), f"The {self.title} starts at rest."):
            self._begin()
        self.follow()

    def resume(self) -> None:
        self._begin()
        self.code.clear(*self.code.residuals.values())
        with self.code.collect() as next_step:
            self.follow()
        for statement in without_stores(next_step):
            self.code.add(statement)

    def _begin(self) -> None:
        self.rest(self._start)
        self.code.assign(self._started, ir.Const(1, CType.U16))
