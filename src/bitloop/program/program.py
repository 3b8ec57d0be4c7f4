"""A whole controller in one format: its functions, its state, and the bounds claimed for that state."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from bitloop.program.interface import Interface, Number
from bitloop.program.ir import Function, Return, Statement, Var, flattened


@dataclass(frozen=True)
class Member:
    """One member of the state. The proof checks that it never leaves `low` to `high`."""

    var: Var
    low: Fraction
    high: Fraction
    note: str
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    """What a stored value stands for: offset + scale * value, in `unit`."""
    setting: Number | None = None
    """Its value in the linear controller, if it is no dynamic state: a flag, a gain or a remainder."""


@dataclass(frozen=True)
class Ellipse:
    """The claim xx x² + 2 xy x y + yy y² <= 1 for two members that rotate, which no box can hold."""

    x: str
    y: str
    xx: Fraction
    xy: Fraction
    yy: Fraction


@dataclass(frozen=True)
class Program:
    """Everything that the C, the Python reference and the proof are made from."""

    interface: Interface
    functions: Mapping[str, Function]
    members: tuple[Member, ...]
    ellipses: tuple[Ellipse, ...]
    notes: tuple[str, ...] = ()
    """What the blocks around the controller do, for the header."""
    compensated: tuple[str, ...] = ()
    """The members whose sums keep a residual."""

    def body(self, name: str) -> tuple[Statement, ...]:
        """The statements of a function, with those of the function that it calls at its end."""
        function = self.functions[name]
        body = flattened(function.body)
        end = len(body) - any(isinstance(last, Return) for last in body[-1:])
        return *body[:end], *(self.body(function.then) if function.then else ()), *body[end:]

    @property
    def hash(self) -> int:
        """The header's P_HASH. See `fingerprint`."""
        from bitloop.program.fingerprint import fingerprint

        return fingerprint(self)
