"""What every way of running a controller offers to the verdicts."""

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Call:
    """One of `Interface.procedures`, with its arguments packed by `layout`."""

    function: str
    arguments: bytes = b""


@dataclass(frozen=True)
class Steps:
    """A step for each row of `inputs`, packed by `layout(interface.inputs)`.

    With `split`, each step is a call of `output` and then one of `update`.
    """

    inputs: bytes
    split: bool = False


Action = Call | Steps


class Runner(Protocol):
    """One instance of a controller, whose state lasts from each action to the next."""

    def run(self, action: Action) -> bytes:
        """The packed `interface.state` after a `Call`, or a packed `interface.record` for each step.

        Raises RunError when the code crashes or hangs.
        """
        ...
