"""Typed operations on named values. The order of operations and each rounding are fixed here, once.

Integer operations are exact: the proof shows that each result fits its type. Float operations round to
nearest even, one at a time.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from bitloop.program.interface import CType, Number


@dataclass(frozen=True)
class Const:
    """A constant. One with a name is declared in the C, with its note beside it."""

    value: Number
    ctype: CType
    name: str = ""
    note: str = ""


@dataclass(frozen=True)
class Var:
    """An argument or a local value; with `stored`, a member of the state."""

    name: str
    ctype: CType
    stored: bool = False


@dataclass(frozen=True)
class Op:
    """An operation on two values of one type, giving that type."""

    op: Literal["+", "-", "*", "min", "max"]
    left: "Expr"
    right: "Expr"

    @property
    def ctype(self) -> CType:
        return self.left.ctype


@dataclass(frozen=True)
class Product:
    """A 32-bit coefficient times a 32-bit integer, with a result of 32 or 64 bits."""

    left: "Expr"
    right: "Expr"
    ctype: CType


@dataclass(frozen=True)
class CopySign:
    """A positive float constant with the sign of `arg`."""

    size: Const
    arg: "Expr"

    @property
    def ctype(self) -> CType:
        return self.size.ctype


@dataclass(frozen=True)
class Shift:
    """Division by 2^bits, rounding down or toward zero."""

    arg: "Expr"
    bits: int
    toward_zero: bool = False

    @property
    def ctype(self) -> CType:
        return self.arg.ctype


@dataclass(frozen=True)
class LowBits:
    """What a `Shift` that rounds down leaves behind: the value modulo 2^bits."""

    arg: "Expr"
    bits: int

    @property
    def ctype(self) -> CType:
        return self.arg.ctype


@dataclass(frozen=True)
class Cast:
    """The same integer in another type."""

    arg: "Expr"
    ctype: CType


@dataclass(frozen=True)
class Clamp:
    """The nearest value from `low` to `high`."""

    arg: "Expr"
    low: Const
    high: Const

    @property
    def ctype(self) -> CType:
        return self.arg.ctype


@dataclass(frozen=True)
class Wrap:
    """The value less whole periods, so that at most half a period is left.

    For integers, exactly half a period counts as negative. For floats it keeps its sign.
    """

    arg: "Expr"
    period: Const
    inverse: Const | None = None
    """For floats: 1 / period."""

    @property
    def ctype(self) -> CType:
        return self.arg.ctype


Expr = Const | Var | Op | Product | CopySign | Shift | LowBits | Cast | Clamp | Wrap


@dataclass(frozen=True)
class Compare:
    op: Literal["<", ">", ">="]
    arg: Var
    limit: Const | Var


@dataclass(frozen=True)
class Outside:
    """True unless low <= arg <= high, so also for NaN. It guards rare work with one cheap test.

    A float is tested `by_bits`: then `low` is -high or 0.0, and -0.0 counts as below 0.0.
    """

    arg: Var
    low: Const
    high: Const
    exact: bool = False
    """Whether to compare a float with any two limits, and not by its bits."""

    @property
    def by_bits(self) -> bool:
        return self.arg.ctype.is_float and not self.exact


@dataclass(frozen=True)
class Unset:
    """True while a flag is zero."""

    arg: Var


@dataclass(frozen=True)
class NotFinite:
    """True if any of these floats is NaN or infinite."""

    args: tuple[Var, ...]


Condition = Compare | Outside | Unset | NotFinite


@dataclass(frozen=True)
class Assign:
    """Give `target` a value. The first assignment of a local declares it."""

    target: Var
    value: Expr
    note: str = ""


@dataclass(frozen=True)
class If:
    """Every condition marks the exception: the linear controller is the path on which none holds."""

    condition: Condition
    then: tuple["Statement", ...]
    otherwise: tuple["Statement", ...] = ()
    note: str = ""


@dataclass(frozen=True)
class Return:
    value: Expr | None = None


@dataclass(frozen=True)
class Bound:
    """The claim that a local lies from `low` to `high`."""

    var: Var
    low: Fraction
    high: Fraction


@dataclass(frozen=True)
class Stage:
    """One block's statements, proven alone. Of its locals, later stages may read only the `outputs`."""

    title: str
    body: tuple["Statement", ...]
    outputs: tuple[Bound, ...] = ()
    linear_model: tuple[Assign, ...] | None = None
    """What stands for the body in the linear analysis, if that is not linear where no condition holds."""


Statement = Assign | If | Return | Stage
Node = Expr | Condition | Statement


@dataclass(frozen=True)
class Function:
    name: str
    arguments: tuple[Var, ...]
    body: tuple[Statement, ...]
    """Stages, and conditions around stages."""
    then: str = ""
    """A function without arguments that runs at the end of the body, just before its last `Return`."""


def walk(*nodes: Node) -> Iterator[Node]:
    """These nodes and all within them, in the order of the source."""
    for node in nodes:
        yield node
        yield from walk(*_children(node))


def flattened(body: Iterable[Statement]) -> list[Assign | If | Return]:
    """The statements, with those of each stage in its place."""
    return [one for s in body for one in (flattened(s.body) if isinstance(s, Stage) else [s])]


def operands(node: Expr | Condition) -> list[Expr]:
    """The values that an operation or a condition works on."""
    return [child for child in _children(node) if isinstance(child, Expr)]


def _children(node: Node) -> Iterator[Node]:
    for member in [node.body] if isinstance(node, Stage) else vars(node).values():
        for child in member if isinstance(member, tuple) else (member,):
            if isinstance(child, Node):
                yield child
