"""What an emulator offers to the runner of a target."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from bitloop.run.cost import Unit
from bitloop.run.harness import HarnessRequest
from bitloop.run.image import Image

PAINT = 0xC5
"""Fills the free stack, so that the deepest write can be found afterwards."""


@dataclass(frozen=True)
class Sizes:
    """Bytes, as in `Cost`."""

    step_bytes: int
    flash: int
    ram: int


@dataclass(frozen=True)
class Execution:
    """The reply to a request. For steps also the counts that were asked for, and the stack's depth."""

    reply: bytes
    counts: Sequence[int]
    stack: int


class Machine(Protocol):
    """An emulator that holds one controller and its harness."""

    unit: Unit
    image: Image
    """The linked program."""
    sizes: Sizes
    capacity: int
    """The most steps in one request."""
    counts_freely: bool
    """Whether a counted step runs as fast as any other."""

    def execute(self, request: HarnessRequest, counted: Sequence[bool]) -> Execution:
        """Serve a request. `counted` has an entry for each step, and is empty for other operations."""
        ...
