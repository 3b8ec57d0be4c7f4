"""What every block of a controller offers. docs/development.md shows how to add one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from bitloop.program import ir
from bitloop.program.interface import Setting
from bitloop.program.rewriting import without_stores
from bitloop.realize.builder import Builder
from bitloop.realize.signals import ScaledValue


@dataclass(frozen=True)
class SetterPart:
    """A block's share of a setter such as `tune`: its arguments, and a function that adds its statements."""

    arguments: tuple[Setting, ...]
    write: Callable[[], None]
    note: str


class Block:
    """One stage of the step. It is made from the signals that it reads, and declares its state at once.

    Each method adds the block's statements for the C function of that name to `code`.
    """

    title: str
    note = ""
    """What the block does, for the header."""
    outputs: tuple[ScaledValue, ...] = ()
    """The locals that later blocks may read. The proof checks their ranges, and knows no more of them."""
    setters: Mapping[str, SetterPart] = {}

    def __init__(self, code: Builder) -> None:
        self.code = code

    def init(self) -> None:
        """Set every member."""

    def step(self) -> None:
        """Set the outputs, and update the state."""

    def resume(self) -> None:
        """Set the outputs, and the state from which a step with the same inputs gives them again."""
        self.step()

    def output(self) -> None:
        """The first half of a split step: the same outputs, with no change to the state."""
        with self.code.collect() as body:
            self.early_step()
        for statement in without_stores(body):
            self.code.add(statement)

    def early_step(self) -> None:
        """The step as `output` runs it, where `prepare` may have done a part."""
        self.step()

    def prepare(self) -> None:
        """With a split step: work for the next `output` that the state alone decides."""

    def linear_model(self) -> tuple[ir.Assign, ...] | None:
        """What stands for a nonlinear block in the linear analysis.

        None for a block whose `step` is linear on the path where no condition holds.
        """
        return None
