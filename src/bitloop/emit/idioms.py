"""Groups of integer operations that some processor does faster as one. templates/c/fixed_support.j2 has a
macro for each, whose plain form is exactly these operations."""

from typing import NamedTuple

from bitloop.program import ir
from bitloop.program.interface import CType
from bitloop.program.program import Program

MACROS = ("mul", "mul_difference", "mul_high", "mul_high_add", "upper", "shift", "not_within")
_SLOW_SHIFT = 2
"""From here on, the loop that GCC makes of a shift for an AVR is worth avoiding."""


class Idiom(NamedTuple):
    macro: str
    ctype: CType
    arguments: tuple[ir.Expr, ...]


def idiom(node: ir.Expr | ir.Outside) -> Idiom | None:
    """The macro that stands for this operation and some of those within it."""
    match node:
        case ir.Product(k, x, ctype):
            return Idiom("mul", ctype, (k, x))
        case ir.Op("-", ir.Product(k, a, CType.I64), ir.Product(same, b)) if k == same:
            return Idiom("mul_difference", CType.I64, (ir.Const(0, CType.I64), k, a, b))
        case ir.Op("-", ir.Op("+", total, ir.Product(k, a, CType.I64)), ir.Product(same, b)) if k == same:
            return Idiom("mul_difference", CType.I64, (total, k, a, b))
        case ir.Cast(ir.Shift(ir.Product(k, x), 32, False), CType.I32):
            return Idiom("mul_high", CType.I32, (k, x))
        case ir.Op("+", total, ir.Cast(ir.Shift(ir.Product(k, x), 32, False), CType.I32)):
            return Idiom("mul_high_add", CType.I32, (total, k, x))
        case ir.Cast(ir.Shift(ir.Var() as whole, 32, False), CType.I32):
            return Idiom("upper", CType.I32, (whole,))
        case ir.Cast(ir.Shift(x, (13 | 14 | 15) as bits, False), CType.I16) if x.ctype is CType.I32:
            return Idiom("shift", CType.I16, (x, ir.Const(bits, CType.I32)))
        case ir.Shift(x, bits, False) if x.ctype is CType.I32 and bits % 8 and bits >= _SLOW_SHIFT:
            return Idiom("shift", CType.I32, (x, ir.Const(bits, CType.I32)))
        case ir.Outside(x, low, high) if x.ctype in (CType.I32, CType.I64):
            bits = min(_trailing_zeros(int(low.value) | int(high.value) + 1), x.ctype.bits - 1)
            if bits > max(0, x.ctype.bits - 33) and max(-low.value, high.value) < 2 ** (bits + 8):
                return Idiom("not_within", x.ctype, (x, low, high, ir.Const(bits, CType.I32)))
    return None


def long_products(program: Program) -> set[str]:
    """The kinds of factor in its 64-bit products: "short" for a 16-bit constant with a shift, else "long"."""
    nodes = (node for function in program.functions.values() for node in ir.walk(*function.body))
    factors = (node.left for node in nodes if isinstance(node, ir.Product) and node.ctype is CType.I64)
    return {"short" if isinstance(k, ir.Const) and _is_short(int(k.value)) else "long" for k in factors}


def _is_short(k: int) -> bool:
    return abs(k) >> _trailing_zeros(k | 1 << 16) < 2**15


def _trailing_zeros(value: int) -> int:
    return max(0, (value & -value).bit_length() - 1)
