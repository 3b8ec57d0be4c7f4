"""The control-flow graph of machine code, and the longest path through it.

Both sides of every branch count as possible. So the bound may be above what any input can reach, and it is
never below. Code is taken to keep the calling convention: a call comes back to the instruction after it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, Protocol

from bitloop.run.image import Image

_MOST_PLACES = 200_000


class Place(NamedTuple):
    """An instruction, and what is known there of the loop counters."""

    address: int
    known: frozenset[tuple[int, int]] = frozenset()


class Edge(NamedTuple):
    """One way through an instruction. `then` is empty for a return, and for a call it has two places."""

    cost: int
    """In the target's unit."""
    cycles: int
    then: tuple[Place, ...]


class Unfollowed(Exception):
    """The decoder cannot tell what comes after an instruction. The message says what that one is."""


class Decoder(Protocol):
    assumptions: str
    """Those of its cycles, in words."""

    def edges(self, place: Place) -> Sequence[Edge]: ...


@dataclass(frozen=True)
class PathBound:
    """The most that one call can cost, or the reason that no bound is known."""

    cost: int | None = None
    cycles: int | None = None
    """An estimate for the path with the most cycles."""
    assumptions: str | None = None
    reason: str | None = None


def longest_path(decoder: Decoder, image: Image, entry: int) -> PathBound:
    """From this address through the return."""
    edges: dict[Place, Sequence[Edge]] = {}
    waiting = [Place(entry)]
    while waiting:
        if (place := waiting.pop()) in edges:
            continue
        if len(edges) > _MOST_PLACES:
            return PathBound(reason="the code has too many paths to follow")
        try:
            edges[place] = decoder.edges(place)
        except Unfollowed as what:
            return PathBound(reason=f"{image.name_at(place.address)} has {what}")
        waiting += [later for edge in edges[place] for later in edge.then]
    graph = {place: [later for edge in ways for later in edge.then] for place, ways in edges.items()}
    try:
        order = list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        name = image.name_at(min(place.address for place in error.args[1]))
        return PathBound(reason=f"{name} has a loop, and the number of its rounds is not known")
    cost: dict[Place, int] = {}
    cycles: dict[Place, int] = {}
    for place in order:
        cost[place] = max(edge.cost + sum(cost[later] for later in edge.then) for edge in edges[place])
        cycles[place] = max(edge.cycles + sum(cycles[later] for later in edge.then) for edge in edges[place])
    return PathBound(cost[Place(entry)], cycles[Place(entry)], decoder.assumptions)


def table_targets(image: Image, address: int) -> list[Place]:
    """Where a `switch` may jump: each address within the same function that the constant data holds."""
    function, constants = image.function_at(address), image.sections.get(".rodata")
    data = constants.contents[-constants.address % 4 :] if constants else b""
    words = {int.from_bytes(data[start : start + 4], "little") & ~1 for start in range(0, len(data), 4)}
    found = [
        Place(word) for word in sorted(words) if function and 0 < word - function.address < function.size
    ]
    if not found:
        raise Unfollowed("a jump to a computed address")
    return found


def signed(value: int, bits: int) -> int:
    """A field of so many bits, read in two's complement."""
    return value - (value >> (bits - 1) << bits)
